import pickle

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mjxhands
from mjxhands import UserError
from mjxhands.formats.captures.capture import ReadOptions
from mjxhands.formats.captures.read import read_capture
from tests.capture_makers import FPS, pick_up, rows, wedge, write_keypoints

POINTS, POSES = pick_up()
# Where each order has MediaPipe's points, written out from the trackers' documents.
MANO = [0, 5, 6, 7, 9, 10, 11, 17, 18, 19, 13, 14, 15, 1, 2, 3, 4, 8, 12, 16, 20]
INTERHAND = [4, 3, 2, 1, 8, 7, 6, 5, 12, 11, 10, 9, 16, 15, 14, 13, 20, 19, 18, 17, 0]
FPHA = [0, 1, 5, 9, 13, 17, 2, 3, 4, 6, 7, 8, 10, 11, 12, 14, 15, 16, 18, 19, 20]
OPENXR = [9, 0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 0, 9, 10, 11, 12, 0, 13, 14, 15, 16, 0, 17, 18, 19, 20]


def read(path, **options):
    return read_capture(path, options=ReadOptions(**options))


def keypoints(hand):
    return np.hstack([hand.wrist[:, None], *(points[:, 1:] for points in hand.digits.values())])


def assert_is_the_pick_up(capture, atol=1e-9):
    np.testing.assert_allclose(keypoints(capture.hands[0]), POINTS, atol=atol)
    np.testing.assert_allclose(capture.positions, POSES[:, :3, 3], atol=atol)
    np.testing.assert_allclose(capture.rotations, POSES[:, :3, :3], atol=20 * atol)
    assert (capture.fps, capture.hands[0].side, capture.mesh.name) == (FPS, "right", "wedge.obj")


@pytest.mark.parametrize(
    ("order", "name"),
    [
        (range(21), "MediaPipe"),
        (MANO, "MANO"),
        ([*MANO[:16], 8, 12, 20, 16, 4], "MANO"),
        (INTERHAND, "InterHand"),
        (FPHA, "FPHA"),
        (OPENXR, "OpenXR"),
        (OPENXR[1:], "WebXR"),
    ],
)
@pytest.mark.parametrize("still", [False, True])
def test_the_order_is_worked_out_even_of_a_hand_that_never_bends(tmp_path, order, name, still):
    points = np.tile(POINTS[-1], (60, 1, 1)) if still else POINTS
    capture = read(write_keypoints(tmp_path, right=points[:, list(order)]))
    np.testing.assert_allclose(keypoints(capture.hands[0]), points)
    assert name in capture.notes["right keypoints"] and "jitter" not in capture.notes


@pytest.mark.parametrize("poses", [POSES, POSES[:, :3], POSES.mT, POSES[:, None], rows(POSES)])
def test_poses_may_be_rows_or_matrices(tmp_path, poses):
    assert_is_the_pick_up(read(write_keypoints(tmp_path, object_pose=poses)))


def test_quaternions_in_the_other_order_are_noticed_and_have_a_flag(tmp_path):
    assert read(write_keypoints(tmp_path)).notes["quaternions"] == "wxyz"
    path = write_keypoints(tmp_path, object_pose=rows(POSES, scalar_first=False))
    assert "with --xyzw" in read(path).notes["quaternions"]
    assert_is_the_pick_up(capture := read(path, xyzw=True))
    assert "unsure" not in capture.notes["quaternions"]


def test_hdf5_is_read_by_groups_and_attributes(tmp_path):
    (tmp_path / "meshes").mkdir()
    wedge().to_trimesh().export(tmp_path / "meshes" / "wedge.obj")
    with h5py.File(tmp_path / "take.h5", "w") as file:
        file.create_dataset("hands/right", data=POINTS, compression="gzip")
        file["world/thing"] = POSES
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
        file.attrs.update(fps=FPS, mesh="C:\\somebody\\meshes\\wedge.obj")
    assert_is_the_pick_up(read(tmp_path, object_pose="thing"))


def test_a_folder_of_npy_files_is_read_with_flags(tmp_path):
    write_keypoints(tmp_path).unlink()
    np.save(tmp_path / "joints.npy", POINTS.reshape(-1, 63))
    np.save(tmp_path / "object_pose.npy", POSES)
    assert_is_the_pick_up(read(tmp_path, right="joints", fps=FPS))
    assert mjxhands.inspect(tmp_path)["objects"] == ["wedge"]


