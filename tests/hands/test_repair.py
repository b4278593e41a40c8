"""Rough captures become references that physics can follow."""

import dataclasses

import numpy as np
import pytest
from support import CLIP

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import Track, load_clip, save_clip
from mjxhands.hands.contacts import ContactSolver
from mjxhands.hands.doubts import find_doubts
from mjxhands.hands.grasp_trials import GraspTrials
from mjxhands.hands.holds import find_holds
from mjxhands.hands.preparation import RetargetOptions, prepare
from mjxhands.hands.regrasping import regrasped, rescued
from mjxhands.hands.scene import as_rotation
from tests.capture_makers import FPS, TABLE, pick_up, rows, write_keypoints

AWAY = np.array([0, 0, 0.3])


def extended(folder, hand_path, object_path=0.0):
    """The pick-up, and then its last frame with hand and object moved along these paths."""
    points, poses = pick_up()
    more = np.tile(poses[-1], (len(hand_path), 1, 1))
    more[:, :3, 3] += object_path
    right = np.vstack([points, points[-1] + np.asarray(hand_path)[:, None]])
    return write_keypoints(folder, right=right, object_pose=rows(np.vstack([poses, more])))


def test_frames_in_which_the_object_hangs_are_cut_and_counted(tmp_path):
    source = extended(tmp_path, [AWAY] * 30)
    prepared = prepare(source, RetargetOptions())
    assert (prepared.pieces, prepared.hanging) == ([slice(0, 60)], 30)
    assert "30 frames 60:90 the object hangs in the air" in prepared.assumed["frames"]
    given = prepare(source, RetargetOptions(frames="0:90"))
    assert (given.pieces, given.hanging) == ([slice(0, 90)], 0)


def test_a_capture_that_hangs_in_its_middle_keeps_both_ends(tmp_path):
    source = extended(tmp_path, [AWAY] * 30 + [0 * AWAY] * 15)
    assert prepare(source, RetargetOptions()).pieces == [slice(0, 60), slice(90, 105)]


def test_an_object_in_free_flight_does_not_hang(tmp_path):
    seconds = np.arange(1, 19) / FPS
    flight = np.outer(9.81 / 2 * seconds * (seconds[-1] + 1 / FPS - seconds), [0, 0, 1])
    source = extended(tmp_path, [[0.4, 0, 0]] * 18, flight)
    assert prepare(source, RetargetOptions()).pieces == [slice(0, 78)]


def test_a_hold_that_two_hands_share_is_not_firm(tmp_path):
    prepared = prepare(write_keypoints(tmp_path), RetargetOptions())

    def firmness(hands):
        capture = dataclasses.replace(prepared.capture, hands=hands * prepared.capture.hands)
        holds = find_holds(capture, prepared.mesh, prepared.table(slice(0, 60)))
        return [hold.firm for own in holds for hold in own]

    assert (firmness(1), firmness(2)) == ([True], [False, False])


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    """A hand that is off its object, drifts, and begins below the table."""
    folder, (points, poses) = tmp_path_factory.mktemp("rough"), pick_up()
    points[30:] += np.outer(np.sin(np.linspace(0, 2 * np.pi, 30)), [0, 0.012, 0])[:, None]
    points[:, :, 2] += 0.008
    points[:8] += np.outer(np.linspace(1, 0, 8), [-0.3, 0, -0.27])[:, None]
    report = mjxhands.retarget(write_keypoints(folder, right=points), folder / "clip.npz", up="z")
    return load_clip(folder / "clip.npz"), points, poses, report


@pytest.mark.slow
def test_the_hand_ends_up_above_the_table_and_on_the_object_whose_path_stays(rough):
    clip, points, poses, report = rough
    assert points[..., 2].min() < TABLE - 0.03 and report["errors"]["moved_mean_mm"] > 3
    doubts = find_doubts(clip)
    assert not doubts["overlapping"].frames.any() and doubts["unheld"].values.max() < 2
    solver = ContactSolver(clip, 1.0, self_collision=True, table=True)
    solver.data.qpos = solver.scene.to_qpos([clip.tracks[0].pose], clip.object_pose)[-1]
    assert (solver.gaps(solver.tips[0], 0.05) < 0.002).sum() >= 2
    middle = poses[:, :3, :3] @ [0.035, 0.04, 0.02] + poses[:, :3, 3]
    np.testing.assert_allclose(clip.object_pose[::2, :3], middle, atol=1e-3)


@pytest.mark.slow
def test_the_repaired_targets_carry_the_object_with_no_policy(rough):
    clip = rough[0]
    trials = GraspTrials(clip, slice(None))
    cost = trials.cost(trials.scene.to_qpos([clip.tracks[0].target], clip.object_pose))
    loose = trials.cost(trials.scene.to_qpos([clip.tracks[0].pose], clip.object_pose))
    assert cost < 0.3 and loose > 0.5


@pytest.fixture
def missing(rough):
    """A grasp beside the object."""
    clip = rough[0]
    target = clip.tracks[0].target.copy()
    target[:, :3] += as_rotation(clip.object_pose[:, 3:]).apply([0, 0, 0.035])
    return dataclasses.replace(clip, tracks=(Track(clip.tracks[0].hand, target, target),))


@pytest.mark.slow
def test_a_grasp_beside_the_object_is_moved_round_it_by_the_bolder_search(missing):
    near, bold = (
        regrasped(missing, 0, slice(62, missing.frames), 0, budget)[1] for budget in (0, 200)
    )
    assert near > 0.5 > bold


@pytest.mark.slow
def test_the_sticky_search_changes_only_a_grasp_that_loses_its_object(rough, missing):
    def cost(clip):
        trials = GraspTrials(clip, slice(None))
        return trials.calm_cost(trials.scene.to_qpos([clip.tracks[0].target], clip.object_pose))

    hold = slice(62, missing.frames)
    assert cost(missing) > 0.5 > cost(rescued(missing, missing, 0, hold, budget=300))
    assert rescued(missing, rough[0], 0, hold) is rough[0]


def test_inspect_and_its_plot_show_where_a_clip_is_doubtful(tmp_path):
    clip = load_clip(CLIP)
    assert "unheld" not in mjxhands.inspect(CLIP)["doubts"]
    poses = clip.object_pose.copy()
    poses[100:140, 2] += 0.2
    save_clip(dataclasses.replace(clip, object_pose=poses), tmp_path / "clip.npz")
    facts = mjxhands.inspect(tmp_path / "clip.npz", plot=tmp_path / "doubts.png")
    assert facts["doubts"]["unheld"].startswith("frames 100:140 ")
    assert (tmp_path / "doubts.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(UserError, match=r"must end in \.png"):
        mjxhands.inspect(CLIP, plot=tmp_path / "doubts.svg")


def test_a_clip_whose_captured_poses_are_cut_short_is_refused(tmp_path):
    clip = load_clip(CLIP)
    track = dataclasses.replace(clip.tracks[0], captured=clip.tracks[0].target[:-1])
    save_clip(dataclasses.replace(clip, tracks=(track,)), tmp_path / "clip.npz")
    with pytest.raises(UserError, match="captured pose must be"):
        load_clip(tmp_path / "clip.npz")
