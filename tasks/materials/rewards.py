"""The paper's rewards, with the constants of its Table 2. Terms are named for the log."""

import dataclasses
from typing import Literal

import jax.numpy as jnp
from jax import Array

from mjxhands.config import setting

# Gathering, Eq. 6.
_DISTANCE_OFFSET = 10.0  # added to the farthest particle's distance before it is squared
_NEAR_SCALE = 4.0  # over that square, the distance within which the tool is near the particle
_GOAL_EDGE = 0.8  # from the goal's middle, where our term for progress stops counting
_GOAL_RIM = (0.9, 1.1)  # across which a particle comes to count as inside
# Spreading, Eq. 7 to 10.
_OFF_THE_TOP = 0.2  # the height above which moving a particle is rewarded
_OUTLIER_RADIUS = 3.2
# Flipping, Eq. 11 and 12.
_AIRBORNE_REWARD = 0.1
_RISE_GAIN = 10
_FALL_GAIN = 0.1
_SPIN_HEIGHT = 0.5  # over the pan, above which spin counts
_SPIN_GAIN = 4
_CALM_SPEED = 5  # of the pan, in our term for landing
_LEVEL_TILT = 0.4  # rad of the pan, in our term for a level one
_PAID_BY_TIME = ("near", "bonus", "approach", "outliers")


@dataclasses.dataclass(frozen=True)
class Gathering:
    farthest: float = setting(
        1.0, "The weight w1 of the farthest particle's progress towards the goal.", least=0
    )
    movement: float = setting(5.0, "The weight w2 of all particles' movement.", least=0)
    approach: float = setting(
        0.01, "The weight w3 of the tool's distance from the farthest particle.", least=0
    )
    bonus: float = setting(1.0, "The weight w4 of having all particles in the goal.", least=0)
    progress: float = setting(
        0.0,
        "The weight of all particles' progress towards the goal's edge. The paper has no such "
        "term.",
        least=0,
    )
    inside: float = setting(
        0.0, "The weight of the particles that enter the goal. The paper has no such term.", least=0
    )
    near: float = setting(
        0.03, "The reward c2 for a tool that is near the farthest particle.", least=0
    )
    without: Literal["nothing", "approach", "movement", "bonus", "farthest"] = setting(
        "nothing", "A term that is left out of the reward."
    )


@dataclasses.dataclass(frozen=True)
class Spreading:
    movement: float = setting(
        0.1, "The weight w1 of moving particles that lie on top of others.", least=0
    )
    cells: float = setting(0.1, "The weight w2 of newly occupied cells.", least=0)
    height: float = setting(50.0, "The weight w3 of lowering the material's mean height.", least=0)
    outliers: float = setting(
        0.001, "The weight w4 of the cost of particles beyond a radius of 3.2.", least=0
    )
    covered: bool = setting(
        False,
        "Whether a cell counts by how nearly it is covered. In the paper it counts in full at a "
        "touch.",
    )
    pieces: float = setting(
        0.0,
        "The weight of the cost of tearing dough apart, which joining it again repays. The paper "
        "has no such term.",
        least=0,
    )
    lost: float = setting(
        0.0,
        "The weight of the cost of the share that falls off the table. The paper has no such term.",
        least=0,
    )
    without: Literal["nothing", "movement", "cells", "outliers", "height"] = setting(
        "nothing", "A term that is left out of the reward."
    )


@dataclasses.dataclass(frozen=True)
class Flipping:
    height: float = setting(0.1, "The weight w_h of the pancake's height over the pan.", least=0)
    spin: float = setting(1.0, "The weight w_av of the pancake's spin in the air.", least=0)
    landing: float = setting(
        0.0,
        "The weight of landing flat in the pan with the other side up. The paper has no such term.",
        least=0,
    )
    turning: float = setting(
        0.0,
        "The weight of coming nearer to half a turn. The paper has no such term.",
        least=0,
    )
    level: float = setting(
        0.0,
        "The weight of a level pan under a pancake that has turned. The paper has no such term.",
        least=0,
    )


def over_step(terms: dict[str, Array], hold: int) -> dict[str, Array]:
    """The terms that the paper pays in each sixtieth of a second, for a step of several."""
    return {name: term * (hold if name in _PAID_BY_TIME else 1) for name, term in terms.items()}


