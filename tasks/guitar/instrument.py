"""The guitar as geoms. Hands collide with its neck and top; the strings are only drawn."""

from collections.abc import Sequence
from typing import Any

import mujoco
import numpy as np
from matplotlib.path import Path as Polygon
from scipy.interpolate import CubicSpline
from scipy.spatial import Delaunay

from mjxhands.annotations import Vector
from mjxhands.sim.stage import DECORATION, HIDDEN, OBJECT_BIT

from .neck import BOARD, MIDDLES, SCALE, STRINGS, THICKNESS, WIRES, half_width, string_heights

_GEOM = mujoco.mjtGeom
_MAPLE = (0.85, 0.68, 0.42, 1)
_ROSEWOOD = (0.27, 0.16, 0.11, 1)
_PAINT = (0.55, 0.10, 0.09, 1)
_STEEL = (0.8, 0.8, 0.78, 1)
_IVORY = (0.95, 0.93, 0.85, 1)
_BLACK = (0.08, 0.08, 0.08, 1)
_TOP = 0.014
_BACK = 0.055
_HEEL = WIRES[-1] - 0.008
# fmt: off
_OUTLINE = (  # x, z: two horns, the waist and the lower bout
    (-.46, 0), (-.445, .05), (-.40, .08), (-.345, .095), (-.36, .13), (-.44, .14), (-.53, .115),
    (-.62, .145), (-.70, .165), (-.78, .12), (-.81, 0), (-.78, -.12), (-.70, -.165), (-.63, -.145),
    (-.56, -.12), (-.50, -.145), (-.44, -.15), (-.445, -.125), (-.48, -.10), (-.485, -.05),
    (-.46, 0),
)
# fmt: on


def add_guitar(spec: mujoco.MjSpec, flip: np.ndarray, capo: int) -> None:
    """`flip` multiplies every point, to make a left-handed one."""

    def hull(points: np.ndarray, rgba: Vector, **options: Any) -> None:
        mesh = spec.add_mesh(name=f"guitar_{len(spec.meshes)}", uservert=(points * flip).ravel())
        spec.worldbody.add_geom(
            type=_GEOM.mjGEOM_MESH, meshname=mesh.name, rgba=rgba, **(options or DECORATION)
        )

    def rod(start: Vector, end: Vector, radius: float, rgba: Vector) -> None:
        ends = (np.array([start, end]) * flip).ravel()
        spec.worldbody.add_geom(
            type=_GEOM.mjGEOM_CYLINDER, fromto=ends, size=(radius, 0, 0), rgba=rgba, **DECORATION
        )

    def across(x: float, y: float, radius: float, rgba: Vector, more: float = 0.0) -> None:
        width = half_width(np.array(x)) + more
        rod((x, y, -width), (x, y, width), radius, rgba)

    solid = {"contype": OBJECT_BIT, "conaffinity": 0, "group": HIDDEN, "mass": 0.0}
    hull(_neck(BOARD), _MAPLE, **solid)
    hull(
        _slab([(x, z) for x in (-0.78, -0.5) for z in (-0.12, 0.12)], _TOP, _BACK), _PAINT, **solid
    )
    hull(_neck(BOARD + 0.001), _MAPLE)
    edges = [(x, side * half_width(np.array(x))) for x in (0.0, _HEEL) for side in (-1, 1)]
    hull(_slab(edges, BOARD, BOARD + 0.004), _ROSEWOOD)
    head = [(0, -0.022), (0, 0.022), (0.03, 0.04), (0.03, -0.04), (0.15, 0.034), (0.15, -0.034)]
    hull(_slab(head, 0.006, 0.02), _MAPLE)
    _add_body(spec, flip)
    for x in WIRES[1:]:
        across(x, BOARD, 0.0011, _STEEL)
    across(0.002, BOARD, 0.003, _IVORY)
    across(-SCALE - 0.006, 0.007, 0.008, _STEEL, 0.004)
    for x in (-0.49, -0.59):
        across(x, _TOP + 0.003, 0.009, _BLACK, 0.006)
    if capo:
        across(MIDDLES[capo], -0.002, 0.004, _BLACK, 0.004)
    for fret in (3, 5, 7, 9, 12, 15, 17, 19, 21, 24):
        for z in (-0.008, 0.008) if fret % 12 == 0 else (0.0,):
            rod((MIDDLES[fret], BOARD - 2e-4, z), (MIDDLES[fret], 0.004, z), 0.003, _IVORY)
    for string, (nut, bridge) in enumerate(string_ends()):
        radius = 3e-4 + 8e-5 * string
        side = np.sign(nut[2])
        peg = np.array([0.045 + 0.04 * min(string, STRINGS - 1 - string), 0.0, 0.022 * side])
        rod(nut, bridge, radius, _STEEL)
        rod(nut, peg, radius, _STEEL)
        rod(peg, peg + np.array([0, 0.01, 0]), 0.003, _STEEL)
        inner, outer = (peg + np.array([0, 0.013, side * out]) for out in (0.02, 0.032))
        rod(inner, outer, 0.006, _IVORY)


def string_ends() -> np.ndarray:
    """(strings, 2, 3): at the nut and at the bridge."""
    x = np.array([0.0, -SCALE])
    return np.stack(np.broadcast_arrays(x, 0.0, string_heights(x).T), -1)


def _neck(front: float) -> np.ndarray:
    arc = np.linspace(0, np.pi, 7)
    return np.array(
        [
            (x, front + THICKNESS * np.sin(angle), half_width(np.array(x)) * np.cos(angle))
            for x in (0.0, _HEEL)
            for angle in arc
        ]
    )


def _slab(corners: Sequence[tuple[float, float]], front: float, back: float) -> np.ndarray:
    return np.array([(x, y, z) for x, z in corners for y in (front, back)])


def _add_body(spec: mujoco.MjSpec, flip: np.ndarray) -> None:
    curve = CubicSpline(np.linspace(0, 1, len(_OUTLINE)), _OUTLINE, bc_type="periodic")
    outline = curve(np.linspace(0, 1, 160, endpoint=False))
    count, top = len(outline), Delaunay(outline).simplices
    top = top[Polygon(outline).contains_points(outline[top].mean(1))]
    here = np.arange(count)
    there = (np.arange(count) + 1) % count
    rim = [
        np.transpose([here, here + count, there]),
        np.transpose([there, here + count, there + count]),
    ]
    # The rim has vertices of its own, which keeps its edge sharp.
    faces = np.vstack([top, top[:, ::-1] + count, *(each + 2 * count for each in rim)])
    points = np.vstack([np.insert(outline, 1, y, axis=1) for y in (_TOP, _BACK) * 2]) * flip
    spec.add_mesh(
        name="guitar_body",
        uservert=points.ravel(),
        userface=faces[:, :: int(flip[0])].ravel(),
        inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL,
    )
    spec.worldbody.add_geom(
        type=_GEOM.mjGEOM_MESH, meshname="guitar_body", rgba=_PAINT, **DECORATION
    )
