import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from mjxhands import UserError
from mjxhands.formats.bvh import format_bvh, read_bvh
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.read import read_capture

ARM = (ROOT / "tests/samples/formats/arm.bvh").read_text()


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "arm.bvh").write_bytes(text.encode(encoding))
    return read_bvh(tmp_path / "arm.bvh")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (ARM, "utf-8"),
        (ARM.replace("\n", "\r\n"), "utf-16"),
        (ARM.replace("\n", "\r") + "\r\r", "utf-8-sig"),
        (ARM.replace("hand\n  {", "händ {").replace("1 0 0 90", "1\t0  0 9e1"), "latin-1"),
    ],
)
def test_rotations_compose_in_the_order_of_their_channels(tmp_path, text, encoding):
    motion = read(tmp_path, text, encoding)
    assert (motion.fps, motion.joints[0].name) == (120, "upper arm")
    np.testing.assert_allclose(motion.poses()[0][:, 1], [[-1, 0, 0], [0, 0, 2]], atol=1e-12)


def test_what_we_write_reads_back(tmp_path):
    motion = read(tmp_path, ARM)
    again = read(tmp_path, format_bvh(motion))
    np.testing.assert_allclose(again.poses()[1], motion.poses()[1], atol=1e-6)
    assert again.joints[1].end.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("HIERARCHY", "solid", "not a BVH file"),
        ("Frames: 2", "Frames: 9", "says 9 frames, but 2 follow"),
        ("90 90 0 5", "90 90", "line 20: 5 values for 7 channels"),
        ("90 90 0 5", "90 nan 0 5", "line 20: a value is NaN"),
        ("90 90 0 5", "90 90 0 5,5", "line 20"),
        ("0.008333", "0", "Frame Time"),
        ("1 Xrotation", "1 Wrotation", "line 9"),
        ("}\nMOTION", "MOTION", "not closed"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(UserError, match=f"arm.bvh.*{message}"):
        read(tmp_path, ARM.replace(old, new))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(ARM)), st.integers(0, 30), st.text("{}: \n019.-eXJ", max_size=5))
def test_any_edit_gives_a_motion_or_our_own_error(tmp_path_factory, start, length, insert):
    try:
        motion = read(tmp_path_factory.getbasetemp(), ARM[:start] + insert + ARM[start + length :])
    except UserError as error:
        assert "arm.bvh" in str(error)
    else:
        assert motion.poses()[0].shape == (len(motion.values), len(motion.joints), 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table", "wrist", "index_joint", "centre"),
    [
        (
            "cube_med2",
            -0.025,
            (-0.0357, 0.3221, 0.0899),
            (-0.1712, 0.2859, 0.1757),
            (-0.1305, 0.2882, 0.1801),
        ),
        (
            "cyl_med3",
            -0.027,
            (-0.0147, 0.4758, -0.0031),
            (-0.1843, 0.4829, -0.0070),
            (-0.2956, 0.2132, 0.0132),
        ),
        (
            "wineglass3",
            0.253,
            (0.2401, 0.5018, 0.3234),
            (0.4057, 0.4997, 0.2926),
            (0.1792, 0.2894, 0.3195),
        ),
    ],
)
def test_real_captures_convert_to_known_positions(real, name, table, wrist, index_joint, centre):
    capture, mesh, height, _ = convert(read_capture(real / "motions" / name), Conventions())
    right = next(hand for hand in capture.hands if hand.side == "right")
    found = capture.positions[0] + capture.rotations[0] @ mesh.centre
    points = [right.wrist[0], right.digits["index"][0, 3], found]
    np.testing.assert_allclose(points, [wrist, index_joint, centre], atol=1e-4)
    assert height == pytest.approx(table, abs=0.003)