def gathering(
    weights: Gathering, before: Array, after: Array, volumes: Array, goal: Array, tool: Array
) -> dict[str, Array]:
    """Eq. 6. As printed, d_part is never under 100, so the bonus tests the plain distance."""
    was, now = ((volumes > 0) * _length(x[:, :2] - goal) for x in (before, after))
    far = jnp.argmax(now)
    part = (_DISTANCE_OFFSET + now.max()) ** 2
    gap = _length(tool - after[far, :2])
    near = gap < jnp.maximum(_NEAR_SCALE / part, 1.0)
    outside = (was - _GOAL_EDGE).clip(min=0) - (now - _GOAL_EDGE).clip(min=0)
    terms = {
        "near": weights.near * near,
        "farthest": near * weights.farthest * ((_DISTANCE_OFFSET + was[far]) ** 2 - part),
        "movement": near * weights.movement * volumes @ _length(after - before),
        "bonus": near * weights.bonus * (now.max() < 1.0),
        "approach": ~near * -weights.approach * gap,
        "progress": weights.progress * volumes @ outside,
        "inside": weights.inside * volumes @ (_within_goal(now) - _within_goal(was)),
    }
    return {name: term for name, term in terms.items() if name != weights.without}


def spreading(
    weights: Spreading, before: Array, after: Array, new_cells: Array, volume: Array
) -> dict[str, Array]:
    """Eq. 7 to 10. The paper does not give k, which we take as 1."""
    moved = _length(after - before) * jnp.where(after[:, 2] > _OFF_THE_TOP, 1.0, -1.0)
    # Falling off the table is no way to lower the material.
    sunk = before[:, 2].clip(min=0) - after[:, 2].clip(min=0)
    terms = {
        "movement": weights.movement * moved.mean(),
        "cells": weights.cells * new_cells,
        "height": weights.height * sunk.mean(),
        "outliers": -weights.outliers
        * volume
        * (_length(after[:, :2]) - _OUTLIER_RADIUS).clip(min=0).sum(),
    }
    return {name: term for name, term in terms.items() if name != weights.without}


def keeping(
    weights: Spreading, before: dict[str, Array], after: dict[str, Array], cohesive: Array | bool
) -> dict[str, Array]:
    """Ours: for `pieces` of dough, of which the second costs most, and for what is `lost`."""
    return {
        "pieces": weights.pieces * cohesive * jnp.log(before["pieces"] / after["pieces"]),
        "lost": weights.lost * (before["lost"] - after["lost"]),
    }


def flipping(weights: Flipping, lowest: Array, spin: Array) -> dict[str, Array]:
    """Eq. 11 and 12, for the lowest particle's height over the pan and the spin that is wanted."""
    return {
        "height": weights.height
        * jnp.where(lowest > 0, _AIRBORNE_REWARD + _RISE_GAIN * lowest, _FALL_GAIN * lowest),
        "spin": weights.spin * (lowest > _SPIN_HEIGHT) * _SPIN_GAIN * spin.clip(-1, 1),
    }


def landing(
    weights: Flipping, landed: Array, turned: Array, off_centre: Array, pan_speed: Array
) -> Array:
    """Ours: for half a turn over the pan's middle, for landing, and for a pan that then rests."""
    centred = jnp.exp(-(off_centre**2)) * jnp.exp(-jnp.abs(turned - jnp.pi))
    calm = landed * jnp.exp(-jnp.abs(pan_speed).sum() / _CALM_SPEED)
    return weights.landing * (centred + landed + calm)


def turning(weights: Flipping, before: Array, after: Array) -> Array:
    """Ours: for each radian by which the pancake comes nearer to half a turn."""
    return weights.turning * (jnp.abs(before - jnp.pi) - jnp.abs(after - jnp.pi))


def level(weights: Flipping, turned: Array, off_centre: Array, tilt: Array) -> Array:
    """Ours: or the pan would tilt to make up the last of the turn, and stay so."""
    over = (turned / (jnp.pi / 2) - 1).clip(0, 1)
    return weights.level * over * jnp.exp(-(off_centre**2) - jnp.abs(tilt) / _LEVEL_TILT)


def angular_velocity(position: Array, velocity: Array) -> Array:
    """The paper's estimate (section 4.3), with velocities taken about their mean."""
    arms = position - position.mean(0)
    turning = jnp.cross(arms, velocity - velocity.mean(0))
    return (turning / (jnp.sum(arms**2, -1, keepdims=True) + 1e-6)).mean(0)


def _within_goal(distance: Array) -> Array:
    return ((_GOAL_RIM[1] - distance) / (_GOAL_RIM[1] - _GOAL_RIM[0])).clip(0, 1)


def _length(vectors: Array) -> Array:
    return jnp.linalg.norm(vectors, axis=-1)
