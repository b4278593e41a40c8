"""The shape of a hand as a signed distance, in the palm's frame and the skeleton's bind pose.

Lengths are in metres for a hand of size 1. The pads lie on the collision shapes.
"""

import dataclasses
import itertools
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import ConvexHull

from mjxhands.hands.bones import SEGMENTS
from mjxhands.hands.model import HEEL_BACK
from mjxhands.render.skin.skeleton import HandSkeleton
from mjxhands.sim.convex import support_points

_FAR = 0.02  # beyond which a part has no effect on the skin
_PALM_CORNERS = 300
_PALM_RADIUS = 0.012
_HOLLOW = (0.052, 0.020, 0.0018)  # in the palm: how far along it, its radius and its depth
_BACK_BELOW_KNUCKLES = 0.0013
# These are in radii of the finger.
_KNUCKLE_LIFT = 0.33
_KNUCKLE_RADIUS = 0.88
_WEB_LIFT = 0.3
_WAIST = 0.07
_CREASE = 0.1
_TIP_SLOPE = 0.3
# A web is a row of capsules. Each joins a share of one bone to a share of another, with a radius.
_FINGER_WEB = np.linspace((0.38, 0.38, 0.0022), (0.1, 0.1, 0.005), 5)
_THUMB_WEB = np.linspace((1.05, 0.82, 0.0035), (0.15, 0.25, 0.011), 14)
# The widths over which shapes flow into each other.
_JOINT_BLEND = 0.0008
_KNUCKLE_BLEND = 0.004
_BASE_BLEND = 0.005
_WEB_BLEND = 0.006
_WRIST_BLEND = 0.007
# Sections (x, half the width of the flat middle, radius), from the heel of the hand backwards.
_WRIST = ((0.012, 0.012, 0.011), (-0.015, 0.010, 0.0155), (-0.06, 0.008, 0.02))
_FOREARM = ((0.45, 0.007, 0.027), (0.75, 0.003, 0.035), (1.0, 0.0, 0.034))  # x is a share of it
_UPPER_ARM = ((0.17, 0.0, 0.036), (0.2, 0.0, 0.042), (1.0, 0.0, 0.048))  # with a sleeve
_NAIL = (0.05, 0.78, 0.62)  # in radii: its middle behind the tip's centre, half length and width


class Segment(NamedTuple):
    """A capsule that tapers, along the x axis of `frame`."""

    bone: int
    frame: np.ndarray  # (4, 4)
    length: float
    radii: tuple[float, float, float]  # at its start, middle and end
    is_last: bool

    def local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.frame[:3, 3]) @ self.frame[:3, :3]

    def point(self, share: float, lift: float = 0.0) -> np.ndarray:
        """`lift` is towards the pad, in radii."""
        return (self.frame @ [share * self.length, 0, lift * self.radii[1], 1])[:3]

    def distance(self, points: np.ndarray) -> np.ndarray:
        x, y, z = self.local(points).T
        share = (x / self.length).clip(0, 1)
        reach = np.sqrt((x - share * self.length) ** 2 + y**2 + z**2).clip(min=1e-9)
        pad, back = (z / reach).clip(min=0) ** 2, (z / reach).clip(max=0) ** 2
        middle = np.sin(np.pi * share)
        if self.is_last:
            dent = _TIP_SLOPE * back * share + _CREASE * pad * (1 - share) ** 6
        else:
            dent = _WAIST * (1 - pad) * middle**2 + _CREASE * pad * (1 - middle) ** 3
        return reach - np.interp(share, (0, 0.5, 1), self.radii) * (1 - dent)


class Capsule(NamedTuple):
    bone: int
    start: np.ndarray
    end: np.ndarray
    radius: float

    def distance(self, points: np.ndarray) -> np.ndarray:
        along, offsets = self.end - self.start, points - self.start
        share = (offsets @ along / max(along @ along, 1e-12)).clip(0, 1)
        return np.linalg.norm(offsets - share[:, None] * along, axis=1) - self.radius


