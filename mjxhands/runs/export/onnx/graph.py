"""An ONNX graph under construction."""

import dataclasses
import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import onnx
from numpy.typing import DTypeLike
from onnx import helper, numpy_helper

# ONNX Runtime has read these since 1.14.
OPSET = 18
_IR_VERSION = 8


class Untranslatable(Exception):
    """An operation for which there is no rule."""


@dataclasses.dataclass(frozen=True)
class Tensor:
    """A value that is known only when the model runs. Constants are plain arrays."""

    name: str


Value = Tensor | np.ndarray
Size = Any  # of an axis: a number, or one of JAX's symbolic sizes


class Graph:
    def __init__(self, batched_input: str | None) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: dict[Hashable, onnx.TensorProto] = {}
        self._batched_input = batched_input

    def op(self, kind: str, *inputs: Value | Sequence[int], **attributes: Any) -> Tensor:
        """Add a node. Lists are the int64 vectors in which ONNX takes axes and sizes."""
        result = Tensor(f"{kind}_{len(self._nodes)}")
        names = [self._name(value) for value in inputs]
        self._nodes.append(helper.make_node(kind, names, [result.name], **attributes))
        return result

    def cast(self, value: Value, dtype: DTypeLike) -> Tensor:
        return self.op("Cast", value, to=helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))

    def shape(self, sizes: Sequence[Size]) -> Value:
        """A size is a number, or a multiple of JAX's symbolic batch size."""
        if all(isinstance(size, int) for size in sizes):
            return np.array(sizes, np.int64)
        assert self._batched_input is not None
        batch = self.op("Shape", Tensor(self._batched_input), end=1)
        parts = [
            [n] if isinstance(n, int) else self.op("Mul", batch, [_multiple(n)]) for n in sizes
        ]
        return self.op("Concat", *parts, axis=0)

    def reshape(self, value: Value, sizes: Sequence[Size]) -> Tensor:
        return self.op("Reshape", value, self.shape(sizes), allowzero=1)

    def model(
        self,
        inputs: Mapping[str, jax.ShapeDtypeStruct],
        outputs: Mapping[str, tuple[Value, jax.ShapeDtypeStruct]],
    ) -> onnx.ModelProto:
        """With only the nodes, constants and inputs that the outputs need."""
        ends = [helper.make_node("Identity", [self._name(v)], [n]) for n, (v, _) in outputs.items()]
        needed, kept = set(outputs), []
        for node in reversed(self._nodes + ends):
            if node.output[0] in needed:
                needed.update(node.input)
                kept.append(node)
        graph = helper.make_graph(
            kept[::-1],
            "mjxhands",
            [_described(name, like) for name, like in inputs.items() if name in needed],
            [_described(name, like) for name, (_, like) in outputs.items()],
            [constant for constant in self._constants.values() if constant.name in needed],
        )
        model = helper.make_model(
            graph,
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=_IR_VERSION,
            producer_name="mjxhands",
        )
        onnx.checker.check_model(model, full_check=True)
        return model

    def _name(self, value: Value | Sequence[int]) -> str:
        if isinstance(value, Tensor):
            return value.name
        array = value if isinstance(value, np.ndarray) else np.array(value, np.int64)
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self._constants:
            self._constants[key] = numpy_helper.from_array(
                array, f"constant_{len(self._constants)}"
            )
        return self._constants[key].name


def _multiple(size: Size) -> int:
    if not (match := re.fullmatch(r"(?:(\d+)\*)?batch", str(size))):
        raise Untranslatable(f"an axis of size {size}")
    return int(match[1] or 1)


def _described(name: str, like: jax.ShapeDtypeStruct) -> onnx.ValueInfoProto:
    sizes = [size if isinstance(size, int) else str(size) for size in like.shape]
    return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(like.dtype), sizes)
