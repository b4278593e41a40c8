"""Distances from a capture's points to its object."""

import numpy as np
from scipy.spatial import KDTree

from mjxhands.formats.captures.capture import Capture, CapturedHand, in_object_frame
from mjxhands.formats.mesh import Mesh

_SAMPLES = 20_000
_VOTERS = 5  # nearest samples, whose normals say on which side a point is
_ROUGHLY = 0.02  # the share by which a distance may be too long, which spares most of the search


class SurfaceDistance:
    """Distances to a mesh, good to about a millimetre."""

    def __init__(self, mesh: Mesh) -> None:
        import trimesh

        surface = mesh.to_trimesh()
        samples, faces = trimesh.sample.sample_surface(surface, _SAMPLES, seed=0)[:2]
        self._tree = KDTree(samples)
        self._normals = surface.face_normals[faces]

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self._tree.query(points, eps=_ROUGHLY)[0]

    def signed_distances(self, points: np.ndarray) -> np.ndarray:
        """Below 0 inside the mesh."""
        distances, nearest = self._tree.query(points, _VOTERS, eps=_ROUGHLY)
        away = points[..., None, :] - self._tree.data[nearest]
        outside = np.sum(away * self._normals[nearest], axis=(-2, -1)) >= 0
        return np.where(outside, 1, -1) * distances[..., 0]

    def hand_gaps(self, capture: Capture, hand: CapturedHand, reach: float) -> np.ndarray:
        """(frames,) from the hand's nearest joint to the object, or infinity beyond `reach`."""
        points = in_object_frame(capture, hand.points)
        return self._tree.query(points, eps=_ROUGHLY, distance_upper_bound=reach)[0].min(1)
