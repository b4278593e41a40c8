"""The grips among which a search chooses, and how each is scored."""

from pathlib import Path
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject
from mjxhands.render.video import write_png
from mjxhands.task import DesignSpace
from mjxhands.task.protocols import ScoresDesigns
from mjxhands.task.rollout import Act

from ..grips.fitting import contact_ranges
from ..grips.grip import GRIP_FILE, Grip, blank_grip, save_grip
from ..model.rig import HZ
from .choosing import placed
from .trial import GripTrial, steadiness

if TYPE_CHECKING:
    from .holding import Holding, HoldingState

_WIDER = 3  # times the narrow ranges of the fingertips
_STRENGTHS = (0.5, 2.5)  # times the usual contact forces
_MOST_SHIFT = 0.04  # m of the holding position, either way
_FLOOR = 0.05  # of each part of a score, so that one failure does not hide the other parts


class Grips(DesignSpace[Grip]):
    """The narrow space: where along its stick each fingertip touches, near a grip that works."""

    horizon = 3 * HZ

    def __init__(self, task: "Holding") -> None:
        self._task, named = task, np.flatnonzero(task.style)
        self.names = tuple(f"{task.rig.digits[digit]}, mm" for digit in named)
        self.bounds = 1e3 * contact_ranges(task.rig)[named]
        self.example = blank_grip(task.rig, task.style)
        # PPO asks for a first state before there is a candidate, and no IK is needed for that.
        task.grip = self.example

    def arguments(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Those of the task's `make_grips`."""
        return placed(self._task.style, points / 1e3)

    def realise(self, points: np.ndarray) -> Grip:
        return self._task.make_grips(*self.arguments(points))

    def reset(self, key: Array, design: Grip) -> "HoldingState":
        return self._task.start(design, jnp.zeros(()))

    def keep(self, design: Grip, score: float, folder: Path) -> JsonObject:
        rig = self._task.rig
        save_grip(design, rig.hand_name, rig.tool.name, score, folder / GRIP_FILE)
        return {"task.grip": str(folder / GRIP_FILE), "task.contacts": [], "task.pose": "searched"}

    def draw(self, design: Grip, folder: Path) -> None:
        write_png(self._task.picture(design), folder / "grip.png")


class WideGrips(Grips, ScoresDesigns[Grip]):
    """Fingertips anywhere within reach, the squeeze and the holding position, scored in use."""

    horizon = 20 * HZ

    def __init__(self, task: "Holding") -> None:
        super().__init__(task)
        middles, widths = self.bounds.mean(1, keepdims=True), np.diff(self.bounds)
        fingertips = middles + _WIDER * widths * np.array([-0.5, 0.5])
        holding = 1e3 * np.array([-_MOST_SHIFT, min(_MOST_SHIFT, task.rig.most_shift)])
        self.bounds = np.vstack([fingertips, _STRENGTHS, holding])
        self.names = (*self.names, "squeeze", "holding, mm")
        # A brush takes no objects.
        self._trial = None if task.rig.tool.name == "brush" else GripTrial(task)

    def arguments(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The fingertips move along the sticks with the whole hand."""
        points = points.astype(np.float32)
        fingertips, strengths, shifts = points[:, :-2] / 1e3, points[:, -2], points[:, -1] / 1e3
        return *placed(self._task.style, fingertips + shifts[:, None]), strengths, shifts

    def score_parts(self, key: Array, policy: Act, design: Grip) -> dict[str, Array]:
        """Each is from 0 to 1. Both tests last for `task.seconds`, if that is longer."""
        holding_key, trial_key = jax.random.split(key)
        steps = max(self.horizon, self._task.horizon)
        parts = {"steady": steadiness(self._task, holding_key, policy, design, steps)}
        if self._trial:
            parts |= self._trial.judge(trial_key, policy, design, steps)
        return parts

    def score(self, key: Array, policy: Act, design: Grip) -> Array:
        """The geometric mean of the parts, so that a grip must be good at all of them."""
        parts = jnp.stack(list(self.score_parts(key, policy, design).values()))
        return jnp.exp(jnp.log(_FLOOR + (1 - _FLOOR) * parts).mean())
