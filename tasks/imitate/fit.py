"""Put a user's mesh in the place of a clip's object."""

import logging

import numpy as np
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.formats.mesh import UNITS, Mesh
from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import as_rotation, clip_scene
from mjxhands.render.poses import body_poses
from mjxhands.sim.convex import support_points

from .config import FitConfig

_NEAR = 0.02  # m from the object, within which a point of the hand has a say
_FRAMES = 60
_HANDFUL = (0.005, 1.0)  # m
_log = logging.getLogger("mjxhands.imitate")


def fit_target(target: Mesh, clip: Clip, config: FitConfig, name: str) -> Mesh:
    """In the object's frame: as bulky as the clip's object, and turned to suit the hand best."""
    source, hull = _hull(clip.mesh), _hull(target)
    scale, why = (source.volume / hull.volume) ** (1 / 3), "the hull volume of the clip's object"
    if config.size:
        scale, why = config.size / target.extents.max(), "task.fit.size"
    elif config.units != "fit":
        scale, why = UNITS[config.units], "task.fit.units"
    if not _HANDFUL[0] <= scale * target.extents.max() <= _HANDFUL[1]:
        raise UserError(
            f"{name} would be {scale * target.extents.max():.3g} m long by {why}, which no hand "
            "holds. Set task.fit.size."
        )
    centred = target.transformed(scale * np.eye(3), -scale * hull.center_mass)
    centre = source.center_mass + (config.shift or 0.0)
    turn = _best_turn(centred, centre, clip) if not config.turn_deg else _given_turn(config)
    fitted = centred.transformed(turn.as_matrix(), centre)
    angles = turn.as_euler("xyz", degrees=True, suppress_warnings=True)
    _log.info(
        "target %s: scaled by %.4g to %s, centred, and turned by task.fit.turn_deg=[%s]: %s mm",
        name,
        scale,
        why,
        ",".join(f"{angle:.0f}" for angle in angles),
        " x ".join(f"{1e3 * extent:.0f}" for extent in fitted.extents),
    )
    return fitted


def lowest_heights(mesh: Mesh, poses: np.ndarray) -> np.ndarray:
    """Of the object's underside in each frame."""
    hull = mesh.vertices[ConvexHull(mesh.vertices).vertices]
    return poses[:, 2] + (as_rotation(poses[:, 3:]).as_matrix()[:, 2] @ hull.T).min(1)


def _hull(mesh: Mesh) -> trimesh.Trimesh:
    return trimesh.convex.convex_hull(mesh.vertices)


def _given_turn(config: FitConfig) -> Rotation:
    return Rotation.from_euler("xyz", config.turn_deg, degrees=True)


def _best_turn(target: Mesh, centre: np.ndarray, clip: Clip) -> Rotation:
    """Of the 24 ways to lay its axes along the source's, that which moves the contacts least."""
    own = np.linalg.eigh(_hull(target).moment_inertia)[1]
    box = trimesh.bounds.oriented_bounds(clip.mesh.vertices)[0][:3, :3]
    first, last = (Rotation.from_matrix(m * np.linalg.det(m)) for m in (own.T, box.T))
    points, corners = _hand_points(clip), support_points(target.vertices, 100)
    before = _heights(points, clip.mesh.vertices)
    say = np.exp(-((before.clip(min=0) / _NEAR) ** 2))

    def cost(turn: Rotation) -> float:
        placed = turn.apply(corners) + centre
        moved = np.sum(say * (_heights(points, placed) - before) ** 2) / (say.sum() + 1e-9)
        if clip.table is None:
            return float(moved)
        under = clip.table - lowest_heights(Mesh(placed, np.zeros((0, 3))), clip.object_pose)
        return float(moved + 0.1 * np.mean(under.clip(min=0) ** 2))

    return min((last * each * first for each in Rotation.create_group("O")), key=cost)


def _heights(points: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Above the hull of the vertices; negative inside it."""
    planes = ConvexHull(vertices).equations
    return (points @ planes[:, :3].T + planes[:, 3]).max(1)


def _hand_points(clip: Clip) -> np.ndarray:
    """The middle of each link over the clip, in the object's frame."""
    scene = clip_scene(clip)
    model, frames = scene.spec.compile(), np.linspace(0, clip.frames - 1, _FRAMES).astype(int)
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)[frames]
    positions, turns = body_poses(model, qpos)
    links, held = [model.body(name).id for name in scene.links], model.body("object").id
    middles = positions + np.einsum("tbij,bj->tbi", turns, model.body_ipos)
    return ((middles[:, links] - positions[:, held, None]) @ turns[:, held]).reshape(-1, 3)
