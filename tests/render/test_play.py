import av
import numpy as np
import pytest
from PIL import Image
from support import CLIP

import mjxhands
from mjxhands import UserError
from mjxhands.formats.bvh import read_bvh
from mjxhands.hands.clip import load_clip

SHORT = {"task.seconds": 0.3}


def skin_share(pixels):
    red, green, blue = np.moveaxis(pixels.astype(int), -1, 0)
    return ((red > green + 15) & (green > blue + 5) & (blue > 60)).mean()


@pytest.mark.slow
@pytest.mark.parametrize("renderer", ["", "warp"])
def test_a_video_shows_a_hand_that_moves(tmp_path, monkeypatch, renderer):
    monkeypatch.setenv("MJXHANDS_RENDERER", renderer)
    mjxhands.play("reorient/cube", SHORT, out=tmp_path / "a.mp4")
    with av.open(tmp_path / "a.mp4") as video:
        frames = [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]
    assert len(frames) == 10 and frames[0].shape == (480, 640, 3)
    assert 0.03 < skin_share(frames[0]) < 0.4
    assert np.abs(frames[0].astype(int) - frames[-1]).mean() > 1


@pytest.mark.slow
def test_a_gif_has_twenty_frames_a_second_at_any_speed_and_size(tmp_path):
    flags = {"slow": 2, "size": "120x160", "camera": "top", "collision": True}
    mjxhands.play("reorient/cube", SHORT, out=tmp_path / "a.gif", **flags)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.size == (120, 160)
        assert gif.n_frames == 13 and skin_share(np.array(gif.convert("RGB"))) > 0.03


def test_the_page_holds_its_scene_and_loads_no_script(tmp_path):
    mjxhands.play(CLIP, out=tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert len(page.split('__VISER_EMBED_DATA__="')[1].split('"')[0]) > 50_000
    assert "<script src=" not in page


def test_bvh_is_in_centimetres_with_y_up(tmp_path):
    mjxhands.play(CLIP, out=tmp_path / "a.bvh")
    motion, clip = read_bvh(tmp_path / "a.bvh"), load_clip(CLIP)
    assert motion.fps == 60 and motion.joints[-1].name == "object"
    expected = 100 * clip.object_pose[:, [0, 2, 1]] * [1, 1, -1]
    np.testing.assert_allclose(motion.poses()[0][:, -1], expected, atol=1e-4)


@pytest.mark.slow
def test_an_episode_becomes_a_clip_that_follows_the_reference(tmp_path):
    result = mjxhands.play("imitate/cube", out=tmp_path / "a.npz")
    played, reference = load_clip(tmp_path / "a.npz"), load_clip(CLIP)
    error = np.linalg.norm(played.object_pose[:, :3] - reference.object_pose[:, :3], axis=1)
    assert result["success"] and 0 < error.mean() < 0.006


def test_wrong_targets_are_refused(tmp_path):
    with pytest.raises(UserError, match=r"\.mp4"):
        mjxhands.play(CLIP, out=tmp_path / "a.avi")
    with pytest.raises(UserError, match="the source"):
        mjxhands.play(CLIP, out=CLIP)
