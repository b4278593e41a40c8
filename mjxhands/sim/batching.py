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
