"""Scripts that a network copies before PPO. They see the particles, but remember nothing.

Each gives a move (5,) of the tool's pose in the world's frame, where 1 is the top speed.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

G = dict(done=0.88, stop=0.45, more=0.35, margin=0.36, push=0.55, far=2.6, slow=0.88)


def gather(points: Array, volumes: Array, pose: Array, speed: Array, limit: float) -> Array:
    """Face the goal, which is the origin; go round the material; push in what lies outside."""
    place = pose[:2] + 0.03 * speed[:2]
    out = jnp.linalg.norm(place) + 1e-6
    radial = place / out
    around = jnp.array([-radial[1], radial[0]])
    along, across, distance = points @ radial, points @ around, jnp.linalg.norm(points, axis=-1)
    counts = volumes > 0
    behind = (along > out + 0.1) & (jnp.abs(across) < 1.1)
    # What is behind the blade must first be left to one side.
    bearing = jnp.where(behind, -jnp.sign(across @ behind) * 1.5, jnp.arctan2(across, along))

    stray = counts & (distance > G["done"])
    best = jnp.argmax(G["far"] * distance.clip(max=1.5) - jnp.abs(bearing) + 99 * stray)
    apart = _wrapped(bearing - bearing[best])
    group = stray * jnp.exp(-((apart * distance / 0.7) ** 2)) + 1e-12
    turn = bearing[best] + group @ apart / group.sum()

    lead = turn.clip(-0.4, 0.4)
    angle = jnp.arctan2(radial[1], radial[0])
    twist = _twist(angle + lead, pose[3] + lead, limit) - lead - pose[3]
    askew = jnp.abs(twist) > 0.5

    stop = G["stop"] + G["more"] * (volumes @ (distance < 1) / volumes.sum()) ** 2
    in_lane = counts & ~behind & (jnp.abs(across) < 0.7) & (along > stop)
    aimed = stray.any() & (jnp.abs(turn) * distance[best] < 0.2)
    going = (speed[:2] @ radial < -1.0) & (in_lane & (along > out - 0.35)).any()
    pushing = (aimed | going) & ~askew & (out > stop)
    pushed = jnp.where(in_lane, along, 0).max()
    inward = -G["push"] * (0.25 + 0.75 * _ramp(out, stop, stop + G["slow"]))
    inward = jnp.where(out > pushed + 0.6, -1.0, inward)

    # How far out the blade must be, to clear what is beside its way.
    side = jnp.sign(turn) * across
    beside = (side - 1.5).clip(min=0) * 2 + (-side - 1.0).clip(min=0) * 20
    clear = jnp.where(counts & ~behind, along - beside, 0.6).max() + G["margin"]
    room = _ramp(jnp.where(counts, jnp.linalg.norm(points - place, axis=-1), 9).min(), 0.9, 1.15)
    outward = jnp.where(askew, 1 - room, (2.5 * (clear - out)).clip(-0.6, 1))
    free = _ramp(out - clear, -0.35, -0.1) * ~askew * stray.any()
    sideways = (2.0 * turn * out).clip(-0.9, 0.9) * jnp.where(pushing, 0.3 * aimed, free)

    spin = (2.5 * twist).clip(-1, 1) * jnp.where(askew, room, 1) + 1.1 * sideways / out.clip(
        min=0.8
    )
    move = jnp.where(pushing, inward, outward) * radial + sideways * around
    return jnp.array([*move / jnp.maximum(jnp.abs(move).max(), 1), 0, spin, 0])


S = dict(
    end=3.15,
    dip=0.05,
    gap=0.29,
    rise=0.02,
    pace=0.85,
    turn=0.2,
    high=0.78,
    flat=0.19,
    back=0.9,
    n=11.0,
    top=0.2,
    at=1.0,
    len=0.37,
)


def spread(points: Array, volumes: Array, pose: Array, speed: Array, limit: float) -> Array:
    """Stroke to and fro across the middle, low on the way out, while the blade slowly turns."""
    facing = jnp.array([jnp.cos(pose[3]), jnp.sin(pose[3])])
    way = facing * jnp.tanh(2 * speed[:2] @ facing - 0.5 * pose[:2] @ facing + 0.1)
    way /= jnp.linalg.norm(way) + 1e-6
    out = pose[:2] @ way
    low = _ramp(out, S["dip"] - 0.5, S["dip"])
    ahead = points[:, :2] @ way - out
    beside = jnp.abs(points[:, :2] @ jnp.array([-way[1], way[0]]))
    near = volumes * _ramp(-jnp.abs(ahead - 0.35), -0.6, -0.2) * _ramp(-beside, -1.2, -0.8)
    heaped = near @ points[:, 2] / (near.sum() + 0.1)
    digs = _ramp(near.sum(), S["n"] - 2, S["n"] + 2) * _ramp(
        -heaped, -S["top"] - 0.04, -S["top"] + 0.02
    )
    digs *= _ramp(-out, -S["at"] - 0.4, -S["at"])
    gap = S["gap"] + S["rise"] * out - S["flat"] * digs
    height = low * gap + (1 - low) * S["high"]
    pace = low * S["pace"] + (1 - low) * S["back"]
    move = pace * (1 - 2 * _ramp(out, S["end"] - 0.3, S["end"] + 0.1)) * way
    move = jnp.where(out > S["end"] - 0.15, -0.5 * way, move) - 0.8 * (pose[:2] - out * way)
    turning = jnp.where(
        jnp.abs(pose[3]) > limit - 0.25, -jnp.sign(pose[3]), jnp.sign(speed[3] + 1e-3)
    )
    return jnp.array([*move, S["len"] * 10 * (height - pose[2]), S["turn"] * turning, 0])


F = dict(top=3.3, up=0.8, start=2.6, rate=0.7, pre=-0.2, push=0.0, level=1.0, track=1.0, rest=0.6)


def flip(place: Array, pose: Array, speed: Array) -> Array:
    """Rise, tip the pan at the last moment, and wait up there, level and under the pancake."""
    done, late = (
        _ramp(pose[2], F["top"] - 0.15, F["top"] + 0.15),
        _ramp(pose[2], F["start"] - 0.15, F["start"] + 0.15),
    )
    tossing = jnp.array([F["push"], 0, F["up"], 0, late * F["rate"] + (1 - late) * F["pre"]])
    waiting = jnp.array(
        [
            *(F["track"] * place[:2]),
            0.5 * (F["top"] + F["rest"] - pose[2]),
            0,
            -F["level"] * pose[4],
        ]
    )
    return done * waiting + (1 - done) * tossing


def _twist(bearing: Array, yaw: Array, limit: float) -> Array:
    """Of the yaws within the limit at which either face has this bearing, the nearest."""
    options = _wrapped(bearing) + np.pi * np.array([-1.0, 0.0, 1.0])
    return options[jnp.argmin(jnp.abs(options - yaw) + 99 * (jnp.abs(options) > limit + 0.3))]


def _ramp(x: Array, low: float, high: float) -> Array:
    return ((x - low) / (high - low)).clip(0, 1)


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi
