import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT, TINY

import mjxhands
from mjxhands.hands import arm
from mjxhands.learn.agent import initial_weights, with_noise
from mjxhands.learn.images import convolve
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.storage.source import find_source, starting_weights
from mjxhands.task import first_training_state
from mjxhands.tasks.materials import Flip, Gather, Spread, rewards
from mjxhands.tasks.materials.arm_animation import ArmAnimation
from mjxhands.tasks.materials.spread import covered_cells, evenness

KEY = jax.random.PRNGKey(0)


def test_the_banded_product_is_a_convolution():
    images, kernel = (jax.random.normal(KEY, shape) for shape in ((2, 9, 9, 3), (5, 5, 3, 2)))
    layout = ("NHWC", "HWIO", "NHWC")
    wanted = jax.lax.conv_general_dilated(images, kernel, (1, 1), "VALID", None, None, layout)
    np.testing.assert_allclose(convolve(images, kernel), wanted, atol=1e-4)


def test_gathering_is_eq_6():
    before, after = jnp.array([[3.0, 0, 0], [0.5, 0, 0]]), jnp.array([[2.9, 0, 0], [0.5, 0, 0]])

    def reward(tool, **keys):
        weights = rewards.Gathering(**keys)
        terms = rewards.gathering(weights, before, after, jnp.ones(2), jnp.zeros(2), tool)
        return sum(terms.values())

    near = jnp.array([3.1, 0])
    assert reward(near) == pytest.approx(0.03 + 13**2 - 12.9**2 + 5 * 0.1, abs=1e-3)
    assert reward(near, without="farthest") == pytest.approx(0.53, abs=1e-3)
    assert reward(jnp.array([-1.1, 0])) == pytest.approx(-0.04)


def test_the_angular_velocity_of_a_spinning_ring():
    ring = np.array([[1.0, 0, 0], [0, 0, 1], [-1, 0, 0], [0, 0, -1]])
    velocity = np.cross([0, 7, 0], ring) + np.array([1, 2, 3])
    np.testing.assert_allclose(rewards.angular_velocity(ring + 5, velocity), [0, 7, 0], atol=1e-4)


def test_stray_grains_cover_no_cell():
    assert covered_cells(jnp.array([0.24, 0.26, 3.0]) * 180 / 336, 180) == 2


def test_evenness_is_of_the_covered_cells_alone():
    assert evenness(jnp.array([0.0, 0.01, 2, 2]), 180) == pytest.approx(1)
    assert evenness(jnp.array([0.0, 1, 3]), 180) == pytest.approx(0.5)
    assert evenness(jnp.zeros(3), 180) == 0


def test_tearing_costs_what_joining_repays_and_rice_is_free():
    weights = rewards.Spreading(pieces=2)
    whole, torn = ({"pieces": jnp.array(n), "lost": jnp.array(0.0)} for n in (1.0, 2.0))
    cases = (whole, torn, True), (torn, whole, True), (whole, torn, False)
    paid = [rewards.keeping(weights, *case)["pieces"] for case in cases]
    np.testing.assert_allclose(paid, 2 * np.log(2) * np.array([-1, 1, 0]), atol=1e-6)


def test_a_held_action_does_what_as_many_steps_do():
    def after(hold):
        keys = {"task.hold": hold, "task.frame": "world", "task.particles": 40}
        task = mjxhands.make("materials/spread", keys)
        state, step = task.reset(KEY), jax.jit(task.step)
        for _ in range(12 // hold):
            state, _ = step(state, jnp.array([0.3, -0.2, -1, 0.5]))
        return state.tool.pose, state.particles.position

    for held, stepped in zip(after(4), after(1), strict=True):
        np.testing.assert_allclose(held, stepped, atol=2e-3)


def test_seconds_is_the_time_from_which_the_material_stays_gathered():
    task = mjxhands.make("materials/gather", {"task.hold": 6, "task.seconds": 0.5})
    outside = task.reset(KEY)
    at_goal = outside.particles.position.at[:, :2].set(outside.goal)
    inside = outside.replace(particles=outside.particles.replace(position=at_goal))

    def seconds(*states):
        memory = outside.memory
        for steps, state in enumerate(states, 1):
            memory, outcome = task.judge(state, state.replace(steps=steps, memory=memory))
        return outcome.finals["seconds"]

    assert seconds(outside, inside, outside, inside, inside) == pytest.approx(0.4)
    assert seconds(outside, inside, inside, inside, outside) == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["gather_rl", "spread_rl", "flip_rl"])
