"""A camera that keeps the action in its frame, and follows it calmly."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.hands.bones import mirror
from mjxhands.hands.digits import subtree
from mjxhands.hands.scene import Scene
from mjxhands.render.look import CLOSE_UPS, Look
from mjxhands.render.replay import Framing, Replay, Subject
from mjxhands.render.skin.skeleton import find_skeletons
from mjxhands.sim.poses import body_poses
from mjxhands.sim.stage import HIDDEN

FIELD_OF_VIEW = 32.0  # degrees, vertical
_ASPECT = 4 / 3
_FOLLOW_SECONDS = 0.6  # the camera ignores movements that are quicker than this
_ZOOM_SECONDS = 3.0  # for which it keeps a distance that it has needed
_MARGIN = 1.06
_ROOM_FOR_GOAL = 1.1
_LEAST_REACH = 0.035  # m from the middle of the picture to its top
_FLOOR_BELOW = 0.12  # m, under hands that have no table
_IDLE = 0.6  # m from the object; a hand that never comes nearer is not followed
_TURNS = {"side": -np.pi / 2, "back": np.pi}  # about the vertical, from the front
_TOP_ELEVATION = np.radians(85)
_ELEVATIONS = np.radians([20, 40])  # between which the front view lies
_ARM = ("shoulder", "upper_arm", "forearm")  # which may leave the frame
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


class CameraPath(NamedTuple):
    focus: np.ndarray  # (frames, 3) what it looks at
    distance: np.ndarray  # (frames,) from there
    axes: np.ndarray  # (3, 3) its right, up and back, as columns
    aspect: float
    floor: float  # the height at which one suits the scene

    @property
    def positions(self) -> np.ndarray:
        return self.focus + self.distance[:, None] * self.axes[:, 2]

    @property
    def slopes(self) -> np.ndarray:
        """From the line of sight to the picture's right edge, and to its top."""
        return np.tan(np.radians(FIELD_OF_VIEW / 2)) * np.array([self.aspect, 1])


def camera_path(replay: Replay, model: mujoco.MjModel, look: Look) -> CameraPath:
    bodies = _MovingBodies(replay, model)
    framing = replay.framing or bodies.default_subject()
    subject = Subject(framing.side, framing.floor) if isinstance(framing, Framing) else framing
    aspect = look.size[0] / look.size[1] if look.size else _ASPECT
    axes = _axes(subject, look.camera)
    path = CameraPath(np.zeros((0, 3)), np.zeros(0), axes, aspect, subject.floor)
    if isinstance(framing, Framing) and look.camera not in CLOSE_UPS:
        distance = np.full(len(framing.focus), framing.reach / path.slopes.min())
        return path._replace(focus=framing.focus, distance=distance)
    margin = _MARGIN * (1.0 if replay.goal_orientation is None else _ROOM_FOR_GOAL)
    # What falls through the floor is not followed.
    points = bodies.shown(subject, look.camera).clip(min=[-np.inf, -np.inf, subject.floor])
    return _following(path, points, replay.fps, margin)


