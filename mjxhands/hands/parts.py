"""Split a clip's object into the convex parts that suit its hands."""

import dataclasses
import functools

import numpy as np

from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.clip import Clip
from mjxhands.hands.scene import clip_scene
from mjxhands.sim.convex import SplitMesh
from mjxhands.sim.poses import body_poses
from mjxhands.sim.splitting import split_near

_FRAMES = 60
_ANY_EDGE = 0.014  # m


def with_parts(clip: Clip) -> Clip:
    """With parts that are finest where its fingers come, unless it has its own or is convex."""
    if isinstance(clip.mesh, SplitMesh):
        return clip
    return dataclasses.replace(clip, mesh=split_near(clip.mesh, hand_points(clip)))


@functools.lru_cache(maxsize=1)
def hand_points(clip: Clip) -> np.ndarray:
    """The middle of each link over the clip, in the object's frame."""
    # With a box for the object, so that its mesh need not be split for this.
    scene = clip_scene(dataclasses.replace(clip, mesh=box_mesh(_ANY_EDGE)))
    model = scene.spec.compile()
    frames = np.linspace(0, clip.frames - 1, _FRAMES).astype(int)
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)[frames]
    positions, turns = body_poses(model, qpos)
    links, held = [model.body(name).id for name in scene.links], model.body("object").id
    middles = positions + np.einsum("tbij,bj->tbi", turns, model.body_ipos)
    return ((middles[:, links] - positions[:, held, None]) @ turns[:, held]).reshape(-1, 3)
