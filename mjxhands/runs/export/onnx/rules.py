"""How each JAX primitive is said in ONNX. A rule gets the graph, the equation and its inputs."""

import math
import string
from collections.abc import Callable
from typing import cast

import jax
import numpy as np
from jax.core import ShapedArray
from jax.extend.core import JaxprEqn, Literal, Var

from mjxhands.runs.export.onnx.graph import Graph, Size, Tensor, Untranslatable, Value

_SAME = {
    **{name.lower(): name for name in ("Add", "Sub", "Mul", "Div", "Neg", "Max", "Min", "Abs")},
    **{name.lower(): name for name in ("Exp", "Log", "Sqrt", "Tanh", "Erf", "Sign", "Floor")},
    **{name.lower(): name for name in ("Sin", "Cos", "Acos", "Asin", "And", "Or", "Not", "Pow")},
    **{"eq": "Equal", "lt": "Less", "le": "LessOrEqual", "gt": "Greater", "ge": "GreaterOrEqual"},
    **{"logistic": "Sigmoid", "stop_gradient": "Identity", "copy": "Identity"},
}
_REDUCTIONS = {"reduce_sum": "ReduceSum", "reduce_max": "ReduceMax", "reduce_min": "ReduceMin"}


def array_type(var: Var | Literal) -> ShapedArray:
    """The shape and dtype of one of an equation's inputs or outputs."""
    return cast(ShapedArray, var.aval)


def _like(eqn: JaxprEqn, number: float) -> np.ndarray:
    return np.array(number, array_type(eqn.invars[0]).dtype)


def _shape(eqn: JaxprEqn) -> tuple[Size, ...]:
    return array_type(eqn.outvars[0]).shape


def _select(g: Graph, eqn: JaxprEqn, which: Value, *cases: Value) -> Tensor:
    if array_type(eqn.invars[0]).dtype != bool:
        raise Untranslatable("a choice among more than two values")
    if array_type(eqn.outvars[0]).dtype == bool:  # ONNX Runtime has no Where for these
        return g.cast(g.op("Where", which, *(g.cast(c, np.int32) for c in cases[::-1])), bool)
    return g.op("Where", which, *cases[::-1])


def _atan2(g: Graph, eqn: JaxprEqn, y: Value, x: Value) -> Tensor:
    zero, half_turn = _like(eqn, 0), _like(eqn, np.pi)
    safe = g.op("Where", g.op("Equal", x, zero), _like(eqn, 1e-30), x)
    behind = g.op("Where", g.op("Less", y, zero), _like(eqn, -np.pi), half_turn)
    turn = g.op("Where", g.op("Less", x, zero), behind, zero)
    return g.op("Add", g.op("Atan", g.op("Div", y, safe)), turn)


