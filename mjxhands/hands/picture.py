"""A picture of what collides in a scene, by Matplotlib, since a warning cannot need OpenGL."""

from pathlib import Path

import mujoco
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mjxhands.hands.anatomy import colliders, outline
from mjxhands.sim.convex import directions

_GEOM = mujoco.mjtGeom
_VIEWS = {  # rows are the picture's right and up, and the way towards the viewer
    "from the side": Rotation.from_euler("zx", (-20, -78), degrees=True).as_matrix(),
    "from above": np.eye(3),
}
_LIGHT = np.array([-0.35, 0.5, 0.79])
_AMBIENT = 0.45
_HAND_COLOUR = (0.87, 0.66, 0.55)
_OBJECT_COLOUR = (0.25, 0.55, 0.8)
_ROUND_POINTS = 60
_LONGEST_EDGE = 0.015  # m, so that whole triangles can be drawn in their order of depth


def draw_poses(model: mujoco.MjModel, poses: dict[str, np.ndarray], path: Path) -> None:
    """Write a PNG file, with a column for each named qpos and a row for each view."""
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * len(poses), 8), layout="constrained")
    columns = figure.subplots(len(_VIEWS), len(poses), squeeze=False, sharex="row", sharey="row").T
    for column, (moment, qpos) in zip(columns, poses.items(), strict=True):
        triangles, colours = _surfaces(model, qpos)
        for axes, (name, view) in zip(column, _VIEWS.items(), strict=True):
            seen = triangles @ view.T
            normals = np.cross(seen[:, 1] - seen[:, 0], seen[:, 2] - seen[:, 0])
            light = np.abs(normals @ _LIGHT) / np.linalg.norm(normals, axis=1).clip(min=1e-18)
            shades = colours * (_AMBIENT + (1 - _AMBIENT) * light[:, None])
            order = np.argsort(seen[:, :, 2].mean(1))
            corners = list(seen[order, :, :2])
            axes.add_collection(PolyCollection(corners, color=shades[order], linewidth=0.3))
            axes.autoscale()
            axes.set(title=f"{moment}, {name}", aspect="equal", xlabel="m")
    figure.savefig(path, format="png", dpi=100)


def _surfaces(model: mujoco.MjModel, qpos: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triangles (n, 3, 3) in the world, and the colour of each."""
    from trimesh.remesh import subdivide_to_size

    data = mujoco.MjData(model)
    data.qpos = qpos
    mujoco.mj_kinematics(model, data)
    triangles, colours = [], []
    for geom in colliders(model, list(range(1, model.nbody))):
        points = _points(model, data, geom)
        hull = ConvexHull(points, qhull_options="QJ")
        vertices, faces = subdivide_to_size(points, hull.simplices, _LONGEST_EDGE)[:2]
        is_object = model.geom_bodyid[geom] == model.body("object").id
        triangles.append(vertices[faces])
        colours += [_OBJECT_COLOUR if is_object else _HAND_COLOUR] * len(faces)
    return np.vstack(triangles), np.array(colours)


def _points(model: mujoco.MjModel, data: mujoco.MjData, geom: int) -> np.ndarray:
    """Points in the world whose hull is the geom's shape."""
    kind, half = _GEOM(model.geom_type[geom]), model.geom_aabb[geom, 3:]
    if kind in (_GEOM.mjGEOM_MESH, _GEOM.mjGEOM_BOX):
        return outline(model, data, geom)
    points = directions(_ROUND_POINTS) * half
    if kind in (_GEOM.mjGEOM_CAPSULE, _GEOM.mjGEOM_CYLINDER):
        radius, half_length = model.geom_size[geom, :2]
        points = directions(_ROUND_POINTS) * radius
        bulge = points[:, 2] * (kind == _GEOM.mjGEOM_CAPSULE)
        points[:, 2] = bulge + np.sign(points[:, 2]) * half_length
    return data.geom_xpos[geom] + points @ data.geom_xmat[geom].reshape(3, 3).T
