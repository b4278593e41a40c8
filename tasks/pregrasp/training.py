"""The networks' fit to the grasp set."""

import dataclasses
import math
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from mjxhands.annotations import Params
from mjxhands.config import setting
from mjxhands.learn.fit import Examples, SupervisedTask

from .grasp_set import PLACES, grasp_set
from .networks import LATENT, Model, View
from .proposals import Proposal, crowding

_CHOOSER_BATCHES = 4  # its examples cost little, so it takes so many times more


@dataclasses.dataclass(frozen=True)
class NetworksConfig:
    objects: int = setting(
        60,
        "The number of generated objects to train on, each of which is put in 40 surroundings.",
        least=1,
    )
    inputs: Literal["both", "shape", "sdf"] = setting(
        "both",
        "What the encoder sees: the object's shape, the signed distances to its surroundings, or "
        "both (section 5.4).",
    )
    nonconvex: float = setting(
        0.0, "The share of the generated objects that are not convex.", least=0, most=1
    )
    proposals: int = setting(
        0,
        "The number of proposed grasps that are tested from each touch, to train the network that "
        "chooses among proposals. With 0 there is no such network.",
        least=0,
    )


class Networks(SupervisedTask):
    Config = NetworksConfig
    episodes = 400
    metric_names = (
        "success",
        "score_error",
        "constant_error",
        "contact_error_mm",
        "chosen_rate",
        "prior_rate",
    )

    def __init__(self, config: NetworksConfig) -> None:
        self.config, self.model = config, Model(config.inputs, chooses=config.proposals > 0)

    def init(self, key: Array) -> Params:
        return self.model.init(key)

    def examples(self, key: Array, objects: int | None = None) -> Examples:
        config = self.config
        counts = objects or config.objects, config.nonconvex, config.proposals
        return grasp_set(np.asarray(key), *counts)

    def losses(
        self, weights: Params, examples: Examples, key: Array, batch: int
    ) -> dict[str, Array]:
        keys = jax.random.split(key, 4)
        rows = jax.random.randint(keys[0], (batch,), 0, len(examples["labels"]))
        picks = jax.random.randint(keys[1], (batch,), 0, len(examples["owners"]))
        # Turning a scene about the vertical changes nothing.
        angles = jax.random.uniform(keys[2], (batch,), maxval=2 * np.pi)
        views = jax.vmap(_turned_view)(_views(examples, rows), angles)
        logits = jax.vmap(self.model.score_logit, (None, 0))(weights, views)
        views = jax.vmap(_turned_view)(_views(examples, examples["owners"][picks]), angles)
        grasps = jax.vmap(_turned)(examples["grasps"][picks], angles)
        generator = jax.vmap(self.model.generator_loss, (None, 0, 0, 0))
        return self._chooser_loss(weights, examples, jax.random.fold_in(key, 1), batch) | {
            "score": optax.sigmoid_binary_cross_entropy(logits, examples["labels"][rows]).mean(),
            "generator": generator(weights, views, grasps, jax.random.split(keys[3], batch)).mean(),
        }

    def _chooser_loss(
        self, weights: Params, examples: Examples, key: Array, batch: int
    ) -> dict[str, Array]:
        if not self.model.chooses:
            return {}
        row_key, noise_key = jax.random.split(key)
        rows = jax.random.randint(row_key, (_CHOOSER_BATCHES * batch,), 0, len(examples["works"]))
        logits = self.model.choice_logit(weights, _proposals(examples, rows), noise_key)
        return {
            "chooser": optax.sigmoid_binary_cross_entropy(logits, examples["works"][rows]).mean()
        }

    def measure(self, weights: Params, key: Array, count: int) -> dict[str, float]:
        """`success` is the share of touches of which the score tells whether most grasps work."""
        new = self.examples(key, math.ceil(count / PLACES))
        labels, views = new["labels"], _views(new, slice(None))
        scores = jax.nn.sigmoid(jax.vmap(self.model.score_logit, (None, 0))(weights, views))
        many = jax.vmap(jax.vmap(self.model.generate, (None, None, 0)), (None, 0, None))
        made = many(weights, _views(new, new["owners"]), jax.random.normal(key, (20, LATENT)))
        errors = 50 * jnp.linalg.norm(made - new["grasps"][:, None], axis=-1).mean(-1).min(1)
        figures = (
            (scores > 0.5) == (labels > 0.5),
            np.abs(scores - labels),
            np.abs(labels - labels.mean()),
            errors,
        )
        figures += self._choices(weights, new)
        return {name: float(x.mean()) for name, x in zip(self.metric_names, figures, strict=True)}

    def _choices(self, weights: Params, new: Examples) -> tuple[np.ndarray, ...]:
        """Whether the proposals work: the network's best tenth, and the geometric prior's."""
        if not self.model.chooses or "works" not in new:
            return np.zeros(1), np.zeros(1)
        proposals, count = _proposals(new, slice(None)), math.ceil(len(new["works"]) / 10)
        costs = -self.model.choice_logit(weights, proposals), crowding(proposals)
        return tuple(new["works"][np.argsort(cost)[:count]] for cost in costs)


def _views(examples: Examples, rows: Array | slice) -> View:
    return View(*(examples[name][rows] for name in View._fields))


def _proposals(examples: Examples, rows: Array | slice) -> Proposal:
    return Proposal(*(examples[name][rows] for name in Proposal._fields))


def _turned(vectors: Array, angle: Array) -> Array:
    cosine, sine = jnp.cos(angle), jnp.sin(angle)
    return vectors @ jnp.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])


def _turned_view(view: View, angle: Array) -> View:
    fingers = view.fingers.at[:, :6].set(
        _turned(view.fingers[:, :6].reshape(2, 2, 3), angle).reshape(2, 6)
    )
    return view._replace(
        points=_turned(view.points, angle), normals=_turned(view.normals, angle), fingers=fingers
    )
