"""From a song, or from generated music, to the notes that the settings ask for."""

import dataclasses
import logging
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from mjxhands.files import cached_arrays, source_code
from mjxhands.formats.songs.song import Song

from .config import GuitarConfig
from .notes import Notes, playable, suits_fingers
from .plan import SongPlan, chained, make_plan
from .player import PlayerHand
from .practice import PIECES, practice_song

_RUBATO_DELAY = 0.01  # s from a note's start to its first pick, for a hand that can wait longer
_SECOND_SEED = 100  # added for the music of the second style
_PLAN_KEYS = (
    *("hands", "left_handed", "prior", "techniques", "style", "rubato"),
    *("practice_minutes", "practice_chords"),
)
_log = logging.getLogger("mjxhands.guitar")


def arranged(song: Song, config: GuitarConfig) -> Notes:
    """The user's song. What had to be changed or guessed is logged."""
    fingers = config.style == "fingers" or (config.style == "auto" and suits_fingers(song))
    if config.style == "auto":
        _log.info("played with %s (task.style chooses)", "the fingers" if fingers else "a pick")
    notes, adapted = playable(song, config.speed, config.techniques, fingers)
    for message in adapted:
        _log.warning("%s", message)
    return _timed(notes, config)


def practice_notes(
    config: GuitarConfig, song: Notes | None, minutes: float, seed: int
) -> list[Notes]:
    """Generated music in each style that training needs, so many minutes in all."""
    styles = {"pick": [False], "fingers": [True], "auto": [False, True]}[config.style]
    if config.song and song:
        styles = [song.fingers]
    pieces = []
    for n, fingers in enumerate(styles):
        own = (minutes / len(styles), seed + n * _SECOND_SEED)
        music = practice_song(*own, config.practice_chords, config.techniques)
        pieces.append(_timed(playable(music, 1.0, config.techniques, fingers)[0], config))
    return pieces


def practice_plan(config: GuitarConfig, limbs: tuple[PlayerHand, ...], dt: float) -> SongPlan:
    """The plan of the generated music, which is kept on disk."""

    def plan() -> dict[str, np.ndarray]:
        pieces = practice_notes(config, None, config.practice_minutes, 0)
        plans = [make_plan(notes, limbs, dt, still=config.prior == "none") for notes in pieces]
        return vars(jax.device_get(chained(plans)))

    keys = str([getattr(config, key) for key in _PLAN_KEYS])
    arrays = cached_arrays("practice", keys.encode() + _sources(), plan)
    return SongPlan(**jax.tree.map(jnp.asarray, arrays))


def _timed(notes: Notes, config: GuitarConfig) -> Notes:
    return dataclasses.replace(notes, delay=_RUBATO_DELAY) if config.rubato else notes


def _sources() -> bytes:
    """The code and the tunes behind a practice plan, so that an edit of either plans anew."""
    tunes = b"".join(file.read_bytes() for file in sorted(PIECES.glob("*.txt")))
    return tunes + source_code(Path(__file__).parent)
