"""A hand, palm up, with its fingertips around a cube that may lie at any angle."""

import jax.numpy as jnp
import numpy as np

from mjxhands.formats.mesh import prism_mesh
from mjxhands.hands.bones import Hand, human_hand
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, Track
from mjxhands.hands.model import AnyHand
from mjxhands.hands.transfer import fingertip_points, reach

_EDGE = 0.055  # m, of the cube that our hand's cup was made for
_LARGEST = 0.06  # m, of the largest that fits in it
_CRADLE = np.array([0.095, 0.0, 0.018])  # m, the middle of its underside in the palm's frame
_CUP = np.array(  # rad, a row for each digit from the thumb on
    [
        [-0.35, -0.4, 0.9, 1.0],
        [0.2, -0.05, 1.0, 0.6],
        [0.2, 0.0, 1.0, 0.6],
        [0.15, 0.15, 0.95, 0.6],
        [0.2, 0.25, 0.95, 0.6],
    ]
).ravel()
_AT_ORIGIN = np.array([0.0, 0, 0, 1, 0, 0, 0])
_SLIDING = (True, True, False, False, False, False)  # over the palm, to where the fingers reach


def cup(hand: AnyHand, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """The joint angles, and the cube's centre in the palm's frame."""
    centre = _CRADLE + np.array([0, 0, edge / 2])
    ours = human_hand(hand.side)
    if isinstance(hand, Hand) and hand == ours and edge <= _LARGEST:
        return _CUP, centre
    points = np.asarray(fingertip_points(ours, jnp.append(_AT_ORIGIN, _CUP)))
    points = points + (points[:, :1] - _CRADLE) * (edge / _EDGE - 1)
    rows = reach(hand, points[None], _AT_ORIGIN[None], _SLIDING)[0]
    swept = prism_mesh(edge / np.sqrt(2), edge)
    pose = np.append(centre, _AT_ORIGIN[3:])
    clip = Clip((Track(hand, rows, rows),), pose[None], swept, 1.0, None, "")
    row = push_out(clip, fixed_wrist=True)[0].tracks[0].pose[0]
    return row[7:], centre - row[:3]
