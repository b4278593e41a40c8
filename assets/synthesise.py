"""Make the meshes and the two-handed clip: `python -m mjxhands.assets.synthesise FOLDER`."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh
import warp as wp
from scipy.spatial.transform import Rotation
from warp.geometry import IsoSurfaceMarchingCubes

from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.bones import human_hand, mirror
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import FPS, Clip, Track, save_clip
from mjxhands.hands.transfer import reach
from mjxhands.sim.warp_runtime import start_warp

_REACH, _CELLS, _TRIANGLES = 70.0, 112, 3000  # mm from the middle; along each axis
_BAR = np.array([0.036, 0.22, 0.036])  # m


def _blob(p: np.ndarray, centre: tuple[float, ...], radii: tuple[float, ...]) -> np.ndarray:
    return (np.linalg.norm((p - centre) / radii, axis=-1) - 1) * min(radii)


def _limb(
    p: np.ndarray, a: tuple[float, ...], b: tuple[float, ...], thick: float, thin: float
) -> np.ndarray:
    bone = np.subtract(b, a)
    along = ((p - a) @ bone / (bone @ bone)).clip(0, 1)
    return np.linalg.norm(p - a - along[..., None] * bone, axis=-1) - thick + along * (thick - thin)


def _blend(*parts: np.ndarray) -> np.ndarray:
    return -1.5 * np.logaddexp.reduce(np.array(parts) / -1.5)


def kettle(p: np.ndarray) -> np.ndarray:
    ring = np.hypot(np.hypot(p[..., 0] + 33, p[..., 2] - 2) - 16, p[..., 1]) - 4
    spout = _limb(p, (24, 0, -6), (48, 0, 17), 8, 4)
    body = _blend(_blob(p, (0, 0, 0), (33, 33, 28)), _blob(p, (0, 0, 30), (6, 6, 5)), ring, spout)
    return np.maximum(body, -23 - p[..., 2])


def rabbit(p: np.ndarray) -> np.ndarray:
    p = np.stack([p[..., 0], np.abs(p[..., 1]), p[..., 2]], -1)
    body = _blend(
        _blob(p, (-5, 0, -12), (32, 24, 25)),
        _blob(p, (22, 0, 14), (19, 14, 14)),
        _blob(p, (-38, 0, -18), (8, 8, 8)),
        _blob(p, (14, 14, -30), (17, 8, 6)),
        _limb(p, (16, 6, 24), (3, 14, 48), 4.5, 6),
    )
    return np.maximum(body, -34 - p[..., 2])


def surface(distance: Callable[[np.ndarray], np.ndarray]) -> trimesh.Trimesh:
    """In millimetres."""
    start_warp()
    line = np.linspace(-_REACH, _REACH, _CELLS)
    field = distance(np.stack(np.meshgrid(line, line, line, indexing="ij"), -1))
    vertices, faces = IsoSurfaceMarchingCubes.extract(wp.array(field, dtype=wp.float32), 0.0)
    mesh = trimesh.Trimesh(
        vertices.numpy() * (line[1] - line[0]) - _REACH, faces.numpy().reshape(-1, 3)
    )
    mesh = mesh.simplify_quadric_decimation(face_count=_TRIANGLES)
    mesh.fix_normals()
    return mesh


def _ramp(seconds: np.ndarray, start: float, end: float) -> np.ndarray:
    share = ((seconds - start) / (end - start)).clip(0, 1)
    return (share**3 * (10 - 15 * share + 6 * share**2))[:, None]


def _track(side: str, poses: np.ndarray, away: np.ndarray, opened: np.ndarray) -> Track:
    """A pinch near one end of the bar, from above: the thumb on its near face, the fingers far."""
    flip, half = mirror(side) * [1, -1, -1], _BAR[0] / 2 - 0.002
    # In a right hand's palm frame, about the bar's axis; x is along the fingers.
    tips = np.array(
        [[-half, -0.004, 0.006], *([half, y, 0.008] for y in (-0.026, -0.006, 0.013, 0.031))]
    )
    pads = tips + 0.02 * np.array([[-0.6, -0.35, -0.72], *[[0.45, 0.0, -0.89]] * 4])
    spread = np.array([[-0.022, 0, -0.008], *[[0.028, 0, -0.014]] * 4])[:, None]
    local = np.stack([tips, pads], 1) + opened[..., None, None] * spread
    grip = np.array([0, -0.052, 0]) * mirror(side) + away * [-0.05, -0.05, 0.06] * mirror(side)
    points = local * flip + grip[:, None, None]
    bar = Rotation.from_quat(poses[:, 3:], scalar_first=True)
    in_world = np.einsum("tij,tdpj->tdpi", bar.as_matrix(), points) + poses[:, None, None, :3]
    palm = bar * Rotation.from_euler("xy", (180, -15), degrees=True)
    wrist = poses[:, :3] + bar.apply(grip + np.array([-0.098, 0, 0.042]))
    hand = human_hand(side)
    rows = reach(hand, in_world, np.hstack([wrist, palm.as_quat(scalar_first=True)]))[0]
    return Track(hand, rows, rows)


def bar_pass() -> Clip:
    """The right hand brings a bar, both turn it, and the left takes it away."""
    t = np.arange(round(4.5 * FPS)) / FPS
    carry = _ramp(t, 0, 1.0) * [0, 0.06, 0.02] + _ramp(t, 3.6, 4.5) * [0, 0.06, 0.03]
    roll = 25 * _ramp(t, 1.3, 1.9) - 50 * _ramp(t, 1.9, 2.6) + 25 * _ramp(t, 2.6, 3.1)
    pitch = 45 * _ramp(t, 1.3, 2.2) - 60 * _ramp(t, 2.2, 3.1)
    turn = Rotation.from_euler("yx", np.hstack([-pitch, roll]), degrees=True)
    poses = np.hstack([carry, turn.as_quat(scalar_first=True)])
    tracks = (
        _track("right", poses, _ramp(t, 3.3, 4.0), _ramp(t, 3.1, 3.5)),
        _track("left", poses, 1 - _ramp(t, 0.2, 1.0), 1 - _ramp(t, 0.8, 1.25)),
    )
    mesh = box_mesh(1.0).transformed(np.diag(_BAR))
    return push_out(Clip(tracks, poses, mesh, 0.14, None, "synthesised from key poses"))[0]


def main(folder: Path) -> None:
    (folder / "meshes").mkdir(parents=True, exist_ok=True)
    for shape in (kettle, rabbit):
        surface(shape).export(folder / "meshes" / f"{shape.__name__}.ply")
    save_clip(bar_pass(), folder / "clips" / "bar_pass.npz")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