def _broadcast(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    sizes = [1] * len(_shape(eqn))
    for axis, size in zip(
        eqn.params["broadcast_dimensions"], array_type(eqn.invars[0]).shape, strict=True
    ):
        sizes[axis] = size
    return g.op("Expand", g.reshape(x, sizes), g.shape(_shape(eqn)))


def _reshape(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    if eqn.primitive.name == "reshape" and eqn.params["dimensions"]:
        x = g.op("Transpose", x, perm=eqn.params["dimensions"])
    return g.reshape(x, _shape(eqn))


def _slice(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    starts, ends = eqn.params["start_indices"], eqn.params["limit_indices"]
    strides = eqn.params["strides"] or [1] * len(starts)
    return g.op("Slice", x, g.shape(starts), g.shape(ends), range(len(starts)), strides)


def _split(g: Graph, eqn: JaxprEqn, x: Value) -> list[Tensor]:
    ends = np.cumsum(eqn.params["sizes"]).tolist()
    axis = [eqn.params["axis"]]
    return [g.op("Slice", x, [a], [b], axis) for a, b in zip([0, *ends], ends, strict=False)]


def _dynamic_slice(g: Graph, eqn: JaxprEqn, x: Value, *starts: Value) -> Tensor:
    sizes = np.array(eqn.params["slice_sizes"], np.int64)
    first = g.op("Concat", *(g.reshape(g.cast(start, np.int64), [1]) for start in starts), axis=0)
    first = g.op("Min", g.op("Max", first, [0]), np.array(array_type(eqn.invars[0]).shape) - sizes)
    return g.reshape(g.op("Slice", x, first, g.op("Add", first, sizes)), _shape(eqn))


def _rearranged(g: Graph, eqn: JaxprEqn, x: Value, *indices: Value) -> Tensor:
    """For a primitive that only moves elements: it shows where they go by moving their numbers."""
    shape, options = array_type(eqn.invars[0]).shape, dict(eqn.params)
    batched = not isinstance(shape[0], int)
    if batched and _shape(eqn)[:1] != shape[:1]:
        raise Untranslatable(f"{eqn.primitive.name} across the batch")
    if batched and "slice_sizes" in options:
        options["slice_sizes"] = (1, *options["slice_sizes"][1:])
    row = (1, *shape[1:]) if batched else shape
    numbers = np.arange(math.prod(row), dtype=np.int32).reshape(row)
    with jax.ensure_compile_time_eval():
        moved = np.asarray(eqn.primitive.bind(numbers, *indices, **options))
    rows = g.reshape(x, [shape[0] if batched else 1, numbers.size])
    return g.reshape(g.op("Gather", rows, moved, axis=1), _shape(eqn))


def _gather(g: Graph, eqn: JaxprEqn, x: Value, indices: Value) -> Tensor:
    """Computed indices move the elements that zeros would give, and are clipped to the array."""
    if not isinstance(indices, Tensor):
        return _rearranged(g, eqn, x, indices)
    (whole, given) = (array_type(var) for var in eqn.invars)
    dimensions = eqn.params["dimension_numbers"]
    if not all(isinstance(size, int) for size in (*whole.shape, *given.shape)):
        raise Untranslatable("computed indices in a batch")
    numbers = np.arange(whole.size, dtype=np.int32).reshape(whole.shape)
    with jax.ensure_compile_time_eval():
        first = eqn.primitive.bind(numbers, np.zeros(given.shape, given.dtype), **eqn.params)
    axes = list(dimensions.start_index_map)
    last = np.subtract(whole.shape, eqn.params["slice_sizes"])[axes]
    clipped = g.op("Min", g.op("Max", g.cast(indices, np.int64), [0]), last)
    strides = [math.prod(whole.shape[axis + 1 :]) for axis in axes]
    steps = g.op("ReduceSum", g.op("Mul", clipped, strides), [-1], keepdims=0)
    sizes = [1 if n in dimensions.offset_dims else size for n, size in enumerate(_shape(eqn))]
    places = g.op("Add", np.asarray(first, np.int64), g.reshape(steps, sizes))
    return g.op("Gather", g.reshape(x, [whole.size]), places)


def _argmax(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    where = g.op("ArgMax", g.cast(x, np.float32), axis=eqn.params["axes"][0], keepdims=0)
    return g.cast(where, eqn.params["index_dtype"])


def _reduce(g: Graph, eqn: JaxprEqn, x: Value) -> Value:
    axes = eqn.params["axes"]
    return g.op(_REDUCTIONS[eqn.primitive.name], x, axes, keepdims=0) if axes else x


def _any_or_all(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    kind = "ReduceMax" if eqn.primitive.name == "reduce_or" else "ReduceMin"
    return g.cast(g.op(kind, g.cast(x, np.int32), eqn.params["axes"], keepdims=0), bool)


def _dot(g: Graph, eqn: JaxprEqn, a: Value, b: Value) -> Tensor:
    (a_sum, b_sum), (a_batch, b_batch) = eqn.params["dimension_numbers"]
    a_rank, b_rank = (len(array_type(var).shape) for var in eqn.invars)
    if (tuple(a_sum), tuple(b_sum)) == ((a_rank - 1,), (0,)) and b_rank <= 2 and not a_batch:
        return g.op("MatMul", a, b)
    left, right = string.ascii_lowercase[:a_rank], list(string.ascii_lowercase[a_rank:][:b_rank])
    for i, j in zip((*a_sum, *a_batch), (*b_sum, *b_batch), strict=True):
        right[j] = left[i]
    out = [left[i] for i in a_batch] + [c for c in left if c not in right]
    out += [c for c in right if c not in left]
    return g.op("Einsum", a, b, equation=f"{left},{''.join(right)}->{''.join(out)}")


def _convolve(g: Graph, eqn: JaxprEqn, x: Value, kernel: Value) -> Tensor:
    options = eqn.params
    if max(options["lhs_dilation"]) > 1:
        raise Untranslatable("a transposed convolution")
    x_axes, kernel_axes, out_axes = options["dimension_numbers"]
    y = g.op(
        "Conv",
        g.op("Transpose", x, perm=x_axes),
        g.op("Transpose", kernel, perm=kernel_axes),
        strides=options["window_strides"],
        pads=np.transpose(options["padding"]).ravel().tolist(),
        dilations=options["rhs_dilation"],
        group=options["feature_group_count"],
    )
    return g.op("Transpose", y, perm=np.argsort(out_axes).tolist())


def _pool(g: Graph, eqn: JaxprEqn, x: Value) -> Tensor:
    """Over the middle axes of (batch, …, channels), as Flax pools."""
    window, strides = eqn.params["window_dimensions"], eqn.params["window_strides"]
    pads = eqn.params["padding"]
    if (window[0], window[-1]) != (1, 1):
        raise Untranslatable("pooling over the batch or the channels")
    order = [0, len(window) - 1, *range(1, len(window) - 1)]
    x = g.op("Transpose", x, perm=order)
    options = {"kernel_shape": window[1:-1], "strides": strides[1:-1]}
    options["pads"] = np.transpose(pads[1:-1]).ravel().tolist()
    if eqn.primitive.name == "reduce_window_max":
        y = g.op("MaxPool", x, **options)
    else:
        mean = g.op("AveragePool", x, count_include_pad=1, **options)
        y = g.op("Mul", mean, _like(eqn, math.prod(window)))
    return g.op("Transpose", y, perm=np.argsort(order).tolist())


def _stack(g: Graph, eqn: JaxprEqn, *parts: Value) -> Tensor:
    axis = eqn.params["axis"]
    return g.op("Concat", *(g.op("Unsqueeze", part, [axis]) for part in parts), axis=axis)


def _unstack(g: Graph, eqn: JaxprEqn, x: Value) -> list[Tensor]:
    """Newer versions of JAX unpack an array by this primitive, and older ones by slices."""
    indices = np.arange(len(eqn.outvars), dtype=np.int64)
    return [g.op("Gather", x, np.array(index), axis=eqn.params["axis"]) for index in indices]


RULES: dict[str, Callable[..., Value | list[Tensor]]] = {
    **dict.fromkeys(_SAME, lambda g, eqn, *x: g.op(_SAME[eqn.primitive.name], *x)),
    **dict.fromkeys(_REDUCTIONS, _reduce),
    **dict.fromkeys(("reduce_or", "reduce_and"), _any_or_all),
    **dict.fromkeys(("reshape", "squeeze"), _reshape),
    "rev": _rearranged,
    "gather": _gather,
    "argmax": _argmax,
    **dict.fromkeys(("reduce_window_max", "reduce_window_sum"), _pool),
    "ne": lambda g, eqn, a, b: g.op("Not", g.op("Equal", a, b)),
    "square": lambda g, eqn, x: g.op("Mul", x, x),
    "rsqrt": lambda g, eqn, x: g.op("Reciprocal", g.op("Sqrt", x)),
    "log1p": lambda g, eqn, x: g.op("Log", g.op("Add", x, _like(eqn, 1))),
    "expm1": lambda g, eqn, x: g.op("Sub", g.op("Exp", x), _like(eqn, 1)),
    "erfc": lambda g, eqn, x: g.op("Sub", _like(eqn, 1), g.op("Erf", x)),
    "integer_pow": lambda g, eqn, x: g.op("Pow", x, _like(eqn, eqn.params["y"])),
    "clamp": lambda g, eqn, low, x, high: g.op("Min", g.op("Max", x, low), high),
    "convert_element_type": lambda g, eqn, x: g.cast(x, eqn.params["new_dtype"]),
    "transpose": lambda g, eqn, x: g.op("Transpose", x, perm=eqn.params["permutation"]),
    "concatenate": lambda g, eqn, *x: g.op("Concat", *x, axis=eqn.params["dimension"]),
    "rem": lambda g, eqn, a, b: g.op("Mod", a, b, fmod=1),
    "atan2": _atan2,
    "broadcast_in_dim": _broadcast,
    "conv_general_dilated": _convolve,
    "dot_general": _dot,
    "dynamic_slice": _dynamic_slice,
    "select_n": _select,
    "slice": _slice,
    "split": _split,
    "stack": _stack,
    "unstack": _unstack,
}
