"""Work out which way is up in a capture.

Each candidate gets a score from the evidence: an object rests on a base that it does not tip from,
it leaves its rest upwards, and near that place neither it nor a hand goes through the table.
"""

import dataclasses

import numpy as np
from scipy.spatial import ConvexHull

from mjxhands.formats.captures.capture import UNSURE, Capture, CapturedHand, normalised
from mjxhands.formats.captures.rest import Rest, centres, lowest_points, table_height, wobble
from mjxhands.formats.mesh import Mesh

# Rotations that bring each axis to +z.
UP = {
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
    "x": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
}
UP |= {f"-{axis}": np.diag([1, -1, -1]) @ matrix for axis, matrix in UP.items()}

_LEAVING = (0.005, 0.08)  # m from its rest, between which the object's direction is taken
_TABLE_RADIUS = 0.15  # m beyond the object, within which there is surely table
_SINKING = 0.03  # m through the table that count in full against a direction
_MOST_RESTS = 8
_LEVEL = np.radians(5)  # by which a resting object may seem tilted
_TIPPING = np.radians(20)  # within which a lower pose is sought
_FULL_TIP = 0.1  # of its radius, by which the centre then drops if it stood on a corner
_MOST_FACES = 200
_CUSTOM = 0.2  # the lead that the format's usual axis has
_PALM_UP = 0.9  # cosine
# What a direction loses for being none of the two that programs use, and for being no axis at all.
_RARE = 0.5
_OBLIQUE = 0.8
_SURE = 0.3  # the lead that makes a guess sure


@dataclasses.dataclass(frozen=True, eq=False)
class _Hull:
    """An object's convex hull about its centre of mass."""

    vertices: np.ndarray
    normals: np.ndarray
    areas: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh) -> "_Hull":
        hull = ConvexHull(mesh.vertices)
        a, b, c = mesh.vertices[hull.simplices.T] - mesh.vertices[hull.vertices].mean(0)
        volumes = np.abs(np.sum(a * np.cross(b, c), axis=1))
        centroid = mesh.vertices[hull.vertices].mean(0) + volumes @ (a + b + c) / volumes.sum() / 4
        areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
        return cls(mesh.vertices[hull.vertices] - centroid, hull.equations[:, :3], areas)

    def tipping(self, down: np.ndarray) -> float:
        """0 if it rests in balance this way down, and 1 on a corner."""
        across = normalised(np.cross(down, np.eye(3)[np.abs(down).argmin()]))
        turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)[:, None]
        ring = np.cos(turns) * across + np.sin(turns) * np.cross(down, across)

        def lowest_centre(angle: float) -> float:
            faces = self.normals[self.normals @ down > np.cos(angle)][:_MOST_FACES]
            downs = np.vstack([down, np.cos(angle) * down + np.sin(angle) * ring, faces])
            return float((downs @ self.vertices.T).max(1).min())

        drop = lowest_centre(_LEVEL) - lowest_centre(_TIPPING)
        radius = np.linalg.norm(self.vertices, axis=1).max()
        return float(np.clip(drop / (_FULL_TIP * radius), 0, 1))

    def bases(self, count: int = 6) -> list[np.ndarray]:
        """The normals of its largest flat sides."""
        found, areas = [], self.areas.copy()
        largest = self.normals[np.argsort(-areas)[:_MOST_FACES]]
        flat = largest @ self.normals.T > np.cos(_LEVEL)
        for _ in range(count):
            side = flat[(flat @ areas).argmax()]
            if (areas * side).any():
                found.append(normalised((areas * side) @ self.normals))
            areas[side] = 0
        return found


