import pytest
from support import ROOT

import mjxhands

SONG = {"task.song": ROOT / "assets" / "songs" / "ode_to_joy.txt", "task.bars": "1:2"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "floor"), [("imitate/cube", 0.95), ("imitate/transfer", 0.85), ("reorient/cube", 0.9)]
)
def test_a_pretrained_policy_does_its_job_and_the_baseline_does_not(name, floor):
    metrics = mjxhands.evaluate(name, {"backend": "native"}, episodes=100)["metrics"]
    assert metrics["success"] >= floor and metrics["penetration_mm"] < 2
    assert mjxhands.evaluate(name, episodes=100, baseline=True)["metrics"]["success"] <= 0.2


@pytest.mark.thorough
@pytest.mark.parametrize("backend", ["warp", "jax"])
def test_a_grasp_learned_on_native_holds_on_the_other_back_ends(backend):
    result = mjxhands.evaluate("imitate/cube", {"backend": backend}, episodes=10)
    assert result["backend"] == backend and result["metrics"]["success"] >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "episodes", "floor"),
    [
        ("materials/gather", {"task.seconds": 20}, 3, 0.6),
        ("materials/spread", {}, 3, 0.6),
        ("materials/flip", {"task.direction": "forward"}, 20, 0.9),
        ("chopsticks/grip", {"task.seconds": 3}, 4, 1.0),
        ("chopsticks/stack", {"task.objects": 2}, 6, 0.8),
        ("chopsticks/throw", {}, 8, 0.7),
        ("pregrasp/networks", {}, 40, 0.65),
    ],
)
def test_a_pretrained_policy_keeps_its_floor(name, keys, episodes, floor):
    assert mjxhands.evaluate(name, keys, episodes=episodes)["metrics"]["success"] >= floor


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys", "episodes", "metric", "low", "high"),
    [
        ("guitar/left", SONG, 1, "left_f1", 0.99, 1),
        ("guitar/right", SONG, 1, "right_f1", 0.99, 1),
        ("chopsticks/brush", {"task.width": 0.05}, 1, "curve_error_mm", 0, 0.25),
        ("chopsticks/grasping", {}, 100, "reach_accuracy", 0.95, 1),
    ],
)
def test_a_pretrained_policy_keeps_its_figure(name, keys, episodes, metric, low, high):
    assert low <= mjxhands.evaluate(name, keys, episodes=episodes)["metrics"][metric] <= high
