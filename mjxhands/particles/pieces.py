"""The separate pieces into which a material has fallen."""

import functools
from collections.abc import Callable, Sequence

import warp as wp
from jax import Array

from mjxhands.particles.materials import SLOTS
from mjxhands.particles.simulator import Particles
from mjxhands.sim.batching import for_one_world
from mjxhands.sim.warp_runtime import start_warp

wp.set_module_options({"enable_backward": False, "optimization_level": 3})

_TOUCHING = 1.1  # diameters between two centres; so near, dough would form a spring


def piece_sizes(particles: Particles, diameter: float) -> Array:
    """(n,) the number of particles in each piece, at its first particle, and 0 at the others.

    Two particles are of one piece if they touch, or if a spring joins them. The neighbours are
    those of the last step, so before the first step every particle is a piece of its own.
    """

    def of_all(position: Array, partner: Array, rest: Array) -> Array:
        reach, shape = _TOUCHING * diameter, position.shape[:2]
        return _foreign_call()(position, partner, rest, reach, output_dims=shape)[1]

    return for_one_world(of_all)(particles.position, particles.partner, particles.rest)


@wp.func
def _root(parent: wp.array2d[int], world: int, particle: int) -> int:
    i = int(particle)
    while parent[world, i] != i:
        parent[world, i] = parent[world, parent[world, i]]
        i = parent[world, i]
    return i


@wp.kernel
def join(
    position: wp.array2d[wp.vec3],
    partner: wp.array3d[int],
    rest: wp.array3d[float],
    reach: float,
    parent: wp.array2d[int],
    sizes: wp.array2d[int],
) -> None:
    """Union-find, with a thread for each world."""
    world = wp.tid()
    count = position.shape[1]
    for i in range(count):
        parent[world, i] = i
        sizes[world, i] = 0
    for i in range(count):
        for slot in range(SLOTS):
            j = partner[world, i, slot]
            if j < 0:
                break
            apart = wp.length(position[world, i] - position[world, j])
            if rest[world, i, slot] > 0.0 or apart < reach:
                a, b = _root(parent, world, i), _root(parent, world, j)
                parent[world, wp.max(a, b)] = wp.min(a, b)
    for i in range(count):
        root = _root(parent, world, i)
        sizes[world, root] = sizes[world, root] + 1


@functools.cache
def _foreign_call() -> Callable[..., Sequence[Array]]:
    start_warp()

    def count(
        position: wp.array2d[wp.vec3],
        partner: wp.array3d[int],
        rest: wp.array3d[float],
        reach: float,
        parent: wp.array2d[int],
        sizes: wp.array2d[int],
    ) -> None:
        wp.launch(join, len(position), [position, partner, rest, reach, parent, sizes])

    return wp.jax_callable(count, num_outputs=2)
