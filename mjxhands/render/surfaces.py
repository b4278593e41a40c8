"""Meshes that change from frame to frame, and their way into a MuJoCo model."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import mujoco
import numpy as np
from scipy.sparse import csr_array

from mjxhands.sim.stage import DECORATION

_PREFIX = "mjxhands_surface_"


class Triangles(NamedTuple):
    vertices: np.ndarray  # (n, 3)
    normals: np.ndarray  # (n, 3)
    faces: np.ndarray  # (m, 3)


class Finish(NamedTuple):
    name: str
    rgb: tuple[float, ...]
    gloss: float = 0.0  # from 0 to 1
    opacity: float = 1.0


class DeformingSurface(Protocol):
    @property
    def finish(self) -> Finish: ...

    @property
    def capacity(self) -> tuple[int, int]:
        """The most vertices and faces in any frame."""

    def at(self, frame: int) -> Triangles: ...


@dataclasses.dataclass(frozen=True, eq=False)
class MeshSequence:
    """Another mesh in each frame."""

    finish: Finish
    meshes: Sequence[Triangles]

    @property
    def capacity(self) -> tuple[int, int]:
        vertices, faces = np.max([(len(m.vertices), len(m.faces)) for m in self.meshes], 0)
        return int(vertices), int(faces)

    def at(self, frame: int) -> Triangles:
        return self.meshes[frame]


def vertex_normals(vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
    corners = vertices[faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).repeat(3, 0)
    sums = np.stack([np.bincount(faces.ravel(), axis, len(vertices)) for axis in areas.T], 1)
    lengths = np.linalg.norm(sums, axis=1, keepdims=True)
    return np.where(lengths > 0, sums / lengths.clip(min=1e-30), [0, 0, 1])


def neighbour_means(faces: np.ndarray) -> csr_array:
    """The matrix that gives each vertex of a closed mesh the mean of its neighbours' values."""
    own, other = faces.ravel(), np.roll(faces, 1, axis=1).ravel()
    return csr_array((1 / np.bincount(own)[own], (own, other)))


def _add_finish(spec: mujoco.MjSpec, name: str, finish: Finish) -> str:
    rgba, shininess = (*finish.rgb, finish.opacity), 0.1 + 0.6 * finish.gloss
    spec.add_material(name=name, rgba=rgba, specular=finish.gloss, shininess=shininess)
    return name


def reserve(spec: mujoco.MjSpec, surfaces: Sequence[DeformingSurface]) -> None:
    """Give each surface a mesh with room for it, which `load` fills."""
    for number, surface in enumerate(surfaces):
        name, (vertices, faces) = f"{_PREFIX}{number}", surface.capacity
        points = np.random.default_rng(0).normal(size=3 * vertices)
        corners = (np.arange(faces)[:, None] + np.arange(3)).ravel() % vertices
        spec.add_mesh(
            name=name,
            uservert=points,
            usernormal=points,
            userface=corners,
            inertia=mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL,
        )
        spec.worldbody.add_geom(
            name=name,
            type=mujoco.mjtGeom.mjGEOM_MESH,
            meshname=name,
            material=_add_finish(spec, name, surface.finish),
            **DECORATION,
        )


def load(model: mujoco.MjModel, data: mujoco.MjData, number: int, mesh: Triangles) -> int:
    """Put a surface's triangles into a model that has been posed. Returns their mesh's id."""
    name = f"{_PREFIX}{number}"
    index, geom = model.mesh(name).id, data.geom(name)
    geom.xpos, geom.xmat = 0.0, np.eye(3).ravel()
    model.mesh_vert[model.mesh_vertadr[index] :][: len(mesh.vertices)] = mesh.vertices
    model.mesh_normal[model.mesh_normaladr[index] :][: len(mesh.vertices)] = mesh.normals
    for corners in (model.mesh_face, model.mesh_facenormal):
        corners[model.mesh_faceadr[index] :][: len(mesh.faces)] = mesh.faces
    model.mesh_facenum[index] = len(mesh.faces)
    return index
