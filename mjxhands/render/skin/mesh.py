"""Mesh a hand's flesh, and bind it to the skeleton."""

import dataclasses
import pickle
from typing import NamedTuple

import mujoco
import numpy as np

from mjxhands.files import cached_arrays
from mjxhands.render.skin.flesh import Flesh, read_flesh
from mjxhands.render.skin.skeleton import HandSkeleton, find_skeletons
from mjxhands.render.surfaces import Finish, Triangles, neighbour_means, vertex_normals

FINISHES = (
    Finish("skin", (0.89, 0.67, 0.56), 0.12),
    Finish("nails", (0.95, 0.78, 0.74), 0.7),
    Finish("sleeve", (0.36, 0.45, 0.58)),
)
_VERSION = 1  # of the cached arrays, to be raised whenever the same flesh gives another skin
_PITCH = 0.0024  # m between vertices, for a hand of size 1
_ARM_PITCH = 0.008  # along the arm, from `_ARM_BEGINS` on
_ARM_BEGINS = -0.03
_COARSE = 3  # pitches between the samples that tell where the surface may be
_INFLUENCES = 4  # bones to a vertex, as glTF has
_SOFTNESS = 0.4  # radii from a link's flesh, at which its weight has fallen to a sixteenth
_LEAST_WEIGHT = 0.015
_ON_FLESH = 0.12  # radii within which a vertex that one link claims is that link's alone
_OWNED = 0.93  # of the weight, above which one link claims a vertex
_DIFFUSING_STEPS = 60
_SMOOTHING_STEPS = 2
_EVENING_STEPS = 8
_TWIST_BETWEEN = (0.85, 0.5, 0.12)  # shares of the way to the elbow: no twist, half, and all


class SkinPart(NamedTuple):
    """The faces of one finish, with their vertices."""

    finish: Finish
    mesh: Triangles
    bones: np.ndarray  # (vertices, 4)
    weights: np.ndarray  # (vertices, 4)


@dataclasses.dataclass(frozen=True, eq=False)
class Skin:
    skeleton: HandSkeleton
    mesh: Triangles  # closed, in the palm's frame and the bind pose
    bones: np.ndarray  # (vertices, 4)
    weights: np.ndarray  # (vertices, 4)
    finishes: np.ndarray  # (faces,) indices of FINISHES

    def parts(self) -> list[SkinPart]:
        parts = []
        for index in np.unique(self.finishes):
            used, faces = np.unique(self.mesh.faces[self.finishes == index], return_inverse=True)
            mesh = Triangles(self.mesh.vertices[used], self.mesh.normals[used], faces)
            parts.append(SkinPart(FINISHES[index], mesh, self.bones[used], self.weights[used]))
        return parts


def make_skins(model: mujoco.MjModel) -> list[Skin]:
    """One for each of our hands in the model."""
    return [_skin(skeleton, read_flesh(model, skeleton)) for skeleton in find_skeletons(model)]


def _skin(skeleton: HandSkeleton, flesh: Flesh) -> Skin:
    def make() -> dict[str, np.ndarray]:
        vertices, faces = _surface(flesh)
        vertices = _evened(flesh, vertices, faces)
        vertices = _onto_outline(vertices, faces, flesh.nail_distance(vertices))
        vertices = _onto_outline(vertices, faces, vertices[:, 0] - flesh.cuff)
        centres = vertices[faces].mean(1)
        finishes = np.select([flesh.nail_distance(centres) < 0, centres[:, 0] < flesh.cuff], [1, 2])
        weights = _weights(skeleton, flesh, vertices, faces)
        bones = np.argsort(-weights, axis=1)[:, :_INFLUENCES]
        weights = np.take_along_axis(weights, bones, axis=1)
        return {
            "vertices": vertices,
            "faces": faces,
            "finishes": finishes,
            "bones": np.where(weights > 0, bones, 0),
            "weights": weights / weights.sum(1, keepdims=True),
        }

    arrays = cached_arrays("skins", pickle.dumps((_VERSION, flesh)), make)
    vertices, faces = arrays["vertices"], arrays["faces"]
    mesh = Triangles(vertices, vertex_normals(vertices, faces), faces)
    return Skin(skeleton, mesh, arrays["bones"], arrays["weights"], arrays["finishes"])


