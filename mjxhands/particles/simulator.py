"""Particles as a pure function of one world, which `vmap` turns into one call of the kernels."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import warp as wp
from flax import struct
from jax import Array
from jax.typing import ArrayLike
from scipy.spatial import KDTree

from mjxhands.particles import kernels
from mjxhands.particles.materials import SLOTS, Material
from mjxhands.particles.tools import Tool, orientation
from mjxhands.sim.backend import leave_card_unless_warp_sees_it
from mjxhands.sim.batching import for_one_world
from mjxhands.sim.devices import usable_cores
from mjxhands.sim.warp_runtime import start_warp

_THREADED = 4000  # particles that are worth a CPU thread


class Particles(struct.PyTreeNode):
    position: Array  # (n, 3)
    velocity: Array  # (n, 3)
    rested: Array  # (n,) frames at rest; from `kernels.ASLEEP` on, it is not simulated
    partner: Array  # (n, SLOTS) neighbours, up to the first -1
    rest: Array  # (n, SLOTS) the length of the spring to each, or 0
    material: Array  # the numbers of a `Material`
    full_lists: Array  # () times in the last step that a neighbour or spring found no slot
    penetration: Array  # () the deepest in the tool, in the last step
    overlap: Array  # () the deepest in one another

    @classmethod
    def at(
        cls,
        position: ArrayLike,
        material: Material | Array,
        springs: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> "Particles":
        """At rest. `springs` is what `lasting_springs` gives."""
        position = jnp.asarray(position, jnp.float32)
        lists, zero = (len(position), SLOTS), jnp.zeros(())
        partner, rest = springs or (jnp.full(lists, -1, jnp.int32), jnp.zeros(lists))
        return cls(
            position,
            jnp.zeros_like(position),
            jnp.zeros(len(position), jnp.int32),
            jnp.asarray(partner),
            jnp.asarray(rest),
            jnp.asarray(material, jnp.float32),
            *[zero] * 3,
        )


def lasting_springs(position: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
    """Between all particles that are so near: what holds an elastic body together."""
    rest, partner = KDTree(position).query(position, SLOTS + 2, distance_upper_bound=within)
    if np.isfinite(rest[:, -1]).any():
        raise ValueError(f"a particle would have more than {SLOTS} springs")
    rest, partner = rest[:, 1:-1], partner[:, 1:-1]
    found = np.isfinite(rest)
    return np.where(found, partner, -1).astype(np.int32), np.where(found, rest, 0).astype("f")


@dataclasses.dataclass(frozen=True)
class Simulator:
    """A square table at z = 0, a floor under it, and one tool that nothing resists."""

    diameter: float
    tool: Tool
    gravity: float
    dt: float  # s, of a step
    frames: int = 1  # in a step; neighbours and springs are renewed for each
    substeps: int = 7  # in a frame
    table: float = 4.0  # half its width
    floor: float = -2.0
    deterministic: bool = False  # on a GPU too: neighbours are listed in a fixed order

    def __post_init__(self) -> None:
        leave_card_unless_warp_sees_it()

    def step(self, particles: Particles, poses: Array) -> Particles:
        """`poses` (frames * substeps + 1, 5) are the tool's, from now to the end of the step."""
        transforms = jnp.concatenate([poses[:, :3], jnp.roll(orientation(poses), -1, -1)], -1)
        return for_one_world(self._step_all)(particles, transforms)

    def _step_all(self, batch: Particles, transforms: Array) -> Particles:
        worlds, count = batch.rested.shape
        total = worlds * count
        position, velocity, rested, partner, rest, report, *_ = _foreign_call(self, count)(
            batch.material,
            transforms,
            batch.position.reshape(total, 3),
            batch.velocity.reshape(total, 3),
            batch.rested.ravel(),
            batch.partner.ravel(),
            batch.rest.ravel(),
            output_dims={
                "report": (worlds, 3),
                "first": (worlds * math.prod(_grid(count)),),
                "marks": (3, total),
                "buffers": (2, total),
            },
        )
        stepped = (position, velocity, rested, partner, rest, batch.material, *report.T)
        return jax.tree.map(lambda new, old: new.reshape(old.shape), Particles(*stepped), batch)


def _grid(count: int) -> tuple[int, int, int]:
    """A few cells for each particle, so that clearing them stays linear in the particles."""
    side = 2 ** max(3, math.ceil(math.log2(2.5 * count ** (1 / 3))))
    return side, side, max(4, side // 4)


@functools.cache
def _foreign_call(simulator: Simulator, count: int) -> Callable[..., Sequence[Array]]:
    start_warp()

    # All memory comes from XLA, even the scratch arrays, so that a GPU can replay this as a graph.
    def advance(
        material: wp.array2d[float],
        tool: wp.array2d[wp.transform],
        position: wp.array[wp.vec3],
        velocity: wp.array[wp.vec3],
        rested: wp.array[int],
        partner: wp.array[int],
        rest: wp.array[float],
        report: wp.array2d[float],
        first: wp.array[int],
        marks: wp.array2d[int],
        buffers: wp.array2d[wp.spatial_vector],
    ) -> None:
        state = (material, tool, position, velocity, rested, partner, rest, report, first)
        arrays = (*state, marks[0], marks[1], marks[2], buffers[0], buffers[1])
        worlds = len(material)
        shares = min(usable_cores(), worlds, len(position) // _THREADED)
        if position.device != "cpu" or shares < 2:
            return _advance(simulator, count, *arrays)

        def share(start: int, end: int) -> None:
            own = (x[start * len(x) // worlds : end * len(x) // worlds] for x in arrays)
            _advance(simulator, count, *own)

        # Warp runs a launch on one core, but lets go of Python's lock meanwhile.
        wp.load_module(kernels, position.device)
        edges = [worlds * n // shares for n in range(shares + 1)]
        list(_threads().map(share, edges[:-1], edges[1:]))

    return wp.jax_callable(
        advance,
        num_outputs=9,
        in_out_argnames=["position", "velocity", "rested", "partner", "rest"],
    )


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores())


def _advance(simulator: Simulator, count: int, material: wp.array, *arrays: wp.array) -> None:
    s: Any = kernels.KernelData()
    s.count, s.cells = count, wp.vec3i(*_grid(count))
    s.dt = simulator.dt / (simulator.frames * simulator.substeps)
    for name in ("substeps", "diameter", "gravity", "table", "floor"):
        setattr(s, name, getattr(simulator, name))
    s.radius, s.height, s.rim, s.thickness, s.friction = simulator.tool
    s.stuff = wp.array(
        ptr=material.ptr, dtype=kernels.KernelMaterial, shape=len(material), device=material.device
    )
    s.tool, s.position, s.velocity, s.rested, s.partner, s.rest, report, first = arrays[:8]
    s.report, s.first = report, first
    s.following, s.mood, s.stirred, old, new = arrays[8:]
    launch = functools.partial(wp.launch, dim=len(old), device=old.device)
    report.zero_()
    for start in range(0, simulator.frames * s.substeps, s.substeps):
        first.fill_(-1)
        launch(kernels.prepare, inputs=[s, start, old, new])
        if simulator.deterministic:
            launch(kernels.order_cells, dim=len(first), inputs=[first, s.following])
        launch(kernels.connect, inputs=[s, start])
        for now in range(start, start + s.substeps):
            launch(kernels.solve, inputs=[s, now, old, new])
            old, new = new, old
        launch(kernels.settle, inputs=[s, start + s.substeps, old])
