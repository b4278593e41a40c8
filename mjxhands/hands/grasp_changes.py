"""The ways in which a firm grasp can be changed, as one short vector.

Its entries are in units of what is worth trying, and zeros only add a plain pinch.
"""

import dataclasses

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.hands.holds import eased, seconds_from
from mjxhands.hands.scene import Scene, as_rotation
from mjxhands.hands.servos import FINGER
from mjxhands.hands.transmission import WRIST
from mjxhands.sim.convex import surface_points
from mjxhands.sim.stage import GRAVITY

_SHIFT = slice(0, 6)  # of the hand on the object: a move and a turn
_FREEZE = 6  # how much of the hand's drift over the object is taken out
_OPEN = 7  # how much wider the hand is as it comes and goes
_EARLY = 8  # how much sooner it closes
_FORCE = 9
_THUMB = slice(10, 12)  # where its first two joints aim it
_SHARES = slice(12, None)  # of the force, for each finger

_SHIFT_UNITS = np.repeat([0.014, 0.2], 3)  # m and rad
_FREEZE_UNIT = 0.6
_OPEN_UNIT = 0.015  # m at each fingertip
_USUAL_OPENING = 0.5  # units
_EARLY_UNIT = 0.06  # s
_FORCE_UNIT = 1.4  # a factor
_THUMB_UNIT = 0.25  # rad
_LEAST_PINCH = 3.0  # N
_PINCH = 2.0  # N more for each newton of the object's weight
_NEXT_FINGER = 0.6  # of a finger's force, which the next one has
_MOST_BEND = 0.45  # rad by which opening or pinching changes a joint's target
_CLOSING = 0.2  # s
_OPENING = 0.3  # s
_PATCH = 0.03  # m round the point of the surface that is nearest to a grasp
_FARTHEST = 0.05  # m by which a grasp is guessed to lie nearer to the object's middle
_DEPTHS = (0, 0.5, 1)  # of that way
_DWELL = 0.2  # s
_SHIFT_COST = 0.005  # of a squared unit, where losing the object at once costs 1
_OTHER_COST = 0.001


@dataclasses.dataclass(frozen=True, eq=False)
class _Pinch:
    """How a hand's joints move its fingertips against one another."""

    middle: np.ndarray  # (3,) of the grasp, in the object's frame
    per_newton: np.ndarray  # (digits, joints) rad of the targets, for a force at each fingertip
    per_metre: np.ndarray  # (joints,) rad, for all fingertips to move


