"""The clip as the keys have it: with another hand, object or mass."""

import dataclasses
from collections.abc import Sequence

from mjxhands.errors import UserError
from mjxhands.formats.mesh import read_solid
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, load_clip
from mjxhands.hands.imported import load_hand
from mjxhands.hands.transfer import transfer_clip

from .config import ImitateConfig
from .fit import fit_target
from .morphs import morph, with_shape


def shaped_clips(config: ImitateConfig, shares: Sequence[float]) -> list[Clip]:
    """One for each share of the way to the target. `task.mass` is that of the target."""
    if config.clip is None:
        raise UserError("task.clip must name a clip, as written by `mjxhands retarget`")
    clip = load_clip(config.clip)
    target = read_solid(config.target) if config.target else None
    if config.hand:
        clip = transfer_clip(clip, load_hand(config.hand, config.anatomy))
    if config.target and target:
        target = fit_target(target, clip, config.fit, config.target.name)
    target = target or clip.mesh
    heavier = config.mass / with_shape(clip, target).mass if config.mass else 1.0
    clips = []
    for share in shares:
        mesh = morph(clip.mesh, target, share) if config.target else clip.mesh
        shaped = with_shape(clip, mesh)
        if mesh is not clip.mesh or config.self_collision:
            shaped = push_out(shaped, self_collision=config.self_collision)[0]
        clips.append(dataclasses.replace(shaped, mass=heavier * shaped.mass))
    return clips
