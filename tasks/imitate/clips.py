"""The clip as the keys have it: with another hand, object or mass."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from mjxhands.errors import UserError
from mjxhands.formats.mesh import Mesh, read_solid
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, load_clip
from mjxhands.hands.imported import load_hand
from mjxhands.hands.transfer import transfer_clip
from mjxhands.sim.splitting import split_near

from .config import ImitateConfig
from .fit import ease_of, fit_target, hand_points
from .morphs import grown, morph, with_shape


def shaped_clips(config: ImitateConfig, shares: Sequence[float]) -> list[Clip]:
    """One for each share of the way to the target. `task.mass` is that of the target."""
    if config.clip is None:
        raise UserError("task.clip must name a clip, as written by `mjxhands retarget`")
    clip = load_clip(config.clip)
    target = read_solid(config.target) if config.target else None
    stored_mesh = clip.mesh
    if config.parts == "near_fingers":
        clip = dataclasses.replace(clip, mesh=split_near(clip.mesh, hand_points(clip)))
    if config.hand:
        clip = transfer_clip(clip, load_hand(config.hand, config.anatomy))
    shape_at = _path(config, clip, target)
    heavier = config.mass / with_shape(clip, shape_at(1)).mass if config.mass else 1.0
    clips = []
    for share in shares:
        shaped = with_shape(clip, shape_at(share))
        if shaped.mesh is not stored_mesh or config.self_collision:
            shaped = push_out(shaped, self_collision=config.self_collision)[0]
        clips.append(dataclasses.replace(shaped, mass=heavier * shaped.mass))
    return clips


def _path(config: ImitateConfig, clip: Clip, target: Mesh | None) -> Callable[[float], Mesh]:
    """The shape at each share of the way from the clip's object to the target."""
    if not (config.target and target):
        return lambda _: clip.mesh
    fitted = fit_target(target, clip, config.fit, config.target.name)
    if config.parts == "even":
        return functools.partial(morph, clip.mesh, fitted)
    split = split_near(fitted, hand_points(clip))
    return functools.partial(grown, clip.mesh, split, ease_of(fitted, clip, config.fit))
