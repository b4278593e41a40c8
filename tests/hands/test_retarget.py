"""Our own clip, written as captures in other people's conventions, must come back."""

import numpy as np
import pytest
import trimesh
from makers import FRAMES, write_capture
from support import CLIP, ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import load_clip
from mjxhands.hands.scene import as_rotation, clip_scene
from mjxhands.render.animation import to_motion
from mjxhands.render.replay import Replay
from tests.capture_makers import TABLE, pick_up, pick_up_gltf, write_keypoints


def link_positions_on_object(clip):
    """Distances between joints and the object's centre, which no choice of axes changes."""
    scene = clip_scene(clip)
    qpos = scene.to_qpos([clip.tracks[0].pose], clip.object_pose)[:FRAMES]
    positions = to_motion(Replay(scene, qpos, clip.fps, "")).poses()[0] / 100
    offsets = positions[:, 1:17] - positions[:, 17:]
    return np.stack([np.linalg.norm(offsets, axis=2), offsets[..., 1]])


@pytest.fixture
def capture(tmp_path):
    write_capture(tmp_path / "capture")
    return tmp_path / "capture"


@pytest.mark.slow
@pytest.mark.parametrize(
    "style",
    [
        {"names": "mixamo", "order": "zxy", "unit": "cm", "up": "y"},
        {"names": "unity", "order": "yxz", "unit": "m", "up": "y", "mirrored": True, "tips": False},
        {"names": "mano", "order": "xyz", "unit": "mm", "up": "z"},
        {"names": "max", "order": "zyx", "unit": "in", "up": "z", "mirrored": True},
    ],
    ids=lambda style: "-".join(map(str, style.values())),
)
def test_conventions_are_worked_out_and_the_motion_comes_back(tmp_path, style):
    original = write_capture(tmp_path / "capture", **style)
    report = mjxhands.retarget(tmp_path / "capture", tmp_path / "clip.npz", frames=f"{FRAMES}:")
    assumed = {name: text.split()[0] for name, text in report["assumed"].items()}
    assert (assumed["units"], assumed["up"]) == (style["unit"], style["up"])
    assert assumed["mirrored"] == ("yes" if style.get("mirrored") else "no")
    assert ("fingertips" in assumed) == (not style.get("tips", True))
    clip = load_clip(tmp_path / "clip.npz")
    assert report["hands"] == ["right"] and clip.frames == FRAMES
    assert report["errors"]["fit_mean_mm"] < 0.5
    error = np.abs(link_positions_on_object(clip) - link_positions_on_object(original))
    assert error.mean() < 1e-3
    np.testing.assert_allclose(clip.mesh.extents, original.mesh.extents, atol=1e-4)


@pytest.mark.slow
def test_a_table_is_found_where_the_object_rests(capture, tmp_path):
    mjxhands.retarget(capture, tmp_path / "clip.npz", hands="right")
    assert load_clip(tmp_path / "clip.npz").table == pytest.approx(-0.1 - 0.055 / 2, abs=1e-4)


@pytest.mark.slow
def test_flags_overrule_what_is_worked_out(capture, tmp_path):
    options = {"up": "z", "mass": 0.3, "table": "none", "frames": f"{FRAMES}:"}
    report = mjxhands.retarget(capture, tmp_path / "clip.npz", **options)
    clip = load_clip(tmp_path / "clip.npz")
    assert (report["assumed"]["up"], clip.mass, clip.table) == ("z (as given)", 0.3, None)
    assert abs(as_rotation(clip.tracks[0].pose[0, 3:7]).apply([0, 0, 1])[1]) > 0.9


@pytest.mark.slow
def test_another_mesh_takes_the_objects_place_and_fingers_are_pushed_out_of_it(capture, tmp_path):
    ball = trimesh.creation.icosphere(3, 38).apply_translation([500, 0, 0])
    ball.export(tmp_path / "ball.stl")
    report = mjxhands.retarget(
        capture, tmp_path / "clip.npz", frames=f"{FRAMES}:", objects=[tmp_path / "ball.stl"]
    )
    clip = load_clip(tmp_path / "clip.npz")
    np.testing.assert_allclose(clip.mesh.extents, 0.076, atol=1e-3)
    assert report["errors"]["captured_penetration_mm"] > 4
    assert report["errors"]["penetration_max_mm"] < 1


