import csv
import dataclasses
import json
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import CLIP, ROOT, SHADOW, TINY

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import box_mesh, prism_mesh
from mjxhands.hands.bones import human_hand
from mjxhands.hands.clip import Track, load_clip, save_clip
from mjxhands.runs.evaluation import Evaluator
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.tasks.imitate.many.surfaces import Surfaces
from mjxhands.tasks.imitate.synthesis.clips import ClipOrder, write_synthesised
from tests.shape_makers import first_frames

BAR = ROOT / "assets/clips/bar_pass.npz"
FLIP = np.array([1, -1, 1, 1, -1, 1, -1])


def resting(frames, mesh, lift=0.0, turn=0.0):
    """An object on a table beside a hand that does nothing. The clip may move it for a moment."""
    rows = np.tile(np.append([0, 0, 0.3, 1], np.zeros(23)), (frames, 1))
    poses = np.tile([0.3, 0, mesh.extents[2] / 2, 1, 0, 0, 0], (frames, 1))
    poses[3:, 2] += lift
    poses[10:14, 3:] = np.cos(turn / 2), 0, 0, np.sin(turn / 2)
    track = Track(human_hand(size=1 - frames / 400), rows, rows)
    changes = {"tracks": (track,), "object_pose": poses, "mesh": mesh, "table": 0.0}
    return dataclasses.replace(load_clip(CLIP), **changes)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    clips = {
        "both": resting(20, box_mesh(0.05)),
        "neither": resting(40, prism_mesh(0.03, 0.04), lift=0.2),
        "success": resting(25, prism_mesh(0.02, 0.06), lift=0.06),
        "tracked": resting(30, box_mesh(0.04), turn=1.5),
    }
    for name, clip in clips.items():
        save_clip(clip, folder / f"{name}.npz")
    return folder


@pytest.fixture(scope="module")
def task(folder):
    return mjxhands.make("imitate/many", {"task.clips": folder})


@pytest.fixture(scope="module")
def run(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("many") / "run"
    keys = {"task.clips": folder, "train.steps": 64, "train.eval_episodes": 3}
    mjxhands.train("imitate/many", TINY | keys, out=out)
    return out


@pytest.mark.slow
def test_each_clip_is_judged_by_both_rules_over_its_whole_length(task):
    measured = Evaluator(task).measure(None, episodes=7, seed=0)
    found = {name: (row["success"], row["tracked"]) for name, row in measured.cases.items()}
    assert found == {"both": (1, 1), "neither": (0, 0), "success": (1, 0), "tracked": (0, 1)}
    assert (measured.episodes, measured.metrics["success"], measured.metrics["tracked"]) == (
        8,
        0.5,
        0.5,
    )
    assert [measured.cases[name]["episode_steps"] for name in ("both", "tracked")] == [19, 29]


@pytest.mark.slow
def test_a_world_stays_with_a_clip_that_it_fails_at(task):
    ended = task.reset_case(jax.random.PRNGKey(0), jnp.int32(1)).replace(frame=jnp.int32(30))
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(task.step, ended, np.zeros(26))[1])
    restart = jax.jit(jax.vmap(task.restart, (0, None, None)))
    keys = jax.random.split(jax.random.PRNGKey(1), 400)
    failed, passed = (restart(keys, ended, blank.replace(terminated=np.bool(x))) for x in (1, 0))
    assert np.mean(failed.shape == 1) > 0.8 and np.bincount(passed.shape).min() > 70
    assert (passed.frame < task.library.lengths[np.asarray(passed.shape)] - 1).all()


def test_the_way_to_a_surface_is_right_to_a_few_millimetres():
    points = np.random.default_rng(0).uniform(-0.06, 0.06, (500, 3))
    outside = np.linalg.norm(points - points.clip(-0.03, 0.03), axis=1)
    surfaces = Surfaces([prism_mesh(0.01, 0.2), box_mesh(0.06)])
    found = np.linalg.norm(surfaces.vectors(jnp.int32(1), points), axis=1)
    assert np.abs(found - outside)[outside > 0.005].mean() < 0.0015


@pytest.mark.slow
def test_a_left_hand_sees_and_does_what_its_mirror_image_would(tmp_path):
    right = first_frames(load_clip(CLIP), 30)
    track, flip = right.tracks[0], np.append(FLIP, np.ones(20))
    mirrored = Track(human_hand("left"), track.pose * flip, track.target * flip)
    left = dataclasses.replace(right, tracks=(mirrored,), object_pose=right.object_pose * FLIP)
    save_clip(right, tmp_path / "a.npz")
    save_clip(left, tmp_path / "b.npz")
    task = mjxhands.make("imitate/many", {"task.clips": tmp_path})
    action = np.tile(np.random.default_rng(0).normal(size=26), 2)

    def seen(case):
        state = task.step(task.reset_case(jax.random.PRNGKey(0), case), action)[0]
        return task.observe(state)[case]

    by_right, by_left = jax.jit(jax.vmap(seen))(jnp.arange(2))
    np.testing.assert_allclose(by_left, by_right, atol=0.02, rtol=0.02)


