"""Particles as rice, honey, dough and a pancake."""

import dataclasses
import itertools

import mujoco
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.transform import Rotation

from mjxhands.render.replay import Blob, Grains, Replay, Subject
from mjxhands.render.surfaces import Finish
from mjxhands.sim.stage import DECORATION

from .arm_animation import UNIT

_MOST = 1500  # ellipsoids, as far as particles are drawn by several
_GRAIN = 0.0045  # m, half the length of a grain of rice
_SURFACES = {
    "fluid": Finish("honey", (0.9, 0.55, 0.06), gloss=1.0),
    "viscoplastic": Finish("dough", (0.95, 0.85, 0.65), gloss=0.05),
}
_STRAYS = 2  # per cent of the particles, on each side
_CORNERS = np.array(list(itertools.product((False, True), repeat=3)))
_TABLE_SEEN_FROM = np.array([0.7, 1, 1.0])
_PAN_SEEN_FROM = np.array([0.35, 1, 0.4])
_FLOOR = -2 * UNIT


def dressed(replay: Replay, material: str, diameter: float, goal_radius: float) -> Replay:
    paths, spec = replay.snapshots["particles"], replay.spec.copy()
    if goal_radius:
        spec.worldbody.add_geom(
            type=mujoco.mjtGeom.mjGEOM_CYLINDER,
            size=(UNIT * goal_radius, 1e-4, 0),
            pos=(*replay.snapshots["goal"][0], 0),
            rgba=(0.3, 0.48, 0.4, 1),
            **DECORATION,
        )
    # The camera shows most of the material, and does not chase a grain that has jumped away.
    low, high = np.percentile(paths, (_STRAYS, 100 - _STRAYS), axis=1)
    corners = np.where(_CORNERS, high[:, None] + diameter, low[:, None] - diameter)
    side = _PAN_SEEN_FROM if material == "elastic" else _TABLE_SEEN_FROM
    replay = dataclasses.replace(replay, scene=spec, framing=Subject(side, _FLOOR, points=corners))
    if material in _SURFACES:
        return dataclasses.replace(replay, blobs=(Blob(paths, diameter, _SURFACES[material]),))
    grains = {"granular": _rice, "elastic": _pancake}[material](paths, diameter)
    return dataclasses.replace(replay, grains=grains)


def _rice(paths: np.ndarray, diameter: float) -> tuple[Grains, ...]:
    """A coarse particle is a few grains."""
    random = np.random.default_rng(0)
    each = np.clip(_MOST // paths.shape[1], 1, 8)
    offsets = random.uniform(-0.4, 0.4, (paths.shape[1] * each, 3)) * diameter * (each > 1)
    angles = random.uniform(-1, 1, (len(offsets), 2)) * [np.pi, 0.5]
    quats = Rotation.from_euler("ZY", angles).as_quat(scalar_first=True)
    length = max(_GRAIN, 0.35 * diameter)
    positions = np.repeat(paths, each, 1) + offsets
    radii = (length, 0.4 * length, 0.4 * length)
    return (Grains(positions, np.tile(quats, (len(paths), 1, 1)), radii, (0.97, 0.95, 0.88)),)


def _pancake(paths: np.ndarray, diameter: float) -> tuple[Grains, ...]:
    """Two sheets that bend with the particles. The one that began below is browned."""
    half = paths.shape[1] // 2
    middle = (paths[:, :half] + paths[:, half:]) / 2
    flat = (middle[0] - middle[0].mean(0))[:, :2]
    radius = np.linalg.norm(flat, axis=1).max()
    turn = np.arange(400)
    spiral = radius * np.sqrt(turn / len(turn)) * np.exp(2.39996j * turn)
    spots = np.append(spiral, radius * np.exp(2j * np.pi * np.arange(80) / 80))
    weights = RBFInterpolator(flat, np.eye(half))
    at, x, y = (
        weights(np.column_stack([z.real, z.imag])) @ middle
        for z in (spots, spots + 1e-3, spots + 1e-3j)
    )
    normals = np.cross(x - at, y - at)
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
    # The shortest turn from up to the normal; an ellipsoid is the same upside down.
    up = normals * np.where(normals[..., 2:] < 0, -1, 1)
    quats = np.stack([1 + up[..., 2], -up[..., 1], up[..., 0], 0 * up[..., 0]], -1)
    quats /= np.linalg.norm(quats, axis=-1, keepdims=True)
    radii = (0.17 * radius, 0.17 * radius, 0.45 * diameter)
    sides = ((0.3, (0.96, 0.86, 0.58)), (-0.3, (0.72, 0.42, 0.14)))
    return tuple(Grains(at + side * diameter * normals, quats, radii, rgb) for side, rgb in sides)