@pytest.mark.slow
def test_a_file_that_play_wrote_can_be_retargeted(tmp_path):
    mjxhands.play(CLIP, out=tmp_path / "all.bvh")
    original = load_clip(CLIP)
    original.mesh.to_trimesh().export(tmp_path / "cube.stl")
    mjxhands.retarget(tmp_path / "all.bvh", tmp_path / "clip.npz", frames=f":{FRAMES}")
    clip = load_clip(tmp_path / "clip.npz")
    np.testing.assert_allclose(
        clip.object_pose[:, :3], original.object_pose[:FRAMES, :3], atol=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["keypoints", "gltf"])
def test_keypoints_and_gltf_give_a_clip_that_follows_them(tmp_path, kind):
    (tmp_path / "take.glb").write_bytes(pick_up_gltf().glb())
    (tmp_path / "arrays").mkdir()
    source = write_keypoints(tmp_path / "arrays") if kind == "keypoints" else tmp_path / "take.glb"
    report = mjxhands.retarget(source, tmp_path / "clip.npz")
    clip = load_clip(tmp_path / "clip.npz")
    np.testing.assert_allclose(
        np.load(tmp_path / "clip.npz")["right_target"][::2, :3], pick_up()[0][:, 0], atol=1e-3
    )
    assert report["errors"]["fit_mean_mm"] < 0.2 and clip.table == pytest.approx(TABLE)


@pytest.mark.slow
def test_the_keypoints_of_a_folder_give_a_clip(tmp_path):
    report = mjxhands.retarget(
        ROOT / "tests/samples/cases/captures/keypoints_npz", tmp_path / "a.npz"
    )
    assert report["hands"] == ["right"] and report["errors"]["fit_mean_mm"] < 1


@pytest.mark.slow
def test_frames_that_cannot_be_simulated_are_left_out_with_a_warning(tmp_path, caplog):
    points, poses = pick_up(72)
    points[:4] = np.nan
    for path in (points, poses[:, None, :3, 3]):
        path[64:] += [0.5, 0, -0.6]  # down beside the table
    source = write_keypoints(tmp_path, right=points, object_pose=poses)
    report = mjxhands.retarget(source, tmp_path / "clip.npz")
    assert report["frames"] == 119 and report["assumed"]["table"] == "at 0.700 m"
    assert "only 4:64 of 72" in caplog.text and "below the table" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frames": "100:900"}, "out of range. The capture has 120 frames"),
        ({"frames": "50:40"}, "out of range"),
        ({"frames": "10-20"}, "START:END"),
        ({"frames": "7:8"}, "too few"),
        ({"frames": "0:30"}, "no hand touches"),
        ({"hands": "left"}, "only a right hand"),
        ({"units": "m"}, "m long"),
        ({"up": "w"}, "Choose from"),
        ({"objects": ["nothing.obj"]}, "nothing.obj: No such file"),
        ({"mass": -1.0}, "kilograms"),
    ],
)
def test_wrong_options_are_refused_and_write_nothing(capture, tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        mjxhands.retarget(capture, tmp_path / "clip.npz", **options)
    assert not (tmp_path / "clip.npz").exists()


@pytest.mark.parametrize(
    ("missing", "message"),
    [("thing.obj", "--object"), ("thing.bvh", "no object"), ("capture.bvh", "no hand")],
)
def test_a_missing_file_is_explained(capture, tmp_path, missing, message):
    (capture / missing).unlink()
    with pytest.raises(UserError, match=message):
        mjxhands.retarget(capture, tmp_path / "clip.npz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "frames", "hands", "table"),
    [
        ("cube_med2", "1680:2160", ["right"], None),
        ("cube_med2", "720:1200", ["right", "left"], None),
        ("cyl_med3", "2280:2760", ["right"], -0.027),
        ("wineglass3", "140:620", ["right"], 0.253),
        ("wineglass3", "3480:3960", ["right"], None),
    ],
)
@pytest.mark.thorough
def test_real_captures_fit_closely(real, tmp_path, name, frames, hands, table):
    report = mjxhands.retarget(real / "motions" / name, tmp_path / "clip.npz", frames=frames)
    clip = load_clip(tmp_path / "clip.npz")
    assert (report["hands"], clip.frames) == (hands, 240)
    assert clip.table == (table and pytest.approx(table, abs=0.003))
    assert report["errors"]["fit_mean_mm"] < 1 and report["errors"]["penetration_max_mm"] < 1