@pytest.mark.slow
def test_a_run_keeps_its_clips_and_a_table_of_them(run, folder):
    assert len(list((run / "inputs").rglob("*.npz"))) == 4
    with (run / "clips.csv").open() as file:
        assert [row["clip"] for row in csv.DictReader(file)] == sorted(
            p.stem for p in folder.iterdir()
        )
    assert json.loads((run / "result.json").read_text())["episodes"] == 4


@pytest.mark.slow
@pytest.mark.thorough
def test_the_card_of_an_export_counts_an_episode_for_each_clip(run, tmp_path):
    mjxhands.export(run, out=tmp_path / "export", episodes=1)
    assert "Over 4 episodes" in (tmp_path / "export/README.md").read_text()


@pytest.mark.slow
def test_a_policy_for_one_hand_runs_on_another_clip_with_two(run, tmp_path):
    save_clip(first_frames(load_clip(BAR), 5), tmp_path / "bar.npz")
    keys = {"task.clip": tmp_path / "bar.npz"}
    result = mjxhands.evaluate(run, keys, episodes=2, csv=tmp_path / "table.csv")
    assert [(row["clip"], row["success"]) for row in result["clips"]] == [("bar", 1)]
    assert "bar,1.0" in (tmp_path / "table.csv").read_text()


@pytest.mark.slow
def test_play_writes_the_rollouts_that_succeed_and_names_the_rest(run, tmp_path):
    result = mjxhands.play(run, out=f"{tmp_path}/physical/")
    index = json.loads((tmp_path / "physical/index.json").read_text())
    assert result["missing"] == index["missing"] == ["neither", "tracked"]
    assert [row["tries"] for row in index["clips"]] == [1, 16, 1, 16]
    arrays = np.load(tmp_path / "physical/success.npz")
    shapes = [arrays[name].shape for name in ("qpos", "qvel", "actions", "ctrl", "contact_force")]
    assert shapes == [(25, 34), (25, 32), (24, 26), (24, 26), (25, 16, 3)]
    assert load_clip(tmp_path / "physical/success.npz").object_pose[-1, 2] == pytest.approx(
        0.03, abs=1e-3
    )
    with pytest.raises(UserError, match="holds other files"):
        mjxhands.play(run, out=run)


@pytest.mark.slow
def test_a_launch_for_one_clip_takes_over_what_a_general_init_needs(run):
    launch = read_launch(find_launch("imitate/cube"), {"init": run, "ppo.clip": 0.1})
    assert (launch.task_name, launch.task.wrist_travel, launch.ppo.layers) == (
        "imitate_many",
        0.02,
        (8,),
    )
    assert (launch.task.clip.name, launch.task.clips, launch.ppo.clip) == (CLIP.name, None, 0.1)


def test_a_later_clip_or_folder_takes_the_place_of_the_other(tmp_path):
    (tmp_path / "one.yaml").write_text("extends: imitate/many\ntask.clip: a.npz")
    assert read_launch(tmp_path / "one.yaml").task.clips is None
    assert read_launch(tmp_path / "one.yaml", {"task.clips": "all"}).task.clip is None
    with pytest.raises(UserError, match=r"only one of task\.clip and task\.clips"):
        read_launch(tmp_path / "one.yaml", {"task.clips": "all", "task.clip": "b.npz"})


def test_a_folder_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(UserError, match="holds no clips"):
        mjxhands.make("imitate/many", {"task.clips": tmp_path})
    clip = resting(20, box_mesh(0.05))
    rows = clip.tracks[0].pose[:, :19]
    three = Track(human_hand(digits=["thumb", "index", "middle"]), rows, rows)
    save_clip(clip, tmp_path / "five.npz")
    save_clip(dataclasses.replace(clip, tracks=(three,)), tmp_path / "three.npz")
    with pytest.raises(UserError, match="of three have different joints"):
        mjxhands.make("imitate/many", {"task.clips": tmp_path})


@pytest.mark.slow
@pytest.mark.thorough
def test_a_robot_hand_with_random_masses_follows_several_clips(folder, tmp_path):
    for name in ("both", "success"):
        shutil.copy(folder / f"{name}.npz", tmp_path)
    keys = {"task.clips": tmp_path, "task.hand": SHADOW, "randomise.mass": [0.5, 2]}
    task = mjxhands.make("imitate/many", keys)
    assert task.scene.hands[0].joint_count > 20
    assert Evaluator(task).measure(None, episodes=4, seed=0).metrics["success"] == 1


@pytest.mark.slow
def test_a_synthesised_clip_lifts_its_object_from_the_table(tmp_path):
    write_synthesised(ClipOrder(1, tmp_path / "clip.npz", None))
    clip = load_clip(tmp_path / "clip.npz")
    assert clip.origin.startswith("synthesised") and np.ptp(clip.object_pose[:, 2]) > 0.03
    assert not {"overlapping", "sunk"} & set(mjxhands.inspect(tmp_path / "clip.npz")["doubts"])
