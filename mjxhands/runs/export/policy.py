"""A folder that runs without the run, and without mjxhands."""

import dataclasses
import functools
import logging
from pathlib import Path

import jax
import mujoco
import numpy as np
import onnx
from onnx.reference import ReferenceEvaluator

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.files import write_arrays
from mjxhands.formats.robot import write_mjcf
from mjxhands.learn.agent import Policy
from mjxhands.render.skin.mjcf import add_skins
from mjxhands.runs.evaluation import Evaluator, episode_keys
from mjxhands.runs.export.card import card
from mjxhands.runs.export.onnx.graph import Untranslatable
from mjxhands.runs.export.onnx.models import (
    as_memory,
    loop_models,
    memory_layout,
    named_observation,
    policy_model,
)
from mjxhands.runs.storage.checkpoints import named_arrays
from mjxhands.runs.storage.folder import new_folder
from mjxhands.runs.storage.source import WEIGHTS_FILE, open_source
from mjxhands.sim.physics import Physics
from mjxhands.sim.sensors import add_link_sensors
from mjxhands.task import Observation, State, Task
from mjxhands.task.protocols import snapshot_of, spec_of, with_animated_joints
from mjxhands.task.sensors import with_sensors
from mjxhands.task.wrapper import unwrapped

_STARTS = 16
_log = logging.getLogger(__name__)


def export_policy(source: str | Path, out: Path, episodes: int | None) -> JsonObject:
    """Write the policy, its scene and its card. The card's metrics are over `episodes`."""
    trained = open_source(source)
    policy = trained.policy
    launch = dataclasses.replace(trained.launch, init=None, pair=(), teacher=None)
    assert policy is not None
    evaluator = Evaluator(trained.task)
    episodes = evaluator.episode_count(episodes or trained.task.episodes)
    # One MJCF file is one world, so it has the model's own parameters. Whoever runs the export
    # brings the noise and the delays.
    task = with_sensors(unwrapped(trained.task), launch.sensors.flawless)
    states = jax.jit(jax.vmap(task.reset))(episode_keys(launch.seed, _STARTS))
    observations = jax.device_get(jax.jit(jax.vmap(task.observe))(states))
    state, observation = jax.tree.map(lambda x: np.asarray(x)[0], (states, observations))
    try:
        models = {"policy.onnx": policy_model(policy, observation)}
    except Untranslatable as error:
        raise UserError(f"{source}: its policy has no ONNX form, as it uses {error}") from None
    difference = _onnx_error(models["policy.onnx"], policy, observations)
    models |= _loop(task, state)
    report = {
        "steps": trained.steps,
        "episodes": episodes,
        "backend": task.physics.backend.name,
        "metrics": evaluator.measure(policy, episodes, launch.seed).metrics,
        "baseline": evaluator.measure(None, episodes, launch.seed).metrics,
        "onnx_error": difference,
    }
    with new_folder(out, "export", launch, **report, memory=memory_layout(state)) as draft:
        write_arrays(draft / WEIGHTS_FILE, named_arrays({"weights": policy.weights}))
        for name, model in models.items():
            (draft / name).write_bytes(model.SerializeToString())
        starts = {
            "qpos": with_animated_joints(task, np.asarray(states.world.qpos)),
            "qvel": states.world.qvel,
        }
        starts |= jax.vmap(functools.partial(snapshot_of, task))(states)
        starts |= {"memory": jax.vmap(as_memory)(states), **named_observation(observations)}
        write_arrays(draft / "starts.npz", jax.device_get(starts))
        first = {name: np.asarray(x) for name, x in snapshot_of(task, state).items()}
        _write_scene(spec_of(task, first).copy(), task.physics, draft)
        noise = np.exp(policy.distribution(observation).log_std)
        text = card(launch, task, state, noise, report, list(models))
        (draft / "README.md").write_text(text, encoding="utf-8")
    return {"export": str(out), **report}


def _onnx_error(model: onnx.ModelProto, policy: Policy, observations: Observation) -> float:
    """The largest difference from JAX's actions, by ONNX's own reference implementation."""
    named = named_observation(observations)
    (actions,) = ReferenceEvaluator(model).run(
        None, {i.name: named[i.name] for i in model.graph.input}
    )
    error = float(np.abs(np.asarray(actions) - policy(observations)).max())
    if not error < 1e-3:
        raise UserError(
            f"the ONNX policy's actions are {error:.2g} from JAX's; nothing was written"
        )
    return error


def _loop(task: Task, state: State) -> dict[str, onnx.ModelProto]:
    if not task.rigid:
        return {}
    try:
        return loop_models(task, state)
    except Untranslatable as error:
        _log.warning("no control.onnx and observe.onnx, as the task uses %s", error)
        return {}


def _write_scene(spec: mujoco.MjSpec, physics: Physics, folder: Path) -> None:
    for sensor in list(spec.sensors):
        spec.delete(sensor)
    add_link_sensors(spec, physics.links)
    spec.add_numeric(name="substeps", data=[physics.substeps], size=1)
    add_skins(spec)
    spec.compile()
    write_mjcf(spec, folder / "scene.xml")
