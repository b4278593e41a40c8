import av
import pytest
from support import slider_file

import mjxhands


@pytest.mark.slow
def test_a_run_leaves_a_film_and_tensorboard_gets_it_too(tmp_path):
    run = tmp_path / "run"
    mjxhands.train(slider_file(tmp_path), {"train.video_minutes": 60}, out=run)
    (film,) = (run / "videos").glob("*.mp4")
    with av.open(film) as video:
        frames = [frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)]
    assert int(film.stem) == 320 and len(frames) > 1 and frames[0].std() > 5
    (events,) = (run / "videos").glob("events.*")
    assert b"episode" in events.read_bytes() and b"GIF8" in events.read_bytes()


@pytest.mark.slow
def test_films_begin_while_it_trains_and_one_that_fails_is_only_a_warning(
    tmp_path, monkeypatch, caplog
):
    failing = tmp_path / "python"
    failing.write_text("#!/bin/sh\necho no renderer\nexit 1\n")
    failing.chmod(0o755)
    monkeypatch.setattr("sys.executable", str(failing))
    keys = {"train.video_minutes": 1e-9, "train.checkpoint_seconds": 1000}
    assert mjxhands.train(slider_file(tmp_path), keys, out=tmp_path / "run")["steps"] == 320
    assert caplog.text.count("failed: no renderer") > 1
    assert len(list((tmp_path / "run" / "checkpoints").iterdir())) > 1