def guess_up(capture: Capture, mesh: Mesh, rests: list[Rest]) -> tuple[str | np.ndarray, str]:
    """An axis's name, or a direction if no axis fits; and the reason."""
    axes = {name: matrix[2].astype(float) for name, matrix in UP.items()}
    tables = {name: table_height(capture, mesh, rests, up) for name, up in axes.items()}
    stated = capture.usual_up if capture.up_is_stated else None
    if not rests or (not rests[0].alone and tables["y"] is None and tables["z"] is None):
        if stated:
            return stated, "as the format has it"
        return _by_posture(capture, mesh), f"{UNSURE}: from the hands' posture. Check it with play"
    hull = _Hull.of(mesh)
    rests = sorted(rests, key=lambda rest: rest.frames.start - rest.frames.stop)[:_MOST_RESTS]
    scores = {name: _evidence(capture, mesh, hull, rests, up) for name, up in axes.items()}
    for name in scores:
        scores[name] -= _RARE * (name not in ("y", "z")) + (tables[name] is None)
    scores[capture.usual_up] += _CUSTOM + bool(stated)
    bases = (-capture.rotations[rests[0].middle] @ normal for normal in hull.bases())
    oblique = {str(n): up for n, up in enumerate(bases) if np.abs(up).max() < np.cos(2 * _LEVEL)}
    for name, up in oblique.items():
        scores[name] = _evidence(capture, mesh, hull, rests, up) - _OBLIQUE
    best, second = sorted(scores, key=scores.__getitem__, reverse=True)[:2]
    if best == stated:
        return best, "as the format has it"
    if best in oblique:
        return oblique[best], f"{UNSURE}: no axis fits, so from the resting object's base. See --up"
    path = centres(capture, mesh)
    leaves = any(_leaving(path, rest, wobble(capture)).any() for rest in rests)
    if scores[best] - scores[second] < _SURE or not leaves:
        rival = "none of the axes, as in a camera's frame" if second in oblique else second
        return best, f"{UNSURE}: it might be {rival}. Check it with play, and see --up"
    return best, "the object rests on a table"


def _evidence(
    capture: Capture, mesh: Mesh, hull: _Hull, rests: list[Rest], up: np.ndarray
) -> float:
    path, lowest = centres(capture, mesh), lowest_points(capture, mesh, up)
    joints = np.hstack([hand.points for hand in capture.hands])
    reach = mesh.extents.max() / 2 + _TABLE_RADIUS
    scores = []
    for rest in rests:
        place, height = path[rest.middle], lowest[rest.middle]
        over = _across(path - place, up) < _TABLE_RADIUS
        hands_over = _across(joints - place, up) < reach
        object_sinks = (height - lowest[over]).max() - wobble(capture)
        hands_sink = (height - joints[hands_over] @ up).max(initial=0) - wobble(capture)
        sinking = np.clip(np.array([object_sinks, hands_sink / 2]) / _SINKING, 0, 1)
        tipping = hull.tipping(-up @ capture.rotations[rest.middle])
        scores.append(_leaving(path, rest, wobble(capture)) @ up - sinking.sum() / 2 - tipping)
    return float(np.mean(scores))


def _across(offsets: np.ndarray, up: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.cross(offsets, up), axis=-1)


def _leaving(path: np.ndarray, rest: Rest, noise: float) -> np.ndarray:
    """The mean direction in which the object leaves this rest, and from which it came."""
    directions = []
    for way in (path[rest.frames.stop - 1 :], path[rest.frames.start :: -1]):
        offsets = way - path[rest.middle]
        distances = np.linalg.norm(offsets, axis=1)
        first = np.maximum.accumulate(distances) < _LEAVING[1]
        moved = first & (distances > _LEAVING[0] + noise)
        if moved.any():
            directions.append(normalised(offsets[moved].mean(0)))
    return np.mean(directions, axis=0) if directions else np.zeros(3)


def _by_posture(capture: Capture, mesh: Mesh) -> str:
    held = centres(capture, mesh)
    upright, palm = np.mean([_posture(hand, held) for hand in capture.hands], axis=0)
    # A palm that faces one axis looks the same as a thumb held up along another. Custom decides.
    other = "z" if capture.usual_up == "y" else "y"
    usual_index, other_index = "xyz".index(capture.usual_up), "xyz".index(other)
    beaten = upright[other_index] > upright[usual_index] + _CUSTOM
    return other if beaten and palm[usual_index] < _PALM_UP else capture.usual_up


def _posture(hand: CapturedHand, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How upright each axis looks (thumb up, fingers level, object above); the palm's normal."""

    def direction(vectors: np.ndarray) -> np.ndarray:
        return normalised(vectors).mean(0)

    above = direction(held - hand.points[:, 1:].mean(1))
    upright = direction(hand.thumbward) - np.abs(direction(hand.forward)) + above / 2
    return upright, np.sign(hand.rightness) * direction(np.cross(hand.thumbward, hand.forward))
