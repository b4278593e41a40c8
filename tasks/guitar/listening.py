"""What a recorded motion did to the strings, at a finer step than the control's."""

import functools

import jax
import numpy as np
from jax import Array

from .neck import picks, pressed_frets
from .player import PlayerHand
from .scoring import Performance

FINER = 4
_BLOCK = 2048


def listen(poses: np.ndarray, limbs: tuple[PlayerHand, ...], dt: float) -> Performance:
    """`poses` is (frames, hands, POSE). Between two frames, joints move in a straight line."""
    count = FINER * (len(poses) - 1) + 1
    at = np.arange(count + -count % _BLOCK + 1).clip(max=count - 1) / FINER
    early = at.astype(int)
    fine = poses[early] + (at - early)[:, None, None] * (
        poses[np.ceil(at).astype(int)] - poses[early]
    )
    frets = strokes = None
    for limb, own in zip(limbs, fine.swapaxes(0, 1), strict=True):
        blocks = [own[start : start + _BLOCK + 1] for start in range(0, count, _BLOCK)]
        if limb.side == "left":
            frets = np.vstack([_frets(limb, block[:-1]) for block in blocks])[:count]
        else:
            ways, shares = map(np.vstack, zip(*(_picks(limb, b) for b in blocks), strict=True))
            sample, string = np.nonzero(ways)
            times = (sample + shares[sample, string]) * dt / FINER
            strokes = np.column_stack([times, string, ways[sample, string]])[times.argsort()]
    return Performance(dt / FINER, frets, strokes)


@functools.partial(jax.jit, static_argnums=0)
def _frets(limb: PlayerHand, poses: Array) -> Array:
    return jax.vmap(lambda pose: pressed_frets(limb.finger_parts(pose)))(poses)


@functools.partial(jax.jit, static_argnums=0)
def _picks(limb: PlayerHand, poses: Array) -> tuple[Array, Array]:
    tips = jax.vmap(limb.pick_tip)(poses)
    return jax.vmap(picks)(tips[:-1], tips[1:])
