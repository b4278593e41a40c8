"""What the camera follows in a scene with a tool."""

import dataclasses

import jax
import numpy as np

from mjxhands.render.replay import Replay, Subject

from ..model.rig import Rig
from ..model.tools import tips

_ROUND_TIPS = 0.03 * np.vstack([np.eye(3), -np.eye(3)])  # m
_SEEN_FROM = np.array([0.6, 1, 0.55])  # the side of the thumb, where the hand hides no stick


def tip_paths(rig: Rig, replay: Replay) -> np.ndarray:
    """(frames, bars, 3)"""
    return np.array(jax.vmap(lambda qpos: tips(*rig.bars(qpos)))(replay.qpos))


def following_tool(
    rig: Rig, replay: Replay, floor: float, also: np.ndarray | None = None
) -> Replay:
    """The camera shows the hand, the tool's tips and what is at them, and these further points."""
    centres = tip_paths(rig, replay).mean(1, keepdims=True)
    if also is not None:
        centres = np.hstack([centres, np.broadcast_to(also, (len(centres), *also.shape))])
    points = (centres[:, :, None] + _ROUND_TIPS).reshape(len(centres), -1, 3)
    return dataclasses.replace(replay, framing=Subject(_SEEN_FROM, floor, (), points))
