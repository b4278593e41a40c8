"""The grasping model (section 6.1): how sticks may take a shape, and whether the arm gets there."""

import dataclasses

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Params
from mjxhands.config import setting
from mjxhands.hands.arm import Arm
from mjxhands.learn.fit import Examples, SupervisedTask
from mjxhands.learn.networks import apply
from mjxhands.search.swarm import swarm_minimum
from mjxhands.sim import rotations

from ..model.rig import SHOULDER
from ..model.solids import Solids, draw_solids
from ..model.tools import DEFAULT_TURN, WIDEST
from .kinematics import leaning

# The lower stick's 2,000 orientations in an object's frame. Its y is the line between the tips.
_ANGLES = np.meshgrid(np.arange(16) * 22.5, np.arange(-90, 91, 45), np.arange(25) * 14.4)
_ROTATIONS = Rotation.from_euler("ZXY", np.stack(_ANGLES, -1).reshape(-1, 3), degrees=True)
CONFIGURATIONS = _ROTATIONS.as_quat(scalar_first=True).astype("f")
_LINES = _ROTATIONS.apply([0, 1, 0]).astype("f")
_Y = np.array([0.0, 1.0, 0.0])
_ALIGNED = np.radians(15)
_TOO_WIDE = 200  # rad of misalignment for each metre by which an object is too wide
_CUBOID = np.array([[0.15, -0.2, 0.0], [0.65, 0.3, 0.25]])  # in which the tips work


class _Network(nn.Module):
    width: int
    outputs: int

    @nn.compact
    def __call__(self, x: Array) -> Array:
        for _ in range(2):
            x = nn.tanh(nn.Dense(self.width)(x))
        return nn.Dense(self.outputs)(x)


# The paper's first has 512 units; a shape is only six numbers.
_CONFIGURATION = _Network(64, len(CONFIGURATIONS))
_REACHABILITY = _Network(256, 1)


def configuration_logits(weights: Params, solid: Solids) -> Array:
    shape = jnp.concatenate([jax.nn.one_hot(solid.shape, 3), (solid.half - 0.009) / 0.003], -1)
    return apply(_CONFIGURATION, weights["configuration"], shape)


def reachability_logit(weights: Params, wrist: Array, palm: Array) -> Array:
    """By the palm's pose and not the sticks', so that one network serves every grip and hand."""
    axes = rotations.rotate(palm[..., None, :], np.eye(3)).reshape(*palm.shape[:-1], 9)
    position = (wrist - SHOULDER) / 0.15 - np.array([2, 0, -1])
    logits = apply(_REACHABILITY, weights["reachability"], jnp.concatenate([position, axes], -1))
    return 3 * logits[..., 0]


def continuity(orientation: Array, now: Array) -> Array:
    """The logarithm of ξ in section 6.1.3."""
    return -10 * jnp.arccos(jnp.abs(orientation @ now).clip(max=1))


def misalignment(solid: Solids, line: Array) -> Array:
    """rad between the surface's normal and the tips' line through the middle; more if too wide."""
    reach, normal = solid.surface(line)
    return jnp.arccos(jnp.sum(normal * line, -1).clip(-1, 1)) + _TOO_WIDE * (
        2 * reach - WIDEST
    ).clip(0)


@dataclasses.dataclass(frozen=True)
class GraspingConfig:
    objects: int = setting(
        100, "The number of objects on which the configuration network is trained.", least=1
    )
    swarms: int = setting(
        400,
        "The number of particle swarm searches on each object, whose results are that network's "
        "labels.",
        least=1,
    )
    poses: int = setting(
        100_000, "The number of palm poses on which the reachability network is trained.", least=1
    )


