"""Each pretrained policy keeps a floor, in a setting where zero actions stay clearly below it."""

from typing import NamedTuple

import pytest
from flax import struct

import mjxhands
from mjxhands.learn.agent import Policy
from mjxhands.runs.evaluation import Evaluator
from mjxhands.tasks.guitar.practice import practice_song


class Case(NamedTuple):
    keys: dict
    episodes: int
    metric: str
    floor: float  # that the policy reaches; for an error, the most that it has
    dead: float  # that zero actions do not pass


# The plans of the guitar and the chopsticks work by themselves on easy cases. So the guitar gets
# quick music and weak servos, and the chopsticks get a plan that is a few millimetres out.
QUICK = {"task.speed": 1.5, "task.style": "pick"}
WEAK = QUICK | {"randomise.gains": 0.3}
POLICIES = {
    "imitate/cube": Case({}, 100, "success", 0.95, 0.2),
    "imitate/transfer": Case({}, 100, "success", 0.85, 0.2),
    "imitate/any": Case({}, 60, "object_error_deg", 25.5, 26),
    "reorient/cube": Case({}, 100, "success", 0.9, 0.2),
    "reorient/any": Case({"task.most_goals": 10}, 12, "goals_in_a_row", 7, 0.5),
    "reorient/real": Case({"task.most_goals": 10}, 12, "goals_in_a_row", 6, 0.5),
    "guitar/left": Case(QUICK, 2, "left_f1", 0.955, 0.953),
    "guitar/right": Case(WEAK, 2, "right_f1", 0.74, 0.7),
    "guitar/duet": Case({"task.lag": 0.08}, 2, "f1", 0.88, 0.75),
    "guitar/unaided_left": Case({}, 2, "left_f1", 0.75, 0.3),
    "guitar/unaided_right": Case({}, 2, "right_f1", 0.85, 0.3),
    "materials/gather": Case({"task.seconds": 20}, 3, "success", 0.6, 0.1),
    "materials/spread": Case({}, 3, "success", 0.6, 0.1),
    "materials/flip": Case({"task.direction": "forward"}, 20, "success", 0.9, 0.1),
    "materials/gather_rl": Case({"task.seconds": 10}, 4, "success", 0.7, 0.1),
    "materials/spread_rl": Case({}, 4, "success", 0.7, 0.1),
    "materials/flip_rl": Case({}, 20, "success", 0.9, 0.1),
    "chopsticks/grip": Case({"task.seconds": 3}, 4, "tip_error_mm", 0.5, 0.9),
    "chopsticks/relocate": Case({"task.objects": 2, "task.noise": 0.005}, 24, "success", 0.75, 0.6),
    "chopsticks/hard": Case({"task.objects": 1, "task.noise": 0.005}, 64, "success", 0.75, 0.6),
    "chopsticks/throw": Case({"task.noise": 0.005}, 96, "success", 0.68, 0.58),
    "chopsticks/brush": Case({"task.width": 0.05}, 1, "curve_error_mm", 0.15, 0.25),
}
# They share their code with others, but not their programs.
THOROUGH = {"reorient/real", "chopsticks/hard", "guitar/unaided_left", "guitar/unaided_right"}
THOROUGH |= {"materials/gather_rl", "materials/spread_rl", "materials/flip_rl"}
# For these, the untrained networks take the place of zero actions.
NETWORKS = {
    "chopsticks/grasping": Case({}, 100, "success", 0.9, 0.6),
    "pregrasp/networks": Case({}, 40, "score_error", 0.3, 0.38),
}


class Scaled(struct.PyTreeNode):
    """A factor of 0 gives zero actions from the program that was compiled for the policy."""

    policy: Policy
    factor: float

    def __call__(self, observation, key):
        return self.factor * self.policy(observation, key)


def check(case, trained, dead):
    print(case.metric, trained[case.metric], dead[case.metric])
    sign = -1 if "error" in case.metric else 1
    assert sign * trained[case.metric] >= sign * case.floor > sign * case.dead
    assert sign * dead[case.metric] <= sign * case.dead


def test_every_pretrained_policy_has_a_case():
    assert sorted(POLICIES | NETWORKS) == sorted(mjxhands.catalog()["pretrained"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.thorough] * (x in THOROUGH)) for x in POLICIES]
)
def test_a_policy_keeps_a_floor_that_zero_actions_miss(name, monkeypatch):
    unseen_music = practice_song(minutes=0.3, seed=11)
    monkeypatch.setattr("mjxhands.tasks.guitar.task.read_song", lambda *_: unseen_music)
    case = POLICIES[name]
    task, policy = mjxhands.load_policy(name, {"backend": "native", **case.keys})
    evaluator = Evaluator(task)
    trained, dead = (
        evaluator.measure_to_draw(Scaled(policy, factor), case.episodes, seed=0)[0]
        for factor in (1.0, 0.0)
    )
    check(case, trained, dead)
    assert trained["penetration_mm"] < 2


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_networks_keep_a_floor_that_untrained_ones_miss(name):
    case = NETWORKS[name]
    trained, dead = (
        mjxhands.evaluate(name, episodes=case.episodes, baseline=baseline)["metrics"]
        for baseline in (False, True)
    )
    check(case, trained, dead)


@pytest.mark.thorough
@pytest.mark.parametrize("backend", ["warp", "jax"])
def test_a_grasp_learned_on_native_holds_on_the_other_back_ends(backend):
    result = mjxhands.evaluate("imitate/cube", {"backend": backend}, episodes=10)
    assert result["backend"] == backend and result["metrics"]["success"] >= 0.8


@pytest.mark.slow
@pytest.mark.thorough
def test_the_policy_for_relocating_also_stacks():
    result = mjxhands.evaluate("chopsticks/stack", {"task.objects": 2}, episodes=6)
    assert result["metrics"]["success"] >= 0.8
