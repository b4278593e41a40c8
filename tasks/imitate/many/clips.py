"""The clips that the keys name, made alike enough to share one program."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mjxhands.errors import UserError
from mjxhands.hands.bones import SIDES
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import FPS, Clip, Track, is_repaired, load_clip, resample
from mjxhands.hands.clip_folder import clip_files
from mjxhands.hands.imported import load_hand
from mjxhands.hands.model import AnyHand
from mjxhands.hands.parts import with_parts
from mjxhands.hands.transfer import transfer_clip

from ..clips import shaped_clips
from .config import ManyConfig

_ASIDE = 2.0  # m above the object, at which a hand waits that a clip does not have


def named_clips(config: ManyConfig) -> dict[str, Clip]:
    """By their files' names."""
    source = config.clips or config.clip
    if source is None:
        raise UserError("task.clips must name a folder of clips, as `mjxhands retarget` writes it")
    files = clip_files(source)
    if config.target:
        if len(files) > 1:
            raise UserError("task.target is for one clip. Name it with task.clip.")
        one = dataclasses.replace(config, clip=files[0])
        return {files[0].stem: shaped_clips(one, [config.shape])[0]}
    hand = load_hand(config.hand, config.anatomy) if config.hand else None
    clips = {}
    for file in files:
        clip = load_clip(file)
        with named(file.name):
            clips[file.stem] = _as_asked(clip, hand, config)
    return clips


@contextmanager
def named(clip: str) -> Iterator[None]:
    """A block whose errors say which clip they are about."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{clip}: {error}") from None


def _as_asked(stored: Clip, hand: AnyHand | None, config: ManyConfig) -> Clip:
    clip = with_parts(stored if stored.fps == FPS else _at_usual_rate(stored))
    if hand:
        clip = with_parts(transfer_clip(clip, hand))
    if not (is_repaired(clip) and clip.mesh is stored.mesh):
        clip = push_out(clip, self_collision=config.self_collision, table=True)[0]
    return dataclasses.replace(clip, mass=config.mass or clip.mass)


def _at_usual_rate(clip: Clip) -> Clip:
    def rows(poses: np.ndarray) -> np.ndarray:
        return resample(np.vstack([poses, poses[-1:]]), clip.fps, FPS)

    tracks = tuple(Track(each.hand, rows(each.pose), rows(each.target)) for each in clip.tracks)
    return dataclasses.replace(clip, tracks=tracks, object_pose=rows(clip.object_pose), fps=FPS)


def with_same_hands(clips: dict[str, Clip]) -> list[Clip]:
    """Each with every side that any of them has. A hand that is added waits far away."""
    tracks = [(name, track) for name, clip in clips.items() for track in clip.tracks]
    first_name, first = tracks[0]
    for name, track in tracks:
        if _build(track.hand) != _build(first.hand):
            raise UserError(
                f"the {first.hand.side} hand of {first_name} and the {track.hand.side} hand of "
                f"{name} have different joints, and one policy drives all hands. Give clips of one "
                "hand each the same task.hand, or train a clip on its own with imitate/cube."
            )
    examples = {track.hand.side: track for _, track in reversed(tracks)}
    sides = [side for side in SIDES if side in examples]

    def completed(clip: Clip) -> Clip:
        own = {track.hand.side: track for track in clip.tracks}
        tracks = tuple(own.get(side) or _waiting(examples[side], clip) for side in sides)
        return dataclasses.replace(clip, tracks=tracks)

    return [completed(clip) for clip in clips.values()]


def _build(hand: AnyHand) -> tuple[int, list[str]]:
    return hand.joint_count, [link.removeprefix(hand.side) for link in hand.links]


def _waiting(example: Track, clip: Clip) -> Track:
    rows = np.tile(example.pose[0], (clip.frames, 1))
    rows[:, :3] = clip.object_pose[:, :3].max(0) + np.array([0, 0, _ASIDE])
    return Track(example.hand, rows, rows)