class Grasping(SupervisedTask):
    Config = GraspingConfig
    metric_names = ("success", "configuration_accuracy", "reach_accuracy")
    episodes = 2000

    def init(self, key: Array) -> Params:
        return {
            "configuration": _CONFIGURATION.init(key, jnp.zeros(6)),
            "reachability": _REACHABILITY.init(key, jnp.zeros(12)),
        }

    def examples(self, key: Array) -> Examples:
        keys, config = jax.random.split(key, 3), self.config
        solids = draw_solids(keys[0], config.objects)
        searches = jax.random.split(keys[1], (config.objects, config.swarms))
        found = jax.lax.map(lambda x: jax.vmap(_searched, (None, 0))(*x), (solids, searches))
        wrist, palm, reached = _poses(keys[2], config.poses)
        return solids._asdict() | {"found": found, "wrist": wrist, "palm": palm, "reached": reached}

    def losses(
        self, weights: Params, examples: Examples, key: Array, batch: int
    ) -> dict[str, Array]:
        rows = jax.random.randint(key, (max(1, batch // 16),), 0, len(examples["shape"]))
        logits = configuration_logits(
            weights, Solids(examples["shape"], examples["half"]).take(rows)
        )
        chances = jnp.take_along_axis(nn.log_softmax(logits), examples["found"][rows], 1)
        rows = jax.random.randint(key, (batch,), 0, len(examples["wrist"]))
        logit = reachability_logit(weights, examples["wrist"][rows], examples["palm"][rows])
        reach = optax.sigmoid_binary_cross_entropy(logit, examples["reached"][rows])
        return {"configuration": -chances.mean(), "reachability": reach.mean()}

    def measure(self, weights: Params, key: Array, count: int) -> dict[str, float]:
        """The share of an object's ten best within 15° of the normals, and of poses told right."""
        solids = draw_solids(key, count)
        best = jax.lax.top_k(configuration_logits(weights, solids), 10)[1]
        aligned = jax.vmap(misalignment)(solids, jnp.asarray(_LINES)[best]) < _ALIGNED
        wrist, palm, reached = _poses(jax.random.fold_in(key, 1), count)
        right = (reachability_logit(weights, wrist, palm) > 0) == reached
        figures = (aligned[:, 0] & right, aligned, right)
        return {name: float(x.mean()) for name, x in zip(self.metric_names, figures, strict=True)}


def _searched(solid: Solids, key: Array) -> Array:
    """The configuration nearest to what a swarm finds around a random one."""
    keys = jax.random.split(key, 3)
    origin = jax.random.normal(keys[0], (4,))

    def turned(rotvec: Array) -> Array:
        return rotations.multiply(origin / jnp.linalg.norm(origin), rotations.from_rotvec(rotvec))

    def cost(rotvec: Array) -> Array:
        return misalignment(solid, rotations.rotate(turned(rotvec), _Y))

    best = swarm_minimum(cost, keys[1], 0.4 * jax.random.normal(keys[2], (10, 3)), 12)
    return jnp.argmax(jnp.abs(CONFIGURATIONS @ turned(best)))


def _poses(key: Array, count: int) -> tuple[Array, Array, Array]:
    """Of a palm whose sticks point more or less down into the cuboid, and whether IK reaches it."""
    keys = jax.random.split(key, 3)
    draws = jax.random.uniform(keys[0], (count, 5))
    tilt = rotations.from_rotvec(0.5 * jax.random.normal(keys[1], (count, 3)))
    stick = rotations.multiply(leaning(2.4 * (2 * draws[:, 3] - 1), 0.0), tilt)
    palm = rotations.multiply(stick, rotations.inverse(DEFAULT_TURN))
    tips = (1 + draws[:, 4:]) * np.array([0.09, -0.02, 0.0]) + np.array([0, 0.03, 0.18])
    tips += 0.03 * jax.random.normal(keys[2], (count, 3))
    wrist = _CUBOID[0] + draws[:, :3] * np.diff(_CUBOID, axis=0) - rotations.rotate(palm, tips)
    return wrist, palm, Arm().easiest(wrist - SHOULDER, palm)[1] > 0
