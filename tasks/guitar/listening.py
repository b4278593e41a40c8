"""What a recorded motion did to the strings, at a finer step than the control's."""

import dataclasses
import functools
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .neck import STRINGS, picks, pressed_frets
from .notes import Notes
from .performance import Performance
from .player import PlayerHand, nails
from .strings import NO_FINGER, follow_strings, grippable_strings, palm_muted

FINER = 4
_BLOCK = 2048


def listen(
    poses: np.ndarray, limbs: tuple[PlayerHand, ...], dt: float, notes: Notes | None = None
) -> Performance:
    """`poses` is (frames, hands, POSE). Between two frames, joints move in a straight line.

    The `notes` say which rules the strings follow. By default those are the paper's.
    """
    techniques, fingers = (notes.techniques, notes.fingers) if notes else (False, False)
    count = FINER * (len(poses) - 1) + 1
    at = np.arange(count + -count % _BLOCK + 1).clip(max=count - 1) / FINER
    early = at.astype(int)
    fine = poses[early] + (at - early)[:, None, None] * (
        poses[np.ceil(at).astype(int)] - poses[early]
    )
    heard = Performance(dt / FINER, None, None)
    for limb, own in zip(limbs, fine.swapaxes(0, 1), strict=True):
        blocks = [own[start : start + _BLOCK + 1] for start in range(0, count, _BLOCK)]
        if limb.side == "right":
            strokes = np.vstack([*_strokes(limb, blocks, fingers)])
            strokes = strokes[strokes[:, 0].argsort()]
            times, muted = strokes[:, :3] * [heard.dt, 1, 1], techniques & (strokes[:, 3] > 0)
            heard = dataclasses.replace(heard, picks=times, muted=muted)
        elif notes and techniques:
            heard = _with_contacts(heard, limb, blocks, grippable_strings(notes, at * dt), count)
        else:
            frets = np.vstack([_frets(limb, block[:-1]) for block in blocks])[:count]
            heard = dataclasses.replace(heard, frets=frets)
    return heard


def _with_contacts(
    heard: Performance,
    limb: PlayerHand,
    blocks: list[np.ndarray],
    grippable: np.ndarray,
    count: int,
) -> Performance:
    holders, parts = jnp.full(STRINGS, NO_FINGER, jnp.int32), []
    for index, block in enumerate(blocks):
        bones = _bones(limb, block[:-1])
        holders, contacts = follow_strings(holders, bones, grippable[index * _BLOCK :][:_BLOCK])
        parts.append((contacts, bones[:, 1:, 2, 1]))
    contacts, tips = jax.tree.map(lambda *each: np.concatenate(each)[:count], *parts)
    return dataclasses.replace(heard, frets=contacts.frets, contacts=contacts, tips=tips)


def _strokes(limb: PlayerHand, blocks: list[np.ndarray], fingers: bool) -> Iterator[np.ndarray]:
    """For each block: the sample, string and direction of each pick, and whether it was muted."""
    for index, block in enumerate(blocks):
        ways, shares, muted = map(np.asarray, _picks(limb, fingers, block))
        sample, _, string = place = np.nonzero(ways)
        when = index * _BLOCK + sample + shares[place]
        yield np.column_stack([when, string, ways[place], muted[sample, string]])


@functools.partial(jax.jit, static_argnums=0)
def _bones(limb: PlayerHand, poses: Array) -> Array:
    return jax.vmap(limb.bones)(poses)


@functools.partial(jax.jit, static_argnums=0)
def _frets(limb: PlayerHand, poses: Array) -> Array:
    return jax.vmap(lambda pose: pressed_frets(limb.finger_parts(pose)))(poses)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _picks(limb: PlayerHand, fingers: bool, poses: Array) -> tuple[Array, Array, Array]:
    def tips_of(pose: Array) -> Array:
        return nails(limb.bones(pose)) if fingers else limb.pick_tip(pose)[None]

    tips = jax.vmap(tips_of)(poses)
    ways, shares = jax.vmap(jax.vmap(picks))(tips[:-1], tips[1:])
    return ways, shares, jax.vmap(lambda pose: palm_muted(limb.edge(pose)))(poses)
