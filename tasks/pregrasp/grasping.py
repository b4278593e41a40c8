"""Grasps for the end of a push: the generator's as they are, and moved to exposed points."""

import operator
from typing import Literal, NamedTuple

import jax
import numpy as np
from jax import Array

from mjxhands.annotations import Params

from .networks import LATENT, Model, from_view, view_of
from .proposals import as_given, crowding, propose, works_as_given
from .reaching import ContactTargets, Grasp, Placement, Reacher
from .snapping import snapped
from .surface import Touch

Generator = Literal["chooser", "cvae", "prior"]

GRASPS = 20  # drawn from the generator at the end of each path
_PROPOSALS = 2048  # among which they are chosen
_IK_TRIES = 6  # for a grasp that has been moved to exposed points


class Grasps(NamedTuple):
    raw: list[Grasp]  # those of the generator's that work as they are
    moved: list[Grasp]  # all of the generator's, once moved to exposed points


class Grasper:
    def __init__(
        self, reacher: Reacher, model: Model, weights: Params, generator: Generator
    ) -> None:
        self.reacher, self.model, self.weights, self.generator = reacher, model, weights, generator
        self.generate = jax.jit(self._decoded if generator == "cvae" else self._chosen)

    def grasps(self, scene: Placement, touch: Touch, random: np.random.Generator) -> Grasps:
        """Eq. 4, and the test of section 3 on each."""
        drawn = jax.device_get(
            self.generate(scene, touch, jax.random.PRNGKey(random.integers(2**31)))
        )
        found = Grasps([], [])
        for index in range(GRASPS):
            contacts = jax.tree.map(operator.itemgetter(index), drawn)
            grasp = self.reacher.grasp(scene, contacts, tries=1)
            if works_as_given(contacts, grasp, self.reacher.friction):
                found.raw.append(grasp)
            moved = snapped(scene, touch, contacts.points, np.float32(1))
            found.moved.append(self.reacher.grasp(scene, moved, _IK_TRIES))
        return found

    def _chosen(self, scene: Placement, touch: Touch, key: Array) -> ContactTargets:
        contacts, proposals = propose(scene, touch, key, _PROPOSALS)
        if self.generator == "prior":
            merits = -crowding(proposals)
        else:
            merits = self.model.choice_logit(self.weights, proposals)
        best = jax.lax.top_k(merits, GRASPS)[1]
        return jax.tree.map(operator.itemgetter(best), contacts)

    def _decoded(self, scene: Placement, touch: Touch, key: Array) -> ContactTargets:
        view = view_of(scene, touch)

        def decoded(latent: Array) -> ContactTargets:
            made = self.model.generate(self.weights, view, latent)
            return as_given(scene, touch, from_view(scene, touch, made))

        return jax.vmap(decoded)(jax.random.normal(key, (GRASPS, LATENT)))
