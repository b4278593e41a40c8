"""A skin that follows its bones."""

import dataclasses

import numpy as np

from mjxhands.render.surfaces import Finish, Triangles, vertex_normals


@dataclasses.dataclass(frozen=True, eq=False)
class SkinnedSurface:
    """Linear blend skinning, as glTF defines it."""

    finish: Finish
    mesh: Triangles
    bones: np.ndarray  # (vertices, 4)
    weights: np.ndarray  # (vertices, 4)
    moves: np.ndarray  # (frames, bones, 4, 4) from the bind pose to the world

    @property
    def capacity(self) -> tuple[int, int]:
        return len(self.mesh.vertices), len(self.mesh.faces)

    def at(self, frame: int) -> Triangles:
        blends = np.einsum("vb,vbij->vij", self.weights, self.moves[frame, :, :3][self.bones])
        vertices = np.einsum("vij,vj->vi", blends[..., :3], self.mesh.vertices) + blends[..., 3]
        return Triangles(vertices, vertex_normals(vertices, self.mesh.faces), self.mesh.faces)
