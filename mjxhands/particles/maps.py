"""Particles seen from above, as grids (Zhang et al. 2020, section 3.2)."""

import functools
from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array

from mjxhands.sim.batching import for_one_world
from mjxhands.sim.warp_runtime import start_warp

wp.set_module_options({"enable_backward": False, "optimization_level": 3})

SIZE = 32
CELL = 0.25
CENTRES = ((np.arange(SIZE) - (SIZE - 1) / 2) * CELL).astype(np.float32)
_SUPPORT = 2.5  # cells


def density_and_height(
    position: Array, volume: Array, printed: bool = False, deterministic: bool = False
) -> tuple[Array, Array]:
    """The volume in each cell, and its mean height. The first axis is x.

    A particle is shared among the cells of Eq. 3, but by weights that fall to zero at their edge
    and add up to its volume, so that finer particles give the same maps. `printed` takes Eq. 3 as
    it is: each particle with a volume counts alike, and the sum grows with their number.
    `deterministic` adds the particles in a fixed order on a GPU too, with a thread for each row.
    """

    def of_all(points: Array) -> Array:
        shape = (len(points), 2, SIZE, SIZE)
        return _foreign_call()(points, printed, deterministic, output_dims=shape)[0]

    density, weighted = for_one_world(of_all)(jnp.column_stack([position, volume]))
    return density, weighted / jnp.maximum(density, 1e-12)


@wp.func
def _add(
    point: wp.vec4, printed: bool, maps: wp.array4d[float], world: int, start: int, end: int
) -> None:
    """Add one particle to the rows of a world's maps from `start` up to `end`."""
    x = point[0] / CELL + 0.5 * float(SIZE - 1)
    y = point[1] / CELL + 0.5 * float(SIZE - 1)
    if not (point[3] > 0.0 and wp.abs(point[0]) + wp.abs(point[1]) < 2.0 * CELL * float(SIZE)):
        return
    row = int(wp.floor(x + 0.5))
    column = int(wp.floor(y + 0.5))
    # Over its five cells, a tent sums to 6.5 less its distance from the middle one's centre.
    share = point[3] / ((6.5 - wp.abs(x - float(row))) * (6.5 - wp.abs(y - float(column))))
    for a in range(wp.max(row - 2, start), wp.min(row + 3, end)):
        for b in range(wp.max(column - 2, 0), wp.min(column + 3, SIZE)):
            u = _SUPPORT - wp.abs(x - float(a))
            v = _SUPPORT - wp.abs(y - float(b))
            weight = share * u * v
            if printed:
                weight = CELL * wp.sqrt(u * u + v * v)
            wp.atomic_add(maps, world, 0, a, b, weight)
            wp.atomic_add(maps, world, 1, a, b, weight * point[2])


@wp.kernel
def splat(points: wp.array2d[wp.vec4], printed: bool, maps: wp.array4d[float]) -> None:
    world, i = wp.tid()
    _add(points[world, i], printed, maps, world, 0, SIZE)


@wp.kernel
def splat_in_order(points: wp.array2d[wp.vec4], printed: bool, maps: wp.array4d[float]) -> None:
    world, row = wp.tid()
    for i in range(points.shape[1]):
        _add(points[world, i], printed, maps, world, row, row + 1)


@functools.cache
def _foreign_call() -> Callable[..., Sequence[Array]]:
    start_warp()

    def draw(
        points: wp.array2d[wp.vec4], printed: bool, in_order: bool, maps: wp.array4d[float]
    ) -> None:
        maps.zero_()
        if in_order:
            wp.launch(splat_in_order, (len(points), SIZE), [points, printed, maps])
        else:
            wp.launch(splat, points.shape, [points, printed, maps])

    return wp.jax_callable(draw)