def _surface(flesh: Flesh) -> tuple[np.ndarray, np.ndarray]:
    """By marching cubes, on a grid that is stretched along the arm."""
    import trimesh
    from skimage.measure import marching_cubes

    pitch, (low, high) = _PITCH * flesh.size, flesh.bounds
    axes = [np.arange(start, end, pitch) for start, end in zip(low, high, strict=True)]
    if flesh.elbow is not None:
        arm = np.arange(_ARM_BEGINS * flesh.size, low[0], -_ARM_PITCH)[::-1]
        axes[0] = np.append(arm, np.arange(arm[-1] + pitch, high[0], pitch))
    indices, faces, _, _ = marching_cubes(_sampled(flesh, axes, pitch), 0.0)
    columns = zip(indices.T, axes, strict=True)
    vertices = np.stack([np.interp(at, range(len(axis)), axis) for at, axis in columns], 1)
    # Where a fitted hand's parts nearly touch, they may enclose a bubble.
    pieces = trimesh.Trimesh(vertices, faces, process=False).split(only_watertight=False)
    largest = max(pieces, key=lambda piece: len(piece.faces))
    return np.array(largest.vertices), np.array(largest.faces)


def _sampled(flesh: Flesh, axes: list[np.ndarray], pitch: float) -> np.ndarray:
    """Exact near the surface, and from a coarser grid elsewhere."""
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    coarse = points[:, ::_COARSE, ::_COARSE]
    field = flesh.distance(coarse.reshape(-1, 3)).reshape(coarse.shape[:3])
    field = field.repeat(_COARSE, 1).repeat(_COARSE, 2)[:, : len(axes[1]), : len(axes[2])]
    near = np.abs(field) < (_COARSE + 1) * pitch
    field[near] = flesh.distance(points[near])
    # A surface through a grid point would have triangles with no area.
    return np.copysign(np.abs(field).clip(min=pitch / 50), field)


def _evened(flesh: Flesh, vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Slid along the surface until the triangles are alike. Slivers would flip in a bend."""
    means = neighbour_means(faces)
    for _ in range(_EVENING_STEPS):
        normals, moves = vertex_normals(vertices, faces), means @ vertices - vertices
        vertices = vertices + moves - normals * np.sum(moves * normals, 1, keepdims=True)
    return vertices - normals * flesh.distance(vertices)[:, None]


def _onto_outline(vertices: np.ndarray, faces: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """With the nearer end of each edge that crosses the zero of `inside` moved to the crossing."""
    near, far = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    crosses = (inside[near] * inside[far] < 0) & (np.abs(inside[near]) <= np.abs(inside[far]))
    near, far = near[crosses], far[crosses]
    shares = inside[near] / (inside[near] - inside[far])
    moves = shares[:, None] * (vertices[far] - vertices[near])
    shortest_last = np.argsort(-np.linalg.norm(moves, axis=1))
    moved = vertices.copy()
    moved[near[shortest_last]] = (vertices[near] + moves)[shortest_last]
    return moved


def _link_weights(distances: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Pads keep to their link, and the weights diffuse over the joints and webs between them."""
    weights = (distances.clip(min=0) + _SOFTNESS) ** -4
    weights /= weights.sum(1, keepdims=True)
    free = (weights.max(1) < _OWNED) | (distances.min(1) > _ON_FLESH)
    weights[~free] = weights[~free] >= _OWNED
    means = neighbour_means(faces)
    for _ in range(_DIFFUSING_STEPS):
        weights[free] = (means @ weights)[free]
    for _ in range(_SMOOTHING_STEPS):
        weights = means @ weights
    return (weights - _LEAST_WEIGHT).clip(min=0)


def _weights(
    skeleton: HandSkeleton, flesh: Flesh, vertices: np.ndarray, faces: np.ndarray
) -> np.ndarray:
    """(vertices, bones). Where two links share a vertex, it goes to the bone between them."""
    claims = flesh.claims(vertices, skeleton)
    links = np.zeros((len(vertices), len(skeleton.bones)))
    links[:, list(claims)] = _link_weights(np.stack(list(claims.values()), 1), faces)
    weights = links.copy()
    halves = [n for n, bone in enumerate(skeleton.bones) if bone.name.endswith("_half")]
    for half in halves:
        parent, child = skeleton.bones[half].parent, half + 1
        siblings = [n + 1 for n in halves if skeleton.bones[n].parent == parent]
        of_parent = links[:, child] / links[:, siblings].sum(1).clip(min=1e-9)
        shared = np.minimum(of_parent * links[:, parent], links[:, child])
        weights[:, half] = 2 * shared
        weights[:, [parent, child]] -= shared[:, None]
    if flesh.elbow is not None:
        twists = [skeleton.index(f"forearm{n}") for n in ("_untwisted", "_half_twisted", "")]
        places = flesh.elbow * np.array(_TWIST_BETWEEN)
        shares = np.stack([np.interp(vertices[:, 0], places, own) for own in np.eye(3)], 1)
        weights[:, twists] = weights[:, twists[-1:]] * shares
    return weights.clip(min=0)
