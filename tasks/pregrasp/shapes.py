"""Generated objects and surroundings, on which the networks are trained."""

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.sim.convex import SplitMesh

from .fields import Surroundings
from .scenery import hull_of, primitive

_SECTORS = 12  # of a vessel's wall


def convex_object(random: np.random.Generator) -> Mesh:
    size = np.exp(random.uniform(np.log([0.02, 0.03, 0.004]), np.log([0.25, 0.35, 0.15])))
    return primitive(random.choice(["box", "box", "cylinder", "sphere", "dish"]), size)


def nonconvex_object(random: np.random.Generator) -> Mesh:
    """A vessel, or a few primitives that are joined end to end."""
    parts = _vessel(random) if random.random() < 0.5 else _chain(random)
    points = np.vstack(parts)
    parts = [part - (points.min(0) + points.max(0)) / 2 for part in parts]
    hulls = [hull_of(part) for part in parts]
    firsts = np.cumsum([0, *(len(hull.vertices) for hull in hulls[:-1])])
    vertices = np.vstack([hull.vertices for hull in hulls])
    faces = np.vstack([hull.faces + first for hull, first in zip(hulls, firsts, strict=True)])
    # It is never simulated, so it needs no moments of inertia.
    return SplitMesh(vertices, faces, parts, np.eye(4), 0.0)


def _vessel(random: np.random.Generator) -> list[np.ndarray]:
    """A cup, a bowl or a tray."""
    rim, height, wall = random.uniform([0.025, 0.02, 0.003], [0.1, 0.12, 0.009])
    foot = rim * random.uniform(0.5, 1)
    outline = np.array([[foot - wall, 0], [foot, 0], [rim, height], [rim - wall, height]])

    def turned(points: np.ndarray, *sectors: int) -> np.ndarray:
        angles = 2 * np.pi * np.array(sectors) / _SECTORS
        return np.array([(r * np.cos(a), r * np.sin(a), z) for r, z in points for a in angles])

    floor = turned(np.array([[foot, 0], [foot, wall]]), *range(_SECTORS))
    return [floor, *(turned(outline, sector, sector + 1) for sector in range(_SECTORS))]


def _chain(random: np.random.Generator) -> list[np.ndarray]:
    """Like a tool, a bottle or a bent fruit."""
    parts, end = [], np.zeros(3)
    for _ in range(random.integers(2, 4)):
        size = random.uniform([0.012, 0.012, 0.04], [0.08, 0.08, 0.11])
        solid = primitive(random.choice(["box", "cylinder", "sphere"]), size)
        turn = Rotation.from_euler("x", random.normal(0, 0.7))
        along = turn.apply([0, 0, size[2]])
        parts.append(turn.apply(solid.vertices) + end + 0.35 * along)
        end = end + 0.75 * along
    return parts


def surroundings(random: np.random.Generator, extents: np.ndarray) -> Surroundings:
    """A floor that may end under the object, and neighbours of any height at some of its sides."""
    edge = extents[0] * random.uniform(-0.8, 0.1)
    boxes = [([edge + 0.5, 0, -0.015], np.eye(3), [0.5, 0.5, 0.015])]
    for way in np.array([[1.0, 0, 0], [0, 1, 0], [0, -1, 0]])[random.random(3) < 0.4]:
        height = extents[2] * random.uniform(0.3, 1.3)
        at = way * (extents / 2 + 0.2 + random.exponential(0.01)) + [0, 0, height / 2]
        at[0] += (way[0] == 0) * (edge + 0.2)
        boxes.append((at, np.eye(3), [0.2, 0.2, height / 2]))
    return Surroundings.of_boxes(boxes)
