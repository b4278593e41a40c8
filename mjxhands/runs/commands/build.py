"""Tasks, policies and keys for a user's own Python."""

from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.learn.agent import Policy
from mjxhands.runs.launch import find_launch, plain, read_launch
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.storage.source import open_source
from mjxhands.task import Task


def make(launch: str | Path, overrides: Overrides = None) -> Task:
    """Build the task of a launch file.

    Args:
        launch: The name of a shipped launch file, such as "imitate/cube", or a YAML file.
        overrides: Launch keys to change, such as {"seed": 1}.
    """
    return read_launch(find_launch(launch), overrides).make_task()


def load_policy(source: str | Path, overrides: Overrides = None) -> tuple[Task, Policy]:
    """Load a trained policy, and build the task that it runs on.

    Args:
        source: A run folder, an exported folder, or the name of a pretrained policy.
        overrides: Launch keys to change, such as {"seed": 1}.

    Returns:
        The task and the policy. `policy(observation)` is the mean action, and
        `policy(observation, key)` adds the policy's own noise.
    """
    trained = open_source(source, overrides)
    assert trained.policy is not None
    return trained.task, trained.policy


def describe(launch: str | Path, overrides: Overrides = None) -> JsonObject:
    """List every key of a launch file.

    Args:
        launch: The name of a shipped launch file, such as "imitate/cube", or a YAML file.
        overrides: Launch keys to change, such as {"seed": 1}.

    Returns:
        For each key, its `value` and its `meaning`.
    """
    settings = read_launch(find_launch(launch), overrides)
    if (settings.train.preset, settings.train.envs) == ("gpu", "auto"):
        settings = find_method(settings.method).with_gpu_worlds(settings)
    keys = settings.keys()
    return {name: {"value": plain(key.value), "meaning": key.meaning} for name, key in keys.items()}
