"""Put a user's mesh in the place of a clip's object."""

import dataclasses
import logging
from collections.abc import Callable

import numpy as np
import trimesh
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.formats.mesh import UNITS, Mesh
from mjxhands.hands.clip import Clip
from mjxhands.hands.parts import hand_points
from mjxhands.hands.scene import as_rotation, lowest_heights
from mjxhands.sim.convex import directions, support_points

from .config import TargetFitConfig

_CLEAR = 0.014  # m from the middle of a link, within which the object is in its way
_NEAR = 0.02  # m from the object, within which a link should keep its distance
_KEEPING = 0.1  # what that counts for, beside not being struck
_RAYS = 1000
_SAMPLES = 20_000
_TILTS = 60
_SPINS = 72  # about the vertical, for an upright target
_EASING_ANGLES = np.radians([15, 30, 45])
_HANDFUL = (0.005, 1.0)  # m
_log = logging.getLogger("mjxhands.imitate")


@dataclasses.dataclass(frozen=True)
class Ease:
    """The change about `centre` that would make a fitted target easier to handle."""

    centre: np.ndarray
    turn: Rotation
    scale: float

    def matrix(self, share: float) -> np.ndarray:
        """(4, 4) that makes this share of the change."""
        matrix = np.eye(4)
        turn = Rotation.from_rotvec(share * self.turn.as_rotvec())
        matrix[:3, :3] = self.scale**share * turn.as_matrix()
        matrix[:3, 3] = self.centre - matrix[:3, :3] @ self.centre
        return matrix


def fit_target(target: Mesh, clip: Clip, config: TargetFitConfig, name: str) -> Mesh:
    """In the object's frame. Unless the keys say how, it is sized and turned to suit the hand."""
    scale, why = _scale(target, clip, config)
    if not _HANDFUL[0] <= scale * target.extents.max() <= _HANDFUL[1]:
        raise UserError(
            f"{name} would be {scale * target.extents.max():.3g} m long by {why}, which no hand "
            "holds. Set task.fit.size."
        )
    centred = target.transformed(scale * np.eye(3), -scale * _middle(target))
    centre = _middle(clip.mesh) + (config.shift or 0.0)
    angles = config.turn_deg or _chosen_turn(centred, centre, clip, config.up)
    turn = Rotation.from_euler("xyz", angles, degrees=True)
    fitted = centred.transformed(turn.as_matrix(), centre)
    _log.info(
        "target %s: scaled by %.4g to %s, centred, and turned by task.fit.turn_deg=[%s]: %s mm",
        name,
        scale,
        why,
        ",".join(f"{angle:.0f}" for angle in angles),
        " x ".join(f"{1e3 * extent:.0f}" for extent in fitted.extents),
    )
    return fitted


def ease_of(fitted: Mesh, clip: Clip, config: TargetFitConfig) -> Ease:
    """To the hull volume of the clip's object, and to the easiest orientation that is near."""
    centre = _middle(fitted)
    scale = _equal_volume(fitted, clip)
    chosen_by_user = config.turn_deg or config.up != "any"
    if clip.table is not None or not chosen_by_user:  # on a table it has to keep standing
        return Ease(centre, Rotation.identity(), scale)
    cost = _awkwardness(fitted.transformed(scale * np.eye(3), -scale * centre), centre, clip)
    rotvecs = np.vstack([np.zeros(3), *(angle * directions(_TILTS) for angle in _EASING_ANGLES)])
    return Ease(centre, min(Rotation.from_rotvec(rotvecs), key=cost), scale)


def _scale(target: Mesh, clip: Clip, config: TargetFitConfig) -> tuple[float, str]:
    """The factor on the file's lengths, and what it comes from."""
    if config.size:
        return config.size / target.extents.max(), "task.fit.size"
    if config.units != "fit":
        return UNITS[config.units], "task.fit.units"
    why = (
        f"{config.volume:g} times " * (config.volume != 1) + "the hull volume of the clip's object"
    )
    return config.volume ** (1 / 3) * _equal_volume(target, clip), why


def _equal_volume(target: Mesh, clip: Clip) -> float:
    return float(_hull(clip.mesh).volume / _hull(target).volume) ** (1 / 3)


def _hull(mesh: Mesh) -> trimesh.Trimesh:
    return trimesh.convex.convex_hull(mesh.vertices)


