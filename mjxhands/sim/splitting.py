"""Split a mesh into few convex parts, which are closest to it where fingers come near.

The mesh is cut by planes into many pieces, and neighbours are then joined again, cheapest first.
A piece costs the air that its hull takes in, and air near the fingers costs most. CoACD has no such
weights, and takes minutes for a thin-walled mesh. The work here is bounded by the constants below.
"""

import dataclasses
import functools
import itertools
import logging
from collections.abc import Iterator

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from mjxhands.files import cached_arrays
from mjxhands.formats.mesh import Mesh
from mjxhands.sim.convex import (
    SplitMesh,
    directions,
    is_convex,
    outer_points,
    parts_error,
    principal_axes,
    support_points,
    surface_points,
    thickness,
)
from mjxhands.sim.voxels import Voxels, voxels_of

_NEAR = 0.015  # m from the middle of a link, at which the cost of air falls to 1/e
_FAR_COST = 0.15  # of air that no finger comes near, against air that one is in
_UNREACHABLE_COST = 0.02
_AIR_POINTS = 15_000
_PIECES = 56
_CUT_PLACES = (0.12, 0.3, 0.5, 0.7, 0.88)  # shares of a piece's length
_TRIAL_SKIN = 400  # points by which a cut is judged
_TRIAL_AIR = 600
_EVENNESS = 1.3  # the power of a piece's cost; above 1, halving a hollow counts as progress
_OVERLAP = 0.55  # voxels by which pieces reach past a cut, so that no crack is left
_FLAT = 1e-4  # m
_SHEET = 1e-3  # m, the thickness that a flat piece gets
_FEWEST_POINTS = 5  # of a piece that has a hull
_CORNER_DIRECTIONS = 300
_COUNTS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 32)  # of parts, tried in turn
_PART_VERTICES = 48
_FEW_SAMPLES = 6000
# Both include about 0.3 mm for the spacing of the points between which they are measured.
_MEAN_ERROR = 0.0014  # m, as `collision_error` has it
_FELT_ERROR = 0.001  # m from the parts to the mesh, in the mean that is weighted by cost
_DEEPEST = 0.005  # m from the parts to the mesh, at the worst places that a finger comes to
_WORST_PERCENT = 0.1
_AS_GOOD = 1.1  # times the least misfit, if no split is near enough
_LIDS = 0.03  # of a mesh's area, above which its holes may be meant to stay open
_VERSION = b"2"  # of all this, for the cache
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class _Piece:
    skin: np.ndarray
    flesh: np.ndarray
    air: np.ndarray  # what its hull takes in, of points that all cost the same


def split_near(mesh: Mesh, fingers: np.ndarray) -> Mesh:
    """The mesh with its parts, for fingers that pass through these points. Splits are cached."""
    if is_convex(mesh):
        return mesh
    # To a micrometre, so that rounding elsewhere does not make it another mesh.
    rounded = Mesh(mesh.vertices.round(6) + 0.0, mesh.faces)
    fingers = fingers.round(6) + 0.0

    def split() -> dict[str, np.ndarray]:
        _log.info("splitting a mesh into convex parts, which is done once")
        closed = rounded.closed()
        best = _fewest_parts(closed, rounded, fingers)
        has_lids = closed.to_trimesh().area > (1 + _LIDS) * rounded.to_trimesh().area
        if has_lids and best.error > _MEAN_ERROR:  # it may be a cup with no thickness
            best = min(best, _fewest_parts(rounded, rounded, fingers), key=lambda each: each.error)
        return best.arrays()

    recipe = b"".join(x.tobytes() for x in (rounded.vertices, rounded.faces, fingers))
    found = SplitMesh.from_arrays(mesh, cached_arrays("split", _VERSION + recipe, split))
    if not mesh.watertight:
        return found
    share = min(1.0, mesh.volume / found.moments[3, 3])  # voxels overrate a thin wall
    return dataclasses.replace(found, moments=share * found.moments)


def _fewest_parts(filled: Mesh, mesh: Mesh, fingers: np.ndarray) -> SplitMesh:
    """The split of `filled` with the fewest parts that lie near enough to `mesh`."""
    voxels = voxels_of(filled)
    air = _costly_air(voxels, fingers)
    pieces = _cut_up(_Piece(voxels.skin, voxels.flesh, air), _OVERLAP * voxels.pitch)
    hulls = [_corners(np.vstack([piece.skin, piece.flesh])) for piece in pieces]
    splits = {len(parts): parts for parts in _joinings(hulls, air, 2 * voxels.pitch)}
    surface = KDTree(surface_points(mesh))
    tried, simplified = [], {}
    for count in sorted({min(count, len(hulls)) for count in _COUNTS}):
        for hull in splits[count]:  # most are in the split before too
            if id(hull) not in simplified:
                simplified[id(hull)] = support_points(hull, _PART_VERTICES)
        parts = [simplified[id(hull)] for hull in splits[count]]
        outside = outer_points(parts, _FEW_SAMPLES)
        misfit = _misfit(surface.query(outside)[0], _nearness(outside, fingers))
        tried.append((misfit, parts))
        if misfit < 1 and (error := parts_error(mesh, parts)) < _MEAN_ERROR:
            return SplitMesh(mesh.vertices, mesh.faces, parts, voxels.moments, error)
    least = min(misfit for misfit, _ in tried)
    parts = next(parts for misfit, parts in tried if misfit <= _AS_GOOD * least)
    return SplitMesh(mesh.vertices, mesh.faces, parts, voxels.moments, parts_error(mesh, parts))


