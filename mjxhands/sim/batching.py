"""Let `vmap` reach code that has a batch axis of its own."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.sim import devices

Given = TypeVar("Given")  # any tree of arrays
Made = TypeVar("Made")

_CHUNK = 256  # worlds; every chunk costs as much as a full one


def for_one_world(batched: Callable[..., Made]) -> Callable[..., Made]:
    """`batched` without its leading axis. Any number of enclosing `vmap`s become that one axis."""

    @jax.custom_batching.custom_vmap
    def call(*arguments: object) -> Made:
        return batched(*arguments)

    @call.def_vmap
    def _(size: int, mapped: Sequence[object], *arguments: object) -> tuple[Made, object]:
        def merge(array: Array, is_mapped: bool) -> Array:
            array = array if is_mapped else jnp.broadcast_to(array, (size, *array.shape))
            return array.reshape(size * array.shape[1], *array.shape[2:])

        result = call(*jax.tree.map(merge, arguments, tuple(mapped)))
        result = jax.tree.map(lambda x: x.reshape(size, len(x) // size, *x.shape[1:]), result)
        return result, jax.tree.map(lambda _: True, result)

    def one(*arguments: object) -> Made:
        return jax.tree.map(lambda x: x[0], call(*jax.tree.map(lambda x: x[None], arguments)))

    return one


def map_batch(function: Callable[[Given], Made], batch: Given) -> Made:
    """`vmap` on a GPU. A CPU gains nothing from a batch of large problems, so it takes turns."""
    return jax.lax.map(function, batch) if devices.on_cpu() else jax.vmap(function)(batch)


def where_needed(
    function: Callable[[Given], Made], needed: Array, given: Given, otherwise: Made
) -> Made:
    """`function(given)` if it is `needed`. Unlike `cond` under `vmap`, other worlds pay nothing.

    A GPU takes the worlds that need it in chunks of hundreds, at about the cost of one. A CPU
    would pay in full for every spare place in a chunk, so it takes them singly.
    """

    def of_all(needed: Array, given: Given, results: Made) -> Made:
        worlds = len(needed)
        size = 1 if devices.on_cpu() else min(worlds, _CHUNK)
        # Places past the last that is needed name no world, so their results are dropped.
        order = jnp.flatnonzero(needed, size=size * math.ceil(worlds / size), fill_value=worlds)

        def chunk(number: Array, results: Made) -> Made:
            rows = order.reshape(-1, size)[number]
            inside = jnp.where(rows < worlds, rows, rows[0])
            found = jax.vmap(function)(jax.tree.map(lambda x: x[inside], given))
            return jax.tree.map(lambda all_, x: all_.at[rows].set(x, mode="drop"), results, found)

        chunks = (needed.sum() + size - 1) // size
        return jax.lax.fori_loop(0, chunks, chunk, results)

    return for_one_world(of_all)(needed, given, otherwise)
