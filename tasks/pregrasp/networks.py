"""The score function and the grasp generator (section 4.3, Figure 4)."""

import dataclasses
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.annotations import Params
from mjxhands.learn.networks import apply
from mjxhands.learn.points import PointEncoder
from mjxhands.sim import rotations

from .fields import placed
from .proposals import SPOTS, Proposal
from .reaching import Placement
from .surface import SEEN, TIP, Touch

LATENT = 3  # dimensions
_UNIT = 0.05  # m that the networks take as 1
_KL_WEIGHT = 0.03
_PROPOSAL_SIZE = 5 * 6 + 2 * SPOTS + 2
_INPUT_NOISE = 0.15  # on a proposal in training, against learning the examples by heart


class View(NamedTuple):
    """What the networks see, along the world's axes and about the fingers that touch."""

    points: Array  # (SEEN, 3)
    normals: Array
    distances: Array  # (SEEN,) to the surroundings, from just off the surface
    groups: Array
    fingers: Array  # (2, 7) place, normal, and whether it touches


def origin_of(touch: Touch) -> Array:
    return touch.on @ touch.points / jnp.maximum(touch.on.sum(), 1)


def view_of(placement: Placement, touch: Touch) -> View:
    surface, quat, origin = placement.surface, placement.pose[3:], origin_of(touch)
    points, normals = surface.points[0, :SEEN], surface.normals[0, :SEEN]
    distances = placement.around.distance(placed(placement.pose, points + TIP * normals))
    own = rotations.rotate(quat, jnp.stack([(touch.points - origin) / _UNIT, touch.normals], 1))
    return View(
        rotations.rotate(quat, points - origin) / _UNIT,
        rotations.rotate(quat, normals),
        (distances / TIP - 1).clip(-2, 1),
        jnp.asarray(surface.groups),
        touch.on[:, None] * jnp.column_stack([own.reshape(2, 6), jnp.ones(2)]),
    )


def to_view(placement: Placement, touch: Touch, points: Array) -> Array:
    return rotations.rotate(placement.pose[3:], points - origin_of(touch)) / _UNIT


def from_view(placement: Placement, touch: Touch, points: Array) -> Array:
    return origin_of(touch) + rotations.rotate(
        rotations.inverse(placement.pose[3:]), _UNIT * points
    )


class _SceneEncoder(nn.Module):
    inputs: str

    @nn.compact
    def __call__(self, view: View) -> Array:
        shape = self.inputs != "sdf"
        features = jnp.column_stack(
            [shape * view.normals, (self.inputs != "shape") * view.distances]
        )
        points, centres = shape * view.points, view.groups[:, 0]
        apart = jnp.linalg.norm(points[centres, None] - view.fingers[:, :3], axis=-1)
        facing = features[centres, :3] @ view.fingers[:, 3:6].T
        query = jnp.hstack([view.fingers[:, 6] * jnp.exp(-apart), facing, features[centres]])
        code = PointEncoder()(jnp.tanh(points / 3) * 3, features, view.groups, query)
        return jnp.append(code, view.fingers)


def _head(outputs: int) -> nn.Module:
    return nn.Sequential([nn.Dense(64), nn.relu, nn.Dense(64), nn.relu, nn.Dense(outputs)])


@dataclasses.dataclass(frozen=True)
class Model:
    """One CVAE serves the thumb, the index finger and both, as it is told which of them touch."""

    inputs: str = "both"
    chooses: bool = False  # whether it has a network that chooses among proposed grasps

    def init(self, key: Array) -> Params:
        keys, zeros = jax.random.split(key, 5), jnp.zeros((SEEN, 3))
        view = View(zeros, zeros, zeros[:, 0], np.zeros((32, 8), int), jnp.zeros((2, 7)))  # type: ignore[arg-type]
        code, encoder = _SceneEncoder("both").init_with_output(keys[0], view)
        size = len(code)
        chooser = {"chooser": _head(1).init(keys[4], jnp.zeros(_PROPOSAL_SIZE))}
        return (chooser if self.chooses else {}) | {
            "scene": encoder,
            "score": _head(1).init(keys[1], jnp.zeros(size)),
            "encoder": _head(2 * LATENT).init(keys[2], jnp.zeros(size + 15)),
            "decoder": _head(15).init(keys[3], jnp.zeros(size + LATENT)),
        }

    def _run(self, weights: Params, name: str, outputs: int, view: View, *more: Array) -> Array:
        code = apply(_SceneEncoder(self.inputs), weights["scene"], view)
        return apply(_head(outputs), weights[name], jnp.concatenate([code, *more]))

    def score_logit(self, weights: Params, view: View) -> Array:
        """f_θ: of the share of grasps that will be feasible."""
        return self._run(weights, "score", 1, view)[0]

    def choice_logit(self, weights: Params, proposals: Proposal, key: Array | None = None) -> Array:
        """Of the chance that each proposal works as it is. Training gives a key, for noise."""
        shape, room = (
            (self.inputs != "sdf") * proposals.shape,
            (self.inputs != "shape") * proposals.room,
        )
        seen = jnp.concatenate([shape, room, proposals.held], -1)
        if key is not None:
            seen += _INPUT_NOISE * jax.random.normal(key, seen.shape)
        return apply(_head(1), weights["chooser"], seen)[..., 0]

    def generate(self, weights: Params, view: View, latent: Array) -> Array:
        """g_φ: five contacts, as the view has its points."""
        return self._run(weights, "decoder", 15, view, latent).reshape(5, 3)

    def generator_loss(self, weights: Params, view: View, grasp: Array, key: Array) -> Array:
        mean, log_variance = jnp.split(
            self._run(weights, "encoder", 2 * LATENT, view, grasp.ravel()), 2
        )
        latent = mean + jnp.exp(log_variance / 2) * jax.random.normal(key, (LATENT,))
        kl = 0.5 * jnp.sum(mean**2 + jnp.exp(log_variance) - log_variance - 1)
        return jnp.abs(self.generate(weights, view, latent) - grasp).mean() + _KL_WEIGHT * kl
