"""From the generator's guess at five contacts to points that fingers can really take."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .reaching import ContactTargets, Placement
from .surface import EXPOSED, Touch

# How firmly each digit, from the thumb on, is drawn to its point and to the surface.
_PULLS = np.array([0.12, 0.02, 0.06, 0.02, 0.005])
_HELD_PULL = 0.3  # for one that is on the object already
_TOUCHES = np.array([1, 1, 1, 0.6, 0.02])
_MOST_ASIDE = 0.02  # m from the pinching pair to another finger's point
_NEIGHBOURHOOD = 0.02  # m around a pair, in which the other fingers need room
_ROOM_MERIT = 5  # of a pair whose whole neighbourhood is exposed
_GUESS_LENGTH = 0.03  # m from the guess that cost a merit of 1, at a trust of 1
_BLOCKED_LENGTH = 0.001  # m of overlap with the surroundings that do


@jax.jit
def snapped(placement: Placement, touch: Touch, guess: Array, trust: Array) -> ContactTargets:
    """Contacts near a guess of five. The thumb and middle finger take an exposed pair."""
    surface, sides = placement.surface, np.array([0, 1, 1, 1, 1])
    pair = _pair_merits(placement, touch, guess, trust).argmax()
    points, normals = surface.points[sides, pair], surface.normals[sides, pair]
    aside = (guess - guess[2]).at[0].set(0)
    aside -= normals * jnp.sum(aside * normals, -1, keepdims=True)
    points += aside.clip(-_MOST_ASIDE, _MOST_ASIDE)
    held, padding = jnp.pad(touch.on, (0, 3)), ((0, 3), (0, 0))
    return ContactTargets(
        jnp.where(held[:, None], jnp.pad(touch.points, padding), points),
        jnp.where(held[:, None], jnp.pad(touch.normals, padding), normals),
        pull=jnp.where(held, _HELD_PULL, _PULLS),
        touch=jnp.asarray(_TOUCHES),
    )


def _pair_merits(placement: Placement, touch: Touch, guess: Array, trust: Array) -> Array:
    """For each pair of opposite points: is it good, exposed, and near the guess?"""
    surface = placement.surface
    clearance = surface.clearance(placement.around, placement.pose)
    merit = jnp.log(surface.quality * surface.nearness(touch) + 1e-4)
    merit += (clearance / _BLOCKED_LENGTH).clip(max=0)
    # A pair at the rim of what is exposed leaves the fingers no room.
    apart = jnp.sum((surface.points[0, :, None] - surface.points[0]) ** 2, -1)
    same_face = surface.normals[0] @ surface.normals[0].T > 0.5
    beside = jnp.exp(-apart / _NEIGHBOURHOOD**2) * same_face
    merit += _ROOM_MERIT * (beside @ (clearance > EXPOSED)) / beside.sum(1)
    thumb_and_middle = guess[np.array([0, 2]), None]
    distance = jnp.linalg.norm(surface.points - thumb_and_middle, axis=-1).sum(0)
    return merit - trust * distance / _GUESS_LENGTH
