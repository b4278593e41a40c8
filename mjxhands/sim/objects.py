"""Free objects, as primitives where their mesh is one and as convex parts otherwise."""

from typing import Any

import mujoco
import numpy as np
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.sim.convex import SplitMesh, convex_parts
from mjxhands.sim.stage import DECORATION, HIDDEN, OBJECT_BIT

_GEOM = mujoco.mjtGeom
_FACES = (
    (0.85, 0.20, 0.18, 1),
    (0.95, 0.55, 0.12, 1),
    (0.15, 0.60, 0.30, 1),
    (0.15, 0.40, 0.85, 1),
    (0.95, 0.95, 0.92, 1),
    (0.97, 0.82, 0.15, 1),
)
_EDGE_COLOUR = (0.13, 0.13, 0.15, 1)
_MESH_COLOUR = (0.25, 0.55, 0.8, 1)
_WOOD = 500.0  # kg/m³
_GLASS = 2500.0  # kg/m³
_EMPTY = 1e-4  # of its hull's volume, below which a mesh's faces enclose nothing
_OVERFULL = 1.001  # of its hull's volume, above which a mesh's faces count some space twice


def is_box(volume: float, extents: np.ndarray) -> bool:
    return bool(volume > 0.98 * np.prod(extents))


def likely_mass(mesh: Mesh) -> float:
    """Solid wood, but a thin-walled thing is glass up to 100 g, and nothing passes 500 g."""
    hull = ConvexHull(mesh.vertices).volume
    volume = _volume(mesh) if mesh.volume > _EMPTY * hull else hull
    return min(max(_WOOD * volume, min(_GLASS * volume, 0.1)), 0.5)


def _volume(mesh: Mesh) -> float:
    """The mesh's volume, or its hull's if open parts overlap and so add up to more than that."""
    hull = ConvexHull(mesh.vertices).volume
    return hull if mesh.volume > _OVERFULL * hull else mesh.volume


def add_object(spec: mujoco.MjSpec, mesh: Mesh, mass: float, name: str = "object") -> int:
    """Add a free body with this shape. Returns the number of its collision geoms."""
    body = spec.worldbody.add_body(name=name)
    body.add_freejoint(name=name)
    draw_object(spec, body, mesh)
    return add_collision(spec, body, mesh, mass, name)


def add_collision(
    spec: mujoco.MjSpec, body: mujoco.MjsBody, mesh: Mesh, mass: float, name: str
) -> int:
    """Geoms called `name`_0 and so on. Returns their number."""
    solid: dict[str, Any] = {
        "contype": OBJECT_BIT,
        "conaffinity": 0,
        "group": HIDDEN,
        "name": f"{name}_0",
    }
    if primitive := primitive_of(mesh):
        body.add_geom(pos=mesh.centre, mass=mass, **primitive, **solid)
        return 1
    if isinstance(mesh, SplitMesh) and mass:
        _set_inertia(body, mesh.moments, mass)
    parts = convex_parts(mesh)
    volumes = np.array([ConvexHull(part).volume for part in parts])
    for index, (part, share) in enumerate(zip(parts, volumes / volumes.sum(), strict=True)):
        solid["name"] = spec.add_mesh(name=f"{name}_{index}", uservert=part.ravel()).name
        body.add_geom(type=_GEOM.mjGEOM_MESH, meshname=solid["name"], mass=mass * share, **solid)
    return len(parts)


def primitive_of(mesh: Mesh) -> dict[str, Any] | None:
    """The type and size of the box or the sphere that the mesh is."""
    if isinstance(mesh, SplitMesh):
        return None
    radii = np.linalg.norm(mesh.vertices - mesh.centre, axis=1)
    volume = _volume(mesh)
    if is_box(volume, mesh.extents):
        return {"type": _GEOM.mjGEOM_BOX, "size": mesh.extents / 2}
    if volume > 0.95 * 4 / 3 * np.pi * radii.max() ** 3:
        return {"type": _GEOM.mjGEOM_SPHERE, "size": np.array([radii.mean(), 0, 0])}
    return None


def _set_inertia(body: mujoco.MjsBody, moments: np.ndarray, mass: float) -> None:
    centre = moments[:3, 3] / moments[3, 3]
    spread = moments[:3, :3] / moments[3, 3] - np.outer(centre, centre)
    principal, axes = np.linalg.eigh(mass * (np.trace(spread) * np.eye(3) - spread))
    body.explicitinertial, body.mass, body.ipos = True, mass, centre
    body.inertia = principal
    body.iquat = Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(scalar_first=True)


def draw_object(spec: mujoco.MjSpec, body: mujoco.MjsBody, mesh: Mesh) -> None:
    """Give a body the look of this shape."""
    if not isinstance(mesh, SplitMesh) and is_box(_volume(mesh), mesh.extents):
        _draw_box(body, mesh.centre, mesh.extents / 2)
        return
    spec.add_mesh(
        name=body.name,
        uservert=mesh.vertices.ravel(),
        userface=mesh.faces.ravel(),
        inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL,
    )
    body.add_geom(type=_GEOM.mjGEOM_MESH, meshname=body.name, rgba=_MESH_COLOUR, **DECORATION)


def _draw_box(body: mujoco.MjsBody, centre: np.ndarray, half: np.ndarray) -> None:
    """A colour for each face, so that a turn can be seen."""
    body.add_geom(type=_GEOM.mjGEOM_BOX, pos=centre, size=half, rgba=_EDGE_COLOUR, **DECORATION)
    for index, colour in enumerate(_FACES):
        axis = np.eye(3)[index // 2]
        sign = (1, -1)[index % 2]
        body.add_geom(
            type=_GEOM.mjGEOM_BOX,
            pos=centre + sign * axis * half,
            size=np.where(axis, 2e-4, 0.88 * half),
            rgba=colour,
            **DECORATION,
        )
