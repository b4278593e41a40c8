import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import CLIP, ROOT, run_command, snapshot

import mjxhands
from mjxhands import UserError
from mjxhands.formats.captures.collection import find_captures
from mjxhands.formats.captures.read import read_capture
from mjxhands.hands.clip import load_clip
from mjxhands.hands.data_set import _Index
from mjxhands.hands.people import by_person, sampled
from mjxhands.workers import Workers
from tests.capture_makers import pick_up, write_keypoints


def test_every_kind_of_capture_is_found_and_named_apart(tmp_path):
    for name in ("a.npz", "a.h5", "s1/a.npz", "s2/take/hand.bvh", "s2/x.fbx", "meshes/m.stl"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("damaged")
    shutil.copy(CLIP, tmp_path / "clip.npz")
    (tmp_path / "s1" / "loop").symlink_to(tmp_path)
    found = {
        name: str(path.relative_to(tmp_path)) for name, path in find_captures(tmp_path).items()
    }
    expected = {"a": "a.h5", "a_npz": "a.npz", "s1_a": "s1/a.npz"}
    assert found == expected | {"s2_x": "s2/x.fbx", "s2_take": "s2/take"}


def test_hands_of_one_size_are_one_persons(tmp_path):
    hand = sampled(read_capture(write_keypoints(tmp_path)).hands[0])
    hands = [hand.transformed(size * np.eye(3)) for size in (1, 0.9, 1.01)]
    assert [len(each.wrist) for each in by_person(hands)] == [128, 64]


def test_a_worker_that_dies_or_fails_spoils_only_its_own_input():
    with Workers(1) as workers:
        [(_, died)] = workers.each(os._exit, [3], "dying")
        results = dict(workers.each(int, ["x", "7"], "counting"))
    assert "ended with code 3" in str(died) and "ValueError" in str(results[0]) and results[1] == 7


def test_an_index_of_the_first_version_opens():
    index = _Index(ROOT / "tests/samples/v1/clips")
    clip = load_clip(ROOT / "tests/samples/v1/clips/take.npz")
    assert index.people[0].hand == clip.tracks[0].hand and list(index.done) == ["take"]


def test_a_folder_with_another_index_is_left_alone(tmp_path):
    write_keypoints(tmp_path)
    (tmp_path / "index.json").write_text("[1]")
    with pytest.raises(UserError, match="not an index that retarget wrote"):
        mjxhands.retarget(tmp_path, tmp_path)


@pytest.mark.slow
def test_a_folder_is_retargeted_past_a_bad_file_and_resumes(tmp_path):
    (source := tmp_path / "captures").mkdir()
    write_keypoints(source, frames=50).rename(source / "first.npz")
    write_keypoints(source, right=pick_up(60)[0] + 0.001).rename(source / "second.npz")
    (source / "bad.npz").write_text("no archive")
    done = run_command("retarget", source, "--out", f"{tmp_path}/clips/", "--json")
    report = json.loads(done.stdout)
    assert [(Path(row["capture"]).name, row["frames"]) for row in report["clips"]] == [
        ("first.npz", 99),
        ("second.npz", 119),
    ]
    assert report["refused"][0]["capture"].endswith("bad.npz")
    assert "NPZ" in report["refused"][0]["reason"] and "retargeting: 2 of 2" in done.stderr
    first, second = (load_clip(tmp_path / "clips" / f"{n}.npz") for n in ("first", "second"))
    assert first.tracks[0].hand == second.tracks[0].hand

    (source / "bad.npz").unlink()
    before = snapshot(tmp_path / "clips")
    assert mjxhands.retarget(source, tmp_path / "clips")["clips"] == report["clips"]
    assert snapshot(tmp_path / "clips") == before
    write_keypoints(source, frames=40).rename(source / "second.npz")
    assert mjxhands.retarget(source, tmp_path / "clips")["clips"][1]["frames"] == 79
    kept = tmp_path / "clips" / "first.npz"
    assert snapshot(tmp_path / "clips")[kept] == before[kept]
