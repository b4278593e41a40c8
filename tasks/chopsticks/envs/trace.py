"""Trace a drawing with a brush (section 7.4). The bristles bend, so they do not touch the paper."""

import dataclasses
from pathlib import Path
from typing import Literal

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.ndimage import gaussian_filter1d

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.formats.svg import read_strokes
from mjxhands.render.replay import AWAY, Grains, Replay
from mjxhands.sim.backend import Backend
from mjxhands.sim.stage import DECORATION, add_table
from mjxhands.task import Outcome

from ..model.rig import HZ
from ..model.table import CENTRE
from ..model.tools import BRISTLES, tips
from ..planning.kinematics import Setpoint, ToolKinematics, ToolTarget, leaning
from ..planning.paths import eased
from .filming import following_tool, tip_paths
from .tracking import Tracking, TrackingConfig, TrackingState

_CLOSE = 0.002  # m of error over a drawing, within which it is a success
_LOST = 0.018  # m of error that end it
_DOWN = BRISTLES - 0.003  # m, the height of the handle's end in a stroke
_UP = BRISTLES + 0.012  # m, between strokes
_LEAN = 0.3  # rad of the brush
_CORNER_SECONDS = 0.12  # that the brush spends on each radian by which a stroke turns
_LONGEST = 20 * 60  # s


@dataclasses.dataclass(frozen=True)
class TraceConfig(TrackingConfig):
    tool: Literal["brush"] = setting(
        "brush", "The tool that the hand holds, which can only be the brush."
    )
    drawing: Path | None = setting(
        None, "An SVG file whose outlines are traced. With none, a flower is drawn."
    )
    width: float = setting(
        0.15, "The length in metres of the drawing's longer side.", above=0, most=0.5
    )
    speed: float = setting(
        0.08, "The speed of the brush in metres a second.", least=0.005, most=0.5
    )


class TraceState(TrackingState):
    origin: Array  # (3,) m by which this world's paper is out of place, and rad of the brush's yaw
    first: Array  # () the step of the drawing at which the episode began
    squares: Array  # (2,) the sum of squared errors with the brush down, and their number


