"""A mesh as points: on its skin, in its flesh, and in the air about it."""

import dataclasses

import numpy as np
from scipy import ndimage

from mjxhands.formats.mesh import Mesh

_VOXELS = 600_000  # in the mesh's bounding box
_MOST_ALONG = 400  # voxels along a slender mesh
_SAMPLES_PER_FACE = 8  # on the skin, for each area of the size of a voxel's face
_MOST_SAMPLES = 1_500_000
_SKIN_POINTS = 60_000
_FINGER_RADIUS = 0.005  # m, of the thinnest fingertip


@dataclasses.dataclass(frozen=True)
class Voxels:
    pitch: float  # m
    skin: np.ndarray  # (n, 3) on the mesh, in a random order, and then its vertices
    flesh: np.ndarray  # (n, 3) within it
    air: np.ndarray  # (n, 3) outside it, within its bounding box
    reachable: np.ndarray  # (n,) whether a fingertip can get to that air
    moments: np.ndarray  # (4, 4) as `SplitMesh` has them


def voxels_of(mesh: Mesh) -> Voxels:
    """What the faces enclose is flesh, however they are wound and whether or not they cross."""
    import trimesh

    extents = mesh.extents
    pitch = max((extents.prod() / _VOXELS) ** (1 / 3), extents.max() / _MOST_ALONG)
    surface = mesh.to_trimesh()
    count = np.clip(_SAMPLES_PER_FACE * surface.area / pitch**2, _SKIN_POINTS, _MOST_SAMPLES)
    samples = trimesh.sample.sample_surface(surface, int(count), seed=0)[0]

    radius = min(_FINGER_RADIUS, extents.max() / 4) / pitch
    border = int(radius) + 2
    origin = mesh.vertices.min(0) - border * pitch
    on_skin = np.zeros(np.ceil(extents / pitch).astype(int) + 2 * border + 1, bool)
    on_skin[tuple(np.round((samples - origin) / pitch).astype(int).T)] = True
    # Random points leave a few pinholes, which a thicker skin stops.
    beyond = _joined_to_border(~ndimage.binary_dilation(on_skin))
    outside = ndimage.binary_dilation(beyond) & ~on_skin
    finger_centres = _joined_to_border(ndimage.distance_transform_edt(outside) > radius)
    reachable = ndimage.distance_transform_edt(~finger_centres) <= radius + 1

    air = np.zeros_like(outside)
    box = (slice(border, -border),) * 3
    air[box] = outside[box]
    filled = np.column_stack([origin + pitch * np.argwhere(~outside), np.ones((~outside).sum())])
    volumes = pitch**3 * np.where(on_skin[~outside], 0.5, 1.0)
    return Voxels(
        pitch=pitch,
        skin=np.vstack([samples[:_SKIN_POINTS], mesh.vertices]),
        flesh=origin + pitch * np.argwhere(~outside & ~on_skin),
        air=origin + pitch * np.argwhere(air),
        reachable=reachable[air],
        moments=filled.T @ (volumes[:, None] * filled),
    )


def _joined_to_border(free: np.ndarray) -> np.ndarray:
    regions = ndimage.label(free)[0]
    return regions == regions[0, 0, 0]
