"""How a clip is adapted to another object."""

import dataclasses

import numpy as np
import pytest
import trimesh
from support import CLIP, ROOT, SHADOW

from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import load_clip
from mjxhands.tasks.imitate.avoidance import steered_round
from mjxhands.tasks.imitate.clips import shaped_clips
from mjxhands.tasks.imitate.config import ImitateConfig, TargetFitConfig
from mjxhands.tasks.imitate.morphs import with_shape
from mjxhands.tasks.imitate.room import with_room
from tests.shape_makers import first_frames, made_of


def overlaps(clip, rows="pose"):
    """In each frame, of the poses or of the targets."""
    tracks = [dataclasses.replace(track, target=getattr(track, rows)) for track in clip.tracks]
    return push_out(dataclasses.replace(clip, tracks=tuple(tracks)))[1]


def squeezing(clip, radians=0.1):
    (track,) = clip.tracks
    closing = np.append(np.zeros(7), np.tile([radians, 0, 0, 0], 5))
    return dataclasses.replace(
        clip, tracks=(dataclasses.replace(track, target=track.pose + closing),)
    )


def test_fingers_go_round_a_bar_that_would_sweep_through_them():
    clip = first_frames(load_clip(CLIP), 120)
    sizes = clip.mesh.extents, (0.11, 0.014, 0.014)
    skewered = with_shape(clip, made_of(map(trimesh.creation.box, sizes)))
    steered = steered_round(skewered)
    assert overlaps(skewered).max() > 0.015 and overlaps(steered).max() < 0.009
    offsets = steered.tracks[0].pose - clip.tracks[0].pose
    assert not offsets[:, :7].any()
    assert np.abs(np.diff(offsets, axis=0)).max() < 0.1


@pytest.mark.parametrize(("name", "frames"), [("cube_turn", 2), ("bar_pass", 30)])
def test_an_object_that_is_in_nobodys_way_changes_nothing(name, frames):
    clip = first_frames(load_clip(ROOT / "assets" / "clips" / f"{name}.npz"), frames)
    roomy = with_room(with_shape(clip, clip.mesh.transformed(0.9 * np.eye(3))), False)
    for was, now in zip(clip.tracks, roomy.tracks, strict=True):
        for rows in ("pose", "target"):
            # A quaternion and its negative are one orientation.
            np.testing.assert_allclose(*(abs(getattr(t, rows)) for t in (was, now)), atol=0.01)


def test_a_larger_object_is_squeezed_as_the_clips_own_was():
    clip = squeezing(first_frames(load_clip(CLIP), 40))
    larger = with_shape(clip, box_mesh(0.07))
    roomy = with_room(larger, self_collision=True)
    own, unadapted, adapted = (overlaps(each, "target").mean() for each in (clip, larger, roomy))
    assert unadapted > own + 0.005
    assert adapted == pytest.approx(own, abs=0.0025)
    assert overlaps(roomy).max() < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("hand", [None, pytest.param(SHADOW, marks=pytest.mark.thorough)])
def test_the_key_changes_the_targets_for_the_target_alone(hand, tmp_path):
    trimesh.creation.icosphere(2).export(tmp_path / "ball.stl")
    fit = TargetFitConfig(volume=2, turn_deg=(0, 0, 0))
    config = ImitateConfig(clip=CLIP, target=tmp_path / "ball.stl", fit=fit, hand=hand)
    plain, roomy = (
        [clip.tracks[0].target for clip in shaped_clips(each, [0, 1])]
        for each in (config, dataclasses.replace(config, make_room=True))
    )
    np.testing.assert_array_equal(plain[0], plain[1])
    np.testing.assert_array_equal(plain[0], roomy[0])
    assert np.abs(roomy[1] - plain[1])[:, 7:].max() > 0.1
