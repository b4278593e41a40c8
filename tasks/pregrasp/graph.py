"""The contact-state graph (Algorithm 1), and its paths in the order of Eq. 2."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.formats.mesh import Mesh
from mjxhands.sim import rotations

from .fields import placed
from .reaching import Placement
from .surface import Touch, finger_room, on_surface

TRIANGLES = 48  # in the coarse mesh
_PLACES = 5  # that are tried on each
_KEPT = 0.1  # the share of the nodes that paths may use
_SHORT_SLIDE = 0.05  # m
_LONG_SLIDE = 0.11  # m
_SLIDE_COST = 2  # of the score's share, for each metre
_RISE_COST = 0.5  # of that share, for a slide straight up
_PULLING = 0.3  # the cosine from a slide to a finger's normal, above which it would have to pull
_TWO_FINGERS = 0.8  # of the worse one's score
_SECOND_STAGE = 0.1  # the weight of its score in Eq. 2
CASES = np.array([[True, False], [False, True], [True, True]])
_SHIFTS = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 0.5]])

Score = Callable[[Placement, Array, Touch], Array]  # also given the pairs' clearance


class Path(NamedTuple):
    nodes: np.ndarray  # (stages, 2) the thumb's and the index finger's triangles
    case: int  # of `CASES`, the best at its first node


def coarse_mesh(mesh: Mesh) -> np.ndarray:
    """(TRIANGLES, 3, 3), by quadric simplification and then halving the largest."""
    if len(mesh.faces) > 40:
        unit = mesh.transformed(
            np.diag(1 / mesh.extents)
        ).to_trimesh()  # so that a rod keeps its ends
        simple = unit.simplify_quadric_decimation(face_count=36)
        mesh = Mesh(np.array(simple.vertices) * mesh.extents, np.array(simple.faces))

    def area(t: np.ndarray) -> float:
        return float(np.linalg.norm(np.cross(t[1] - t[0], t[2] - t[0])))

    triangles = sorted(mesh.vertices[mesh.faces], key=area)[-TRIANGLES:]
    while len(triangles) < TRIANGLES:
        largest = triangles.pop()
        longest = np.linalg.norm(largest - np.roll(largest, -1, 0), axis=1).argmax()
        a, b, c = np.roll(largest, -longest, 0)
        triangles = sorted(
            [*triangles, np.array([a, (a + b) / 2, c]), np.array([(a + b) / 2, b, c])], key=area
        )
    return np.array(triangles, "f")


def touch_at(placement: Placement, triangles: Array, weights: Array) -> tuple[Array, Array]:
    """The surface's point and normal for barycentric weights."""
    edges = triangles - triangles[..., :1, :]
    outwards = jnp.cross(edges[..., 1, :], edges[..., 2, :])
    outwards /= jnp.linalg.norm(outwards, axis=-1, keepdims=True) + 1e-12
    return on_surface(
        placement.surface.field, jnp.sum(weights[..., None] * triangles, -2), outwards
    )


def node_scores(score: Score, placement: Placement, triangles: Array) -> tuple[Array, Array]:
    """Eq. 1, with and without the surroundings: each (cases, thumb's triangle, index's triangle).

    Nothing can be grasped yet, so in context a touch counts by the best that a short slide from it
    would give.
    """
    weights = np.random.default_rng(0).dirichlet([3, 3, 3], _PLACES)
    points, normals = touch_at(placement, triangles[:, None], jnp.asarray(weights))
    surface, pose = placement.surface, placement.pose
    shifts = jnp.vstack([np.zeros(3), _SHORT_SLIDE * _SHIFTS, _LONG_SLIDE * _SHIFTS])
    # The last pose is far from everything.
    poses = jnp.vstack([pose + jnp.pad(shifts, ((0, 0), (0, 4))), pose.at[2].add(-5)])

    def of_pose(moved: Array) -> Array:
        clearance = surface.clearance(placement.around, moved)
        there = placement._replace(pose=moved)

        def alone(point: Array, normal: Array, on: Array) -> Array:
            return score(
                there, clearance, Touch(jnp.stack([point] * 2), jnp.stack([normal] * 2), on)
            )

        every = jax.vmap(jax.vmap(jax.vmap(alone, (0, 0, None)), (0, 0, None)), (None, None, 0))
        return every(points, normals, jnp.asarray(CASES[:2]))

    scores = jax.lax.map(of_pose, poses)
    halfway = jax.vmap(placed, (0, None))(
        jnp.vstack([poses[:-1], (poses[:-1] + pose) / 2]), surface.points[0]
    )
    passable = placement.around.distance(halfway).min(-1).reshape(2, -1).min(0) > -0.002
    ways = shifts / (jnp.linalg.norm(shifts, axis=1, keepdims=True) + 1e-9)
    pulling = jnp.einsum("si,tpi->stp", ways, rotations.rotate(pose[3:], normals)) > _PULLING
    cost = 1 - _SLIDE_COST * jnp.linalg.norm(shifts, axis=1) - _RISE_COST * ways[:, 2]
    allowed = (
        (passable * cost)[:, None, None]
        * ~pulling
        * (finger_room(placement.around, pose, points, normals) > -0.001)
    )
    return _nodes((allowed[:, None] * scores[:-1]).max(0).mean(-1)), _nodes(scores[-1].mean(-1))


def _nodes(alone: Array) -> Array:
    """From each finger's scores on the triangles. Two fingers are as good as the worse."""
    thumb, index = jnp.meshgrid(alone[0], alone[1], indexing="ij")
    return jnp.stack([thumb, index, _TWO_FINGERS * jnp.minimum(thumb, index)])


def ranked_paths(in_context: Array, alone: Array) -> Iterator[Path]:
    """Of two stages, best first. No two begin with the same finger on the same triangle."""
    first, later = (np.asarray(scores).mean(0).ravel() for scores in (in_context, alone))
    starts, others = (np.argsort(-s, kind="stable")[: int(_KEPT * len(s))] for s in (first, later))
    nodes = np.union1d(starts, others)
    a, b = (np.column_stack(np.divmod(x, TRIANGLES)) for x in (starts, nodes))
    scores = np.where(
        (a[:, None] == b).any(-1),
        first[starts, None] / (first.max() + 1e-9) + _SECOND_STAGE * later[nodes],
        -np.inf,
    )
    tried = set()
    for i in np.argsort(-scores.max(1), kind="stable"):
        for finger in np.argsort(-np.asarray(in_context)[:2, a[i, 0], a[i, 1]]):
            if (finger, a[i, finger]) not in tried:
                tried.add((finger, a[i, finger]))
                yield Path(np.stack([a[i], b[scores[i].argmax()]]), int(finger))
                break
