"""A policy, and the task's side of its loop, as ONNX models."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import onnx
from jax import Array
from jax.flatten_util import ravel_pytree

from mjxhands.learn.agent import Policy
from mjxhands.runs.export.onnx.graph import Untranslatable
from mjxhands.runs.export.onnx.translate import to_onnx
from mjxhands.sim.world import Drive, World
from mjxhands.task import Observation, Outcome, State, Task


def named_observation(observation: Observation) -> dict[str, Array]:
    """`observation`, or `observation_actor` and so on for a dict."""
    leaves = jax.tree.leaves_with_path({"observation": observation})
    return {jax.tree_util.keystr(path, simple=True, separator="_"): x for path, x in leaves}


def policy_model(policy: Policy, example: Observation) -> onnx.ModelProto:
    """From a batch of raw observations to mean actions."""

    def act(inputs: dict[str, Array]) -> dict[str, Array]:
        return {"action": policy(jax.tree.unflatten(jax.tree.structure(example), inputs.values()))}

    return to_onnx(act, named_observation(example), batched=True)


def as_memory(state: State) -> Array:
    """A task's state as one vector."""
    return ravel_pytree(jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), state))[0]


def memory_layout(state: State) -> dict[str, tuple[int, int]]:
    """Where each field of the state begins and ends in that vector."""
    layout, first = {}, 0
    for path, leaf in jax.tree.leaves_with_path(state):
        layout[jax.tree_util.keystr(path, simple=True, separator=".")] = first, first + leaf.size
        first += leaf.size
    return layout


def loop_models(task: Task, example: State) -> dict[str, onnx.ModelProto]:
    """The two halves of `task.step`: before and after the physics. Disturbances are left out."""
    leaves, structure = jax.tree.flatten(example)

    def step(
        inputs: Mapping[str, Array], stepped: Mapping[str, Array]
    ) -> tuple[State, Outcome, Array]:
        pieces = jnp.split(inputs["memory"], np.cumsum([leaf.size for leaf in leaves])[:-1])
        pairs = zip(pieces, leaves, strict=True)
        state = jax.tree.unflatten(
            structure, [x.reshape(y.shape).astype(y.dtype) for x, y in pairs]
        )
        drives = []

        def physics(world: World, drive: Drive) -> World:
            drives.append(drive)
            return world.replace(**stepped)

        with task.physics.stepping_with(physics):
            state, outcome = task.step(state, inputs["action"])
        if len(drives) != 1:
            raise Untranslatable("a step that is not one call of the physics")
        return state, outcome, drives[0].ctrl

    def observe(inputs: dict[str, Array]) -> dict[str, Array]:
        state, outcome, _ = step(inputs, {name: inputs[name] for name in measured})
        return {
            "next_memory": as_memory(state),
            **named_observation(task.observe(state)),
            "done": outcome.terminated | outcome.truncated,
            "success": outcome.success,
        }

    given = {"memory": as_memory(example), "action": jnp.zeros(task.action_size)}
    measured = {name: getattr(example.world, name) for name in ("qpos", "qvel", "contact_force")}
    return {
        "control.onnx": to_onnx(lambda inputs: {"ctrl": step(inputs, {})[2]}, given),
        "observe.onnx": to_onnx(observe, given | measured),
    }
