import dataclasses

import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.formats.bvh import read_bvh
from mjxhands.formats.captures.read import read_capture
from mjxhands.formats.captures.skeleton import find_hands

CASES = ROOT / "tests/samples/cases/captures"
HAND = CASES / "bvh_makehuman_names" / "hand.bvh"
WORDS = ("Thumb", "Index", "Middle", "Ring", "Pinky")
SCHEMES = {
    "makehuman": lambda digit, n: f"finger{digit + 1}-{n + 1}.R",
    "biped": lambda digit, n: f"Bip01 R Finger{digit}{n or ''}",
    "padded": lambda digit, n: f"r_finger_{digit + 1:02}_{n + 1:02}",
    "thumb and four": lambda digit, n: f"RFinger{digit}_{n}" if digit else f"RThumb{n}",
    "segments": lambda digit, n: f"finger{digit + 1}_{('base', 'middle', 'top')[n]}_r",
    "rigify": lambda digit, n: f"DEF-f_{WORDS[digit].lower()}.0{n + 1}.R",
    "xsens": lambda d, n: f"Right{('First', 'Second', 'Third', 'Fourth', 'Fifth')[d]}{'PMD'[n]}P",
}


def renamed(scheme, digits=range(5)):
    """Digits that are left out get names that say nothing."""
    motion = read_bvh(HAND)
    for index, joint in enumerate(motion.joints[1:]):
        digit, n = divmod(index, 3)
        joint.name = scheme(digits.index(digit), n) if digit in digits else f"bone {index}"
    return motion


def assert_has_digits(motion, digits):
    (hand,) = find_hands(motion, HAND)
    bases = motion.poses()[0][:, [1 + 3 * digit for digit in digits]]
    assert list(hand.digits) == [("thumb", "index", "middle", "ring", "little")[d] for d in digits]
    np.testing.assert_allclose(np.stack([p[:, 0] for p in hand.digits.values()], 1), bases)


@pytest.mark.parametrize("name", SCHEMES)
def test_no_scheme_of_names_shifts_the_fingers(name):
    assert_has_digits(renamed(SCHEMES[name]), range(5))


@pytest.mark.parametrize("digits", [range(4), range(1, 5)])
def test_with_four_numbered_digits_the_bones_say_whether_one_is_a_thumb(digits):
    assert_has_digits(renamed(SCHEMES["makehuman"], digits), digits)


def test_toes_are_no_hand():
    assert find_hands(renamed(lambda d, n: f"R_{WORDS[d]}Toe{n}"), HAND) == []


def test_fingers_on_a_palm_joint_keep_the_thumb_on_the_wrist():
    motion = renamed(SCHEMES["rigify"])
    wrist, *digits = motion.joints
    palm = dataclasses.replace(wrist, name="palm", parent=0, channels=())
    for index, joint in enumerate(digits):
        joint.parent += joint.parent > 0 or index > 0
    (hand,) = find_hands(dataclasses.replace(motion, joints=[wrist, palm, *digits]), HAND)
    assert len(hand.digits) == 5


@pytest.mark.parametrize("case", ["bvh_thumb_named_twice", "bvh_xsens_names", "bvh_one_frame_more"])
def test_odd_files_have_a_whole_right_hand(case):
    path = CASES / case / "hand.bvh"
    assert mjxhands.inspect(path)["hands"] == ["right"]
    assert_has_digits(read_bvh(path), range(5))


def test_a_row_more_than_the_header_says_is_read_with_a_note():
    assert "one more than its header" in read_capture(CASES / "bvh_one_frame_more").notes["rows"]


def test_fingers_of_two_joints_are_described_but_not_fitted():
    found = mjxhands.inspect(CASES / "bvh_two_joint_fingers" / "hand.bvh")
    assert (found["frames"], found["hands"]) == (30, [])
    with pytest.raises(UserError, match="fewer than three joints"):
        read_capture(CASES / "bvh_two_joint_fingers")


def test_a_bare_wrist_lacks_its_fingers():
    with pytest.raises(UserError, match="the fingers are missing"):
        read_capture(CASES / "wrist_only")


def test_a_lone_array_of_keypoints_is_a_hand_track():
    found = mjxhands.inspect(CASES / "keypoints_npy" / "right.npy")
    assert (found["kind"], found["frames"], found["hands"]) == ("capture", 30, ["right"])
