"""Run an export of reorient/real as a robot would, with only NumPy, ONNX Runtime and MuJoCo.

    python control_loop.py EXPORT [EPISODES]

The robot here is simulated. To drive a real one, replace the class `SimulatedRobot`.
"""

import collections
import json
import sys
from collections.abc import Callable
from pathlib import Path

import mujoco
import numpy as np
import onnxruntime

POSITION_NOISE = 0.002  # m along each axis
ANGLE_NOISE = 0.05  # rad about each axis
LONGEST_DELAY = 0.05  # s
EPISODES = 10

Arrays = dict[str, np.ndarray]


def load(path: Path) -> Callable[..., Arrays]:
    """A model as a function. It ignores the arguments that it has no use for."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    inputs = [each.name for each in session.get_inputs()]
    outputs = [each.name for each in session.get_outputs()]

    def run(**given: np.ndarray) -> Arrays:
        arrays = {name: np.asarray(given[name], np.float32) for name in inputs}
        return dict(zip(outputs, session.run(None, arrays), strict=True))

    return run


class SimulatedRobot:
    """A hand with exact encoders, and a camera on its palm that is noisy and late."""

    def __init__(self, model: mujoco.MjModel, qpos: np.ndarray, random: np.random.Generator):
        self.model, self.data, self.random = model, mujoco.MjData(model), random
        self.data.qpos = qpos
        self.substeps = int(model.numeric("substeps").data[0])
        late = round(random.uniform(0, LONGEST_DELAY) / model.opt.timestep)
        self.past = collections.deque([qpos], maxlen=1 + late)

    def send(self, targets: np.ndarray) -> None:
        """Set the servos' targets, and wait for one control step."""
        self.data.ctrl = targets
        for _ in range(self.substeps):
            mujoco.mj_step(self.model, self.data)
            self.past.append(self.data.qpos.copy())

    def measure(self) -> np.ndarray:
        """The palm's pose, the joint angles and the cube's pose, in the order of qpos."""
        then, now = self.past[0], self.data.qpos
        cube = compose(invert(then[:7]), then[-7:])
        cube[:3] += self.random.normal(0, POSITION_NOISE, 3)
        mujoco.mju_quatIntegrate(cube[3:], self.random.normal(0, ANGLE_NOISE, 3), 1)
        return np.concatenate([now[:-7], compose(now[:7], cube)])

    def truth(self) -> np.ndarray:
        """The same for the referee, which the policy never sees."""
        return self.data.qpos


def compose(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    pose = np.zeros(7)
    mujoco.mju_mulPose(pose[:3], pose[3:], first[:3], first[3:], second[:3], second[3:])
    return pose


def invert(pose: np.ndarray) -> np.ndarray:
    inverse = np.zeros(7)
    mujoco.mju_negPose(inverse[:3], inverse[3:], pose[:3], pose[3:])
    return inverse


class Export:
    def __init__(self, folder: Path) -> None:
        self.policy = load(folder / "policy.onnx")
        self.control = load(folder / "control.onnx")
        self.observe = load(folder / "observe.onnx")
        self.model = mujoco.MjModel.from_xml_path(str(folder / "scene.xml"))
        self.starts = dict(np.load(folder / "starts.npz"))
        layout = json.loads((folder / "meta.json").read_text("utf-8"))["memory"]
        self.fields = {name: slice(*span) for name, span in layout.items()}
        # A robot measures no speeds or forces, and the policy does not read them.
        self.unmeasured = {
            "qvel": np.zeros(self.model.nv),
            "contact_force": np.zeros((self.model.nsensordata // 3, 3)),
        }


def goals_in_a_row(export: Export, episode: int) -> int:
    random = np.random.default_rng(episode)
    now = {name: rows[episode % len(rows)] for name, rows in export.starts.items()}
    robot = SimulatedRobot(export.model, now["qpos"].astype(float), random)
    goals, reached, held = (export.fields[name] for name in ("goals", "reached", "held"))

    memory = now["memory"].copy()
    quats = random.normal(size=memory[goals].shape).reshape(-1, 4)
    memory[goals] = (quats / np.linalg.norm(quats, axis=1, keepdims=True)).ravel()
    verdict = {"next_memory": memory, "done": False}
    while not verdict["done"]:
        action = export.policy(**{name: x[None] for name, x in now.items()})["action"][0]
        robot.send(export.control(memory=memory, action=action)["ctrl"])

        given = {"action": action, **export.unmeasured}
        verdict = export.observe(memory=verdict["next_memory"], qpos=robot.truth(), **given)
        # The referee alone says when the next goal begins.
        memory = memory.copy()
        memory[reached], memory[held] = verdict["next_memory"][reached], -1
        now = export.observe(memory=memory, qpos=robot.measure(), **given)
        memory = now["next_memory"]
    return int(verdict["next_memory"][reached][0])


if __name__ == "__main__":
    export = Export(Path(sys.argv[1]))
    episodes = int(sys.argv[2]) if sys.argv[2:] else EPISODES
    counts = [goals_in_a_row(export, episode) for episode in range(episodes)]
    print(f"goals_in_a_row {np.mean(counts):.1f} over {episodes} episodes")
