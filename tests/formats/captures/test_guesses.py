"""The up axis, the table, and the mesh's unit and flip."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import ROOT

from mjxhands.cli.arguments import parse_arguments
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.mesh_placement import FLIPS
from mjxhands.formats.captures.read import read_capture
from mjxhands.formats.captures.surface import SurfaceDistance
from mjxhands.formats.captures.up_axis import UP
from mjxhands.formats.mesh import UNITS, box_mesh
from tests.capture_makers import TABLE, pick_up, wedge, write_keypoints

CASES = ROOT / "tests/samples/cases/captures"
POINTS, POSES = pick_up()


def turned(folder, rotation):
    poses = POSES.copy()
    poses[:, :3] = rotation @ POSES[:, :3]
    return read_capture(write_keypoints(folder, right=POINTS @ rotation.T, object_pose=poses))


@pytest.mark.parametrize("axis", UP)
def test_any_axis_may_be_up(tmp_path, axis):
    capture, _, table, notes = convert(turned(tmp_path, UP[axis].T), Conventions())
    assert notes["up"].split()[0] == axis and table == pytest.approx(TABLE, abs=1e-6)
    np.testing.assert_allclose(capture.hands[0].wrist, POINTS[:, 0], atol=1e-9)


@pytest.mark.parametrize("given", [False, True])
def test_a_cameras_frame_is_levelled(tmp_path, given):
    camera = Rotation.from_rotvec([2.2, 0.3, -0.2]).as_matrix()
    up = ",".join(map(str, 3 * camera[:, 2])) if given else None
    capture, mesh, table, notes = convert(turned(tmp_path, camera), Conventions(up=up))
    np.testing.assert_allclose(capture.hands[0].wrist[:, 2], POINTS[:, 0, 2], atol=1e-6)
    np.testing.assert_allclose(np.sort(mesh.extents), np.sort(wedge().extents), atol=1e-6)
    assert table == pytest.approx(TABLE, abs=1e-6) and ("unsure" in notes["up"]) != given


@pytest.mark.parametrize("words", [["-y"], ["0", "-1", "0"], ["-0.0,-2,0"], ["[0, -1, 0]"]])
def test_up_may_be_typed_in_several_ways(tmp_path, words):
    up = parse_arguments(["retarget", "--up", *words, "take.npz", "--out", "a.npz"]).up
    assert convert(turned(tmp_path, np.eye(3)), Conventions(up=up))[3]["up"] == "-y (as given)"


def test_a_cube_that_rests_square_to_the_axes_leaves_upwards():
    notes = convert(read_capture(CASES / "up_square_cube"), Conventions())[3]
    assert notes["up"] == "z (the object rests on a table)"


def test_a_guess_with_no_motion_behind_it_is_unsure():
    assert "unsure" in convert(read_capture(CASES / "keypoints_npz"), Conventions())[3]["up"]


def test_a_mesh_is_not_mirrored_into_the_fingers():
    assert "flip none" in convert(read_capture(CASES / "mesh_flip_guess"), Conventions())[3]["mesh"]


@pytest.mark.parametrize(("unit", "flip"), [("mm", "none"), ("cm", "y"), ("m", "x"), ("in", "y")])
def test_the_mesh_is_read_so_that_it_lies_in_the_hand(tmp_path, unit, flip):
    path = write_keypoints(tmp_path)
    wedge().transformed(FLIPS[flip] / UNITS[unit]).to_trimesh().export(tmp_path / "wedge.obj")
    _, mesh, _, notes = convert(read_capture(path), Conventions())
    np.testing.assert_allclose(mesh.centre, wedge().centre, atol=1e-6)
    assert notes["mesh"].startswith(f"wedge.obj in {unit}, flip {flip}")


def test_distances_are_negative_inside():
    points = np.array([[0, 0, 0.03], [0, 0, 0.07], [0.06, 0.06, 0]])
    found = SurfaceDistance(box_mesh(0.1)).signed_distances(points)
    np.testing.assert_allclose(found, [-0.02, 0.02, 0.01 * 2**0.5], atol=1e-3)


@pytest.mark.thorough
def test_rough_real_pick_ups_need_no_flags(real):
    """Every fourth file, as it is and with y up. benchmarks/captures.py retargets them all."""
    for path in sorted((real / "myodm").glob("*.npz"))[::4]:
        for axis in "zy":
            capture = read_capture(path).turned(UP[axis].T)
            _, _, table, notes = convert(capture, Conventions())
            assert (notes["up"][0], "in m, flip none" in notes["mesh"]) == (axis, True), path
            assert abs(table) < 0.06, path


def test_real_keypoints_from_video_are_smoothed_and_levelled(real):
    capture = read_capture(real / "dexmv" / "mustard.npz")
    capture, mesh, table, notes = convert(capture, Conventions(up=(0.1, 0.55, -0.82)))
    standing = capture.positions[10] + mesh.vertices @ capture.rotations[10].T
    assert np.ptp(standing[:, 2]) == pytest.approx(0.191, abs=0.005) and "object" in notes["jitter"]
    assert standing[:, 2].min() == pytest.approx(table, abs=0.01)
