"""A skin in a viser scene. The browser bends it, so each frame sends only the bones."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.render.skin.mesh import SkinPart
from mjxhands.render.staging import PosedSkin
from mjxhands.render.surfaces import Finish

if TYPE_CHECKING:
    import viser

_LEAST_BONES = 4  # that viser takes


class ViserSkin:
    def __init__(
        self, server: "viser.ViserServer", posed: PosedSkin, finish: Finish | None = None
    ) -> None:
        """With a `finish`, all of it has that one."""
        self.skin = skin = posed.skin
        self._poses = posed.poses
        whole = [SkinPart(finish, skin.mesh, skin.bones, skin.weights)] if finish else []
        self._meshes = [self._add(server, part) for part in whole or skin.parts()]

    def _add(
        self, server: "viser.ViserServer", part: SkinPart
    ) -> tuple["viser.MeshSkinnedHandle", np.ndarray]:
        """The mesh, and the bones that it has."""
        skeleton = self.skin.skeleton
        weights = np.zeros((len(part.bones), len(skeleton.bones)))
        np.add.at(weights, (np.arange(len(weights))[:, None], part.bones), part.weights)
        moving = weights.any(0)
        bones = np.argsort(~moving)[: max(moving.sum(), _LEAST_BONES)]
        handle = server.scene.add_mesh_skinned(
            f"{skeleton.side}_{part.finish.name}",
            part.mesh.vertices,
            part.mesh.faces,
            bone_wxyzs=_quats(skeleton.binds[bones]),
            bone_positions=skeleton.binds[bones, :3, 3],
            skin_weights=weights[:, bones],
            **style_of(part.finish),
        )
        return handle, bones

    def show(self, frame: int, visible: bool = True) -> None:
        positions, quats = self._poses[frame, :, :3, 3], _quats(self._poses[frame])
        for mesh, bones in self._meshes:
            mesh.visible = visible
            if visible:
                for bone, handle in zip(bones, mesh.bones, strict=True):
                    handle.position, handle.wxyz = positions[bone], quats[bone]


def style_of(finish: Finish) -> dict[str, Any]:
    clear = {"opacity": finish.opacity, "cast_shadow": False} if finish.opacity < 1 else {}
    return {"color": colour_bytes(finish.rgb), **clear}


def colour_bytes(rgb: Sequence[float]) -> tuple[int, int, int]:
    red, green, blue = (round(255 * share) for share in rgb)
    return red, green, blue


def _quats(poses: np.ndarray) -> np.ndarray:
    return Rotation.from_matrix(poses[:, :3, :3]).as_quat(scalar_first=True)
