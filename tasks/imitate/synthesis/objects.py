"""Generated objects of everyday sizes, each made of convex parts and standing on z = 0."""

from collections.abc import Callable

import numpy as np
import trimesh
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh, box_mesh
from mjxhands.formats.meshes.triangles import joined
from mjxhands.sim.convex import SplitMesh, directions, support_points, volume_moments

Parts = list[np.ndarray]  # the vertices of each

_LYING = Rotation.from_euler("y", 90, degrees=True)
_SIZES = (0.9, 1.3)
_SEGMENTS = 8  # of a ring or a wall
_MOST_VERTICES = 48


def draw_object(random: Generator) -> Mesh:
    kind = random.choice(len(_KINDS) + 2)
    if kind >= len(_KINDS):  # MuJoCo has a primitive for it
        return _box(random)
    size = random.uniform(*_SIZES)
    return solid([size * part for part in _KINDS[kind](random)])


def solid(parts: Parts) -> SplitMesh:
    parts = [support_points(part, _MOST_VERTICES) for part in parts]
    hulls = [trimesh.convex.convex_hull(part) for part in parts]
    pieces = [Mesh(np.array(hull.vertices), np.array(hull.faces)) for hull in hulls]
    skin, moments = joined(pieces), np.sum([volume_moments(piece) for piece in pieces], axis=0)
    return SplitMesh(skin.vertices, skin.faces, parts, moments, error=0.0)


def _between(random: Generator, low: float, high: float, count: int = 1) -> np.ndarray:
    """Uniform in the logarithm."""
    return np.exp(random.uniform(np.log(low), np.log(high), count))


def _box(random: Generator) -> Mesh:
    if random.random() < 0.4:
        return box_mesh(float(_between(random, 0.03, 0.1)[0]))
    sides = np.concatenate(
        [_between(random, *ends) for ends in ((0.05, 0.18), (0.025, 0.08), (0.012, 0.1))]
    )
    return box_mesh(1.0).transformed(np.diag(sides))


def lathed(*rings: tuple[float, float], sides: int = 16) -> np.ndarray:
    """Circles about the z axis, each as its radius and its height."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sides)])
    return np.vstack([radius * circle + (0, 0, height) for radius, height in rings])


def _cylinder(random: Generator) -> Parts:
    radius, height = random.uniform(0.015, 0.05), random.uniform(0.03, 0.16)
    return [lathed((radius, 0), (radius, height), sides=24)]


def _cone(random: Generator) -> Parts:
    radius, height = random.uniform(0.025, 0.055), random.uniform(0.04, 0.11)
    top = radius * random.uniform(0.2, 1.3)
    return [lathed((radius, 0), (top, height), sides=random.choice([4, 6, 16]))]


def _pebble(random: Generator) -> Parts:
    radius = _between(random, 0.018, 0.05)
    radii = radius * _between(random, 0.7, 1.5, 3) ** random.integers(2)
    return [directions(_MOST_VERTICES) * np.sort(radii)[::-1]]


def _figure(random: Generator) -> Parts:
    """A body with limbs."""
    size = random.uniform(0.022, 0.042)
    body = lathed((0.8 * size, -size), (size, 0), (0.6 * size, size), sides=10)
    limbs = [
        Rotation.random(rng=random).apply(directions(20) * size * _between(random, 0.25, 1.1, 3))
        + size * random.uniform((-1.2, -1.2, 0), (1.2, 1.2, 1))
        for _ in range(random.integers(1, 5))
    ]
    return [body * _between(random, 0.8, 1.4, 3), *limbs]


def _tool(random: Generator) -> Parts:
    """A handle that lies on the table, and perhaps a head."""
    radius, length = random.uniform(0.006, 0.02), random.uniform(0.1, 0.22)
    handle = _LYING.apply(lathed((radius, 0), (radius, length), sides=10))
    sides = np.concatenate([_between(random, 0.02, 0.09, 2), [radius * random.uniform(0.5, 2.5)]])
    head = box_mesh(1.0).vertices * sides + (length, 0, 0)
    return [handle, head][: random.integers(1, 3)]


def _wall(*profile: tuple[float, float]) -> Parts:
    """This outline of radii and heights, swept round the z axis."""
    outline = np.array([(radius, 0, height) for radius, height in profile])
    turns = Rotation.from_euler("z", np.linspace(0, 2 * np.pi, 2 * _SEGMENTS + 1)[:, None])
    slices = [turn.apply(outline) for turn in turns]
    return [np.vstack(slices[2 * n : 2 * n + 3]) for n in range(_SEGMENTS)]


def _ring(random: Generator) -> Parts:
    radius = random.uniform(0.018, 0.055)
    tube = radius * random.uniform(0.15, 0.4)
    angles = np.linspace(0, 2 * np.pi, 6, endpoint=False)
    return _wall(*zip(radius + tube * np.cos(angles), tube * np.sin(angles), strict=True))


def _cup(random: Generator) -> Parts:
    """From a mug to a bowl."""
    foot, height, wall = random.uniform(0.028, 0.042), random.uniform(0.05, 0.11), 0.005
    rim = foot + random.uniform(0, 0.04) * random.integers(2)
    floor = lathed((foot, 0), (foot, wall))
    parts = [floor, *_wall((foot, 0), (foot - wall, 0), (rim, height), (rim - wall, height))]
    if rim > foot:
        return parts
    bar = box_mesh(1.0).vertices
    arms = [bar * (0.035, 0.012, 0.007) + (foot + 0.015, 0, z * height) for z in (0.2, 0.85)]
    return [*parts, *arms, bar * (0.007, 0.012, 0.65 * height) + (foot + 0.03, 0, 0.525 * height)]


def _vessel(random: Generator) -> Parts:
    """A bottle, a goblet or a stamp: three round pieces on top of one another."""
    radii = np.array([random.uniform(0.025, 0.04), *random.uniform(0.005, 0.04, 2)])
    tops = np.cumsum([random.uniform(0.005, 0.07), *random.uniform(0.02, 0.07, 2)])
    return [
        lathed((radius, bottom), (radius, top))
        for radius, bottom, top in zip(radii, (0, *tops[:-1]), tops, strict=True)
    ]


_KINDS: tuple[Callable[[Generator], Parts], ...] = (
    *(_cylinder, _cone, _pebble, _pebble, _figure, _figure),
    *(_tool, _tool, _ring, _cup, _vessel),
)
