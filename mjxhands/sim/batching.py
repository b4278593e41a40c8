"""Let `vmap` reach code that has a batch axis of its own."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def for_one_world(batched: Callable[..., Any]) -> Callable[..., Any]:
    """`batched` without its leading axis. Any number of enclosing `vmap`s become that one axis."""

    @jax.custom_batching.custom_vmap
    def call(*arguments: Any) -> Any:
        return batched(*arguments)

    @call.def_vmap
    def _(size: int, mapped: Any, *arguments: Any) -> tuple[Any, Any]:
        def merge(array: Array, is_mapped: bool) -> Array:
            array = array if is_mapped else jnp.broadcast_to(array, (size, *array.shape))
            return array.reshape(size * array.shape[1], *array.shape[2:])

        result = call(*jax.tree.map(merge, arguments, tuple(mapped)))
        result = jax.tree.map(lambda x: x.reshape(size, len(x) // size, *x.shape[1:]), result)
        return result, jax.tree.map(lambda _: True, result)

    def one(*arguments: Any) -> Any:
        return jax.tree.map(lambda x: x[0], call(*jax.tree.map(lambda x: x[None], arguments)))

    return one


def where_needed(function: Callable[[Any], Any], needed: Array, given: Any, otherwise: Any) -> Any:
    """`function(given)` if it is `needed`. Unlike `cond` under `vmap`, other worlds pay nothing."""

    def of_all(needed: Array, given: Any, results: Any) -> Any:
        order = jnp.argsort(~needed)

        def one(place: Array, results: Any) -> Any:
            result = function(jax.tree.map(lambda x: x[order[place]], given))
            return jax.tree.map(lambda all_, x: all_.at[order[place]].set(x), results, result)

        return jax.lax.fori_loop(0, needed.sum(), one, results)

    return for_one_world(of_all)(needed, given, otherwise)
