"""Training on imitate/cube beside its engine alone, on the same states and controls."""

import functools
import time
from pathlib import Path
from typing import Any

import jax
from jax import Array
from mujoco import mjx

import mjxhands
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.commands.bench import rollout_inputs
from mjxhands.runs.devices.memory import with_worlds
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.sim.mjx import warp_data, warp_model
from mjxhands.sim.world import World

_NAMES = ("train_steps_per_second", "physics_steps_per_second", "ratio")


def native(folder: Path) -> dict[str, Any]:
    runs = [mjxhands.bench("imitate/cube", {"backend": "native"}) for _ in range(3)]
    return {name: [run[name] for run in runs] for name in _NAMES}


def warp(folder: Path) -> dict[str, Any]:
    """The bare loop has no sensors, and buffers as large as ours."""
    settings = read_launch(find_launch("imitate/cube"), {"backend": "warp"})
    task = settings.make_task()
    physics = task.physics
    ppo = Ppo(task, settings.ppo, with_worlds(settings, task)[1])
    model = warp_model(physics.model, physics.max_contacts, settings.sim.graph_mode)
    blank = warp_data(physics.model, physics.max_contacts, ppo.worlds)

    def advance(world: World, ctrl: Array) -> Array:
        data = blank.replace(qpos=world.qpos, qvel=world.qvel, qacc_warmstart=world.warmstart)
        return jax.lax.fori_loop(
            0, physics.substeps, lambda _, data: mjx.step(model, data), data.replace(ctrl=ctrl)
        ).qpos

    bare = jax.jit(lambda inputs: jax.lax.map(lambda step: jax.vmap(advance)(*step), inputs))
    record, learner = (
        jax.jit(functools.partial(rollout_inputs, ppo)),
        jax.jit(ppo.init)(jax.random.PRNGKey(0)),
    )
    rounds = []
    for _ in range(4):
        inputs, started = jax.block_until_ready(record(learner)), time.perf_counter()
        jax.block_until_ready(bare(inputs))
        middle = time.perf_counter()
        learner, _ = jax.block_until_ready(ppo.iterate(learner))
        rounds.append((time.perf_counter() - middle, middle - started))
    training, alone = (3 * ppo.steps_per_iteration / sum(x) for x in zip(*rounds[1:], strict=True))
    return dict(zip(_NAMES, (training, alone, training / alone), strict=True))
