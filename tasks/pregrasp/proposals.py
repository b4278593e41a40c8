"""Random grasps of five contacts, and what a network is shown to choose among them.

A proposal puts the thumb and the middle finger on a pair of opposite points, and lays the other
fingers in a row beside them. Its own frame has the axes `across` the pinch, `back` towards the
wrist, and along the `row` towards the index finger.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .closure import CLOSED
from .fields import placed
from .reaching import CONE, ContactTargets, Grasp, Placement, best_closure
from .surface import EXPOSED, TIP, Touch, on_surface

_SIDES = np.array([0, 1, 1, 1, 1])  # of a pair, for each digit from the thumb on
_PLACES = np.array([0, 1, 0, -1, -2.0])  # in the row, in spacings
_SPACINGS = (0.017, 0.026)  # m between neighbouring fingertips
_SETBACKS = np.array([0, 0.002, 0, 0.002, 0.012])  # m towards the wrist, as fingers are shorter
_MOST_THUMB_LEAD = 0.35  # spacings from the middle finger towards the index finger
_SAME_SIDE = 0.7  # the least cosine between two normals
_JITTER = 0.002  # m of each contact
_ROOM_WIDTH = 0.002  # m of overlap with the surroundings, over which a pair becomes unlikely
_PULLS = np.array([0.19, 0.15, 0.19, 0.15, 0.005])  # towards each point, in the IK
_HELD_PULL = 0.25
_FIRMNESS = np.float32(3)
_TOUCHES = np.array([1, 1, 1, 0.6, 0.02])
_REACHED = 0.005  # m from a contact, within which a fingertip has reached it
_UNIT = 0.03  # m that the network takes as 1
_FAR = 0.02  # m of distance beyond which the network sees no difference
# Where the hand would be: by its side of the pinch, and by metres outwards, back and along the row.
_PROBES = np.array(
    [
        (0, out, back, row)
        for out, back in ((0.03, 0), (0.018, 0.025), (0.025, 0.06))
        for row in (0, 0.025)
    ]
    + [
        (1, out, back, row)
        for out, back in ((0.03, 0), (0.018, 0.022), (0.045, 0.03), (0.03, 0.06))
        for row in (0.025, 0, -0.025, -0.05)
    ]
    + [(0.5, 0, *rest) for rest in itertools.product((0.03, 0.055, 0.08, 0.12), (0.025, -0.03))],
    "f",
)
SPOTS = len(_SIDES) + len(_PROBES)


class Proposal(NamedTuple):
    """What the network sees of one, in its own frame."""

    shape: Array  # the contacts and their normals, and the probes' distances from the object
    room: Array  # (SPOTS,) the fingertips' and the probes' distances from the surroundings
    held: Array  # (2,) whether the thumb and the index finger are on the object already


def propose(
    placement: Placement, touch: Touch, key: Array, count: int
) -> tuple[ContactTargets, Proposal]:
    """Pairs are drawn by the geometric prior, and the hand's bearing evenly."""
    surface = placement.surface
    room = jax.nn.sigmoid(
        (surface.clearance(placement.around, placement.pose) - EXPOSED) / _ROOM_WIDTH
    )
    weights = (surface.quality + 0.01) * surface.nearness(touch) * room + 1e-12
    pair_key, key = jax.random.split(key)
    pairs = jax.random.choice(pair_key, len(weights), (count,), p=weights / weights.sum())
    return jax.vmap(_proposal, (None, None, 0, 0))(
        placement, touch, pairs, jax.random.split(key, count)
    )


def _proposal(
    placement: Placement, touch: Touch, pair: Array, key: Array
) -> tuple[ContactTargets, Proposal]:
    surface, draws = placement.surface, jax.random.normal(key, (7, 3))
    ends, normals = surface.points[:, pair], surface.normals[:, pair]
    across = _unit(normals[1] - normals[0])
    back = _unit(jnp.cross(across, draws[0]))
    row = jnp.cross(back, across)
    shares = jax.scipy.special.ndtr(draws[1])
    spacing = _SPACINGS[0] + shares[0] * np.ptp(_SPACINGS)
    along = spacing * (_PLACES - _MOST_THUMB_LEAD * shares[1] * _SIDES)
    laid = ends[_SIDES] + along[:, None] * row + _SETBACKS[:, None] * back
    # The row moves to a finger that is on its own side of the object already.
    anchors = touch.on & (jnp.sum(touch.normals * normals, -1) > _SAME_SIDE)
    shift = anchors @ (touch.points - laid[:2]) / anchors.sum().clip(min=1)
    aside = shift + _JITTER * draws[2:]
    aside -= across * (aside @ across)[:, None]
    contacts = _with_held(touch, *on_surface(surface.field, laid + aside, normals[_SIDES]))

    points, outwards = contacts.points, contacts.normals
    axes, side = jnp.stack([across, back, row]), _PROBES[:, :1]
    offsets = _PROBES[:, 1:] * np.column_stack([2 * side - 1, np.ones((len(side), 2))])
    probes = (1 - side) * points[0] + side * points[2] + offsets @ axes
    spots = jnp.vstack([points + TIP * outwards, probes])
    shape = [
        ((points - points[2]) @ axes.T / _UNIT).clip(-4, 4).ravel(),
        (outwards @ axes.T).ravel(),
        _seen(surface.field.distance(spots)),
    ]
    room = _seen(placement.around.distance(placed(placement.pose, spots)))
    return contacts, Proposal(jnp.concatenate(shape), room, 1.0 * touch.on)


def crowding(proposal: Proposal) -> Array:
    """How deep the hand would be in things, in fingertip radii. The geometric prior avoids it."""
    in_object, in_surroundings = -proposal.shape[..., -SPOTS:], -proposal.room
    return in_object.clip(min=0).sum(-1) + in_surroundings.clip(min=0).sum(-1)


@jax.jit
def _holds(contacts: ContactTargets, grasp: Grasp, friction: float) -> Array:
    reached = jnp.linalg.norm(grasp.points - contacts.points, axis=-1) < _REACHED
    stays = (reached | (contacts.pull < _HELD_PULL)).all()
    _, wrench = best_closure(contacts.points, contacts.normals, reached, CONE * friction)
    return stays & (wrench <= CLOSED)


def works_as_given(contacts: ContactTargets, grasp: Grasp, friction: float) -> bool:
    """Section 3: the contacts themselves have closure, and the hand has reached them."""
    return grasp.feasible and bool(_holds(contacts, grasp, friction))


def as_given(placement: Placement, touch: Touch, points: Array) -> ContactTargets:
    """Five points of a generator's, each put on the nearest part of the surface."""
    return _with_held(touch, *on_surface(placement.surface.field, points, 0 * points))


def _with_held(touch: Touch, points: Array, normals: Array) -> ContactTargets:
    held, padding = jnp.pad(touch.on, (0, 3)), ((0, 3), (0, 0))
    return ContactTargets(
        jnp.where(held[:, None], jnp.pad(touch.points, padding), points),
        jnp.where(held[:, None], jnp.pad(touch.normals, padding), normals),
        pull=jnp.where(held, _HELD_PULL, _PULLS),
        touch=jnp.asarray(_TOUCHES),
        firmness=_FIRMNESS,
    )


def _seen(distances: Array) -> Array:
    return (distances - TIP).clip(-_FAR, _FAR) / TIP


def _unit(vector: Array) -> Array:
    return vector / (jnp.linalg.norm(vector) + 1e-9)
