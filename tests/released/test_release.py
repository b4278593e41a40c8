"""A program or launch file that was written against a release works in every later one."""

import importlib
import json

import numpy as np
import pytest
from released import rollouts, surface
from support import ROOT, make_slider

import mjxhands
from mjxhands import UserError
from mjxhands.runs.launch import find_launch
from mjxhands.runs.sweeps.plan import read_plan

SAMPLES = ROOT / "tests" / "samples" / "v1"
RELEASED = json.loads((SAMPLES / "surface.json").read_text())


def test_every_module_is_there_with_every_public_name():
    missing = []
    for module, names in RELEASED["modules"].items():
        imported = importlib.import_module(module)
        missing += [f"{module}.{name}" for name in names.split() if not hasattr(imported, name)]
    assert len(RELEASED["modules"]) > 200 and missing == []


def test_an_old_name_is_the_new_thing_and_an_unknown_one_is_still_an_error():
    old, new = map(importlib.import_module, ("mjxhands.search.coach", "mjxhands.search.scheduler"))
    assert old.Coach is new.CurriculumScheduler
    exec("from mjxhands.search.coach import *", names := {})
    assert names["Coach"] is old.Coach and "Phase" in names
    with pytest.raises(ImportError):
        exec("from mjxhands.search.coach import Couch")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("mjxhands.search.couch")


def test_functions_take_their_arguments_in_the_same_places():
    now = surface.arguments()
    for name, arguments in RELEASED["arguments"].items():
        by_position = [each for each in arguments.split() if not each.startswith("*")]
        assert now[name][: len(by_position)] == by_position
        assert set(arguments.split()) <= set(now[name])


def test_commands_keep_their_flags():
    now = surface.flags()
    assert all(set(flags.split()) <= set(now[name]) for name, flags in RELEASED["flags"].items())


@pytest.mark.parametrize("launch", RELEASED["keys"])
def test_a_launch_file_keeps_its_keys(launch):
    keys = {*RELEASED["shared_keys"].split(), *RELEASED["keys"][launch].split()}
    assert keys - set(surface.keys(launch)) == set()


def test_the_sweep_files_are_still_there():
    assert all(read_plan(find_launch(name)).size > 1 for name in RELEASED["sweeps"])


def test_any_task_answers_the_optional_methods_as_it_did():
    class Counting(type(make_slider())):
        def facts(self):
            return super().facts() | {"rails": 1.0}

    task = make_slider(kind=Counting)
    assert task.facts() == {"rails": 1.0}
    assert (task.peaks(None), task.goal_orientation(None), task.score_names) == ({}, None, ())
    assert task.scene_of({}) is task.physics.spec
    with pytest.raises(UserError, match="needs method=ppo"):
        task.design_space()


def test_a_randomised_task_has_the_methods_and_attributes_of_its_own_kind():
    task = mjxhands.make("reorient/cube", {"randomise.mass": [0.5, 2]})
    assert len(task.action_meanings()) == task.action_size == 20
    assert task.config.edge == 0.055 and task.scene is task.inner.scene


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize("name", rollouts.CASES)
def test_a_seeded_rollout_is_that_of_the_release(name):
    """Within what another processor's rounding does to a few steps."""
    released = np.load(SAMPLES / "rollouts.npz")
    for key, values in rollouts.rollout(name).items():
        expected, tolerance = released[key], 5e-3
        # The guitar's plan comes from IK, whose rounding can move a press to another frame.
        if key == "guitar.reward":
            values, expected, tolerance = values.mean(0), expected.mean(0), 0.02
        np.testing.assert_allclose(values, expected, atol=tolerance, err_msg=key)
