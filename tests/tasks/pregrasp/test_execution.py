"""The whole hand does the plan, and the figures of that can fail."""

import jax
import mujoco
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.hands.bones import human_hand
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.tasks.pregrasp import shapes
from mjxhands.tasks.pregrasp.course import CLOSED
from mjxhands.tasks.pregrasp.fields import plane_distance
from mjxhands.tasks.pregrasp.grasping import GRASPS
from mjxhands.tasks.pregrasp.lifting import stage_with
from mjxhands.tasks.pregrasp.scenery import build_scenery, hull_of
from mjxhands.tasks.pregrasp.sphere_hand import SphereHand
from mjxhands.tasks.pregrasp.surface import Touch
from mjxhands.tasks.pregrasp.trials import Trials, WorldErrors

BLOCK = {"task.size": [0.06, 0.04, 0.08], "task.mass": 0.1}
BLOCK["task.surroundings"] = "[{size: [0.6, 0.6, 0.02], at: [0, 0, -0.01]}]"


def planner(name, keys):
    return read_launch(find_launch(f"pregrasp/{name}"), keys).make_problem()[0]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    home = tmp_path_factory.mktemp("book") / "plan"
    keys = {"plan.iterations": 8, "task.refinements": 6}
    return home, mjxhands.plan("pregrasp/bookshelf", keys, out=home)["metrics"]


def replayed(home, change=lambda model: None):
    """The stored targets in the stored scene, in plain MuJoCo."""
    model = mujoco.MjModel.from_xml_path(str(home / "scene.xml"))
    change(model)
    data, motion = mujoco.MjData(model), np.load(home / "motion-1.npz")
    data.qpos[:], frames = motion["qpos"][0], []
    for targets in motion["ctrl"]:
        frames.append(data.qpos.copy())
        data.ctrl[:] = targets
        mujoco.mj_step(model, data, round(1 / motion["fps"] / model.opt.timestep))
    return np.array(frames), motion["qpos"]


@pytest.mark.slow
def test_a_book_is_tipped_out_and_lifted(book, tmp_path):
    home, metrics = book
    assert metrics["success"] == metrics["lifted"] == 1 and metrics["executed"] >= 0.8
    assert max(metrics["penetration_mm"], metrics["executed_penetration_mm"]) < 2
    assert metrics["raw_grasp_rate"] >= 0.5
    mjxhands.play(home, out=tmp_path / "plan.npz")
    heights = np.load(tmp_path / "plan.npz")["qpos"][:, -5]
    assert heights[-120:].min() > heights[0] + 0.1
    with pytest.raises(UserError, match="never overwrites"):
        mjxhands.plan("pregrasp/bookshelf", out=home)


@pytest.mark.slow
def test_the_stored_motion_is_one_simulation_that_rests_on_friction(book):
    def slippery(model):
        model.geom_friction[model.geom_priority == 0, 0] = 0.05

    again, stored = replayed(book[0])
    np.testing.assert_allclose(again[:CLOSED, -7:-4], stored[:CLOSED, -7:-4], atol=0.005)
    assert again[-1, -5] > stored[0, -5] + 0.1
    assert replayed(book[0], slippery)[0][-1, -5] < stored[0, -5] + 0.05


@pytest.mark.slow
def test_what_is_exposed_needs_no_push_and_too_heavy_a_thing_is_not_executed(tmp_path):
    keys = BLOCK | {"task.refinements": 0, "plan.paths": 1}
    light = mjxhands.plan("pregrasp/table", keys, out=tmp_path / "light")["metrics"]
    heavy = mjxhands.plan("pregrasp/table", keys | {"task.mass": 30}, out=tmp_path / "heavy")
    assert light["executed"] >= 0.8 and light["paths"] == 1
    assert heavy["metrics"]["success"] == 1 and heavy["metrics"]["executed"] == 0


@pytest.mark.slow
def test_the_chooser_earns_its_grasps():
    problem, random = planner("keyboard", {}), np.random.default_rng(0)
    over_the_edge = problem.placement._replace(
        pose=problem.placement.pose + np.float32([-0.07, 0, 0, 0, 0, 0, 0])
    )
    on_top = np.float32([[-0.05, 0, 0.011]] * 2), np.float32([[0, 0, 1]] * 2)
    touch = Touch(*on_top, np.array([False, True]))
    trained = len(problem.grasper.grasps(over_the_edge, touch, random).raw)
    blind = type(problem.grasper)(
        problem.reacher, problem.model, jax.tree.map(np.zeros_like, problem.weights), "chooser"
    )
    assert trained >= 0.8 * GRASPS
    assert trained > len(blind.grasps(over_the_edge, touch, random).raw)


def test_networks_of_the_first_release_plan_with_their_cvae():
    stored = ROOT / "tests/samples/v1/pregrasp/networks"
    assert planner("ruler", {"task.networks": stored}).grasper.generator == "cvae"


def test_worlds_differ_by_as_much_as_is_promised():
    scenery = build_scenery(read_launch(find_launch("pregrasp/ruler")).task)
    stage = stage_with(SphereHand(human_hand()), scenery, 1.0)
    physics = Physics(stage, Backend("native", "a test"), control_hz=60)
    model, errors = physics.model, WorldErrors.drawn(np.random.default_rng(0), 200)
    worlds = Trials(physics).start(np.tile(np.float32(model.qpos0), (200, 1)), errors)
    factors = [
        worlds.parameters["body_mass"][:, model.body("object").id] / scenery.mass,
        worlds.parameters["geom_friction"][:, 0, 0] / scenery.friction,
        worlds.parameters["geom_friction"][:, model.geom("right_index_distal").id, 0],
    ]
    for factor in factors:
        np.testing.assert_allclose([factor.min(), factor.max()], [0.8, 1.2], atol=0.01)
    assert 0.0019 < np.linalg.norm(worlds.qpos[:, -7:-4], axis=1).max() <= 0.002
    index, thumb = model.geom("right_index_distal"), model.geom("right_thumb_distal")
    assert index.contype & thumb.conaffinity and model.geom_contype[0] & index.conaffinity


@pytest.mark.parametrize("seed", range(4))
def test_a_generated_object_is_not_convex(seed):
    mesh = shapes.nonconvex_object(np.random.default_rng(seed))
    hull = hull_of(mesh.vertices).to_trimesh().sample(500, seed=0)
    assert plane_distance(mesh, hull).max() > 0.004