class GraspChanges:
    """Those of one hold of one hand, in the targets `qpos` (frames, nq)."""

    def __init__(
        self,
        scene: Scene,
        model: mujoco.MjModel,
        qpos: np.ndarray,
        hand: int,
        hold: slice,
        fps: float,
        dwells: bool = False,
    ) -> None:
        """A hand that `dwells` is in place a moment before the hold, and stays as long after it."""
        self._scene, self._qpos, self._hand = scene, qpos, hand
        self._away = seconds_from(hold, len(qpos), fps)
        self._pinch = _pinch_at(scene, model, qpos[hold.start], hand)
        frames = np.arange(len(qpos))
        held = frames.clip(hold.start, hold.stop - 1)
        self._drift = self._way(held, np.full_like(held, hold.start))
        waiting = dwells * eased((self._away - _DWELL) / _OPENING)
        self._dwelling = waiting[:, None] * self._way(frames, held)[:, :WRIST]
        self.size = _SHARES.start + len(self._pinch.per_newton) - 1

    def cost(self, change: np.ndarray) -> float:
        """For leaving the capture."""
        visible = np.sum(change[_SHIFT] ** 2) + max(0, change[_FREEZE]) ** 2
        return float(_SHIFT_COST * visible + _OTHER_COST * np.sum(change**2))

    def deeper(self) -> np.ndarray:
        """Changes that put a wide, steady grasp round the object, ever nearer to its middle."""
        points, middle = surface_points(self._scene.mesh), self._pinch.middle
        nearest = points[np.linalg.norm(points - middle, axis=1).argmin()]
        inside = points[np.linalg.norm(points - nearest, axis=1) < _PATCH].mean(0)
        inwards = points.mean(0) - inside
        inwards *= min(1, _FARTHEST / (np.linalg.norm(inwards) + 1e-9))
        changes = np.zeros((len(_DEPTHS), self.size))
        changes[:, :3] = (inside - middle + np.outer(_DEPTHS, inwards)) / _SHIFT_UNITS[:3]
        changes[:, [_FREEZE, _OPEN, _FORCE]] = 1 / _FREEZE_UNIT, 1, 1
        return changes

    def applied(self, change: np.ndarray) -> np.ndarray:
        """The targets with this change."""
        qpos, held = self._qpos.copy(), as_rotation(self._qpos[:, -4:])
        rows, mount = self._scene.split(qpos)[0][self._hand], self._scene.mounts[self._hand]
        away = self._away - _EARLY_UNIT * (1 + change[_EARLY])
        near = eased((away - _CLOSING / 2) / _OPENING)[:, None]
        undone = np.clip(_FREEZE_UNIT * change[_FREEZE], 0, 1) * self._drift
        shifts = near * (_SHIFT_UNITS * change[_SHIFT] + undone[:, :WRIST]) + self._dwelling
        turn = Rotation.from_rotvec(held.apply(shifts[:, 3:]))
        centre = qpos[:, -7:-4] + held.apply(self._pinch.middle)
        rows[:, :3] = centre + turn.apply(rows[:, :3] - centre) + held.apply(shifts[:, :3])
        wrist = mount.inv() * turn * mount * as_rotation(rows[:, 3:7])
        rows[:, 3:7] = wrist.as_quat(canonical=True, scalar_first=True)
        rows[:, 7:] += near * undone[:, WRIST:] + self._bends(change, away)
        rows[:, 7:9] += near * _THUMB_UNIT * change[_THUMB]
        return qpos

    def _bends(self, change: np.ndarray, away: np.ndarray) -> np.ndarray:
        """(frames, joints) that open the hand before and after the hold, and pinch during it."""
        closed = eased(away / _CLOSING)
        opened = eased((away - _CLOSING - _OPENING) / _OPENING) - closed
        wider = _OPEN_UNIT * max(0, _USUAL_OPENING + change[_OPEN]) * self._pinch.per_metre
        force = (_LEAST_PINCH + _PINCH * GRAVITY * self._scene.mass) * _FORCE_UNIT ** change[_FORCE]
        shares = np.exp(change[_SHARES]) * _NEXT_FINGER ** np.arange(len(change[_SHARES]))
        pinch = force * np.append(1, shares / shares.sum()) @ self._pinch.per_newton
        wider, pinch = (bend.clip(-_MOST_BEND, _MOST_BEND) for bend in (wider, pinch))
        return np.outer(closed, pinch) - np.outer(opened, wider)

    def _way(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(frames, 6 + joints): the shifts and bends from the grasps of some frames to others'."""
        qpos = self._qpos
        rows, to_object = self._scene.split(qpos)[0][self._hand], as_rotation(qpos[:, -4:]).inv()
        wrists = to_object.apply(rows[:, :3] - qpos[:, -7:-4]) - self._pinch.middle
        palms = to_object * self._scene.mounts[self._hand] * as_rotation(rows[:, 3:7])
        turns = palms[ends] * palms[starts].inv()
        moves = wrists[ends] - turns.apply(wrists[starts])
        return np.hstack([moves, turns.as_rotvec(), rows[ends, 7:] - rows[starts, 7:]])


def _pinch_at(scene: Scene, model: mujoco.MjModel, qpos: np.ndarray, number: int) -> _Pinch:
    data, hand = mujoco.MjData(model), scene.hands[number]
    data.qpos = qpos
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    sites = [model.site(name).id for name in hand.tips]
    tips = data.site_xpos[sites]
    middle = (tips[0] + tips[1:3].mean(0)) / 2
    inwards = np.vstack([middle - tips[0], tips[0] - tips[1:]])
    inwards /= np.linalg.norm(inwards, axis=1, keepdims=True)
    first = model.body(hand.links[0]).dofadr[0] + WRIST
    arms = np.zeros((len(sites), hand.joint_count))
    for arm, site, direction in zip(arms, sites, inwards, strict=True):
        jacobian = np.zeros((3, model.nv))
        mujoco.mj_jacSite(model, data, jacobian, None, site)
        arm[:] = direction @ jacobian[:, first : first + hand.joint_count]
    on_object = as_rotation(qpos[-4:]).apply(middle - qpos[-7:-4], inverse=True)
    per_metre = (arms / np.sum(arms**2, axis=1, keepdims=True)).sum(0)
    return _Pinch(on_object, arms / FINGER.stiffness, per_metre)
