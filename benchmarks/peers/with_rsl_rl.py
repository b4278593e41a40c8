"""RSL-RL's PPO on the cube, with all worlds in `mujoco.batch`: FOLDER, threads, and iterations.

It has our network, batch and PPO settings, and no log. It prints its speed for each number of
PyTorch threads, since those compete with the engine's.
"""

import contextlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import torch
from rsl_rl.env import VecEnv
from rsl_rl.runners import OnPolicyRunner
from tensordict import TensorDict

from .cube_batch import CubeBatch

_WARM_UP = 2  # iterations


class CubeVecEnv(VecEnv):
    def __init__(self, folder: Path, threads: int) -> None:
        worlds = json.loads((folder / "task.json").read_text("utf-8"))["worlds"]
        self.worlds = CubeBatch(folder, worlds, threads)
        self.num_envs, self.num_actions = self.worlds.filtered.shape
        self.max_episode_length, self.device = self.worlds.cube.horizon, "cpu"
        self.cfg: dict[str, Any] = {}
        self.episode_length_buf = torch.from_numpy(self.worlds.steps)

    def get_observations(self) -> TensorDict:
        seen = torch.from_numpy(self.worlds.observation)
        return TensorDict({"policy": seen}, batch_size=[self.num_envs])

    def step(self, actions: torch.Tensor) -> tuple[Any, ...]:
        stepped = self.worlds.step(actions.numpy())
        reward, done = torch.from_numpy(stepped.reward).float(), torch.from_numpy(stepped.done)
        return (
            self.get_observations(),
            reward,
            done,
            {"time_outs": torch.from_numpy(stepped.timed_out)},
        )


def settings(ppo: dict[str, Any]) -> dict[str, Any]:
    network = {"class_name": "MLPModel", "hidden_dims": ppo["layers"], "obs_normalization": True}
    noise = {"class_name": "GaussianDistribution", "init_std": ppo["initial_noise"]}
    return {
        "num_steps_per_env": ppo["rollout"],
        "check_for_nan": False,
        "obs_groups": {"actor": ["policy"], "critic": ["policy"]},
        "actor": network | {"distribution_cfg": noise},
        "critic": network,
        "algorithm": {
            "class_name": "PPO",
            "num_learning_epochs": ppo["epochs"],
            "num_mini_batches": ppo["minibatches"],
            "clip_param": ppo["clip"],
            "gamma": ppo["discount"],
            "lam": ppo["gae_lambda"],
            "entropy_coef": ppo["entropy"],
            "desired_kl": ppo["target_kl"],
            "use_clipped_value_loss": False,
        },
    }


def speed(folder: Path, threads: int, torch_threads: int, iterations: int) -> float:
    torch.manual_seed(0)
    torch.set_num_threads(torch_threads)
    env = CubeVecEnv(folder, threads)
    ppo = env.worlds.cube.ppo
    runner = OnPolicyRunner(env, settings(ppo))
    runner.learn(_WARM_UP)
    started = time.perf_counter()
    runner.learn(iterations)
    return iterations * env.num_envs * ppo["rollout"] / (time.perf_counter() - started)


if __name__ == "__main__":
    scene, cores, count = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
    with contextlib.redirect_stdout(sys.stderr):
        tried = {f"{n} PyTorch threads": speed(scene, cores, n, count) for n in {1, cores}}
    print(json.dumps({"steps_per_second": max(tried.values()), "tried": tried}))
