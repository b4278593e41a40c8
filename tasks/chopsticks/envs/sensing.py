"""How an object is seen: exactly, or as by a camera, with bias, noise and delay."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from mjxhands.config import setting

from ..model.rig import HZ


@dataclasses.dataclass(frozen=True)
class CameraConfig:
    bias: float = setting(
        0.0,
        "The distance in metres by which each object always seems out of place, in a random "
        "direction of its own.",
        least=0,
        most=0.02,
    )
    noise: float = setting(
        0.0,
        "The standard deviation in metres of each coordinate of each reading.",
        least=0,
        most=0.02,
    )
    delay: float = setting(
        0.0, "The age in seconds of a reading when the policy gets it.", least=0, most=0.5
    )

    @property
    def exact(self) -> bool:
        return not (self.bias or self.noise or self.delay)


class Offsets(NamedTuple):
    """Vectors in m. Each is zero in the phases in which it does not matter."""

    taking: Array  # from where the tips are headed to the object
    path: Array  # from the carried object to its path
    held: Array  # from the tips to the carried object


class Camera(NamedTuple):
    """A reading is compared with the tips and the plan of its own moment, and then it waits."""

    biases: Array  # (objects, 3) m
    waiting: Offsets  # (steps of delay + 1, 3), the oldest first

    @property
    def offsets(self) -> Offsets:
        return Offsets(*(queue[0] for queue in self.waiting))

    def read(self, config: CameraConfig, key: Array, positions: Array) -> Array:
        """Where the objects at `positions` (objects, 3) seem to be."""
        return positions + self.biases + config.noise * jax.random.normal(key, positions.shape)

    def after(self, newest: Offsets) -> "Camera":
        pairs = zip(self.waiting, newest, strict=True)
        return self._replace(waiting=Offsets(*(jnp.vstack([old[1:], new]) for old, new in pairs)))


def new_camera(config: CameraConfig, key: Array, objects: int) -> Camera | None:
    """None if objects are seen exactly."""
    if config.exact:
        return None
    directions = jax.random.normal(key, (objects, 3))
    directions /= jnp.linalg.norm(directions, axis=1, keepdims=True)
    empty = jnp.zeros((round(config.delay * HZ) + 1, 3))
    return Camera(config.bias * directions, Offsets(empty, empty, empty))
