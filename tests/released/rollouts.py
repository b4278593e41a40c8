"""Seeded rollouts of every task, through nothing but what the first release offered.

`python tests/released/rollouts.py FILE.npz`, in a checkout of a release, records that release's.
"""

import sys
from pathlib import Path

import jax
import numpy as np

import mjxhands

SONG = {"task.song": Path(__file__).parents[2] / "assets/songs/ode_to_joy.txt", "task.bars": "1:2"}
RANDOM = {f"randomise.{name}": [0.8, 1.2] for name in ("mass", "friction", "size", "gains")}
FEW_PARTICLES = {"task.particles": 40, "task.prior": "teacher"}
# The release's own pretrained policies, where others are shipped under their names today.
STORED = Path(__file__).parents[1] / "samples/v1/chopsticks"
# The pretrained policy, the keys that are changed, and the number of steps.
CASES = {
    "reorient": ("reorient/cube", {}, 10),
    "randomised": ("reorient/cube", RANDOM, 10),
    "imitate": ("imitate/cube", {"task.push": 1.0, "task.push_seconds": 9}, 10),
    "guitar": (STORED.with_name("guitar") / "duet", SONG, 60),
    "gather": (STORED.with_name("materials") / "gather", FEW_PARTICLES, 10),
    "spread": (STORED.with_name("materials") / "spread", FEW_PARTICLES, 10),
    "flip": ("materials/flip", {"task.prior": "teacher"}, 10),
    "grip": (STORED / "grip", {}, 30),
    "relocate": (STORED / "relocate", {"task.objects": 2}, 150),
    "throw": (STORED / "throw", {}, 30),
    "trace": (STORED / "brush", {"task.width": 0.05}, 30),
}


def rollout(name):
    """The rewards and the last pose of an evaluation episode, and the start of a training one."""
    source, keys, steps = CASES[name]
    task, policy = mjxhands.load_policy(source, {"backend": "native", **keys})

    def step(state, key):
        state, outcome = task.step(state, policy(task.observe(state), key))
        return state, outcome

    @jax.jit
    def run(key):
        state, outcomes = jax.lax.scan(step, task.reset(key), jax.random.split(key, steps))
        restarted = task.restart(key, state, jax.tree.map(lambda x: x[-1], outcomes))
        return {"reward": outcomes.reward, "end": state.world.qpos, "restart": restarted.world.qpos}

    return {f"{name}.{what}": np.asarray(x) for what, x in run(jax.random.PRNGKey(7)).items()}


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **{k: x for name in CASES for k, x in rollout(name).items()})
