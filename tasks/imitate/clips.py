"""The clip as the keys have it: with another hand, object or mass."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from mjxhands.errors import UserError
from mjxhands.formats.mesh import Mesh, read_solid
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import Clip, is_repaired, load_clip
from mjxhands.hands.imported import load_hand
from mjxhands.hands.parts import hand_points, with_parts
from mjxhands.hands.transfer import transfer_clip
from mjxhands.sim.convex import SplitMesh
from mjxhands.sim.splitting import split_near

from .config import ImitateConfig
from .fit import ease_of, fit_target
from .morphs import grown, morph, with_shape
from .room import with_room


def shaped_clips(config: ImitateConfig, shares: Sequence[float]) -> list[Clip]:
    """One for each share of the way to the target. `task.mass` is that of the target."""
    if config.clip is None:
        raise UserError("task.clip must name a clip, as written by `mjxhands retarget`")
    clip = load_clip(config.clip)
    target = read_solid(config.target) if config.target else None
    stored_mesh = clip.mesh
    if config.parts == "near_fingers":
        clip = with_parts(clip)
    elif isinstance(clip.mesh, SplitMesh):
        clip = dataclasses.replace(clip, mesh=Mesh(clip.mesh.vertices, clip.mesh.faces))
    if config.hand:
        clip = transfer_clip(clip, load_hand(config.hand, config.anatomy))
    shape_at = _path(config, clip, target, shares)
    heavier = config.mass / with_shape(clip, shape_at(1)).mass if config.mass else 1.0

    def cleared(shaped: Clip) -> Clip:
        if shaped.mesh is stored_mesh and (is_repaired(shaped) or not config.self_collision):
            return shaped
        return push_out(shaped, self_collision=config.self_collision)[0]

    source = functools.cache(lambda: cleared(clip))

    def with_mesh(mesh: Mesh) -> Clip:
        if mesh is clip.mesh:
            return source()
        if config.make_room:
            return with_room(with_shape(source(), mesh), config.self_collision)
        return cleared(with_shape(clip, mesh))

    clips = [with_mesh(shape_at(share)) for share in shares]
    return [dataclasses.replace(each, mass=heavier * each.mass) for each in clips]


def _path(
    config: ImitateConfig, clip: Clip, target: Mesh | None, shares: Sequence[float]
) -> Callable[[float], Mesh]:
    """The shape at each share of the way from the clip's object to the target."""
    if not (config.target and target):
        return lambda _: clip.mesh
    fitted = fit_target(target, clip, config.fit, config.target.name)
    if config.parts == "even":
        return functools.partial(morph, clip.mesh, fitted)
    split = split_near(fitted, hand_points(clip))
    if set(shares) <= {0, 1}:  # only the morphs need the search for an easier pose
        return lambda share: split if share else clip.mesh
    return functools.partial(grown, clip.mesh, split, ease_of(fitted, clip, config.fit))