@dataclasses.dataclass(frozen=True, eq=False)
class Flesh:
    size: float
    palm: np.ndarray  # (n, 3) the corners of its hull
    metacarpals: list[Capsule]  # of a palm that can cup, and between the two hinges of a base
    digits: dict[str, list[Segment]]
    sections: np.ndarray  # (n, 3) of the wrist and arm, with x rising
    elbow: float | None  # its x, if there is an arm
    cuff: float  # the x behind which there is a sleeve

    @property
    def bounds(self) -> np.ndarray:
        """(2, 3), with room to spare."""
        ends = [each.point(1.0) for chain in self.digits.values() for each in chain]
        girth = self.sections[:, 1:].sum(1).max()
        arm = [[self.sections[0, 0] - girth, -girth, -girth], [0, girth, girth]]
        points = np.vstack([self.palm, *ends, arm])
        return np.array([points.min(0), points.max(0)]) + _FAR * self.size * np.array([[-1], [1]])

    def distance(self, points: np.ndarray) -> np.ndarray:
        size = self.size
        body = _blend(self.palm_distance(points), self.arm_distance(points), _WRIST_BLEND * size)
        for capsule in (*self.metacarpals, *self._knuckles()):
            body = _blend(body, capsule.distance(points), _KNUCKLE_BLEND * size)
        digits = np.full(len(points), np.inf)
        for first, *others in self.digits.values():
            digit = first.distance(points)
            for segment in others:
                digit = _blend(digit, segment.distance(points), _JOINT_BLEND * size)
            digits = np.minimum(digits, digit)
        whole = _blend(body, digits, _BASE_BLEND * size)
        webs = np.full(len(points), np.inf)
        for web in self._webs():
            webs = np.minimum(webs, web.distance(points))
        return _blend(whole, webs, _WEB_BLEND * size)

    def palm_distance(self, points: np.ndarray) -> np.ndarray:
        planes = ConvexHull(self.palm).equations.astype(np.float32)
        blocks = np.array_split(points.astype(np.float32), 1 + len(points) // 2000)
        hull = np.concatenate([(b @ planes[:, :3].T + planes[:, 3]).max(1) for b in blocks])
        x, y, z = points.T / self.size
        along, radius, depth = _HOLLOW
        hollow = depth * np.exp(-((x - along) ** 2 + y**2) / radius**2)
        inner = (z / _PALM_RADIUS).clip(-1, 1)
        back = _BACK_BELOW_KNUCKLES * (x / along - 0.7).clip(-0.7, 1)
        return hull + self.size * np.where(inner > 0, inner * hollow, -inner * back)

    def arm_distance(self, points: np.ndarray) -> np.ndarray:
        x, y, z = points.T
        along = x.clip(*self.sections[[0, -1], 0])
        flat, radius = PchipInterpolator(self.sections[:, 0], self.sections[:, 1:])(along).T
        return np.sqrt((x - along) ** 2 + (np.abs(y) - flat).clip(min=0) ** 2 + z**2) - radius

    def nail_distance(self, points: np.ndarray) -> np.ndarray:
        """Below zero on a nail, in no unit."""
        behind, length, width = _NAIL
        nails = []
        for *_, last in self.digits.values():
            x, y, z = (last.local(points) - [last.length, 0, 0]).T / last.radii[1]
            outline = np.cbrt(np.abs((x + behind) / length) ** 3 + np.abs(y / width) ** 3) - 1
            nails.append(np.max([outline, z, -z - 1.5], axis=0))
        return np.min(nails, axis=0)

    def claims(self, points: np.ndarray, skeleton: HandSkeleton) -> dict[int, np.ndarray]:
        """For each link's bone, how far the points are from its flesh, in radii of that flesh."""
        palm = self.palm_distance(points) / (_PALM_RADIUS * self.size)
        arm = self.arm_distance(points) / (_PALM_RADIUS * self.size)
        found = {skeleton.index("palm"): np.minimum(palm, arm)}
        if self.elbow is not None:
            x, girth = points[:, 0], np.interp(points[:, 0], *self.sections[:, [0, 2]].T)

            def beyond(metres: np.ndarray) -> np.ndarray:
                return np.hypot(metres.clip(min=0) / girth, 1) - 1 + arm.clip(min=0)

            found[skeleton.index("palm")] = np.minimum(palm, beyond(-x))
            found[skeleton.index("forearm")] = beyond(np.maximum(x, self.elbow - x))
            found[skeleton.index("upper_arm")] = beyond(x - self.elbow)
        for bone in self.metacarpals:
            own = bone.distance(points) / bone.radius
            found[bone.bone] = np.minimum(found.get(bone.bone, own), own)
        for segment in itertools.chain(*self.digits.values()):
            found[segment.bone] = segment.distance(points) / segment.radii[1]
        return found

    def _fingers(self) -> list[Segment]:
        return [chain[0] for name, chain in self.digits.items() if name != "thumb"]

    def _knuckles(self) -> list[Capsule]:
        centres = [(each.point(0, -_KNUCKLE_LIFT), each.radii[1]) for each in self._fingers()]
        return [Capsule(-1, at, at, _KNUCKLE_RADIUS * radius) for at, radius in centres]

    def _webs(self) -> list[Capsule]:
        fingers = self._fingers()
        webs = [
            Capsule(-1, first.point(own, _WEB_LIFT), second.point(other, _WEB_LIFT), radius)
            for first, second in itertools.pairwise(fingers)
            for own, other, radius in _FINGER_WEB * [1, 1, self.size]
        ]
        if "thumb" in self.digits and fingers:
            thumb, knuckle = self.digits["thumb"][0], fingers[0].point(0)
            for own, other, radius in _THUMB_WEB:
                webs.append(Capsule(-1, thumb.point(own), other * knuckle, radius * self.size))
        return webs


def read_flesh(model: mujoco.MjModel, skeleton: HandSkeleton) -> Flesh:
    """From the model's collision shapes."""
    mesh = model.mesh(f"{skeleton.side}_palm_skin").id
    points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    palm = model.mesh_pos[mesh] + points @ _axes(model.mesh_quat[mesh]).T
    size = float(palm[:, 0].min() / HEEL_BACK)
    sections, elbow, cuff = size * np.array(_WRIST), None, -np.inf
    if skeleton.index("forearm") >= 0:
        elbow, shoulder = (
            skeleton.binds[skeleton.index(n), 0, 3] for n in ("forearm", "upper_arm")
        )
        fore = np.array(_FOREARM) * [elbow, size, size]
        upper = np.array(_UPPER_ARM) * [shoulder - elbow, size, size] + [elbow, 0, 0]
        sections = np.vstack([sections[sections[:, 0] > fore[0, 0]], fore, upper])
        cuff = upper[0, 0]
    digits = {digit: _segments(model, skeleton, digit) for digit in skeleton.digits}
    metacarpals = [each for d in skeleton.digits for each in _metacarpals(model, skeleton, d)]
    corners = support_points(palm, _PALM_CORNERS)
    return Flesh(size, corners, metacarpals, digits, sections[::-1], elbow, cuff)


def _segments(model: mujoco.MjModel, skeleton: HandSkeleton, digit: str) -> list[Segment]:
    bones = [skeleton.index(f"{digit}_{segment}") for segment in SEGMENTS]
    radii, halves = np.array([model.geom(skeleton.bones[b].name).size[:2] for b in bones]).T
    joints = [radii[0], *(radii[:-1] + radii[1:]) / 2, radii[-1]]
    return [
        Segment(b, skeleton.binds[b], 2 * halves[n], (joints[n], radii[n], joints[n + 1]), n == 2)
        for n, b in enumerate(bones)
    ]


def _metacarpals(model: mujoco.MjModel, skeleton: HandSkeleton, digit: str) -> list[Capsule]:
    found, first = [], skeleton.bones[skeleton.index(f"{digit}_proximal")]
    if (bone := skeleton.index(f"{digit}_metacarpal")) >= 0:
        geom = model.geom(skeleton.bones[bone].name)
        half = geom.size[1] * _axes(geom.quat)[:, 2]
        found.append(Capsule(bone, geom.pos - half, geom.pos + half, geom.size[0]))
    if first.pivot.any():
        ends = model.body_pos[first.body], first.bind[:3, 3]
        found.append(Capsule(first.parent, *ends, model.geom(first.name).size[0]))
    return found


def _axes(quat: np.ndarray) -> np.ndarray:
    mujoco.mju_quat2Mat(matrix := np.zeros(9), quat)
    return matrix.reshape(3, 3)


def _blend(first: np.ndarray, second: np.ndarray, width: float) -> np.ndarray:
    """A smooth union, which lies at most a quarter of `width` outside the sharp one."""
    overlap = (width - np.abs(first - second)).clip(min=0)
    return np.minimum(first, second) - overlap**2 / (4 * width)
