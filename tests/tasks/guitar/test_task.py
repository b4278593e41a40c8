import wave

import jax
import numpy as np
import pytest
from support import ROOT, TINY

import mjxhands
from mjxhands.runs.storage.checkpoints import load_newest

TAB = """60 bpm, time: 2/4
e|-0-------|---------|
B|-1---3---|---------|
G|-0-------|-----7---|
D|-2-------|---------|
A|-3-------|-5-------|
E|---------|---------|
"""

pytestmark = pytest.mark.slow


@pytest.fixture
def song(tmp_path):
    (tmp_path / "song.txt").write_text(TAB)
    return {"task.song": tmp_path / "song.txt"}


def test_the_pretrained_duet_plays_a_new_song_on_a_left_handed_guitar(song, tmp_path):
    keys, chart = song | {"task.left_handed": True}, tmp_path / "chart.png"
    metrics = mjxhands.evaluate("guitar/duet", keys, episodes=1, plot=chart)["metrics"]
    assert metrics["f1"] == metrics["left_f1"] == metrics["right_f1"] == metrics["success"] == 1
    assert metrics["penetration_mm"] < 2 and chart.read_bytes().startswith(b"\x89PNG")

    mjxhands.play("guitar/duet", keys, out=tmp_path / "song.wav")
    with wave.open(str(tmp_path / "song.wav")) as file:
        rate, sound = file.getframerate(), np.frombuffer(file.readframes(-1), np.int16)
    frequencies = np.arange(1, 2 * rate + 1) / 4
    pitches = 69 + 12 * np.log2(frequencies / 440)
    # What a note adds to those that ring on.
    for start, pitch in ((1.5, 62), (2.5, 50)):
        before, after = (
            np.abs(np.fft.rfft(sound[int(t * rate) :][: rate // 3], 4 * rate))[1:]
            for t in (start - 0.45, start + 0.1)
        )
        assert pitches[(after - before).argmax()] == pytest.approx(pitch, abs=0.1)


@pytest.mark.thorough
def test_the_pretrained_hands_are_synchronised_on_a_song_and_stay_as_they_are(song, tmp_path):
    keys = song | TINY | {"train.steps": 64}
    del keys["ppo.layers"]
    mjxhands.train("guitar/pair", keys, out=tmp_path / "run")
    trained = load_newest(tmp_path / "run" / "checkpoints")[0]
    for index, side in enumerate(("left", "right")):
        with np.load(ROOT / "assets" / "policies" / "guitar" / side / "weights.npz") as own:
            # A noise is stored over `ppo.noise_rate`, which differs between the launch files.
            for name in (n for n in own if ".actor." in n and not n.endswith(".noise")):
                ours = name.replace("actor.params.", f"actor.params.policies_{index}.")
                np.testing.assert_array_equal(trained[ours], own[name])
    assert trained["weights.params.actor.params.offsets.Dense_1.kernel"].any()


def test_practice_is_planned_once_for_each_setting(tmp_path, monkeypatch):
    def practice(minutes):
        keys = {"task.practice_minutes": minutes}
        return jax.device_get(mjxhands.make("guitar/right", keys).training_plan)

    monkeypatch.setenv("MJXHANDS_CACHE", str(tmp_path))
    short, long = practice(0.1), practice(0.5)
    monkeypatch.delattr("mjxhands.tasks.guitar.arranging.practice_song")
    assert len(short.poses) < len(long.poses)
    np.testing.assert_equal(vars(practice(0.1)), vars(short))
