"""The grasp set, grown on generated objects and surroundings."""

import logging
import operator
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.files import cached_arrays, source_code
from mjxhands.hands.bones import human_hand

from . import shapes
from .networks import View, to_view, view_of
from .proposals import Proposal, crowding, propose, works_as_given
from .reaching import Placement, Reacher
from .snapping import snapped
from .sphere_hand import SphereHand
from .surface import POINTS, Surface, Touch

_SEEDS = 3  # grasps that are tried from each touch
PLACES = 40  # touches on each object
_UNTOUCHED = 0.15  # the share of those from which proposals start with no finger on the object
_DRAWN = 128  # proposals, among which those to test are picked
_CURIOSITY = 0.5  # the noise on the logarithm of their crowding, in that pick
_propose = jax.jit(propose, static_argnums=3)
_log = logging.getLogger(__name__)


def grasp_set(
    seed: np.ndarray, objects: int, nonconvex: float, proposals: int
) -> dict[str, np.ndarray]:
    """It takes minutes, so it is cached. The trials of a sweep over the networks share it."""
    recipe = seed, objects, nonconvex, proposals
    made_by = str(recipe).encode() + source_code(Path(__file__).parent)
    return cached_arrays("grasps", made_by, lambda: _made(*recipe))


def _made(
    seed: np.ndarray, objects: int, nonconvex: float, proposals: int
) -> dict[str, np.ndarray]:
    random = np.random.default_rng(seed)
    reacher = Reacher(SphereHand(human_hand()), 1.0)
    views = list[View]()
    labels, grasps, owners = [], [], []
    see, express = jax.jit(view_of), jax.jit(to_view)
    tested: list[tuple[Proposal, bool]] = []
    for scene, touch in _touches(random, objects, nonconvex):
        tested += _tested(reacher, scene, touch, proposals, random)
        found, rate = _grown(reacher, scene, touch, random)
        grasps += [express(scene, touch, points) for points in found]
        owners += [len(views)] * len(found)
        views.append(jax.device_get(see(scene, touch)))
        labels.append(rate)
    stacked = jax.tree.map(lambda *x: np.stack(x), *views)._asdict()
    if tested:
        seen, works = jax.tree.map(lambda *x: np.stack(x), *tested)
        stacked |= seen._asdict() | {"works": works.astype("f")}
    return stacked | {
        "labels": np.array(labels, "f"),
        "grasps": np.array(grasps),
        "owners": np.array(owners),
    }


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


def _tested(
    reacher: Reacher, scene: Placement, touch: Touch, count: int, random: np.random.Generator
) -> list[tuple[Proposal, bool]]:
    """Proposals, and whether each works. The less crowded ones are tested more often."""
    if not count or _exposure(scene, touch) < 0.01:
        return []
    touch = touch._replace(on=touch.on & (random.random() > _UNTOUCHED))
    key = jax.random.PRNGKey(random.integers(2**31))
    contacts, proposals = jax.device_get(_propose(scene, touch, key, _DRAWN))
    order = np.argsort(np.log1p(crowding(proposals)) + _CURIOSITY * random.normal(size=_DRAWN))
    tested = []
    for index in order[:count]:
        own, seen = jax.tree.map(operator.itemgetter(index), (contacts, proposals))
        tested.append((seen, works_as_given(own, reacher.grasp(scene, own, 1), reacher.friction)))
    return tested


@jax.jit
def _exposure(scene: Placement, touch: Touch) -> Array:
    return scene.surface.exposure(scene.surface.clearance(scene.around, scene.pose), touch)


def _touches(
    random: np.random.Generator, objects: int, nonconvex: float
) -> Iterator[tuple[Placement, Touch]]:
    for number in range(1, objects + 1):
        _log.info("testing grasps on object %d of %d", number, objects)
        hollow = nonconvex and random.random() < nonconvex
        mesh = shapes.nonconvex_object(random) if hollow else shapes.convex_object(random)
        surface = Surface.of(mesh)
        for _ in range(PLACES):
            lying = Rotation.create_group("O")[random.integers(24)]
            turn = Rotation.from_rotvec(random.normal(0, 0.25, 3) * random.integers(2)) * lying
            corners = turn.apply(mesh.vertices)
            pose = np.append([0, 0, -corners[:, 2].min()], turn.as_quat(scalar_first=True)).astype(
                "f"
            )
            scene = Placement(surface, shapes.surroundings(random, np.ptp(corners, axis=0)), pose)  # type: ignore[arg-type]
            thumb = random.integers(POINTS)
            near = np.argsort(np.linalg.norm(surface.points[1] - surface.points[1, thumb], axis=1))
            picks = ([0, 1], [thumb, near[random.integers(30)]])
            on = np.array(
                [[True, False], [False, True], [False, True], [True, True]][random.integers(4)]
            )
            yield scene, Touch(surface.points[picks], surface.normals[picks], on)  # type: ignore[arg-type]
