import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mjxhands
from mjxhands import UserError
from mjxhands.formats.captures.capture import ReadOptions
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.read import read_capture
from mjxhands.formats.gltf_animation import Channel
from tests.capture_makers import FPS, TABLE, Gltf, pick_up, pick_up_gltf, wedge

POINTS, POSES = pick_up()


def saved(tmp_path, gltf, name="take.glb"):
    (tmp_path / name).write_bytes(gltf.glb() if name.endswith("b") else gltf.text().encode())
    return tmp_path / name


@pytest.mark.parametrize("name", ["take.glb", "take.gltf"])
def test_the_hand_and_the_object_that_it_moves_come_back(tmp_path, name):
    path = saved(tmp_path, pick_up_gltf(), name)
    capture, mesh, table, notes = convert(read_capture(path), Conventions())
    np.testing.assert_allclose(capture.hands[0].tips, POINTS[:, 4::4], atol=1e-5)
    found = capture.positions[:, None] + mesh.vertices @ capture.rotations.mT
    wanted = POSES[:, None, :3, 3] + wedge().vertices @ POSES[:, :3, :3].mT
    np.testing.assert_allclose(np.sort(found, axis=1), np.sort(wanted, axis=1), atol=1e-5)
    assert table == pytest.approx(TABLE) and notes["objects"].endswith("table, ball")
    described = mjxhands.inspect(path)
    assert [described[key] for key in ("kind", "frames", "fps", "hands", "objects")] == [
        *("capture", 60, FPS),
        *(["right"], ["wedge", "table", "ball"]),
    ]


def test_an_object_is_chosen_by_its_node(tmp_path):
    path = saved(tmp_path, pick_up_gltf())
    assert read_capture(path, ["ball"]).positions[[0, -1], 0] == pytest.approx([-1, 1], abs=1e-4)
    with pytest.raises(UserError, match="Did you mean ball"):
        read_capture(path, ["bal"])


def test_the_table_is_the_scenes_when_the_object_lies_on_something_else(tmp_path):
    gltf = pick_up_gltf()
    gltf.document["nodes"][-2]["translation"][1] -= 0.02
    table = convert(read_capture(saved(tmp_path, gltf)), Conventions())[2]
    assert table == pytest.approx(TABLE - 0.02)


def test_of_two_takes_the_longer_plays_unless_the_other_is_named(tmp_path):
    gltf = pick_up_gltf()
    gltf.animate("idle", [0, 1], {(1, "translation"): [[0, 0, 500]] * 2})
    capture = read_capture(path := saved(tmp_path, gltf))
    assert capture.hands[0].wrist[:, 1].max() < 2 and capture.notes["animation"].endswith("idle")
    idle = read_capture(path, ["wedge"], ReadOptions(animation="idle"))
    assert idle.hands[0].wrist[:, 1] == pytest.approx(5)


def test_keys_are_interpolated_as_the_standard_says():
    times, wanted = np.array([1.0, 3.0]), np.array([0.0, 1.5, 4.0])
    ends = np.array([[0.0, 0, 0], [8, 0, 0]])
    assert Channel(times, ends, "LINEAR").at(wanted)[:, 0].tolist() == [0, 2, 8]
    assert Channel(times, ends, "STEP").at(wanted)[:, 0].tolist() == [0, 0, 8]
    cubic = np.array([[9, 0, 0], [0, 0, 0], [0, 0, 0], [12, 0, 0], [8, 0, 0], [9, 0, 0]], float)
    assert Channel(times, cubic, "CUBICSPLINE").at(wanted)[:, 0].tolist() == [0, 0.5**3, 8]
    turns = Rotation.from_rotvec([[0, 0, 0], [0, 0, 2]]).as_quat() * [[1], [-1]]
    found = Rotation.from_quat(Channel(times, turns, "LINEAR").at(wanted)).as_rotvec()
    np.testing.assert_allclose(found[:, 2], [0, 0.5, 2])


def test_a_file_with_no_animation_is_a_mesh(tmp_path):
    gltf = Gltf()
    gltf.add("scenes", {"nodes": [gltf.node("wedge", None, wedge())]})
    path = saved(tmp_path, gltf)
    assert mjxhands.inspect(path)["kind"] == "mesh"
    with pytest.raises(UserError, match="nothing in it is animated"):
        read_capture(path)


def test_a_file_with_no_object_says_so(tmp_path):
    gltf = pick_up_gltf()
    for node in gltf.document["nodes"]:
        node.pop("mesh", None)
    with pytest.raises(UserError, match="found no object"):
        read_capture(saved(tmp_path, gltf))


@pytest.mark.parametrize(
    ("start", "frames", "held", "table"),
    [
        ("drinking_from_mug", 230, "mug", None),
        ("carrying_whisk", 288, "whisk", None),
        ("eating_from_plastic_bowl", 154, "spoon", 0.73),
        ("flipping_pancake", 232, "turner", 0.73),
        ("peel_mango", 292, "mango", 0.73),
        ("carry_vase", 285, "vase", None),
    ],
)
@pytest.mark.thorough
def test_real_files_have_their_known_objects(real, start, frames, held, table):
    capture = read_capture(next((real / "humoto").glob(f"{start}*.glb")))
    assert (len(capture.positions), capture.fps, capture.object_name) == (frames, 24, held)
    assert convert(capture, Conventions())[2] == (table and pytest.approx(table, abs=0.003))
    if held == "mug":
        wrist = next(hand.wrist[0] for hand in capture.hands if hand.side == "right")
        wanted = [(-0.1971, 0.9076, 0.1159), (-0.1814, 0.9052, 0.2601)]
        np.testing.assert_allclose([wrist, capture.positions[0]], wanted, atol=1e-4)
