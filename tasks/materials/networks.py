"""Our actors. They see what the paper's sees, and learn from far fewer samples."""

from collections.abc import Mapping

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.learn.networks import Actor, Gaussian
from mjxhands.particles.maps import CENTRES, SIZE

BOWL = 50.0  # the goal's map is 1 less the squared distance over this
_GAIN = 3.0  # the queries are sharp, and must learn faster than a weight
_COARSE = CENTRES.reshape(-1, 2).mean(1)
_X, _Y = (grid.ravel() for grid in np.meshgrid(_COARSE, _COARSE, indexing="ij"))
# As matrices: the mean of each four cells, and the point from which a bowl's sides fall.
_POOL = np.repeat(np.eye(SIZE // 2, dtype=np.float32), 2, 0) / 2
_SUMMIT = (np.stack([_X, _Y], 1) * BOWL / (2 * _X @ _X)).astype(np.float32)


def pooled(maps: Array) -> Array:
    """(…, 32, 32) to (…, 256)."""
    rows = maps[..., ::2, :] + maps[..., 1::2, :]
    return (rows @ _POOL / 2).reshape(*maps.shape[:-2], -1)


class PolarActor(nn.Module):
    """Attends to the material by each cell's place about the goal, and acts in that frame too.

    It is CoordConv with one-cell filters and polar coordinates, pooled by a soft maximum
    (Levine et al. 2016). Without a goal's map, the goal is the middle of the table.
    """

    head: Actor
    in_tool_frame: bool
    has_goal: bool
    heads: int = 24

    @nn.compact
    def __call__(self, observation: Mapping[str, Array]) -> Gaussian:
        maps, tool = pooled(observation["maps"]), observation["tool"]
        position, yaw, velocity = 4 * tool[..., :2], tool[..., 3:7:2], tool[..., 7:9]
        facing = yaw * 0 + np.array([1.0, 0.0], np.float32) if self.in_tool_frame else yaw
        if self.in_tool_frame:
            goal = _within(-position, yaw)
            position = 0 * position
            velocity = _within(velocity, yaw)
        else:
            goal = 0 * position
        if self.has_goal:
            goal = maps[..., 1, :] @ _SUMMIT
        out = _length(position - goal)
        radial = (position - goal + 0.02 * facing) / _length(position - goal + 0.02 * facing)

        x, y = _X - goal[..., :1], _Y - goal[..., 1:]
        along = radial[..., :1] * x + radial[..., 1:] * y
        across = radial[..., :1] * y - radial[..., 1:] * x
        distance = jnp.sqrt(x * x + y * y + 0.01)
        cosine, sine = along / distance, across / distance
        density = jnp.log(maps[..., 0, :] + 1e-4)
        cells = [along, across, distance, cosine, sine, jnp.abs(across), jnp.abs(along - out)]
        behind = jnp.tanh(4 * (along - out))
        lane = jnp.tanh(4 * (1.1 - jnp.abs(across)))
        cells += [density, behind, lane, distance.clip(max=1.5)] + [maps[..., 1, :]] * (
            not self.has_goal
        )
        features = jnp.stack(cells, -2)
        queries = self.param("queries", _first_queries, (self.heads, len(cells)))
        logits = jnp.einsum("hf,...fc->...hc", _GAIN * queries, features)
        logits += -30 * (maps[..., :1, :] < 1e-4)
        top = jax.lax.stop_gradient(logits.max(-1, keepdims=True))
        weights = jnp.exp(logits - top)
        total = weights.sum(-1, keepdims=True)
        means = jnp.einsum("...hc,...fc->...hf", weights, features[..., :3, :]) / total
        sizes = (top + jnp.log(total)) / _GAIN / 2

        blade = _within(facing, radial)
        doubled = [blade[..., :1] ** 2 - blade[..., 1:] ** 2, 2 * blade[..., :1] * blade[..., 1:]]
        seen = jnp.concatenate([means, sizes.clip(-6, 6)], -1).reshape(*tool.shape[:-1], -1)
        own = [out, blade, *doubled, _within(velocity, radial), tool[..., 2:7], tool[..., 9:]]
        wanted = self.head(jnp.concatenate([seen / 2, *own, 4 * tool[..., 2:3]], -1))
        move = _within(wanted.mean[..., :2], radial * np.array([1.0, -1.0], np.float32))
        return wanted.replace(mean=jnp.concatenate([move, wanted.mean[..., 2:]], -1))


def _first_queries(key: Array, shape: tuple[int, int]) -> Array:
    """Some look for the material's edge in a direction, and some for what is far out in one.

    The last four look behind the blade and in front of it.
    """
    half = shape[0] // 2 - 2
    angles = np.arange(half) * 2 * np.pi / half
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    queries = np.zeros(shape)
    queries[:half, :2] = directions
    queries[half:-4, 3:5] = 2.5 * directions
    queries[half:-4, 2] = 0.6
    queries[-4:, [0, 8, 9]] = [[0, 1, 1], [-1, 2, 1], [0, -1, 1], [1, -2, 1]]
    queries[:, 7] = 0.33
    return jnp.asarray(queries, jnp.float32)


def _within(vectors: Array, axis: Array) -> Array:
    """In the frame whose x is this unit vector."""
    x, y, cosine, sine = vectors[..., :1], vectors[..., 1:], axis[..., :1], axis[..., 1:]
    return jnp.concatenate([cosine * x + sine * y, cosine * y - sine * x], -1)


def _length(vectors: Array) -> Array:
    return jnp.sqrt(jnp.sum(vectors**2, -1, keepdims=True) + 1e-8)


class FlatActor(nn.Module):
    """Reads the middle of the maps with dense layers alone."""

    head: Actor

    def __call__(self, observation: Mapping[str, Array]) -> Gaussian:
        tool = observation["tool"]
        middle = observation["maps"][..., 4:-4:2, 8:-8:2].reshape(*tool.shape[:-1], -1)
        return self.head(jnp.concatenate([middle / 2, 3 * tool], -1))