def _following(path: CameraPath, points: np.ndarray, fps: float, margin: float) -> CameraPath:
    def calm(values: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(values, _FOLLOW_SECONDS * fps, axis=0, mode="nearest")

    seen = points @ path.axes
    middle = (seen.min(1) + seen.max(1)) / 2
    # In perspective, a near point needs more room than a far one.
    spread = (seen[..., 2:] - middle[:, None, 2:]) * path.slopes
    middle[:, :2] = ((seen[..., :2] + spread).max(1) + (seen[..., :2] - spread).min(1)) / 2
    middle = calm(middle)
    offsets = seen - middle[:, None]
    needed = (margin * np.abs(offsets[..., :2]) / path.slopes + offsets[..., 2:]).max((1, 2))
    kept = maximum_filter1d(needed, 1 + round(_ZOOM_SECONDS * fps), mode="nearest")
    distance = calm(kept).clip(min=_LEAST_REACH / path.slopes[1])
    return path._replace(focus=middle @ path.axes.T, distance=distance)


def _axes(subject: Subject, camera: str) -> np.ndarray:
    x, y, z = subject.side
    azimuth = np.arctan2(y, x) + _TURNS.get(camera, 0.0)
    elevation = np.clip(np.arctan2(z, np.hypot(x, y)), *_ELEVATIONS)
    elevation = _TOP_ELEVATION if camera == "top" else elevation
    return Rotation.from_euler("ZX", [azimuth + np.pi / 2, np.pi / 2 - elevation]).as_matrix()


class _MovingBodies:
    """The bodies of a replay, each as the corners of a box in every frame."""

    def __init__(self, replay: Replay, model: mujoco.MjModel) -> None:
        self._model, self._scene = model, replay.scene
        self._positions, self._rotations = body_poses(model, replay.qpos)
        self._ids = {model.body(body).name: body for body in range(1, model.nbody)}
        self._idle: list[int] = []
        sides = [skeleton.side for skeleton in find_skeletons(model)]
        self._palms = {side: self._ids[f"{side}_palm"] for side in sides}
        if isinstance(replay.scene, Scene):
            palms = {hand.side: self._ids[hand.links[0]] for hand in replay.scene.hands}
            gaps = np.linalg.norm(self._positions - replay.qpos[:, None, -7:-4], axis=2).min(0)
            self._palms = {
                side: palm for side, palm in palms.items() if gaps[palm] < _IDLE
            } or palms
            self._idle = self._below(set(palms.values()) - set(self._palms.values()))

    def default_subject(self) -> Subject:
        """Hands are seen from before the palm, and from the side of the thumb."""
        heights = self._corners(self._moving())[..., 2]
        if not isinstance(self._scene, Scene):
            return Subject(np.array([0.3, -1.0, 0.5]), heights.min())
        palm = self._rotations[:, list(self._palms.values())].mean((0, 1))
        side = palm @ [0.6, -0.6 * mirror(next(iter(self._palms)))[1], 1.0]
        return Subject(side, heights.min() - _FLOOR_BELOW)

    def shown(self, subject: Subject, camera: str) -> np.ndarray:
        """(frames, n, 3) that this camera must show."""
        hands = self._below(self._palms.values())
        others = self._moving()
        if subject.bodies is not None:
            others = self._below(self._ids[name] for name in subject.bodies)
        others = [body for body in others if body not in hands]
        work = self._corners(others) if subject.points is None else subject.points
        if camera == "object":
            points = work
        elif camera == "close":
            points = self._corners(self._fingertips(hands, work))
        elif camera in CLOSE_UPS:
            side = camera.removesuffix("_hand")
            points = self._corners(self._below([self._palms[side]] if side in self._palms else []))
        else:
            points = np.hstack([self._corners(hands + others), work])
        if not points.size:
            raise UserError(f"--camera {camera} has nothing to show in this scene. Try front.")
        return points

    def _fingertips(self, hands: list[int], work: np.ndarray) -> list[int]:
        """The last two links of each digit, of the hand that is nearer to the work."""
        if len(self._palms) > 1 and work.size:
            centres = work.mean(1)
            gaps = np.linalg.norm(self._positions - centres[:, None], axis=2).mean(0)
            hands = self._below([min(self._palms.values(), key=gaps.__getitem__)])
        last = [body for body in hands if body not in self._model.body_parentid]
        return [*last, *self._model.body_parentid[last]]

    def _moving(self) -> list[int]:
        model, left_out = self._model, [*map(self._ids.get, _ARM), *self._idle]
        jointed = np.flatnonzero(model.body_dofnum[model.body_weldid] > 0).tolist()
        return [body for body in jointed if body not in left_out] or list(range(model.nbody))

    def _below(self, roots: Iterable[int]) -> list[int]:
        return [body for root in roots for body in subtree(self._model, root)]

    def _corners(self, bodies: list[int]) -> np.ndarray:
        columns = [np.zeros((len(self._positions), 0, 3))]
        for body in bodies:
            if len(box := _box(self._model, body)):
                columns.append(self._positions[:, [body]] + box @ self._rotations[:, body].mT)
        return np.hstack(columns)


def _box(model: mujoco.MjModel, body: int) -> np.ndarray:
    """The corners round what is drawn of a body, but for the stump of a forearm."""
    points = []
    for geom in np.flatnonzero((model.geom_bodyid == body) & (model.geom_group != HIDDEN)):
        is_mesh = model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH
        is_stump = is_mesh and model.mesh(model.geom_dataid[geom]).name.endswith("_forearm")
        if not is_stump and model.geom_type[geom] != mujoco.mjtGeom.mjGEOM_PLANE:
            own = model.geom_aabb[geom, :3] + (2 * _CORNERS - 1) * model.geom_aabb[geom, 3:]
            turn = Rotation.from_quat(model.geom_quat[geom], scalar_first=True)
            points.append(model.geom_pos[geom] + turn.apply(own))
    if not points:
        return np.zeros((0, 3))
    return np.where(_CORNERS, np.max(points, (0, 1)), np.min(points, (0, 1)))
