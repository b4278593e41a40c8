"""All worlds of the cube at once, in NumPy on `mujoco.batch`. A test holds it to the original."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from mujoco.batch import Batch

from .cube import POWERS, Cube


class Stepped(NamedTuple):
    observation: np.ndarray  # after any reset
    reward: np.ndarray
    done: np.ndarray
    timed_out: np.ndarray  # done, but with a future
    success: np.ndarray


class CubeBatch:
    """The fingertips in the reward are one substep old, which spares a pass of kinematics."""

    def __init__(self, folder: Path, worlds: int, threads: int) -> None:
        self.cube = cube = Cube(folder)
        self.batch = Batch(cube.model, worlds, nthread=threads)
        self.qpos, self.qvel, self.ctrl = map(self.batch.bind, ("qpos", "qvel", "ctrl"))
        self.warmstart, self.sites = map(self.batch.bind, ("qacc_warmstart", "site_xpos"))
        self.sensors = self.batch.bind("sensordata")
        self.random = np.random.default_rng(0)
        self.goal, self.angle = np.zeros((worlds, 3, 3)), np.zeros(worlds)
        self.filtered = np.zeros((worlds, len(cube.scale)))
        self.forces = np.zeros((worlds, cube.links))  # N, their sizes
        self.steps, self.held = np.zeros(worlds, int), np.zeros(worlds, int)
        self.observation = self._reset(np.arange(worlds))

    def step(self, actions: np.ndarray) -> Stepped:
        cube, config, before = self.cube, self.cube.config, self.angle.copy()
        self.filtered += config["smoothing"] * (actions - self.filtered)
        self.ctrl[:, 6:] = cube.rest + cube.scale * self.filtered
        self.batch.step(nstep=cube.substeps)
        self.steps += 1
        self.forces = np.linalg.norm(self.sensors.reshape(len(actions), -1, 3), axis=-1)
        observation, stray, axes = self.observe(slice(None))
        reward = self._reward(before, stray, axes, actions)
        self.held, dropped, success = cube.judge(self.held, self.angle, stray)
        done = dropped | success | (self.steps >= cube.horizon)
        if done.any():
            observation[done] = self._reset(np.flatnonzero(done))
        self.observation = observation
        return Stepped(observation, reward, done, done & ~dropped, success)

    def observe(self, worlds: slice | np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Also the cube's distance from its cradle, and its axes in the world."""
        qpos, qvel = self.qpos[worlds], self.qvel[worlds]
        to_palm, axes = _matrices(qpos[:, 3:7]).swapaxes(1, 2), _matrices(qpos[:, -4:])
        place = np.einsum("wij,wj->wi", to_palm, qpos[:, -7:-4] - qpos[:, :3])
        held = to_palm @ axes
        turn = self.goal[worlds] @ held.swapaxes(1, 2)
        axis = (turn - turn.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)]
        sine = np.sqrt(np.sum(axis**2, 1) + 1e-12)
        self.angle[worlds] = angle = np.arctan2(sine, np.einsum("wii->w", turn) - 1)
        error = (angle / sine)[:, None] * axis
        squares = held * held
        powers = np.stack([np.ones_like(held), held, squares, squares * held, squares * squares])
        x, y, z = (powers[POWERS[:, row, 0], :, row] for row in range(3))
        parts = [
            qpos[:, 7:-7],
            qvel[:, 6:-3],
            np.einsum("wij,wj->wi", held, qvel[:, -3:]),
            place,
            np.sum(x * y * z, -1).T,
            error,
            np.tanh(error / self.cube.config["tolerance"]),
            np.log1p(self.forces[worlds]),
            self.filtered[worlds],
        ]
        stray = np.linalg.norm(place - self.cube.home, axis=1)
        return np.concatenate(parts, 1, dtype=np.float32), stray, axes

    def _reward(
        self, before: np.ndarray, stray: np.ndarray, axes: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        config, angle = self.cube.config, self.angle
        local = (self.sites[:, self.cube.tips] - self.qpos[:, None, -7:-4]) @ axes
        gaps = np.sum(np.maximum(abs(local) - config["edge"] / 2, 0) ** 2, -1)
        return (
            0.4 * np.clip((before - angle) / self.cube.dt, -4, 3)
            + np.exp(-angle / (4 * config["tolerance"]))
            + np.exp(-((angle / config["tolerance"]) ** 2))
            + 0.5 * np.exp(-((2 * stray / config["drop_distance"]) ** 2))
            + config["reach_weight"] * np.exp(-gaps / 0.02**2).mean(1)
            - config["effort_weight"] * np.mean(actions**2, 1)
            - config["force_weight"] * np.minimum(np.sum(self.forces**2, 1), 300)
            - config["tumble_weight"] * np.minimum(np.sum(self.qvel[:, -3:] ** 2, 1), 100)
        )

    def _reset(self, worlds: np.ndarray) -> np.ndarray:
        for world in worlds:
            self.qpos[world], self.goal[world] = self.cube.start(self.random.uniform(-1, 1, 5))
        for array in (self.qvel, self.warmstart, self.filtered, self.forces, self.steps, self.held):
            array[worlds] = 0
        return self.observe(worlds)[0]


def _matrices(quats: np.ndarray) -> np.ndarray:
    w, x, y, z = quats.T
    rows = [
        [0.5 - y * y - z * z, x * y - w * z, x * z + w * y],
        [x * y + w * z, 0.5 - x * x - z * z, y * z - w * x],
        [x * z - w * y, y * z + w * x, 0.5 - x * x - y * y],
    ]
    return 2 * np.array(rows).transpose(2, 0, 1)
