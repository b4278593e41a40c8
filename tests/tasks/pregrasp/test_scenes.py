import jax
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.hands.bones import human_hand
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.search.mppi import PlanConfig, minimise
from mjxhands.tasks.pregrasp import graph
from mjxhands.tasks.pregrasp.fields import Field, Surroundings
from mjxhands.tasks.pregrasp.reaching import Placement, Reacher
from mjxhands.tasks.pregrasp.scenery import build_scenery, primitive
from mjxhands.tasks.pregrasp.snapping import snapped
from mjxhands.tasks.pregrasp.sphere_hand import SphereHand
from mjxhands.tasks.pregrasp.surface import Surface, Touch

SCENES = [
    "bookshelf",
    "ruler",
    "keyboard",
    "cardboard",
    "plate",
    "container",
    "spice_rack",
    "marker",
]


def scenery_of(name, **keys):
    keys = {f"task.{key}": value for key, value in keys.items()}
    return build_scenery(read_launch(find_launch(f"pregrasp/{name}"), keys).task)


@pytest.fixture(scope="module")
def reacher():
    return Reacher(SphereHand(human_hand()), 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENES)
def test_no_grasp_is_feasible_at_the_start_though_some_are_in_the_open(reacher, name):
    scenery = scenery_of(name)
    surface, nothing = Surface.of(scenery.mesh), Touch(*np.zeros((2, 2, 3), "f"), np.zeros(2, bool))
    here = Placement(surface, Surroundings.of(scenery), scenery.start.astype("f"))
    aloft = here._replace(pose=here.pose + np.array([0, 0, 1, 0, 0, 0, 0], "f"))
    assert (surface.quality * (surface.clearance(here.around, here.pose) > -0.002)).max() < 0.01

    def grasps(scene, count):
        for guess in surface.points[[0, 1, 1, 1, 1], :count].swapaxes(0, 1):
            yield reacher.grasp(scene, snapped(scene, nothing, guess, np.float32(30)), 1).feasible

    assert any(grasps(aloft, 12)) and not any(grasps(here, 12))


def test_a_field_has_the_distances_of_a_box():
    points = np.array(
        [[0, 0, 0.015], [0.06, 0, 0.0], [0, 0, 0.002], [0.056, 0, 0.013], [0, 0, 0.2]]
    )
    distances = Field.of(primitive("box", (0.1, 0.2, 0.01))).distance(jax.numpy.asarray(points))
    np.testing.assert_allclose(distances, [0.01, 0.01, -0.003, 0.01, 0.195], atol=0.001)


def test_a_scan_of_two_sides_of_a_box_is_completed_and_laid_flat(tmp_path):
    u, v = np.random.default_rng(0).uniform(size=(2, 2000))
    scan = np.vstack([np.column_stack(x) for x in ((u, 0 * u, v), (0 * u, u, v))]) * [60, 90, 200]
    np.save(tmp_path / "scan.npy", np.vstack([scan, [np.nan] * 3, [900, 0, 0]]))
    mesh = scenery_of("table", object=tmp_path / "scan.npy").mesh
    np.testing.assert_allclose(mesh.extents, [0.09, 0.2, 0.06], atol=0.015)
    assert mesh.volume > 0.8 * 0.06 * 0.09 * 0.2


def test_the_graphs_mesh_keeps_a_rods_ends():
    triangles = graph.coarse_mesh(primitive("cylinder", (0.02, 0.02, 0.2)))
    assert len(triangles) == 48 and (np.abs(triangles[..., 2].mean(1)) > 0.099).sum() >= 2


def test_paths_come_best_first_and_change_one_finger_at_a_time():
    in_context, alone = np.random.default_rng(0).random((2, 3, 48, 48))
    in_context[:, 7, 9] = [2, 3, 2]
    paths = list(graph.ranked_paths(in_context, alone))
    assert paths[0].nodes[0].tolist() == [7, 9] and paths[0].case == 1
    assert len(paths) >= 10 and all((path.nodes[0] == path.nodes[1]).any() for path in paths)


def test_mppi_crosses_a_plateau_and_ignores_what_is_not_a_number():
    def costs(x):
        return np.where(x[:, 0] < -1, np.nan, np.linalg.norm(x - 1.2, axis=1).clip(max=2))

    best, history = minimise(costs, np.zeros(4), PlanConfig(), np.random.default_rng(0))
    assert np.abs(best - 1.2).max() < 0.15 and history == sorted(history, reverse=True)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"size": [1, 1]}, "three numbers"), ({"surroundings": "[{at: [0, 0, 0]}]"}, "size or mesh")],
)
def test_a_wrong_scene_is_refused(keys, reason):
    with pytest.raises(UserError, match=reason):
        scenery_of("ruler", **keys)


def test_a_plan_of_format_1_plays(tmp_path):
    sample = ROOT / "tests" / "samples" / "v1" / "plan"
    assert mjxhands.play(sample, out=tmp_path / "a.npz")["seconds"] == pytest.approx(0.05)
