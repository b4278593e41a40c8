"""A replay at another rate, with the poses between its frames filled in."""

import dataclasses

import mujoco
import numpy as np

from mjxhands.render.replay import Framing, Replay, Subject, is_away

_ON_FRAME = 1e-6


def retimed(replay: Replay, fps: float, seconds: float = np.inf) -> Replay:
    """Of at most the first `seconds`. Forces, rewards and the reference are left out."""
    end = min(len(replay.qpos), seconds * replay.fps) - 2 * _ON_FRAME
    times = np.arange(0, end, replay.fps / fps)  # in frames
    before = (times + _ON_FRAME).astype(int)
    after = np.minimum(before + 1, len(replay.qpos) - 1)
    shares = times - before

    def between(points: np.ndarray) -> np.ndarray:
        first, second = points[before], points[after]
        blend = first + shares.reshape(-1, *[1] * (points.ndim - 1)) * (second - first)
        return np.where((is_away(first) | is_away(second))[..., None], first, blend)

    framing, goal = replay.framing, replay.goal_orientation
    if isinstance(framing, Framing):
        framing = framing._replace(focus=between(framing.focus))
    elif isinstance(framing, Subject) and framing.points is not None:
        framing = framing._replace(points=between(framing.points))
    return dataclasses.replace(
        replay,
        qpos=_qpos_between(replay.spec, replay.qpos[before], replay.qpos[after], shares),
        fps=fps,
        goal_orientation=None if goal is None else goal[before],
        mocap_pos=None if replay.mocap_pos is None else between(replay.mocap_pos),
        framing=framing,
        grains=tuple(
            each._replace(positions=between(each.positions), quats=each.quats[before])
            for each in replay.grains
        ),
        blobs=tuple(each._replace(positions=between(each.positions)) for each in replay.blobs),
        reference=None,
        forces={},
        terms={},
    )


def _qpos_between(
    spec: mujoco.MjSpec, first: np.ndarray, second: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    model, qpos = spec.copy().compile(), first.astype(float)
    way = np.zeros(model.nv)
    for row, goal, share in zip(qpos, second.astype(float), shares, strict=True):
        mujoco.mj_differentiatePos(model, way, 1.0, row, goal)
        mujoco.mj_integratePos(model, row, way, share)
    return qpos
