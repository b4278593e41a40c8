"""The arm along a curve of the tips: where its elbow goes, and how much time it needs."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .kinematics import ToolKinematics, ToolTarget
from .paths import bezier, bulge, eased, slerp

_SAMPLES = 20  # intervals of a curve in which the arm is checked
_SHARES = eased(np.linspace(0, 1, _SAMPLES + 1))
_SPEED = 1.8  # rad/s at any joint
_MOST_SECONDS = 2.5  # to which that speed may stretch a curve
_OFFSETS = np.array([0, -0.3, 0.3, -0.6, 0.6, -1.0, 1.0, -1.5, 1.5])  # rad of a control point
_DETOURS = np.stack(np.meshgrid(_OFFSETS, _OFFSETS), -1).reshape(-1, 2)
ENOUGH_SLACK = 0.06  # rad from the joints' limits, which the policy's steering may use up
_DETOUR_COST = 0.01  # rad of slack that a rad of detour is worth


def along_curve(start: ToolTarget, end: ToolTarget, controls: Array) -> ToolTarget:
    """The targets at even times, with an elbow that goes straight from end to end."""
    position = bezier(jnp.vstack([start.position, controls, end.position]), _SHARES)
    gap, swivel, pinch = (a + _SHARES * (b - a) for a, b in zip(start[2:], end[2:], strict=True))
    return ToolTarget(position, slerp(start.quat, end.quat, _SHARES), gap, swivel, pinch)


def with_detour(targets: ToolTarget, detour: Array) -> ToolTarget:
    return targets._replace(swivel=targets.swivel + bulge(detour, _SHARES))


def best_detour(kinematics: ToolKinematics, targets: ToolTarget) -> Array:
    """The least detour of the elbow that keeps the joints away from their limits.

    A joint that meets its limit stops at once, and the jerk can throw the sticks out of the hand.
    """
    slacks = jax.vmap(lambda detour: kinematics.slack(with_detour(targets, detour)))(_DETOURS)
    lacking = (ENOUGH_SLACK - slacks).clip(min=0)
    costs = lacking.max(1) + lacking.mean(1) + _DETOUR_COST * np.abs(_DETOURS).sum(1)
    return jnp.asarray(_DETOURS)[costs.argmin()]


def arm_seconds(kinematics: ToolKinematics, targets: ToolTarget, *, careful: bool) -> Array:
    """The least time in which no joint turns too fast. A `careful` arm meets a limit slowly."""
    largest_step = jnp.abs(jnp.diff(kinematics.setpoint(targets).arm, axis=0)).max()
    seconds = (_SAMPLES * largest_step / _SPEED).clip(max=_MOST_SECONDS)
    return jnp.where(careful & (kinematics.slack(targets).min() < 0), _MOST_SECONDS, seconds)
