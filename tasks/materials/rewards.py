"""The paper's rewards, with the constants of its Table 2. Terms are named for the log."""

import dataclasses
from typing import Literal

import jax.numpy as jnp
from jax import Array

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class Gathering:
    farthest: float = setting(1.0, "w1, of the farthest particle's progress", least=0)
    movement: float = setting(5.0, "w2, of all particles' movement", least=0)
    approach: float = setting(0.01, "w3, of the tool's distance from the farthest", least=0)
    bonus: float = setting(1.0, "w4, for having everything in the goal", least=0)
    progress: float = setting(0.0, "ours: of all particles' progress to the goal's edge", least=0)
    without: Literal["nothing", "approach", "movement", "bonus", "farthest"] = setting(
        "nothing", "a term to leave out"
    )


@dataclasses.dataclass(frozen=True)
class Spreading:
    movement: float = setting(0.1, "w1, of moving particles that are off the table's top", least=0)
    cells: float = setting(0.1, "w2, of newly occupied cells", least=0)
    height: float = setting(50.0, "w3, of lowering the mean height", least=0)
    outliers: float = setting(0.001, "w4, of particles beyond a radius of 3.2", least=0)
    covered: bool = setting(
        False, "ours: a cell counts by how nearly it is covered, not at a touch"
    )
    without: Literal["nothing", "movement", "cells", "outliers", "height"] = setting(
        "nothing", "a term to leave out"
    )


@dataclasses.dataclass(frozen=True)
class Flipping:
    height: float = setting(0.1, "w_h, of the disk's height over the pan", least=0)
    spin: float = setting(1.0, "w_av, of its spin in the air", least=0)
    landing: float = setting(0.0, "ours: of lying flat in the pan, other side up", least=0)


def gathering(
    weights: Gathering, before: Array, after: Array, volumes: Array, goal: Array, tool: Array
) -> dict[str, Array]:
    """Eq. 6. As printed, d_part is never under 100, so the bonus tests the plain distance."""
    was, now = ((volumes > 0) * _length(x[:, :2] - goal) for x in (before, after))
    far, part = jnp.argmax(now), (10.0 + now.max()) ** 2
    gap = _length(tool - after[far, :2])
    near = gap < jnp.maximum(4.0 / part, 1.0)
    outside = (was - 0.8).clip(min=0) - (now - 0.8).clip(min=0)
    terms = {
        "near": 0.03 * near,
        "farthest": near * weights.farthest * ((10.0 + was[far]) ** 2 - part),
        "movement": near * weights.movement * volumes @ _length(after - before),
        "bonus": near * weights.bonus * (now.max() < 1.0),
        "approach": ~near * -weights.approach * gap,
        "progress": weights.progress * volumes @ outside,
    }
    return {name: term for name, term in terms.items() if name != weights.without}


def spreading(
    weights: Spreading, before: Array, after: Array, new_cells: Array, volume: Array
) -> dict[str, Array]:
    """Eq. 7 to 10. The paper does not give k, which we take as 1."""
    moved = _length(after - before) * jnp.where(after[:, 2] > 0.2, 1.0, -1.0)
    # Falling off the table is no way to lower the material.
    sunk = before[:, 2].clip(min=0) - after[:, 2].clip(min=0)
    terms = {
        "movement": weights.movement * moved.mean(),
        "cells": weights.cells * new_cells,
        "height": weights.height * sunk.mean(),
        "outliers": -weights.outliers * volume * (_length(after[:, :2]) - 3.2).clip(min=0).sum(),
    }
    return {name: term for name, term in terms.items() if name != weights.without}


def flipping(weights: Flipping, lowest: Array, spin: Array) -> dict[str, Array]:
    """Eq. 11 and 12, for the lowest particle's height over the pan and the spin that is wanted."""
    return {
        "height": weights.height * jnp.where(lowest > 0, 0.1 + 10 * lowest, 0.1 * lowest),
        "spin": weights.spin * (lowest > 0.5) * 4 * spin.clip(-1, 1),
    }


def angular_velocity(position: Array, velocity: Array) -> Array:
    """The paper's estimate (section 4.3), with velocities taken about their mean."""
    arms = position - position.mean(0)
    turning = jnp.cross(arms, velocity - velocity.mean(0))
    return (turning / (jnp.sum(arms**2, -1, keepdims=True) + 1e-6)).mean(0)


def _length(vectors: Array) -> Array:
    return jnp.linalg.norm(vectors, axis=-1)