def _misfit(distances: np.ndarray, nearness: np.ndarray) -> float:
    """Of points on the parts, by their distances from the mesh. Below 1, it is near enough."""
    felt = np.average(distances, weights=nearness.clip(min=_FAR_COST))
    deepest = np.percentile(distances * nearness, 100 - _WORST_PERCENT)
    return float(max(felt / _FELT_ERROR, deepest / _DEEPEST))


def _nearness(points: np.ndarray, fingers: np.ndarray) -> np.ndarray:
    """From 1 where a finger has been to 0 far from all."""
    distances = KDTree(fingers).query(points)[0]
    return np.exp(-((distances / _NEAR) ** 2))


def _costly_air(voxels: Voxels, fingers: np.ndarray) -> np.ndarray:
    """Points of air within the mesh's hull, drawn in proportion to their cost."""
    random = np.random.default_rng(0)
    drawn = random.permutation(len(voxels.air))[: 10 * _AIR_POINTS]
    drawn = drawn[_within(_corners(voxels.skin), voxels.air[drawn])]
    if not len(drawn):
        return np.zeros((0, 3))
    air = voxels.air[drawn]
    cost = _nearness(air, fingers).clip(min=_FAR_COST)
    cost[~voxels.reachable[drawn]] = _UNREACHABLE_COST
    return air[random.choice(len(air), _AIR_POINTS, p=cost / cost.sum())]


def _cut_up(whole: _Piece, overlap: float) -> list[_Piece]:
    own_axes = principal_axes(whole.skin)
    pieces = [whole]
    while len(pieces) < _PIECES:
        worst = max(pieces, key=lambda piece: len(piece.air))
        if not len(worst.air):
            break
        normal, offset = _best_cut(worst, own_axes)
        pieces.remove(worst)
        pieces += [_behind(worst, side * normal, side * offset + overlap) for side in (1, -1)]
    return [piece for piece in pieces if len(piece.skin) + len(piece.flesh) >= _FEWEST_POINTS]


def _best_cut(piece: _Piece, own_axes: np.ndarray) -> tuple[np.ndarray, float]:
    """The normal and the offset of a plane."""
    skin = piece.skin[:_TRIAL_SKIN]
    air = piece.air[:_TRIAL_AIR]

    def cost(cut: tuple[np.ndarray, float]) -> float:
        normal, offset = cut
        behind = skin @ normal < offset
        return sum(_within(skin[side], air).sum() ** _EVENNESS for side in (behind, ~behind))

    cuts = [
        (normal, float(np.interp(place, (0, 1), ((skin @ normal).min(), (skin @ normal).max()))))
        for normal in np.vstack([own_axes, principal_axes(skin)])
        for place in _CUT_PLACES
    ]
    return min(cuts, key=cost)


def _behind(piece: _Piece, normal: np.ndarray, offset: float) -> _Piece:
    skin, flesh, air = (x[x @ normal < offset] for x in (piece.skin, piece.flesh, piece.air))
    return _Piece(skin, flesh, air[_within(skin[: 5 * _TRIAL_SKIN], air)])


def _joinings(hulls: list[np.ndarray], air: np.ndarray, gap: float) -> Iterator[list[np.ndarray]]:
    """The hulls, and then what is left each time that the two cheapest to join are joined."""
    hulls = list(hulls)

    @functools.cache
    def taken_in(*members: int) -> int:
        return int(_within(np.vstack([hulls[member] for member in members]), air).sum())

    @functools.cache
    def cost(pair: tuple[int, int]) -> tuple[bool, float]:
        first, second = (hulls[member] for member in pair)
        apart = np.maximum(first.min(0) - second.max(0), second.min(0) - first.max(0)).max()
        if apart > gap:
            return True, apart
        return False, taken_in(*pair) - taken_in(pair[0]) - taken_in(pair[1])

    left = list(range(len(hulls)))
    while len(left) > 1:
        yield [hulls[member] for member in left]
        pair = min(itertools.combinations(left, 2), key=cost)
        left = [member for member in left if member not in pair] + [len(hulls)]
        hulls.append(_corners(np.vstack([hulls[member] for member in pair])))
    yield [hulls[-1]]


def _corners(points: np.ndarray) -> np.ndarray:
    """Some of the points, whose hull is near theirs. Flat points get a thickness."""
    if thickness(points) < _FLAT:
        normal = principal_axes(points)[0]
        points = np.vstack([points + side * _SHEET / 2 * normal for side in (1, -1)])
    points = points[ConvexHull(points, qhull_options="QJ").vertices]
    # As if the piece were round, so that a plate's rim and a rod's sides get their share.
    evenly = (points - points.mean(0)) @ principal_axes(points).T
    evenly /= np.ptp(evenly, axis=0) + 1e-9
    return points[np.unique((evenly @ directions(_CORNER_DIRECTIONS).T).argmax(0))]


def _within(corners: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which points lie in the hull of the corners."""
    if len(corners) < _FEWEST_POINTS:
        return np.zeros(len(points), bool)
    planes = ConvexHull(corners, qhull_options="QJ").equations.astype(np.float32)
    inside = ((points >= corners.min(0)) & (points <= corners.max(0))).all(1)
    heights = planes[:, :3] @ points[inside].T.astype(np.float32) + planes[:, 3:]
    inside[inside] = heights.max(0) < 0
    return inside
