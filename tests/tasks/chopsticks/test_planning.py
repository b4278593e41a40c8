import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest

import mjxhands
from mjxhands import UserError
from mjxhands.hands import arm
from mjxhands.search.swarm import swarm_minimum
from mjxhands.sim import rotations
from mjxhands.sim.batching import where_needed
from mjxhands.tasks.chopsticks.model.clutter import Clutter
from mjxhands.tasks.chopsticks.model.solids import SHAPES, Solids
from mjxhands.tasks.chopsticks.planning.elbow import along_curve, best_detour, with_detour
from mjxhands.tasks.chopsticks.planning.kinematics import ToolKinematics, ToolTarget, leaning
from mjxhands.tasks.chopsticks.planning.paths import Probes, bezier, shortest

KEY = jax.random.PRNGKey(0)


def test_the_arms_ik_undoes_its_kinematics():
    limb, random = arm.Arm(), np.random.default_rng(0)
    angles = random.uniform(arm.LOWER + 0.2, arm.UPPER - 0.2, (50, 7))
    wrist, palm = jax.jit(jax.vmap(limb.palm_pose))(angles)
    found = jax.jit(limb.angles)(wrist, palm, random.uniform(0, 1.5, 50))
    again = jax.jit(jax.vmap(limb.palm_pose))(found)
    np.testing.assert_allclose(again[0], wrist, atol=1e-4)
    assert rotations.angle_between(again[1], palm).max() < 2e-3
    assert limb.slack(jnp.array([0.7, 0, 0]), palm[0], jnp.array(0.5)) < -1


@pytest.mark.parametrize(
    ("shape", "half", "size"),
    [("sphere", (7, 7, 7), "7"), ("capsule", (5, 5, 18), "5 13"), ("box", (5, 7, 9), "5 7 9")],
)
def test_solids_agree_with_mujoco(shape, half, size):
    xml = (
        f'<mujoco><worldbody><body><geom type="{shape}" size="{size}"/></body></worldbody></mujoco>'
    )
    model = mujoco.MjModel.from_xml_string(xml)
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    solid, mass = Solids(jnp.array(SHAPES.index(shape)), jnp.array(half, float)), model.body_mass[1]
    assert 1000 * solid.volume() == pytest.approx(mass, rel=1e-5)
    np.testing.assert_allclose(mass * solid.inertia(), model.body_inertia[1], rtol=1e-5)
    for way in np.array([[0.6, 0, 0.8], [0.1, 0.1, 0.98**0.5]]):
        reach = mujoco.mj_ray(model, data, np.zeros(3), way, None, 1, -1, np.zeros(1, np.int32))
        assert solid.surface(jnp.array(way))[0] == pytest.approx(reach, rel=1e-4)


def test_a_swarm_finds_the_bottom_of_a_bowl():
    best = swarm_minimum(lambda x: jnp.sum((x - 2) ** 2), KEY, jax.random.normal(KEY, (20, 3)), 50)
    np.testing.assert_allclose(best, 2, atol=0.02)


def test_only_the_worlds_that_need_it_are_changed():
    needed, given = jnp.array([False, True, False, True]), jnp.arange(4.0)
    changed = jax.vmap(lambda n, x: where_needed(lambda x: 10 * x, n, x, -x))(needed, given)
    assert changed.tolist() == [0, 10, -2, 30]


def test_a_path_is_short_on_a_clear_table_and_goes_over_a_wall():
    ends = [
        ToolTarget(jnp.array([0, y, 0.01]), leaning(0.0, 0.0), 0.0, 0.0, 0.0) for y in (-0.1, 0.1)
    ]
    probe, plan = Probes(jnp.zeros((1, 3)), jnp.array([0.004])), jax.jit(shortest)

    def path(height):
        wall = Clutter(
            *map(jnp.array, ([[0.0, 0, 0]], [[1.0, 0, 0, 0]], [[1, 0.01, height]], [0.0]))
        )
        controls, length, _ = plan(*ends, probe, wall)
        points = bezier(
            jnp.vstack([ends[0].position, controls, ends[1].position]), np.linspace(0, 1, 99)
        )
        return length, wall.distance(points).min()

    (short, _), (long, gap) = path(0.0), path(0.08)
    assert short < 0.215 < 0.26 < long < 0.32 and gap > 0.004


