"""Damped Gauss-Newton steps on the gaps between a clip's hands and what they touch."""

import dataclasses
from collections.abc import Iterable

import mujoco
import numpy as np
from scipy.linalg import block_diag

from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import clip_scene
from mjxhands.hands.transmission import WRIST, transmission
from mjxhands.sim.physics import without_decoration

TOUCH = 3e-4  # m of overlap that is left, so that contacts begin closed
# What a unit of movement costs, as metres of overlap: the wrist moves only when fingers cannot.
_SLIDE = 1.0
_TURN = 0.15
_FINGER = 0.015


@dataclasses.dataclass(frozen=True)
class Gap:
    """Between a link and the nearest part of the object."""

    length: float  # m, below 0 in an overlap
    point: np.ndarray  # (3,) on the link
    away: np.ndarray  # (3,) the direction in which the link would open it


class ContactSolver:
    """Its `data.qpos` is the pose that is being mended."""

    def __init__(
        self, clip: Clip, wrist_ease: float, self_collision: bool, table: bool, margin: float = 0.0
    ) -> None:
        """`wrist_ease` is a factor on how readily the wrists move.

        Links within `margin` of the object have contacts too.
        """
        shown = clip if table else dataclasses.replace(clip, table=None)
        self.scene = clip_scene(shown, self_collision=self_collision, table_contact=True)
        spec = without_decoration(self.scene.spec)
        for geom in spec.body("object").geoms:
            geom.margin = margin
        self.model = model = spec.compile()
        sites = [[model.site(name).id for name in hand.tips] for hand in self.scene.hands]
        self.tips = [model.site_bodyid[own] for own in sites]  # each hand's last links
        self.data = mujoco.MjData(model)
        self._object = model.body("object").id
        self._parts = np.flatnonzero(model.geom_bodyid == self._object)
        wrist = wrist_ease * np.diag(np.repeat([1 / _SLIDE, 1 / _TURN], WRIST // 2))
        gears = map(transmission, self.scene.hands)
        fingers = [each.to_joints * each.stroke / _FINGER for each in gears]
        # Its columns are the ways in which the hands can move, at equal cost.
        self._moves = block_diag(
            *(block for finger in fingers for block in (wrist, finger)), np.zeros((6, 0))
        )
        limited = model.jnt_limited.astype(bool)
        self._limited, self._limits = model.jnt_qposadr[limited], model.jnt_range[limited].T

    def limit_joints(self) -> None:
        self.data.qpos[self._limited] = self.data.qpos[self._limited].clip(*self._limits)

    def overlaps(self) -> np.ndarray:
        """Find the contacts, and give each one's depth. The object's with the table has none."""
        mujoco.mj_kinematics(self.model, self.data)
        mujoco.mj_comPos(self.model, self.data)
        mujoco.mj_collision(self.model, self.data)
        return np.where(self.on_hand(), -self.data.contact.dist, -np.inf)

    def on_hand(self) -> np.ndarray:
        """Which of the contacts that `overlaps` found are a hand's."""
        bodies = self.model.geom_bodyid[self.data.contact.geom]
        return ((bodies != 0) & (bodies != self._object)).any(1)

    def on_object(self) -> np.ndarray:
        """Which of the contacts that `overlaps` found are the object's."""
        return (self.model.geom_bodyid[self.data.contact.geom] == self._object).any(1)

    def openings(self, contacts: Iterable[int]) -> np.ndarray:
        """How the gap of each of these contacts opens with each degree of freedom."""
        found = self.data.contact
        points, normals, bodies = found.pos, found.frame[:, :3], self.model.geom_bodyid[found.geom]
        rows = [
            normals[c]
            @ (self._jacobian(bodies[c, 1], points[c]) - self._jacobian(bodies[c, 0], points[c]))
            for c in contacts
        ]
        return np.reshape(rows, (-1, self.model.nv))

    def gap(self, link: int, reach: float) -> Gap | None:
        """That of this body, if it is within `reach`. It needs the poses that `overlaps` left."""
        model, data, nearest = self.model, self.data, None
        for geom in model.body_geomadr[link] + np.arange(model.body_geomnum[link]):
            apart = np.linalg.norm(data.geom_xpos[self._parts] - data.geom_xpos[geom], axis=1)
            least = apart - model.geom_rbound[self._parts] - model.geom_rbound[geom]
            for index in np.argsort(least):
                if least[index] > reach:
                    break
                ends = np.zeros(6)
                length = mujoco.mj_geomDistance(model, data, geom, self._parts[index], reach, ends)
                if length < reach:
                    away = (ends[:3] - ends[3:]) / (length or 1.0)
                    nearest, reach = Gap(length, ends[:3], away), max(length, TOUCH)
                if length < TOUCH:
                    return nearest
        return nearest

    def gaps(self, links: np.ndarray, reach: float) -> np.ndarray:
        """The lengths of these links' gaps, up to `reach`."""
        mujoco.mj_kinematics(self.model, self.data)
        found = [self.gap(link, reach) for link in links]
        return np.array([gap.length if gap else reach for gap in found])

    def opening(self, link: int, gap: Gap) -> np.ndarray:
        return gap.away @ self._jacobian(link, gap.point)

    def step(self, openings: np.ndarray, wanted: np.ndarray) -> None:
        """Towards opening some gaps by the `wanted` lengths."""
        rows = openings @ self._moves
        curvature = rows.T @ rows + np.eye(self._moves.shape[1])
        step = self._moves @ np.linalg.solve(curvature, rows.T @ wanted)
        mujoco.mj_integratePos(self.model, self.data.qpos, step, 1.0)

    def _jacobian(self, body: int, point: np.ndarray) -> np.ndarray:
        jacobian = np.zeros((3, self.model.nv))
        mujoco.mj_jac(self.model, self.data, jacobian, None, point, body)
        return jacobian
