"""The GPU path, as far as it can be tested without one."""

import re

import jax
import numpy as np
import pytest
from support import ROOT

from benchmarks.gpu.runner import compile_launch
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.runs.methods.table import find_method
from mjxhands.tasks.pregrasp import graph
from mjxhands.tasks.pregrasp.pushing import Pusher, first_guess

pytestmark = pytest.mark.slow
_WARP = "jax_callable_variadic_tuple"
_SONG = {"task.song": ROOT / "tests" / "samples" / "formats" / "song.txt"}


def check(traced, engine_call):
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    calls = set(re.findall(r"custom_call @([\w.]+|\"[^\"]+\")", text))
    assert any(engine_call in call for call in calls), calls
    assert not any("callback" in call or "row_function" in call for call in calls), calls


@pytest.mark.parametrize(
    ("launch", "keys", "engine_call"),
    [
        ("imitate/cube", {}, _WARP),
        ("imitate/cube", {"backend": "jax"}, "solver"),
        pytest.param("imitate/many", {}, _WARP, marks=pytest.mark.thorough),
        ("reorient/cube", {}, _WARP),
        pytest.param("reorient/real", {"pushes.speed": 0.1}, _WARP, marks=pytest.mark.thorough),
        ("guitar/duet", _SONG, _WARP),
        ("materials/gather", {}, "advance"),
        ("materials/spread", {}, "advance"),
        ("materials/flip", {}, "advance"),
        ("chopsticks/hold", {}, _WARP),
        ("chopsticks/relocate", {}, _WARP),
        ("chopsticks/brush", {}, _WARP),
    ],
)
def test_an_iteration_lowers_with_no_host_callback(launch, keys, engine_call):
    settings = read_launch(find_launch(launch), {"backend": "warp"} | keys)
    task = settings.make_task()
    ppo = Ppo(task, settings.ppo, 64, find_method(settings.method).training_parts(settings, task))
    check(ppo.iterate.trace(jax.eval_shape(ppo.init, jax.random.PRNGKey(0))), engine_call)


def test_the_planners_rollouts_lower_with_no_host_callback():
    problem, backend = read_launch(
        find_launch("pregrasp/ruler"), {"backend": "warp"}
    ).make_problem()
    pushes = jax.jit(jax.vmap(Pusher(problem.scenery, 1.0, backend).push, (None, None, 0)))
    samples = np.stack([first_guess(graph.CASES[0])] * 8)
    check(pushes.trace(problem.placement, np.zeros((2, 2, 3, 3), "f"), samples), _WARP)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "launch", ["imitate/cube", "guitar/duet", "materials/flip", "chopsticks/relocate"]
)
def test_an_iteration_and_its_kernels_compile_for_an_h100_and_fit_their_estimate(launch):
    (found,) = compile_launch(launch, "--arch", 90)
    assert found["worlds"] >= 2048 and found["warp_modules"] > 0
    # The one loop that may depend on the data is that over chunks of chopstick moves.
    assert found["step_loops"] == (launch == "chopsticks/relocate")
    assert found["xla_mb"] + found["warp_mb"] < found["estimate_mb"]


@pytest.mark.thorough
def test_the_pregrasp_planner_compiles_for_an_h100():
    found = {each["program"]: each for each in compile_launch("pregrasp/ruler", "--arch", 90)}
    assert found["rollouts"]["warp_modules"] > 0 and found["IK"]["kernels"] > 0