def test_a_policy_from_rewards_alone_never_had_a_teacher(name):
    for launch in (
        find_launch(f"materials/{name}"),
        find_source(f"materials/{name}") / "config.yaml",
    ):
        settings = read_launch(launch)
        assert not (settings.init or settings.ppo.cloning_steps or settings.ppo.cloning)
        assert settings.task.prior == "none"


def test_a_policy_of_the_first_release_can_start_a_run_with_another_critic():
    stored = ROOT / "tests/samples/v1/materials/gather"
    launch = read_launch(find_launch("materials/gather"), {"init": stored})
    task = launch.make_task()
    fresh = initial_weights(task, launch.make_parts(task), KEY)
    started = starting_weights(launch, fresh).params
    queries = np.load(stored / "weights.npz")["weights.params.actor.params.queries"]
    np.testing.assert_array_equal(started["actor"]["params"]["queries"], queries)
    jax.tree.map(np.testing.assert_array_equal, started["critic"], fresh.params["critic"])


def test_the_noise_of_an_actor_that_reads_maps_can_be_lowered():
    task, policy = mjxhands.load_policy("materials/flip")
    weights = with_noise(policy.weights, policy.actor, lambda noise: noise.clip(max=0.001))
    calm = policy.replace(weights=weights).distribution(task.observe(task.reset(KEY)))
    np.testing.assert_allclose(np.exp(calm.log_std), 0.001, rtol=1e-3)


def test_a_success_earns_a_world_another_pile():
    task = mjxhands.make("materials/gather", {"task.curriculum": True})
    state = first_training_state(task, KEY)
    outcome, counts = jax.eval_shape(task.step, state, jnp.zeros(3))[1], []
    for success in (False, True, True, True, True):
        state = task.restart(KEY, state, outcome.replace(success=jnp.array(success)))
        counts.append(int(state.present.sum()))
    assert counts == [50, 100, 150, 200, 200]


def test_maps_turn_with_the_tool_unless_the_frame_is_the_worlds():
    def densities(frame):
        task = mjxhands.make("materials/gather", {"task.frame": frame})
        state = task.reset(KEY)
        poses = (jnp.zeros(5).at[3].set(yaw) for yaw in (0, np.pi / 2))
        return [task.observe(state.replace(tool=state.tool.replace(pose=p)))["maps"] for p in poses]

    ahead, turned = densities("tool")
    np.testing.assert_allclose(np.rot90(turned, 1, (1, 2)), ahead, atol=1e-3)
    np.testing.assert_array_equal(*densities("world"))


@pytest.mark.slow
@pytest.mark.parametrize("task", [Gather, Spread, Flip])
def test_the_arm_reaches_the_tool_at_the_ends_of_its_range(task):
    animation, (low, high) = ArmAnimation(task.tool), task.driver[2:]
    corners = np.where(np.random.default_rng(0).random((8, 5)) < 0.5, low, high)
    path = np.vstack([np.linspace(a, b, 40) for a, b in itertools.pairwise(corners)])
    qpos = animation.holding(np.array(jax.vmap(animation.qpos)(path)))
    errors, _ = jax.vmap(animation.grip_error)(qpos[:, :5], qpos[:, 5:16])
    assert np.linalg.norm(errors[:, :3], axis=1).max() < 0.005
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < 0.1 * np.radians(8)
    assert (qpos[:, 9:16] >= arm.LOWER - 1e-5).all() and (qpos[:, 9:16] <= arm.UPPER + 1e-5).all()


@pytest.mark.slow
@pytest.mark.thorough
def test_the_papers_method_trains_exports_and_plays(tmp_path):
    keys = TINY | {"task.name": "spread", "task.seconds": 0.1, "train.steps": 64}
    mjxhands.train("materials/paper", keys, out=tmp_path / "run")
    mjxhands.export(tmp_path / "run", out=tmp_path / "export")
    for ending in ("npz", "html"):
        mjxhands.play(tmp_path / "export", out=tmp_path / f"spread.{ending}")
    assert np.load(tmp_path / "spread.npz")["particles"].shape == (7, 180, 3)