def _middle(mesh: Mesh) -> np.ndarray:
    """The centre of mass, which ears and spouts hardly move. A mere sheet gets its hull's."""
    hull = _hull(mesh)
    corners = (mesh.vertices - hull.center_mass)[mesh.faces]
    volumes = np.linalg.det(corners) / 6
    if not 0.2 < abs(volumes.sum()) / hull.volume < 1.001:
        return hull.center_mass
    return hull.center_mass + volumes @ corners.sum(1) / 4 / volumes.sum()


def _chosen_turn(target: Mesh, centre: np.ndarray, clip: Clip, up: str) -> np.ndarray:
    """Degrees about x, y and z, so that what sticks out stays out of the fingers' way."""
    best = _best_turn(target, centre, clip) if up == "any" else _upright(target, centre, clip, up)
    return best.as_euler("xyz", degrees=True, suppress_warnings=True)


def _best_turn(target: Mesh, centre: np.ndarray, clip: Clip) -> Rotation:
    own = np.linalg.eigh(_hull(target).moment_inertia)[1].T
    own[:2] *= np.where(((target.vertices @ own[:2].T) ** 3).sum(0) < 0, -1, 1)[:, None]
    own[2] = np.cross(own[0], own[1])
    box = trimesh.bounds.oriented_bounds(clip.mesh.vertices)[0][:3, :3]
    last = Rotation.from_matrix(box.T * np.linalg.det(box))
    # What is put on a table must be able to stand, so its axes stay along the source's.
    tilts = [Rotation.identity(), *(Rotation.random(_TILTS, rng=0) if clip.table is None else ())]
    turns = (last * tilt * each for tilt in tilts for each in Rotation.create_group("O"))
    cost = _awkwardness(target.transformed(own), centre, clip)
    return min(turns, key=cost) * Rotation.from_matrix(own)


def _upright(target: Mesh, centre: np.ndarray, clip: Clip, up: str) -> Rotation:
    """The best of the turns with which that axis of the file points up in the first frame."""
    axis = np.eye(3)["xyz".index(up[-1])] * (-1 if up.startswith("-") else 1)
    vertical = as_rotation(clip.object_pose[0, 3:]).apply((0, 0, 1), inverse=True)
    standing = Rotation.align_vectors([vertical], [axis])[0]
    spins = Rotation.from_rotvec(np.linspace(0, 2 * np.pi, _SPINS, False)[:, None] * vertical)
    return min(spins * standing, key=_awkwardness(target, centre, clip))


def _awkwardness(target: Mesh, centre: np.ndarray, clip: Clip) -> Callable[[Rotation], float]:
    """How far the target, turned about its origin and moved to `centre`, is in the fingers' way."""
    points = hand_points(clip)
    middle = _middle(clip.mesh)
    before = _heights(clip.mesh.transformed(np.eye(3), -middle))(points - middle)
    say = np.exp(-((before.clip(min=0) / _NEAR) ** 2)) + 1e-9
    heights, corners = _heights(target), support_points(target.vertices, 100)

    def cost(turn: Rotation) -> float:
        after = heights(turn.apply(points - centre, inverse=True))
        struck = np.mean((before.clip(max=_CLEAR) - after).clip(min=0) ** 4) ** 0.25
        moved = np.average((after - before) ** 2, weights=say) ** 0.5
        if clip.table is None:
            return float(struck + _KEEPING * moved)
        placed = Mesh(turn.apply(corners) + centre, np.zeros((0, 3)))
        under = (clip.table - lowest_heights(placed, clip.object_pose)).clip(min=0)
        return float(struck + _KEEPING * (moved + np.mean(under**2) ** 0.5))

    return cost


def _heights(mesh: Mesh) -> Callable[[np.ndarray], np.ndarray]:
    """Of points above the mesh's farthest surface, along rays from the origin. It may be open."""
    rays = KDTree(directions(_RAYS))
    reach = np.zeros(_RAYS)

    def polar(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        radii = np.linalg.norm(points, axis=1) + 1e-12
        return rays.query(points / radii[:, None])[1], radii

    surface = trimesh.sample.sample_surface(mesh.to_trimesh(), _SAMPLES, seed=0)[0]
    np.maximum.at(reach, *polar(surface))

    def heights(points: np.ndarray) -> np.ndarray:
        nearest, radii = polar(points)
        return radii - reach[nearest]

    return heights