def test_a_steep_path_comes_down_over_its_end():
    ends = [
        ToolTarget(jnp.array([0, y, 0.01]), leaning(0.0, 0.0), 0.0, 0.0, 0.0) for y in (-0.15, 0.15)
    ]
    probe = Probes(jnp.zeros((1, 3)), jnp.array([0.004]))
    far_off = Clutter(*map(jnp.array, ([[9.0, 0, 0]], [[1.0, 0, 0, 0]], [[0.0, 0, 0]], [0.0])))

    def aside_at_2_cm_high(steep):
        controls = jax.jit(shortest, static_argnames="steep")(*ends, probe, far_off, steep=steep)[0]
        curve = jnp.vstack([ends[0].position, controls, ends[1].position])
        points = bezier(curve, np.linspace(1, 0.5, 200))
        return np.interp(0.03, points[:, 2], 0.15 - points[:, 1])

    assert aside_at_2_cm_high(True) < 0.01 < 0.03 < aside_at_2_cm_high(False)


@pytest.mark.slow
def test_the_elbow_makes_way_where_a_joint_would_meet_its_limit():
    task = mjxhands.make("chopsticks/relocate")
    kinematics = ToolKinematics(task.rig, jax.tree.map(jnp.asarray, task.grip), jnp.zeros(()))

    def least_slacks(draws):
        positions = jnp.array([0.35, 0.03, 0.01]) + jnp.array([0.09, 0.15, 0]) * draws[:, :3]
        quats, gap = leaning(0.6 + 1.1 * draws[:, 3], 0.4 + 0.4 * draws[:, 4]), jnp.full(2, 0.02)
        swivels, slacks = kinematics.easiest(positions, quats, gap)
        ends = [ToolTarget(positions[n], quats[n], gap[n], swivels[n], 0 * gap[n]) for n in (0, 1)]
        straight = along_curve(*ends, positions + jnp.array([0, 0, 0.06]))
        around = with_detour(straight, best_detour(kinematics, straight))
        return slacks.min(), kinematics.slack(straight).min(), kinematics.slack(around).min()

    draws = jax.random.uniform(KEY, (500, 2, 5), minval=-1)
    at_ends, straight, around = jax.jit(jax.vmap(least_slacks))(draws)
    at_limits = [np.sum((at_ends > 0.05) & (slack < 0)) for slack in (straight, around)]
    assert at_limits[0] > 3 * at_limits[1] and at_limits[0] > 10


def test_a_large_hand_comes_down_to_the_table_when_its_sticks_lean():
    task = mjxhands.make("chopsticks/hold", {"task.hand": "large"})
    kinematics = ToolKinematics(task.rig, jax.tree.map(jnp.asarray, task.grip), jnp.zeros(()))
    upright, leant = jax.jit(kinematics.lowest_flesh)(leaning(0.0, jnp.array([0, 0.88])))
    assert leant < 0 < 0.03 < upright


@pytest.mark.slow
@pytest.mark.thorough
def test_an_endless_episode_goes_on_to_new_objects():
    keys = {"task.objects": 1, "task.most_moves": 3}
    metrics = mjxhands.evaluate("chopsticks/endless", keys, episodes=3)["metrics"]
    assert metrics["moves_in_a_row"] == 3 and metrics["episode_steps"] > 600


@pytest.mark.parametrize(
    ("objects", "reason"),
    [
        ("[{size: 0.05, at: [0.3, 0], goal: [0.4, 0]}]", "0.05 m wide"),
        ("[{at: [0.3, 0]}]", "needs at and goal"),
        ("[{colour: red}]", "unknown key 'colour'"),
        ("[3]", "a list, as in"),
        pytest.param(
            "[{at: [0.35, 0], goal: [0.9, 0]}]", "cannot reach the goal", marks=pytest.mark.slow
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(objects, reason):
    with pytest.raises(UserError, match=reason):
        mjxhands.make("chopsticks/relocate", {"task.objects": objects})


@pytest.mark.slow
@pytest.mark.thorough
def test_a_fit_learns_resumes_and_exports(tmp_path):
    keys = {"task.objects": 8, "task.swarms": 8, "task.poses": 2000, "train.eval_episodes": 0}
    run = tmp_path / "run"
    mjxhands.train("chopsticks/grasping", keys | {"train.steps": 12800}, out=run)
    made = (run / "examples.npz").stat().st_mtime_ns
    assert mjxhands.train(run, {"train.steps": 64000}, resume=True)["steps"] == 64000
    assert (run / "examples.npz").stat().st_mtime_ns == made
    exported = mjxhands.export(run, tmp_path / "export", episodes=200)["metrics"]
    assert exported["reach_accuracy"] > 0.85
    with pytest.raises(UserError, match="has no policy"):
        mjxhands.play(tmp_path / "export", out=tmp_path / "a.gif")
