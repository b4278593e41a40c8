"""Trace a JAX function and write its equations as an ONNX model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import onnx
from jax import Array
from jax.extend.core import ClosedJaxpr, JaxprEqn

from mjxhands.runs.export.onnx.graph import Graph, Tensor, Untranslatable
from mjxhands.runs.export.onnx.rules import RULES, array_type

_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}


def to_onnx(
    function: Callable[[dict[str, Array]], dict[str, Array]],
    examples: Mapping[str, Array | np.ndarray],
    *,
    batched: bool = False,
) -> onnx.ModelProto:
    """For a function between named arrays. If `batched`, each has a first axis of any size."""
    batch = jax.export.symbolic_shape("batch") if batched else ()
    inputs = {n: jax.ShapeDtypeStruct((*batch, *x.shape), x.dtype) for n, x in examples.items()}
    order: list[str] = []

    def in_order(*arrays: Array) -> list[Array]:
        results = function(dict(zip(inputs, arrays, strict=True)))
        order.extend(results)
        return list(results.values())

    closed = jax.make_jaxpr(in_order)(*inputs.values())
    graph = Graph(next(iter(inputs)) if batched else None)
    values = _evaluate(graph, closed, [Tensor(name) for name in inputs])
    for value in values:
        if isinstance(value, Untranslatable):
            raise value
    ends = zip(values, closed.out_avals, strict=True)
    return graph.model(inputs, dict(zip(order, ends, strict=True)))


def _evaluate(graph: Graph, closed: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
    """A failure is passed on as a value, and so does no harm unless an output needs it."""
    jaxpr = closed.jaxpr
    known = dict(zip(jaxpr.constvars, map(np.asarray, closed.consts), strict=True))
    known |= dict(zip(jaxpr.invars, arguments, strict=True))

    def read(var: Any) -> Any:
        return np.asarray(var.val, var.aval.dtype) if hasattr(var, "val") else known[var]

    for eqn in jaxpr.eqns:
        try:
            results = _equation(graph, eqn, [read(var) for var in eqn.invars])
        except Untranslatable as error:
            results = [error] * len(eqn.outvars)
        known.update(zip(eqn.outvars, results, strict=True))
    return [read(var) for var in jaxpr.outvars]


def _equation(graph: Graph, eqn: JaxprEqn, inputs: list[Any]) -> list[Any]:
    name = eqn.primitive.name
    if name in _CALLS:
        return _evaluate(graph, eqn.params[_CALLS[name]], inputs)
    for value in inputs:
        if isinstance(value, Untranslatable):
            raise value
    plain = all(
        isinstance(out.dtype, np.dtype) and all(isinstance(n, int) for n in out.shape)
        for out in map(array_type, eqn.outvars)
    )
    if plain and not any(isinstance(value, Tensor) for value in inputs):
        with jax.ensure_compile_time_eval():
            results = jax.tree.map(np.asarray, eqn.primitive.bind(*inputs, **eqn.params))
    elif name in RULES:
        results = RULES[name](graph, eqn, *inputs)
    else:
        raise Untranslatable(f"the operation {name}")
    return list(results) if eqn.primitive.multiple_results else [results]
