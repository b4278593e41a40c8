import json

import numpy as np
import pytest

from mjxhands import UserError
from mjxhands.formats.hand_json import read_hand_capture
from mjxhands.tasks.guitar.picking import holding_pose
from mjxhands.tasks.guitar.style import captured_poses

JOINTS = [f"{d}{n}" for d in ("thumb", "index", "middle", "ring", "pinky") for n in (1, 2, 3)]
FRAME = {f"RH:{name}": [0, 0, 0, 1] for name in ("wrist", *JOINTS)}
FRAME |= {f"RH:wrist_d{axis}": row for axis, row in zip("xyz", np.eye(3).tolist(), strict=True)}
GOOD = json.dumps({"fps": 10, "frames": [FRAME] * 3}, indent=1)


def test_a_capture_reads_as_windows_saves_it(tmp_path):
    (tmp_path / "a.json").write_text(GOOD, "utf-16", newline="\r\n")
    capture = read_hand_capture(tmp_path / "a.json")
    assert capture.fps == 10 and capture.wrist.tolist() == [[1, 1, 1]] * 3


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (GOOD[:200], "not a capture"),
        (GOOD.replace("RH:", "LH:"), "no 'RH:wrist_dx'"),
        (GOOD.replace("1.0", "NaN"), "not 3 numbers"),
        (GOOD.replace("10", "0"), "fps"),
        ("[]", "not a capture"),
    ],
    ids=range(5),
)
def test_what_is_not_one_is_refused(tmp_path, text, why):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(UserError, match=why):
        read_hand_capture(tmp_path / "a.json")


@pytest.mark.slow
def test_the_real_strum_is_a_curled_hand_where_ours_picks(real):
    poses = captured_poses(real / "motions" / "strum.json", 1 / 60)
    assert len(poses) == 139
    np.testing.assert_allclose(poses[:, :3].mean(0), holding_pose()[:3], atol=1e-3)
    assert np.linalg.norm(poses[:, 3:6].mean(0) - holding_pose()[3:6]) < 1
    assert poses[:, 13].mean() > 0.5  # the index finger's middle joint
