"""Objects that need no splitting, and short clips to hold them in."""

import dataclasses

import numpy as np

from mjxhands.formats.mesh import Mesh
from mjxhands.formats.meshes.triangles import joined
from mjxhands.sim.convex import SplitMesh


def made_of(solids):
    """One object whose convex parts are these meshes of trimesh."""
    solids = list(solids)
    skin = joined(Mesh(np.array(solid.vertices), np.array(solid.faces)) for solid in solids)
    moments = sum(solid.volume for solid in solids) * np.diag([1e-4, 1e-4, 1e-4, 1])
    parts = [np.array(solid.vertices) for solid in solids]
    return SplitMesh(skin.vertices, skin.faces, parts, moments, error=0.0)


def first_frames(clip, count):
    tracks = [
        dataclasses.replace(t, pose=t.pose[:count], target=t.target[:count]) for t in clip.tracks
    ]
    return dataclasses.replace(clip, tracks=tuple(tracks), object_pose=clip.object_pose[:count])