def test_inspect_describes_keypoints_and_tells_them_from_a_cloud(tmp_path):
    found = mjxhands.inspect(write_keypoints(tmp_path, left=POINTS * [1, -1, 1]))
    assert [found[key] for key in ("kind", "frames", "fps", "hands", "objects")] == [
        *("capture", 60, FPS),
        *(["right", "left"], ["wedge"]),
    ]
    np.save(tmp_path / "scan.npy", np.random.default_rng(0).random((30, 21, 3)))
    assert mjxhands.inspect(tmp_path / "scan.npy")["kind"] == "cloud"


@pytest.mark.parametrize("blank", [np.nan, 0, -1])
def test_short_gaps_are_bridged_and_counted(tmp_path, blank):
    points, poses = POINTS.copy(), POSES.copy()
    points[40:43], poses[50:52] = blank, blank
    capture = read(write_keypoints(tmp_path, right=points, object_pose=poses))
    assert_is_the_pick_up(capture, atol=2e-3)
    assert (capture.notes["right gaps"][:2], capture.notes["object gaps"][:2]) == ("3 ", "2 ")
    assert not capture.lost.any() and not capture.hands[0].lost.any()


def test_a_long_gap_is_refused_with_frames_that_would_do(tmp_path):
    points = POINTS.copy()
    points[5:25, 7] = np.nan
    with pytest.raises(UserError, match=r"right hand is missing in frames 5:25.*--frames 25:60"):
        mjxhands.retarget(write_keypoints(tmp_path, right=points), tmp_path / "clip.npz")


def test_jitter_is_smoothed_unless_that_is_turned_off(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.003, POINTS.shape)
    path = write_keypoints(tmp_path, right=POINTS + noise)
    capture = read(path)
    assert np.std(keypoints(capture.hands[0]) - POINTS) < 0.7 * noise.std()
    assert "right hand" in capture.notes["jitter"] and "object" not in capture.notes["jitter"]
    np.testing.assert_allclose(keypoints(read(path, smooth=0).hands[0]), POINTS + noise)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("it was unpickled",)


@pytest.mark.parametrize("name", ["take.pkl", "take.npy", "take.npz"])
def test_a_pickle_is_never_loaded_but_the_printed_lines_convert_it(tmp_path, name):
    def save(content):
        if name == "take.pkl":
            (tmp_path / name).write_bytes(pickle.dumps(content))
        else:
            np.save(tmp_path / name, content) if name == "take.npy" else None
            np.savez(tmp_path / name, data=content) if name == "take.npz" else None

    wedge().to_trimesh().export(tmp_path / "wedge.obj")
    save({"right": Trap()})
    for command in (mjxhands.inspect, read):
        with pytest.raises(UserError, match="pickled") as refusal:
            command(tmp_path / name)
    save({"hands": {"right": POINTS}, "frames": [{"object_pose": p} for p in POSES], "fps": FPS})
    exec(str(refusal.value).partition("\n\n")[2], {})
    assert_is_the_pick_up(read(tmp_path / "take_plain.npz"))


def test_a_pickle_that_is_not_needed_is_no_obstacle(tmp_path):
    assert_is_the_pick_up(read(write_keypoints(tmp_path, extra=np.array(Trap()))))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fps": None}, "--fps"),
        ({"fps": 0}, "from 1 to 10,000"),
        ({"object_pose": None}, r"no object.*right \(60, 21, 3\)"),
        ({"right": None, "a": POINTS, "b": POINTS}, "--right and --left"),
        ({"right": POINTS[:, :16]}, "five fingertips"),
        ({"right": POINTS[:50]}, "50 frames, but object_pose has 60"),
        ({"right": np.random.default_rng(0).permutation(POINTS, axis=1)}, "not a hand in any"),
        ({"right": POINTS * np.nan}, "missing in every frame"),
        ({"object_pose": rows(POSES)[:, ::-1]}, "not unit quaternions"),
        ({"object_pose": POSES @ np.diag([2, 2, 2, 1])}, "scales or mirrors"),
        ({"object_pose": Rotation.random(60, rng=0).as_quat()}, r"not \(frames, 7\)"),
        ({"mesh": "gone.obj"}, "gone.obj is missing"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, changes, message):
    with pytest.raises(UserError, match=f"take.npz.*{message}"):
        read(write_keypoints(tmp_path, **changes))


def test_a_clip_does_not_replace_its_capture(tmp_path):
    before = (path := write_keypoints(tmp_path)).read_bytes()
    with pytest.raises(UserError, match="another --out"):
        mjxhands.retarget(path, path)
    assert path.read_bytes() == before
