import dataclasses

import numpy as np
import pytest
import trimesh
from support import CLIP

from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import load_clip
from tests.shape_makers import first_frames, made_of


def hollow_box(side, wall=0.003):
    return made_of(
        trimesh.creation.box(np.where(axis, wall, side)).apply_translation(sign * axis * side / 2)
        for axis in np.eye(3)
        for sign in (1, -1)
    )


@pytest.mark.parametrize("side", [0.09, 0.11])
def test_a_finger_that_begins_through_a_thin_wall_is_brought_outside(side):
    clip = dataclasses.replace(first_frames(load_clip(CLIP), 2), mesh=hollow_box(side))
    cleared, before, after = push_out(clip)
    assert before.min() > 0.01 and after.max() < 0.001
    np.testing.assert_array_equal(cleared.object_pose, clip.object_pose)
