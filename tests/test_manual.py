"""The manual's commands, page by page, on small files of the names that it uses."""

import dataclasses
import itertools
import json
import re
import shlex
import shutil
from pathlib import Path

import guitarpro
import numpy as np
import pytest
import trimesh
from makers import urdf_hand, write_capture
from support import CLIP, ROOT, SHADOW, TINY, words

from mjxhands.cli.main import main
from mjxhands.hands.clip import Track, load_clip, save_clip
from tests.capture_makers import pick_up_gltf, write_keypoints

# tests/benchmarks checks the commands of results.md, and tests/runs/sweeps runs those for Ray.
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/results.md"})]
_TRAINING = {key: value for key, value in TINY.items() if key != "ppo.layers"} | {"train.steps": 32}
# Words that make a command small, by what it matches.
SMALL = {
    "^retarget": ["--frames", "60:76"],
    "^eval": ["--episodes", "1"],
    "^export": ["--episodes", "1"],
    "^compare": ["--episodes", "1"],
    "^plan": ["plan.paths=1", "plan.iterations=1", "plan.samples=8", "task.refinements=0"],
    "^(train|sweep) (?!.*--resume)": words(_TRAINING),
    "^(train|sweep) (imitate/(cube|transfer)|reorient|materials)": ["ppo.layers=[8]"],
    "^sweep": ["train.eval_episodes=1"],
    "^sweep (my_sweep|sweeps/)": ["seed=0", "ppo.learning_rate=1e-3"],
    "imitate/transfer": ["task.morphs=0", "curriculum.episodes=2", "train.steps=64"],
    "imitate/refine": ["ppo.layers=[8]"],
    "^play (reorient|materials)": ["task.seconds=0.1"],
    "^(eval|train) reorient/(any|real)": ["task.most_goals=1"],
    "^train student": ["ppo.layers=[8]", "task.seconds=0.2"],
    "guitar/": ["task.bars=1:1"],
    "^train chopsticks/grip": ["search.candidates=2", "task.space=narrow", "train.steps=64"],
    "^play chopsticks/relocate": ["task.objects=1"],
    "^play chopsticks/brush": ["task.width=0.02"],
    "--resume train.minutes": ["train.minutes=0.001"],
    "^play (guitar|chopsticks|plan)": ["--out", "too_long_to_film.npz"],
}


def commands_by_page():
    """Of commands that differ only in values and files' names, the first."""
    found, seen = {}, set()
    for page in PAGES:
        lines = re.findall(r"^    mjxhands ([^#\n]*)", page.read_text("utf-8"), re.M)
        for command in (c.strip() for line in lines for c in line.split(" && mjxhands ")):
            form = re.sub(r"=\S*|(?<= --out) \S+", "", command)
            if "executor=ray" not in command and form not in seen:
                found.setdefault(page.name, []).append(command)
            seen.add(form)
    return found


def write_song(path):
    song = guitarpro.Song(tempo=240)
    song.tracks[0].name = "Solo Guitar"
    for _ in range(23):
        song.newMeasure()
    for measure in song.tracks[0].measures:
        voice = measure.voices[0]
        voice.beats.append(beat := guitarpro.Beat(voice, status=guitarpro.BeatStatus.normal))
        beat.notes.append(guitarpro.Note(beat, 2, string=3, type=guitarpro.NoteType.normal))
    guitarpro.write(song, str(path))


def write_short_clip(path):
    clip = load_clip(CLIP)
    tracks = tuple(Track(t.hand, t.pose[:16], t.target[:16]) for t in clip.tracks)
    save_clip(dataclasses.replace(clip, tracks=tracks, object_pose=clip.object_pose[:16]), path)


def write_clips(path):
    path.mkdir()
    write_short_clip(path / "turn.npz")


def write_captures(path):
    path.mkdir()
    write_keypoints(path, 120)


def write_scan(path):
    points = trimesh.sample.sample_surface(trimesh.creation.box((0.1, 0.15, 0.03)), 2000, seed=0)[0]
    head = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 2000\nHEIGHT 1\nPOINTS 2000\nDATA ascii"
    np.savetxt(path, points, header=head, comments="")


def write_launch(page, path):
    path.write_text(re.search(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1])


@pytest.fixture
def inputs(tiny_run):
    runs = ("runs/mine", "runs/cube", "runs/a", "runs/b")
    return dict.fromkeys(runs, lambda path: shutil.copytree(tiny_run, path)) | {
        "my_capture": write_capture,
        "captures/cube": write_capture,
        "capture.npz": lambda path: write_keypoints(Path(), 120).rename(path),
        "captures/": write_captures,
        "clips/": write_clips,
        "other_clips/": write_clips,
        "scene.glb": lambda path: path.write_bytes(pick_up_gltf(120).glb()),
        "clip.npz": write_short_clip,
        "cube.npz": write_short_clip,
        "elephant.stl": trimesh.creation.icosphere(1, 0.03).export,
        "my_hand.urdf": lambda path: shutil.copy(urdf_hand(Path()), path),
        "shadow_hand/right_hand.xml": lambda path: shutil.copytree(
            SHADOW.parent, path.parent, dirs_exist_ok=True
        ),
        "song.gp5": write_song,
        "scan.pcd": write_scan,
        "logo.svg": lambda path: shutil.copy(ROOT / "tests/samples/formats/drawing.svg", path),
        "my_sweep.yaml": lambda path: write_launch("sweeps.md", path),
        "student.yaml": lambda path: write_launch("robot.md", path),
    }


# The README has a command for every system.
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.slow if page == "README.md" else pytest.mark.thorough)
        for page in commands_by_page()
    ],
)
def test_the_commands_of_a_page_run(page, inputs, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MUJOCO_GL", "disable")
    for command in commands_by_page()[page]:
        given = shlex.split(command, comments=True)
        given += [w for pattern, more in SMALL.items() if re.search(pattern, command) for w in more]
        out = dict(itertools.pairwise(given)).get("--out")
        for name in {word.split("=")[-1] for word in given} & inputs.keys() - {out}:
            if not Path(name).exists():
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                inputs[name](Path(name))
        code, said = main([*given, "--json"]), capsys.readouterr()
        assert code == 0, (command, said.err)
        assert json.loads(said.out) and (out is None or Path(out).exists())
