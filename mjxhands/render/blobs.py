"""The surface of particles that flow or stick together."""

import itertools

import numpy as np
from scipy.ndimage import gaussian_filter

from mjxhands.render.replay import Blob
from mjxhands.render.surfaces import MeshSequence, Triangles, neighbour_means, vertex_normals

# Lengths are in diameters of a particle.
_PITCH = 0.5
_SPREAD = 0.55  # of the Gaussian round each particle
_MARGIN = 2.5
_LEVEL = 0.6  # of one particle's peak, at the surface
_MOST_CELLS = 160  # along an axis; a particle that has strayed further is left out
_SMOOTHING_STEPS = 4


def blob_surface(blob: Blob) -> MeshSequence:
    return MeshSequence(blob.finish, [isosurface(each, blob.diameter) for each in blob.positions])


def isosurface(points: np.ndarray, diameter: float) -> Triangles:
    from skimage.measure import marching_cubes

    pitch, margin = _PITCH * diameter, _MARGIN / _PITCH
    offsets = np.abs(points - np.median(points, 0)).max(1) / pitch
    cells = points[offsets <= max(_MOST_CELLS / 2, offsets.min())] / pitch
    # The grid stands still in the world, so a surface at rest does not shimmer.
    origin = np.floor(cells.min(0) - margin)
    density = _counts(cells - origin, np.ceil(cells.max(0) + margin - origin).astype(int))
    sigma = _SPREAD / _PITCH
    density = gaussian_filter(density, sigma, truncate=3) * (2 * np.pi * sigma**2) ** 1.5
    vertices, faces, _, _ = marching_cubes(-density, -_LEVEL)
    vertices, means = pitch * (vertices + origin), neighbour_means(faces)
    for _ in range(_SMOOTHING_STEPS):
        vertices = means @ vertices
    return Triangles(vertices, vertex_normals(vertices, faces), faces)


def _counts(cells: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Each particle is shared among the eight grid points round it."""
    counts = np.zeros(shape, np.float32)
    for step in itertools.product((0, 1), repeat=3):
        corners = cells.astype(int) + step
        np.add.at(counts, tuple(corners.T), np.prod(1 - np.abs(cells - corners), axis=1))
    return counts
