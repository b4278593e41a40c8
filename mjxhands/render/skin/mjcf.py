"""Skins as MuJoCo's own, for a scene file that its viewer opens."""

import struct

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.render.skin.mesh import SkinPart
from mjxhands.render.skin.skeleton import HandSkeleton
from mjxhands.render.skin.wearing import skins_for


def add_skins(spec: mujoco.MjSpec) -> None:
    """Each is a file among the spec's assets, in the SKN format."""
    for skin in skins_for(spec):
        names = [body.name for body in spec.bodies]
        for part in skin.parts():
            name = f"{skin.skeleton.side}_{part.finish.name}"
            spec.assets[f"{name}.skn"] = _skn(part, skin.skeleton, names)
            spec.add_skin(name=name, file=f"{name}.skn", rgba=(*part.finish.rgb, 1))


def _skn(part: SkinPart, skeleton: HandSkeleton, names: list[str]) -> bytes:
    """MuJoCo's bones are bodies, so the weight of a bone between two goes to both."""
    vertices, _, faces = part.mesh
    weights = np.zeros((len(names), len(vertices)))
    binds = {}
    for number, bone in enumerate(skeleton.bones):
        own = np.sum(part.weights * (part.bones == number), 1)
        share = bone.shares[0] if bone.shares else 1.0
        weights[bone.body] += share * own
        weights[skeleton.bones[bone.parent].body] += (1 - share) * own
        turn = Rotation.from_matrix(bone.bind[:3, :3])
        origin = bone.bind[:3, 3] - turn.apply(bone.pivot)
        binds[bone.body] = (*origin, *turn.as_quat(scalar_first=True))
    bodies = np.flatnonzero(weights.any(1)).tolist()
    data = struct.pack("<4i", len(vertices), 0, len(faces), len(bodies))
    data += vertices.astype("<f4").tobytes() + faces.astype("<i4").tobytes()
    for body in bodies:
        moved = np.flatnonzero(weights[body])
        data += struct.pack("<40s7fi", names[body].encode(), *binds[body], len(moved))
        data += moved.astype("<i4").tobytes() + weights[body, moved].astype("<f4").tobytes()
    return data
