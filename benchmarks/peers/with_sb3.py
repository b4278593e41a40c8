"""Stable-Baselines3's PPO on the cube: FOLDER, and the seconds after which it gives up.

As its manual advises: on the CPU, with normalised observations and rewards, and its own learning
rate. Each way to run the worlds is tried, and the fastest trains.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from .cube import Cube
from .cube_gym import CubeEnv

_WORKERS = [(True, 2), (True, 4), (True, 8), (False, 16), (False, 64), (False, 256)]


def learner(folder: Path, processes: bool, worlds: int) -> PPO:
    cube, kind = Cube(folder), SubprocVecEnv if processes else DummyVecEnv
    ppo, batch = cube.ppo, cube.worlds * cube.ppo["rollout"]
    forked = {"start_method": "fork"} if processes else {}
    env = make_vec_env(lambda: CubeEnv(folder), worlds, 0, vec_env_cls=kind, vec_env_kwargs=forked)
    return PPO(
        "MlpPolicy",
        VecNormalize(env, gamma=ppo["discount"]),
        n_steps=batch // worlds,
        batch_size=batch // ppo["minibatches"],
        n_epochs=ppo["epochs"],
        gamma=ppo["discount"],
        gae_lambda=ppo["gae_lambda"],
        ent_coef=ppo["entropy"],
        policy_kwargs={
            "net_arch": ppo["layers"],
            "activation_fn": torch.nn.ELU,
            "log_std_init": np.log(ppo["initial_noise"]),
        },
        device="cpu",
        seed=0,
    )


def iterate(model: Any) -> None:
    model.learn(1, reset_num_timesteps=False)


def speed(folder: Path, processes: bool, worlds: int) -> float:
    iterate(model := learner(folder, processes, worlds))
    started, steps = time.perf_counter(), model.num_timesteps
    for _ in range(2):
        iterate(model)
    seconds = time.perf_counter() - started
    model.env.close()
    return (model.num_timesteps - steps) / seconds


def main(folder: Path, patience: float) -> None:
    speeds = {way: speed(folder, *way) for way in _WORKERS}
    best = max(speeds, key=speeds.__getitem__)
    started, model, success = time.perf_counter(), learner(folder, *best), 0.0
    while success < 0.9 and time.perf_counter() - started < patience:
        iterate(model)
        success = sum(model.ep_success_buffer) / 100
    seconds = time.perf_counter() - started
    tried = {f"{n} {'processes' if p else 'in one process'}": x for (p, n), x in speeds.items()}
    result = {"steps_per_second": model.num_timesteps / seconds, "tried": tried}
    print(
        json.dumps(result | {"seconds": seconds, "steps": model.num_timesteps, "success": success})
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