class Trace(Tracking[TraceState]):
    Config = TraceConfig
    episodes = 20

    def __init__(self, config: TraceConfig, backend: Backend) -> None:
        strokes = read_strokes(config.drawing) if config.drawing else [_flower()]
        self.path, self.down = _timed(_on_paper(strokes, config.width), config.speed)
        self.horizon = len(self.path)
        super().__init__(config, backend)
        kinematics = ToolKinematics(self.rig, jax.tree.map(jnp.asarray, self.grip), jnp.zeros(()))
        yaws, zero = jnp.linspace(-0.6, 1, 9)[:, None, None], jnp.zeros(())
        swivels = jnp.linspace(0.2, 1.4, 9)[:, None]
        some = jnp.asarray(self.path[:: 1 + self.horizon // 100])
        slack = jax.jit(kinematics.slack)(
            ToolTarget(some, leaning(yaws, _LEAN), zero, swivels, zero)
        ).min(-1)
        if slack.max() < 0.02:
            raise UserError(
                f"the arm cannot reach all of the drawing. Lower task.width={config.width}"
            )
        yaw, swivel = np.unravel_index(slack.argmax(), slack.shape)
        self._yaw, self._swivel = float(yaws[yaw, 0, 0]), float(swivels[swivel, 0])

    def furnish(self) -> None:
        add_table(self.rig.spec, 0.0)
        size, kind = (*[0.65 * self.config.width] * 2, 2e-4), mujoco.mjtGeom.mjGEOM_BOX
        paper = {"pos": (*CENTRE, 0), "rgba": (1, 0.99, 0.95, 1), **DECORATION}
        self.rig.spec.worldbody.add_geom(type=kind, size=size, **paper)

    def _planned(self, origin: Array, steps: Array) -> tuple[Setpoint, Array]:
        kinematics = ToolKinematics(self.rig, jax.tree.map(jnp.asarray, self.grip), jnp.zeros(()))
        on_path = jnp.asarray(self.path)[steps.clip(0, self.horizon - 1)]
        position = on_path + origin * np.array([1, 1, 0])
        quat = leaning(self._yaw + origin[2], _LEAN)
        zero = 0.0 * steps
        return kinematics.setpoint(
            ToolTarget(position, quat, zero, zero + self._swivel, zero)
        ), position

    def reset(self, key: Array) -> TraceState:
        return self._start(key, jnp.zeros((), int))

    def restart(self, key: Array, ended: TraceState, outcome: Outcome) -> TraceState:
        return self._start(key, jax.random.randint(key, (), 0, self.horizon))

    def _start(self, key: Array, first: Array) -> TraceState:
        origin = jax.random.uniform(key, (3,), minval=-1) * np.array([0.005, 0.005, 0.05])
        grip, zero = jax.tree.map(jnp.asarray, self.grip), jnp.zeros(())
        world = self.physics.make_world(
            self.first_qpos(grip, zero, self._planned(origin, first)[0])
        )
        return TraceState(
            **self.begun(world, grip, zero), origin=origin, first=first, squares=jnp.zeros(2)
        )

    def step(self, state: TraceState, action: Array) -> tuple[TraceState, Outcome]:
        now = state.first + state.steps
        plan, positions = self._planned(
            state.origin, (now + np.arange(-1, 2)).clip(min=state.first)
        )
        state = self.advance(
            state, self.filtered(state, action), plan, Setpoint(*(x[2] for x in plan))
        )
        off = tips(*self.rig.bars(state.world.qpos))[0] - positions[2]
        down = jnp.asarray(self.down)[now.clip(max=self.horizon - 1)]
        state = state.replace(squares=state.squares + down * jnp.array([off @ off, 1]))
        error = jnp.sqrt(state.squares[0] / state.squares[1].clip(1))
        terms = self.exponents(state.errors)
        return state, Outcome(
            reward=jnp.exp(sum(terms.values())),
            terminated=jnp.linalg.norm(off) > _LOST,
            truncated=now + 1 >= self.horizon,
            success=(now + 1 >= self.horizon) & (error <= _CLOSE),
            terms=terms,
            finals={"curve_error_mm": 1e3 * error},
        )

    def observation_parts(self, state: TraceState) -> dict[str, Array]:
        return self.hand_parts(state)

    def reference_qpos(self, state: TraceState) -> Array:
        now = self._planned(state.origin, state.first + state.steps)[0]
        return self.first_qpos(state.grip, state.shift, now)

    def shown(self, replay: Replay) -> Replay:
        """Ink is left where the brush really was."""
        ends = tip_paths(self.rig, replay)[:, 0]
        frames = np.flatnonzero(ends[:, 2] < BRISTLES)
        frames = frames[:: 1 + len(frames) // 1200]
        wet = np.arange(len(ends))[:, None, None] >= frames[:, None]
        dots = np.where(wet, ends[frames] * [1, 1, 0], AWAY)
        upright = np.broadcast_to([1.0, 0, 0, 0], (*dots.shape[:2], 4))
        ink = Grains(dots, upright, (0.0016, 0.0016, 5e-4), (0.03, 0.03, 0.06))
        drawn = ends[frames[:: 1 + len(frames) // 20]]
        return following_tool(self.rig, dataclasses.replace(replay, grains=(ink,)), 0.0, drawn)


def _flower() -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 400)
    return (1 + 0.4 * np.cos(5 * angles))[:, None] * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )


def _on_paper(strokes: list[np.ndarray], width: float) -> list[np.ndarray]:
    """As the character sees them: the drawing's x is to its right, and its y towards it."""
    points = np.vstack(strokes)
    middle = (points.min(0) + points.max(0)) / 2
    size = np.ptp(points, axis=0).max()
    return [CENTRE - ((stroke - middle) * width / size)[:, ::-1] for stroke in strokes]


def _timed(strokes: list[np.ndarray], speed: float) -> tuple[np.ndarray, np.ndarray]:
    """The brush's position at each step, and whether it is down. It slows for corners."""
    legs, last = [], np.append(strokes[0][0], _UP)
    for stroke in strokes:
        over = [np.append(stroke[end], _UP) for end in (0, -1)]
        drawn = np.column_stack([stroke, np.full(len(stroke), _DOWN)])
        ways = ([last, over[0]], [over[0], drawn[0]], drawn, [drawn[-1], over[1]])
        legs += [_leg(np.array(way), speed) for way in ways]
        last = over[1]
        if sum(map(len, legs)) > _LONGEST * HZ:
            raise UserError(
                "this drawing would take over 20 minutes. Raise task.speed, or simplify it."
            )
    path = np.vstack(legs)
    return path.astype("f"), path[:, 2] < _DOWN + 1e-6


def _leg(points: np.ndarray, speed: float) -> np.ndarray:
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    fine = np.linspace(0, along[-1], 3 + int(along[-1] / 2e-4))
    points = np.column_stack([np.interp(fine, along, x) for x in points.T])
    ways = np.diff(points, axis=0) / (fine[1] + 1e-12)
    turning = np.pad(np.linalg.norm(np.diff(ways, axis=0), axis=1), 1, constant_values=1)
    times = np.cumsum(fine[1] / speed + _CORNER_SECONDS * gaussian_filter1d(turning, 3) + 1e-9)
    count = 2 + int(HZ * times[-1])
    steps = np.linspace(0, 1, count) if count > 40 else eased(np.linspace(0, 1, count))
    return np.column_stack([np.interp(steps * times[-1], times, x) for x in points.T])
