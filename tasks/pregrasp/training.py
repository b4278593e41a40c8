"""The grasp set, grown on generated objects and surroundings, and both networks' fit to it."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Params
from mjxhands.config import setting
from mjxhands.hands.bones import human_hand
from mjxhands.learn.fit import Examples, SupervisedTask

from .fields import Surroundings
from .networks import LATENT, Model, View, to_view, view_of
from .reaching import Placement, Reacher
from .scenery import primitive
from .snapping import snapped
from .sphere_hand import SphereHand
from .surface import POINTS, Surface, Touch

_SEEDS = 3  # grasps that are tried from each touch
_PLACES = 40  # touches on each object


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


class Networks(SupervisedTask):
    Config = NetworksConfig
    episodes = 400
    metric_names = ("success", "score_error", "constant_error", "contact_error_mm")

    def __init__(self, config: NetworksConfig) -> None:
        self.config, self.model = config, Model(config.inputs)

    def init(self, key: Array) -> Params:
        return self.model.init(key)

    def examples(self, key: Array, objects: int | None = None) -> Examples:
        random = np.random.default_rng(np.asarray(key))
        reacher = Reacher(SphereHand(human_hand()), 1.0)
        views = list[View]()
        labels, grasps, owners = [], [], []
        see, express = jax.jit(view_of), jax.jit(to_view)
        for scene, touch in _touches(random, objects or self.config.objects):
            found, rate = _grown(reacher, scene, touch, random)
            grasps += [express(scene, touch, points) for points in found]
            owners += [len(views)] * len(found)
            views.append(jax.device_get(see(scene, touch)))
            labels.append(rate)
        stacked = jax.tree.map(lambda *x: np.stack(x), *views)._asdict()
        return stacked | {
            "labels": np.array(labels, "f"),
            "grasps": np.array(grasps),
            "owners": np.array(owners),
        }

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
        return {
            "score": optax.sigmoid_binary_cross_entropy(logits, examples["labels"][rows]).mean(),
            "generator": generator(weights, views, grasps, jax.random.split(keys[3], batch)).mean(),
        }

    def measure(self, weights: Params, key: Array, count: int) -> dict[str, float]:
        """`success` is the share of touches of which the score tells whether most grasps work."""
        new = self.examples(key, math.ceil(count / _PLACES))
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
        return {name: float(x.mean()) for name, x in zip(self.metric_names, figures, strict=True)}


def _views(examples: Examples, rows: Array | slice) -> View:
    return View(*(examples[name][rows] for name in View._fields))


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


def _grown(
    reacher: Reacher, scene: Placement, touch: Touch, random: np.random.Generator
) -> tuple[list[Array], float]:
    """Feasible grasps, and the share of seeds that were. Each one found is perturbed in turn."""
    found, surface = [], scene.surface

    def attempt(guess: Array | np.ndarray, trust: float) -> bool:
        contacts = snapped(scene, touch, guess.astype("f"), np.float32(trust))
        grasp = reacher.grasp(scene, contacts, tries=1)
        found.extend([grasp.points] * bool(grasp.feasible))
        return bool(grasp.feasible)

    if _exposure(scene, touch) < 0.01:
        return [], 0.0
    seeds = surface.points[[0, 1, 1, 1, 1]][:, random.integers(POINTS, size=_SEEDS)].swapaxes(0, 1)
    rate = np.mean([attempt(seed, 0.3) for seed in seeds])
    for _ in range(_SEEDS - 1 if found else 0):
        attempt(found[random.integers(len(found))] + random.normal(0, 0.012, (5, 3)), 3.0)
    return found, float(rate)


@jax.jit
def _exposure(scene: Placement, touch: Touch) -> Array:
    return scene.surface.exposure(scene.surface.clearance(scene.around, scene.pose), touch)


def _touches(random: np.random.Generator, objects: int) -> Iterator[tuple[Placement, Touch]]:
    for _ in range(objects):
        size = np.exp(random.uniform(np.log([0.02, 0.03, 0.004]), np.log([0.25, 0.35, 0.15])))
        mesh = primitive(random.choice(["box", "box", "cylinder", "sphere", "dish"]), size)
        surface = Surface.of(mesh)
        for _ in range(_PLACES):
            lying = Rotation.create_group("O")[random.integers(24)]
            turn = Rotation.from_rotvec(random.normal(0, 0.25, 3) * random.integers(2)) * lying
            corners = turn.apply(mesh.vertices)
            pose = np.append([0, 0, -corners[:, 2].min()], turn.as_quat(scalar_first=True)).astype(
                "f"
            )
            scene = Placement(surface, _surroundings(random, np.ptp(corners, axis=0)), pose)  # type: ignore[arg-type]
            thumb = random.integers(POINTS)
            near = np.argsort(np.linalg.norm(surface.points[1] - surface.points[1, thumb], axis=1))
            picks = ([0, 1], [thumb, near[random.integers(30)]])
            on = np.array(
                [[True, False], [False, True], [False, True], [True, True]][random.integers(4)]
            )
            yield scene, Touch(surface.points[picks], surface.normals[picks], on)  # type: ignore[arg-type]


def _surroundings(random: np.random.Generator, extents: np.ndarray) -> Surroundings:
    """A floor that may end under the object, and neighbours of any height at some of its sides."""
    edge = extents[0] * random.uniform(-0.8, 0.1)
    boxes = [([edge + 0.5, 0, -0.015], np.eye(3), [0.5, 0.5, 0.015])]
    for way in np.array([[1.0, 0, 0], [0, 1, 0], [0, -1, 0]])[random.random(3) < 0.4]:
        height = extents[2] * random.uniform(0.3, 1.3)
        at = way * (extents / 2 + 0.2 + random.exponential(0.01)) + [0, 0, height / 2]
        at[0] += (way[0] == 0) * (edge + 0.2)
        boxes.append((at, np.eye(3), [0.2, 0.2, height / 2]))
    return Surroundings.of_boxes(boxes)
