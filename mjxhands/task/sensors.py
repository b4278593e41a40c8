"""Give any task's policy the senses of a robot: noisy, late and few, with a memory of the past."""

import dataclasses
import logging
import math
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import check_range, setting
from mjxhands.errors import UserError
from mjxhands.task.interface import Observation, Outcome, S, Task, joined
from mjxhands.task.randomise import Range
from mjxhands.task.readings import Named, Readings, shapes_in_order, split
from mjxhands.task.wrapper import OWN_STREAMS, Remembering

_LONGEST_DELAY = 1.0  # s
_STREAM = OWN_STREAMS + 100  # of random numbers
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class SensorsConfig:
    noise: Mapping[str, float] = setting(
        {},
        "For parts of the observation, the standard deviation of a noise that is new in each step, "
        "as in sensors.noise.joint_angles=0.01.",
        least=0,
    )
    bias: Mapping[str, float] = setting(
        {},
        "For parts of the observation, the standard deviation of an error that lasts for an "
        "episode.",
        least=0,
    )
    delay: Mapping[str, Range] = setting(
        {},
        "For parts of the observation, the seconds by which they are late, or a range [low, high] "
        "from which each episode draws them.",
        least=0,
        most=_LONGEST_DELAY,
    )
    action_delay: Range = setting(
        (0.0,),
        "The seconds by which actions take effect late, or a range [low, high] from which each "
        "episode draws them.",
        least=0,
        most=_LONGEST_DELAY,
    )
    history: int = setting(
        0, "The number of past steps that the actor sees beside the present.", least=0, most=64
    )
    critic_only: tuple[str, ...] = setting(
        (), "The parts of the observation that the critic sees and the actor does not."
    )

    def __post_init__(self) -> None:
        check_range("sensors.action_delay", self.action_delay)
        for name, seconds in self.delay.items():
            check_range(f"sensors.delay.{name}", seconds)

    @property
    def asymmetric(self) -> bool:
        """Whether the actor and the critic have inputs of their own."""
        return bool(self.history or self.critic_only)

    @property
    def flawed(self) -> bool:
        return bool(self.noise or self.bias or self.delay or any(self.action_delay))

    @property
    def flawless(self) -> "SensorsConfig":
        """The same inputs with no noise or delay, for a robot that brings its own."""
        return SensorsConfig(history=self.history, critic_only=self.critic_only)


