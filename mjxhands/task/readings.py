"""A task's observation as named parts, and the way back from the parts to an observation."""

import collections
import re
from collections.abc import Callable, Mapping
from typing import Any, Generic

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.task.interface import Observation, S, Task, joined
from mjxhands.task.protocols import DerivesFeatures, DescribesObservation, ability

_EVERY_PART = "all"
_WHOLE = "all of it"

Named = dict[str, Array]


class Readings(Generic[S]):
    """What sensors act on: the task's raw readings, or else the parts of its observation.

    Attributes:
        shapes: The shape of each part, under its meaning and in order.
        flat: Whether the task's observation is one vector.
    """

    def __init__(self, task: Task[S]) -> None:
        self._task = task
        state = jax.eval_shape(task.reset, jax.random.PRNGKey(0))
        self._like = jax.eval_shape(task.observe, state)
        self.flat = getattr(self._like, "ndim", None) == 1
        self._deriving = ability(task, DerivesFeatures) if self.flat else None
        described = ability(task, DescribesObservation)
        self.read: Callable[[S], Named] = self._whole_entries
        if self._deriving:
            self.read = self._deriving.readings
        elif described and self._fills_entries(shapes_in_order(described.observation_parts, state)):
            self.read = described.observation_parts
        self.shapes = shapes_in_order(self.read, state)

    def named(self, name: str, key: str) -> list[str]:
        """The meanings that have every word of `name`, which the launch key `key` gives."""
        words = _words(name) - {_EVERY_PART}
        found = [meaning for meaning in self.shapes if words <= _words(meaning)]
        if not found or not _words(name):
            listed = "; ".join(self.shapes)
            raise UserError(
                f"{key}: no part of the observation has the words of {name!r}. Join words with _, "
                f"or give {_EVERY_PART}. The parts are: {listed}"
            )
        return found

    def spread(self, values: Mapping[str, float]) -> np.ndarray:
        """For each entry of the joined parts, the value under its part's meaning, or else 0."""
        sizes = [int(np.prod(shape)) for shape in self.shapes.values()]
        return np.repeat([values.get(meaning, 0) for meaning in self.shapes], sizes)

    def split(self, vector: Array) -> Named:
        """The inverse of `joined`. A quaternion gets its unit length back."""
        return {
            meaning: x / jnp.linalg.norm(x).clip(min=1e-6) if self.is_quaternion(meaning) else x
            for meaning, x in split(vector, self.shapes).items()
        }

    def is_quaternion(self, meaning: str) -> bool:
        return self.shapes[meaning] == (4,) and "quaternion" in _words(meaning)

    def features(self, parts: Named) -> Named:
        return self._deriving.features(parts) if self._deriving else parts

    def rebuilt(self, parts: Named, clean: Observation) -> Observation:
        """An observation like `clean`, with these values of all parts. The rest of it stays."""
        if not isinstance(clean, Mapping):
            return joined(parts).reshape(clean.shape)
        entries = collections.defaultdict[str, Named](dict)
        for meaning, part in parts.items():
            entries[self._entry(meaning)][meaning] = part
        return {**clean, **{k: joined(x).reshape(clean[k].shape) for k, x in entries.items()}}

    def _whole_entries(self, state: S) -> Named:
        observation = self._task.observe(state)
        if not isinstance(observation, Mapping):
            return {_WHOLE: observation}
        return {f"{name}: {_WHOLE}": x for name, x in observation.items() if name != "critic"}

    def _entry(self, meaning: str) -> str:
        """The key of a dict observation to which a part belongs, as in "KEY: meaning"."""
        name = meaning.partition(": ")[0]
        return name if isinstance(self._like, Mapping) and name in self._like else "actor"

    def _fills_entries(self, shapes: Mapping[str, tuple[int, ...]]) -> bool:
        like = self._like if isinstance(self._like, Mapping) else {"actor": self._like}
        sizes = collections.Counter[str]()
        for meaning, shape in shapes.items():
            sizes[self._entry(meaning)] += int(np.prod(shape))
        return all(name in like and like[name].size == size for name, size in sizes.items())


def split(vector: Array, shapes: Mapping[str, tuple[int, ...]]) -> Named:
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    pieces = zip(shapes.items(), jnp.split(vector, ends[:-1]), strict=True)
    return {meaning: x.reshape(shape) for (meaning, shape), x in pieces}


def shapes_in_order(parts_of: Callable[[Any], Named], state: object) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    # Through a side effect, because JAX would sort the keys of a result.
    jax.eval_shape(
        lambda s: shapes.update({k: jnp.shape(x) for k, x in parts_of(s).items()}), state
    )
    return shapes


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))
