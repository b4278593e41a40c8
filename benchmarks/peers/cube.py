"""The task reorient/cube without mjxhands, for NumPy or JAX. A test holds it to the original."""

import json
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

_PAIRS = [(4, 0), (3, 1), (2, 2), (1, 3), (0, 4), (3, 0), (2, 1), (1, 2), (0, 3)]
POWERS = np.array([(i, j, 4 - i - j) for i, j in _PAIRS])[:, :, None]


class Cube:
    """`data` is MuJoCo's or MJX's, with its kinematics up to date. A goal is a matrix."""

    def __init__(self, folder: Path, xp: Any = np) -> None:
        self.xp, facts = xp, json.loads((folder / "task.json").read_text("utf-8"))
        self.model = mujoco.MjModel.from_xml_path(str(folder / "scene.xml"))
        self.config, self.ppo, self.worlds = facts["task"], facts["ppo"], facts["worlds"]
        self.cup, self.home, self.rest, self.scale = (
            np.array(facts[name]) for name in ("cup", "home", "rest", "scale")
        )
        self.links, self.substeps, self.horizon = (
            facts["links"],
            facts["substeps"],
            facts["horizon"],
        )
        self.max_contacts, self.dt = facts["max_contacts"], self.substeps * self.model.opt.timestep
        self.tips = np.array([self.model.site(name).id for name in facts["tips"]])

    def start(self, draws: Any) -> tuple[Any, Any]:
        """qpos and the goal, from five uniform numbers within ±1."""
        xp, half = self.xp, draws[0] * np.pi / 2
        cos, sin = xp.cos(np.pi * draws[1]), xp.sin(np.pi * draws[1])
        wrist, turn = np.eye(7)[3], xp.array([xp.cos(half), 0, 0, xp.sin(half)])
        qpos = xp.concatenate([wrist, self.cup, self.home + 0.002 * draws[2:], turn])
        return qpos, xp.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def drive(self, filtered: Any, action: Any) -> tuple[Any, Any]:
        """The filtered action, and the controls."""
        filtered = filtered + self.config["smoothing"] * (action - filtered)
        return filtered, self.xp.concatenate([np.zeros(6), self.rest + self.scale * filtered])

    def observe(self, data: Any, goal: Any, forces: Any, filtered: Any) -> tuple[Any, Any, Any]:
        """Also the angle to the goal, and the cube's distance from its cradle."""
        xp, to_palm = self.xp, data.xmat[1].reshape(3, 3).T
        place, cube = (
            to_palm @ (data.xpos[-1] - data.xpos[1]),
            to_palm @ data.xmat[-1].reshape(3, 3),
        )
        turn = goal @ cube.T
        axis = (turn - turn.T)[(2, 0, 1), (1, 2, 0)]
        sine = xp.sqrt(axis @ axis + 1e-12)
        angle = xp.arctan2(sine, turn.trace() - 1)
        error, off = angle / sine * axis, place - self.home
        parts = [
            data.qpos[7:-7],
            data.qvel[6:-3],
            cube @ data.qvel[-3:],
            place,
            (cube**POWERS).prod(1).sum(1),
            error,
            xp.tanh(error / self.config["tolerance"]),
            xp.log1p(xp.sqrt((forces**2).sum(1))),
            filtered,
        ]
        return xp.concatenate(parts), angle, xp.sqrt(off @ off)

    def reward(
        self, data: Any, before: Any, angle: Any, stray: Any, forces: Any, action: Any
    ) -> Any:
        xp, config, spin = self.xp, self.config, data.qvel[-3:]
        local = (data.site_xpos[self.tips] - data.xpos[-1]) @ data.xmat[-1].reshape(3, 3)
        gaps = (xp.maximum(abs(local) - config["edge"] / 2, 0) ** 2).sum(1)
        return (
            0.4 * xp.minimum(xp.maximum((before - angle) / self.dt, -4), 3)
            + xp.exp(-angle / (4 * config["tolerance"]))
            + xp.exp(-((angle / config["tolerance"]) ** 2))
            + 0.5 * xp.exp(-((2 * stray / config["drop_distance"]) ** 2))
            + config["reach_weight"] * xp.exp(-gaps / 0.02**2).mean()
            - config["effort_weight"] * (action @ action) / len(action)
            - config["force_weight"] * xp.minimum((forces**2).sum(), 300)
            - config["tumble_weight"] * xp.minimum(spin @ spin, 100)
        )

    def judge(self, held: Any, angle: Any, stray: Any) -> tuple[Any, Any, Any]:
        """Steps in a row at the goal, whether the cube is lost, and success."""
        held = (held + 1) * (angle < self.config["tolerance"])
        dropped = stray > self.config["drop_distance"]
        return held, dropped, (held >= round(self.config["hold"] / self.dt)) & ~dropped
