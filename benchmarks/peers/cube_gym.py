"""One world of the cube in plain MuJoCo, as a Gymnasium environment."""

from pathlib import Path
from typing import Any

import gymnasium
import mujoco
import numpy as np

from .cube import Cube


class CubeEnv(gymnasium.Env[Any, Any]):
    def __init__(self, folder: Path) -> None:
        self.cube = Cube(folder)
        self.data = mujoco.MjData(self.cube.model)
        # As wide as it must be for no action to be clipped, since ours are not.
        self.action_space = gymnasium.spaces.Box(-10, 10, self.cube.scale.shape)
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, self.reset()[0].shape)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        mujoco.mj_resetData(self.cube.model, self.data)
        self.data.qpos, self.goal = self.cube.start(self.np_random.uniform(-1, 1, 5))
        self.filtered, self.steps, self.held = np.zeros(len(self.cube.scale)), 0, 0
        return self._observe()[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        cube, before = self.cube, self.angle
        self.filtered, self.data.ctrl = cube.drive(self.filtered, action)
        mujoco.mj_step(cube.model, self.data, cube.substeps)
        observation, stray, forces = self._observe()
        reward = cube.reward(self.data, before, self.angle, stray, forces, action)
        self.held, dropped, success = cube.judge(self.held, self.angle, stray)
        self.steps += 1
        over = bool(success) or self.steps >= cube.horizon
        return observation, reward, bool(dropped), over, {"is_success": bool(success)}

    def _observe(self) -> tuple[Any, Any, Any]:
        mujoco.mj_kinematics(self.cube.model, self.data)
        forces = self.data.sensordata.reshape(-1, 3)
        seen, self.angle, stray = self.cube.observe(self.data, self.goal, forces, self.filtered)
        return seen.astype(np.float32), stray, forces