class Sensed(Remembering[S]):
    """A task as its sensors show it.

    With noise and delay alone, the observation keeps its form, so the task's policies still fit.
    Otherwise it is a dict. Its `critic` is the task's own observation. Its `actor` is one vector
    with the latest step first; where the task's observation is no vector, `actor` has that form,
    and `past` has the earlier steps side by side along the last axis.
    """

    memory_name = "sensors"

    def __init__(self, task: Task[S], config: SensorsConfig) -> None:
        super().__init__(task)
        self.sensors, self.parts = config, Readings(task)
        self._noise = self._deviations(config.noise, "noise")
        self._bias = self._deviations(config.bias, "bias")
        groups = {
            meaning: number
            for number, name in enumerate(config.delay, 1)
            for meaning in self._named(name, "delay")
        }
        self._groups = self.parts.spread(groups).astype(int)  # each shares one drawn delay
        self._hidden = {m for name in config.critic_only for m in self._named(name, "critic_only")}
        if self._hidden == set(self.parts.shapes):
            raise UserError("sensors.critic_only leaves the actor nothing to see")

    def _named(self, name: str, key: str) -> list[str]:
        meanings = self.parts.named(name, f"sensors.{key}")
        _log.info("sensors.%s: %s stands for %s", key, name, "; ".join(meanings))
        return meanings

    def _deviations(self, given: Mapping[str, float], key: str) -> np.ndarray:
        # A quaternion's entries move by half of the angle.
        return self.parts.spread(
            {
                meaning: deviation / 2 if self.parts.is_quaternion(meaning) else deviation
                for name, deviation in given.items()
                for meaning in self._named(name, key)
            }
        )

    def first_memory(self, key: Array, state: S) -> Named:
        """As if the world had stood still before the episode, under zero actions."""
        config, memory = self.sensors, {}
        own, *keys = jax.random.split(jax.random.fold_in(key, _STREAM), 4)
        now = joined(self.parts.read(state))
        if config.noise:
            memory["key"] = own
        if config.bias:
            memory["bias"] = self._bias * jax.random.normal(keys[0], now.shape)
        if config.delay:
            ranges = [(0.0,), *config.delay.values()]
            memory["delays"] = self._drawn_steps(keys[1], ranges)
            memory["readings"] = jnp.tile(now, (self._rows(ranges), 1))
        if any(config.action_delay):
            memory["action_delay"] = self._drawn_steps(keys[2], [config.action_delay])
            memory["actions"] = jnp.zeros((self._rows([config.action_delay]), self.action_size))
        memory, frame = self._sensed(memory, now)
        return memory | {"frames": jnp.tile(frame, (1 + config.history, 1))}

    def remembering_step(self, memory: Named, state: S, action: Array) -> tuple[Named, S, Outcome]:
        if "actions" in memory:
            memory = memory | {"actions": _shifted(memory["actions"], action)}
            action = _late(memory["actions"], memory["action_delay"])
        state, outcome = self.inner.step(state, action)
        memory, frame = self._sensed(memory, joined(self.parts.read(state)))
        return memory | {"frames": _shifted(memory["frames"], frame)}, state, outcome

    def _drawn_steps(self, key: Array, ranges: list[Range]) -> Array:
        low, high = np.array([(x[0], x[-1]) for x in ranges]).T / self.physics.dt
        return jax.random.uniform(key, low.shape, minval=low, maxval=high)

    def _rows(self, ranges: list[Range]) -> int:
        return 1 + math.ceil(max(x[-1] for x in ranges) / self.physics.dt)

    def _sensed(self, memory: Named, now: Array) -> tuple[Named, Array]:
        """The new memory, and the frame of the readings as the sensors give them."""
        if "readings" in memory:
            memory = memory | {"readings": _shifted(memory["readings"], now)}
            now = _late(memory["readings"], memory["delays"][self._groups])
        if "bias" in memory:
            now += memory["bias"]
        if "key" in memory:
            later, key = jax.random.split(memory["key"])
            memory, noisy = memory | {"key": later}, np.flatnonzero(self._noise)
            now = now.at[noisy].add(self._noise[noisy] * jax.random.normal(key, noisy.shape))
        return memory, self.frame(now)

    def frame(self, readings: Array) -> Array:
        """What the history keeps of joined readings. For a vector, that is the actor's inputs."""
        return joined(self._visible(readings)) if self.parts.flat else readings

    def observe(self, state: S) -> Observation:
        return self.arranged(self.memory_of(state)["frames"], self.inner.observe(state))

    def arranged(self, frames: Array, clean: Observation) -> Observation:
        """The observation, from frames with the latest first, and the task's own."""
        if self.parts.flat:
            seen = frames.ravel()
            return {"actor": seen, "critic": clean} if self.sensors.asymmetric else seen
        if not self.sensors.asymmetric:
            return self.parts.rebuilt(self.parts.split(frames[0]), clean)
        now, *past = (self.parts.rebuilt(self._blanked(frame), clean) for frame in frames)
        earlier = {"past": jax.tree.map(lambda *x: jnp.concatenate(x, -1), *past)} if past else {}
        return {"actor": now, "critic": clean} | earlier

    def _visible(self, frame: Array) -> Named:
        parts = self.parts.split(frame).items()
        return self.parts.features({m: x for m, x in parts if m not in self._hidden})

    def _blanked(self, frame: Array) -> Named:
        parts = self.parts.split(frame).items()
        return {m: jnp.zeros_like(x) if m in self._hidden else x for m, x in parts}

    def observation_parts(self, state: S) -> Named:
        frames = self.memory_of(state)["frames"]
        if self.parts.flat:
            shapes = shapes_in_order(self._visible, jnp.zeros(len(self._noise)))
            parts = split(frames[0], shapes)
            for steps, frame in enumerate(frames[1:], 1):
                ago = f"{steps} steps" if steps > 1 else "a step"
                parts[f"all of those, {ago} ago"] = frame
        else:
            parts = self._blanked(frames[0])
        if not self.sensors.asymmetric:
            return parts
        return {("actor_" if ": " in m else "actor: ") + m: part for m, part in parts.items()}


def with_sensors(task: Task[S], config: SensorsConfig) -> Task[S]:
    return Sensed(task, config) if config.flawed or config.asymmetric else task


def _shifted(rows: Array, latest: Array) -> Array:
    return jnp.concatenate([latest[None], rows[:-1]])


def _late(rows: Array, steps: Array) -> Array:
    """Each column as it was so many steps ago. Between two rows it is interpolated."""
    weights = (1 - jnp.abs(jnp.arange(len(rows))[:, None] - steps)).clip(min=0)
    return jnp.sum(weights * rows, 0)
