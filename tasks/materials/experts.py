"""Scripts that a network copies before PPO. They see the particles, but remember nothing.

Each gives a move (5,) of the tool's pose in the world's frame, where 1 is the top speed.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

_INSIDE = 0.88  # from the goal's middle; material that is nearer is left alone
_BEYOND = 3.7  # and so is what is further, too near the edge to get behind
_STROKE = 2.68  # from the table's middle to the end of a stroke
_LIFTED = 0.78  # the height of the blade's edge on its way over a heap
_SKIMMING = 0.335  # its height in a stroke
_DIP = 0.27  # by which it goes lower to tear a layer


def gather(points: Array, volumes: Array, pose: Array, speed: Array, limit: float) -> Array:
    """Face the goal, which is the origin; go round the material; push in what lies outside."""
    position = pose[:2] + 0.03 * speed[:2]
    out = jnp.linalg.norm(position) + 1e-6
    radial = position / out
    around = jnp.array([-radial[1], radial[0]])
    along = points @ radial
    across = points @ around
    distance = jnp.linalg.norm(points, axis=-1)
    counts = (volumes > 0) & (distance < _BEYOND)
    behind = counts & (along > pose[:2] @ radial) & (jnp.abs(across) < 1.1)
    # What is behind the blade must first be left to one side.
    bearing = jnp.where(
        behind, -jnp.sign((across - 0.4) @ behind) * 1.5, jnp.arctan2(across, along)
    )

    stray = counts & (distance > _INSIDE)
    best = jnp.argmax(2.6 * distance.clip(max=1.5) - jnp.abs(bearing) - 0.5 * behind + 99 * stray)
    apart = _wrapped(bearing - bearing[best])
    group = stray * jnp.exp(-((apart * distance / 0.7) ** 2)) + 1e-12
    turn = bearing[best] + group @ apart / group.sum()

    lead = turn.clip(-0.4, 0.4)
    angle = jnp.arctan2(radial[1], radial[0])
    twist = _twist(angle + lead, pose[3] + lead, limit) - lead - pose[3]
    askew = jnp.abs(twist) > 0.5

    stop = 0.45 + 0.35 * (volumes @ (distance < 1) / volumes.sum()) ** 2
    in_lane = counts & ~behind & (jnp.abs(across) < 0.7) & (along > stop)
    aimed = stray.any() & (jnp.abs(turn) * distance[best] < 0.2)
    going = (speed[:2] @ radial < -1.0) & (in_lane & (along > out - 0.35)).any()
    pushing = (aimed | going) & ~askew & (out > stop)
    pushed = jnp.where(in_lane, along, 0).max()
    inward = -0.48 * (0.25 + 0.75 * _ramp(out, stop, stop + 0.88))
    inward = jnp.where(out > pushed + 0.6, -1.0, inward)

    # How far out the blade must be, to clear what is beside its way.
    side = jnp.sign(turn) * across
    beside = (side - 1.55).clip(min=0) * 2 + (-side - 1.0).clip(min=0) * 20
    clear = jnp.where(counts & ~behind, along - beside, 0.6).max() + 0.39
    room = _ramp(jnp.where(counts, jnp.linalg.norm(points - position, axis=-1), 9).min(), 0.9, 1.15)
    outward = jnp.where(askew, 1 - room, (2.5 * (clear - out)).clip(-0.6, 1))
    # Backing into material would drag it off the table.
    blocked = 1 - _ramp(jnp.where(behind, along - out, 9).min(), 0.25, 0.65)
    outward = jnp.minimum(outward, 1 - 0.4 * blocked)
    room = jnp.maximum(room, 0.66 * blocked)
    free = jnp.maximum(_ramp(out - clear, -0.35, -0.1), 0.25 * blocked) * ~askew * stray.any()
    sideways = (2.0 * turn * out).clip(-0.7, 0.7) * jnp.where(pushing, 0.3 * aimed, free)

    spin = (2.5 * twist).clip(-1, 1) * jnp.where(askew, room, 1) + 1.1 * sideways / out.clip(
        min=0.8
    )
    move = jnp.where(pushing, inward, outward) * radial + sideways * around
    return jnp.array([*move / jnp.maximum(jnp.abs(move).max(), 1), 0, spin, 0])


def spread(points: Array, volumes: Array, pose: Array, speed: Array, limit: float) -> Array:
    """Stroke to and fro across the middle while the blade slowly turns.

    A heap is skimmed on the way out. Where a layer is unbroken, the blade dips and tears it.
    """
    facing = jnp.array([jnp.cos(pose[3]), jnp.sin(pose[3])])
    way = facing * jnp.tanh(2 * speed[:2] @ facing - 0.5 * pose[:2] @ facing + 0.1)
    way /= jnp.linalg.norm(way) + 1e-6
    out = pose[:2] @ way
    ahead = points[:, :2] @ way - out
    lane = volumes * _ramp(-jnp.abs(points[:, :2] @ jnp.array([-way[1], way[0]])), -1.2, -0.8)
    before, behind = (lane * _ramp(-jnp.abs(ahead - at), -0.6, -0.2) for at in (0.6, -0.2))
    heaped = before @ points[:, 2] / (before.sum() + 0.1)
    unbroken = _ramp(before.sum(), 5.8, 9.8) * _ramp(behind.sum(), 9.2, 13.2)
    digs = unbroken * (1 - _ramp(heaped, 0.17, 0.23)) * (1 - _ramp(out, 1.8, 2.2))

    piled = _ramp(points[:, 2] @ volumes / volumes.sum(), 0.19, 0.27)
    lifted = piled * (1 - _ramp(out, -0.4, 0.1))
    low = _SKIMMING - _DIP * digs + 0.07 * (out - 2.3).clip(min=0)
    height = lifted * _LIFTED + (1 - lifted) * low

    pace = 0.9 * (1 - 0.47 * digs) * (1 - 0.6 * _ramp(out, _STROKE - 0.7, _STROKE))
    pace *= 1 - 2 * _ramp(out, _STROKE - 0.3, _STROKE + 0.1)
    move = jnp.where(out > _STROKE - 0.15, -0.5, pace) * way - 0.8 * (pose[:2] - out * way)
    at_limit = jnp.abs(pose[3]) > limit - 0.25
    turning = jnp.where(at_limit, -jnp.sign(pose[3]), jnp.sign(speed[3] + 1e-3))
    return jnp.array([*move, 3.7 * (height - pose[2]), 0.22 * turning, 0])


def flip(position: Array, pose: Array, speed: Array) -> Array:
    """Rise and tip the pan. Then sink, and wait down there, level and under the pancake.

    `position` is the pancake's, from the pan. The pan starts higher than it waits.
    """
    signs = [_ramp(pose[2], 3.35, 3.65), _ramp(-speed[2], 4, 8), _ramp(-pose[2], -1.9, -1.6)]
    tossed = jnp.array(signs).max()
    tossing = jnp.array([-0.47, 0, 0.9, 0, 0.26 + 0.52 * _ramp(pose[2], 2.4, 2.8)])
    sink = 0.6 * (1.3 - pose[2]).clip(min=-1)
    waiting = jnp.array([*(1.65 * position[:2]), sink, 0, -1.1 * pose[4]])
    return tossed * waiting + (1 - tossed) * tossing


def _twist(bearing: Array, yaw: Array, limit: float) -> Array:
    """Of the yaws within the limit at which either face has this bearing, the nearest."""
    options = _wrapped(bearing) + np.pi * np.array([-1.0, 0.0, 1.0])
    return options[jnp.argmin(jnp.abs(options - yaw) + 99 * (jnp.abs(options) > limit + 0.3))]


def _ramp(x: Array, low: float, high: float) -> Array:
    return ((x - low) / (high - low)).clip(0, 1)


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi
