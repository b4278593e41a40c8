"""Shapes between a clip's object and a target (section 6), and the clip with each of them."""

import dataclasses

import numpy as np
import trimesh
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from scipy.spatial import ConvexHull

from mjxhands.formats.mesh import Mesh
from mjxhands.formats.meshes.triangles import joined
from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import lowest_heights
from mjxhands.sim.convex import SplitMesh, convex_parts, solid_volume, thickness, volume_moments

from .fit import Ease

_EDGE = 1 / 12  # of the mesh's length, at most, so that a flat face can bend round a corner
_THINNEST = 2e-4  # m; a part that has not grown thicker yet is left out
_RESTING = 0.03  # m above the table, within which the object follows it
_EASE = 0.05  # s


def morph(source: Mesh, target: Mesh, share: float) -> Mesh:
    """Each of the target's vertices, this share of the way from its projection on the source."""
    if share in (0, 1):
        return target if share else source
    vertices, faces = trimesh.remesh.subdivide_to_size(
        target.vertices, target.faces, _EDGE * target.extents.max(), max_iter=20
    )
    projected = project(vertices, source)
    return Mesh(projected + share * (vertices - projected), faces)


def grown(source: Mesh, target: Mesh, ease: Ease, share: float) -> Mesh:
    """A morph that needs no splitting: the target's parts grow out of a source that shrinks.

    On the way they turn and swell from an easy orientation and size to those of the target.
    """
    if share in (0, 1):
        return target if share else source
    matrix = ease.matrix(1 - share)
    centre = _centre(source)
    parts = [centre + (1 - share**2) * (part - centre) for part in convex_parts(source)]
    for part in convex_parts(target):
        posed = part @ matrix[:3, :3].T + matrix[:3, 3]
        sunk = centre + (posed - centre) / _beyond(posed - centre, source).clip(min=1)[:, None]
        parts.append(sunk + share * (posed - sunk))
    parts = [part for part in parts if thickness(part) > _THINNEST]
    hulls = [trimesh.convex.convex_hull(part) for part in parts]
    skin = joined(Mesh(hull.vertices, hull.faces) for hull in hulls)
    moved = np.linalg.det(matrix) * matrix @ volume_moments(target) @ matrix.T
    moments = (1 - share) * volume_moments(source) + share * moved
    return SplitMesh(skin.vertices, skin.faces, parts, moments, error=0.0)


def project(points: np.ndarray, source: Mesh) -> np.ndarray:
    """Onto the source's hull, along rays from its centre. Nearest points would miss its corners."""
    centre = _centre(source)
    rays = points - centre + 1e-12
    return centre + rays / _beyond(rays, source)[:, None]


def _centre(source: Mesh) -> np.ndarray:
    return trimesh.convex.convex_hull(source.vertices).center_mass


def _beyond(rays: np.ndarray, source: Mesh) -> np.ndarray:
    """How many times as far as the source's hull each ray from its centre reaches."""
    planes = np.unique(ConvexHull(source.vertices - _centre(source)).equations.round(9), axis=0)
    blocks = np.array_split(rays, 1 + len(rays) // 1000)
    return np.concatenate([(block @ planes[:, :3].T / -planes[:, 3]).max(1) for block in blocks])


def with_shape(clip: Clip, mesh: Mesh) -> Clip:
    """The clip with another object of the same density. Its poses may overlap that object."""
    if mesh is clip.mesh:
        return clip
    rise = np.zeros((clip.frames, 1))
    if clip.table is not None:
        rise[:, 0] = _rise(clip, mesh, clip.table)

    def raised(rows: np.ndarray) -> np.ndarray:
        return rows + rise * (np.arange(rows.shape[1]) == 2)

    tracks = [
        dataclasses.replace(t, pose=raised(t.pose), target=raised(t.target)) for t in clip.tracks
    ]
    mass = clip.mass * solid_volume(mesh) / solid_volume(clip.mesh)
    return dataclasses.replace(
        clip, tracks=tuple(tracks), object_pose=raised(clip.object_pose), mesh=mesh, mass=mass
    )


def _rise(clip: Clip, mesh: Mesh, table: float) -> np.ndarray:
    """How far hands and object go up, so that this mesh meets the table where the clip's did."""
    was, now = (lowest_heights(each, clip.object_pose) - table for each in (clip.mesh, mesh))
    needed = np.maximum((was - now) * np.exp(-((was / _RESTING) ** 2)), -now)
    ease = _EASE * clip.fps
    return np.maximum(gaussian_filter1d(maximum_filter1d(needed, 1 + 2 * round(ease)), ease), -now)
