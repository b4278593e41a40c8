import shutil

import jax
import mujoco
import numpy as np
import pytest
from support import ROOT, TINY

import mjxhands
from mjxhands import TrainingStopped, UserError
from mjxhands.runs.storage.folder import read_metrics
from mjxhands.tasks.chopsticks.grips.fitting import meet, touches
from mjxhands.tasks.chopsticks.grips.grip import SHIPPED, load_grip
from mjxhands.tasks.chopsticks.grips.styles import parse_style, style_name, valid_styles
from mjxhands.tasks.chopsticks.model.rig import ContactConfig, Rig
from mjxhands.tasks.chopsticks.model.tools import RADIUS, as_capsules, tips

STYLES = "1200 1020 1002 0120 0102 0012 1120 1220 1102 1202 1012 1022 0112 0122 1112 1122 1222"


def test_the_pruning_rules_leave_the_17_styles():
    assert {style_name(s) for s in valid_styles(5)} == {f"1{s}" for s in STYLES.split()}
    assert valid_styles(3) == [(1, 1, 2)] and parse_style("(1, 0, 0, 1, 2)", 5) == (1, 0, 0, 1, 2)
    with pytest.raises(UserError, match="11120"):
        parse_style("12100", 5)


def test_the_sticks_are_free_and_the_hand_has_30_joints():
    rig = Rig("standard", "chopsticks", ContactConfig())
    model = rig.spec.compile()
    assert (rig.joints, model.nu) == (30, 37)
    for name in ("upper", "lower"):
        assert model.joint(name).type == mujoco.mjtJoint.mjJNT_FREE
        assert model.body(name).mass == pytest.approx(0.013, abs=5e-4)
        assert model.body_gravcomp[model.body(name).id] == 0
    assert [model.eq(i).name for i in range(model.neq)] == ["wrist"]


def test_every_shipped_grip_touches_as_its_style_says_while_it_opens():
    rig = Rig("standard", "chopsticks", ContactConfig())
    grips = [load_grip(SHIPPED / f"standard-1{style}.npz")[0] for style in STYLES.split()]

    def measure(grip, opening):
        now, wanted = grip.at(opening), touches(rig, grip.style)
        bars = rig.tool.bars(now.numbers)
        gaps = wanted.used * meet(rig.flesh(now.joints), as_capsules(*bars), wanted).gap
        return gaps, jax.numpy.linalg.norm(tips(*bars)[0] - tips(*bars)[1]) - 2 * RADIUS

    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *grips)
    every = jax.jit(jax.vmap(jax.vmap(measure, (None, 0)), (0, None)))
    gaps, widths = every(stacked, np.array([-1.0, 0, 1]))
    assert [style_name(style) for style in stacked.style] == [f"1{s}" for s in STYLES.split()]
    assert np.abs(gaps).max() < 3e-4
    np.testing.assert_allclose(widths, np.tile([0, 0.016, 0.032], (17, 1)), atol=0.002)


def test_a_grip_of_format_1_opens_and_a_damaged_one_is_refused(tmp_path):
    sample = ROOT / "tests" / "samples" / "v1" / "grip.npz"
    assert load_grip(sample)[1:] == ("tri_finger", "chopsticks")
    np.savez(tmp_path / "grip.npz", format_version=1)
    with pytest.raises(UserError, match="damaged"):
        load_grip(tmp_path)
    with pytest.raises(UserError, match="for the tri_finger hand"):
        mjxhands.make("chopsticks/grip", {"task.grip": sample, "task.hand": "long"})


@pytest.mark.slow
@pytest.mark.thorough
def test_a_search_goes_on_after_a_stop_and_leaves_its_best_grip(tmp_path):
    keys = TINY | {"task.hand": "tri_finger", "init": None, "train.steps": 256, "train.envs": 4}
    keys |= {"search.candidates": 4, "search.episodes": 1, "task.space": "narrow"}

    def stop(row):
        if row["steps"] == 192:
            raise TrainingStopped("as by a crash")

    with pytest.raises(TrainingStopped):
        mjxhands.train("chopsticks/grip", keys, out=tmp_path / "run", progress=stop)
    shutil.move(tmp_path / "run", run := tmp_path / "moved")
    mjxhands.train(run, resume=True)
    rows = read_metrics(run)
    assert [row["steps"] for row in rows] == list(range(32, 257, 32))
    assert np.load(run / "grip.npz")["score"] == rows[-1]["best_score"] > 0.1
    assert (run / "grip.png").is_file() and (run / "search.png").is_file()
    assert mjxhands.describe(run)["task.grip"]["value"] == str(run / "grip.npz")


def test_the_wide_space_has_three_times_the_ranges_and_two_more_coordinates():
    narrow, wide = (
        mjxhands.make("chopsticks/grip", {"task.space": space}).design_space()
        for space in ("narrow", "wide")
    )
    assert wide.names == (*narrow.names, "squeeze", "holding, mm")
    np.testing.assert_allclose(np.diff(wide.bounds[:-2]), 3 * np.diff(narrow.bounds))
    _, contacts, strengths, shifts = wide.arguments(np.array([[30, 0, -10, -20, 2, 15]]))
    np.testing.assert_allclose(contacts, [[0.045, 0.015, 0.005, -0.005, 0]], atol=1e-6)
    np.testing.assert_allclose([strengths, shifts], [[2], [0.015]])


@pytest.mark.parametrize(
    ("keys", "styles"), [({}, 17), ({"task.style": "11200"}, 1), ({"task.tool": "tongs"}, 1)]
)
def test_training_is_on_all_styles_unless_one_is_named(keys, styles):
    task = mjxhands.make("chopsticks/hold", keys)
    keys = jax.random.split(jax.random.PRNGKey(0), 200)
    drawn = jax.vmap(task.practice_grip, (0, None))(keys, task.grip)
    assert len(np.unique(drawn.style, axis=0)) == styles


@pytest.mark.slow
@pytest.mark.thorough
def test_a_slack_grip_holds_empty_sticks_and_only_the_load_tells_it_from_the_shipped_one():
    task, policy = mjxhands.load_policy("chopsticks/grip", {"task.space": "wide"})
    shipped = task.grip
    slack = shipped.replace(squeeze=0.1 * shipped.squeeze, pinch=0 * shipped.pinch)
    both = jax.tree.map(lambda *leaves: np.stack(leaves), shipped, slack)
    score_parts = jax.vmap(task.design_space().score_parts, (None, None, 0))
    parts = jax.jit(score_parts)(jax.random.PRNGKey(0), policy, both)
    assert sorted(parts) == ["carried", "firm", "steady"]
    assert parts["steady"].min() > 0.3
    assert parts["firm"][0] > 1.5 * parts["firm"][1]
    assert parts["carried"][0] > 0.6 > 0.3 > parts["carried"][1]
