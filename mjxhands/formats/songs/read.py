"""From a file of any of the formats to the song of one guitar."""

import dataclasses
import itertools
import logging
import re
import struct
import zipfile
from collections.abc import Callable
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.songs.ascii_tab import read_ascii_tab
from mjxhands.formats.songs.containers import LARGEST
from mjxhands.formats.songs.guitar_pro import read_guitar_pro
from mjxhands.formats.songs.left_out import count_left_out
from mjxhands.formats.songs.midi import read_midi
from mjxhands.formats.songs.musicxml import read_musicxml
from mjxhands.formats.songs.note_json import read_note_json
from mjxhands.formats.songs.order import play_order
from mjxhands.formats.songs.score import MOST_BARS, Score, ScoreTrack, check_count
from mjxhands.formats.songs.song import Song, join, perform
from mjxhands.formats.songs.tracks import choose_tracks

_log = logging.getLogger(__name__)

_FORMATS: dict[str, tuple[Callable[[Path], Score], tuple[str, ...]]] = {
    "Guitar Pro": (read_guitar_pro, (".gp3", ".gp4", ".gp5", ".gpx", ".gp")),
    "MusicXML": (read_musicxml, (".musicxml", ".xml", ".mxl")),
    "MIDI": (read_midi, (".mid", ".midi")),
    "text tablature": (read_ascii_tab, (".txt", ".tab")),
    "note": (read_note_json, (".json",)),
}
ENDINGS = {ending: name for name, (_, endings) in _FORMATS.items() for ending in endings}
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    struct.error,
    zipfile.BadZipFile,
)


def read_song(path: Path, track: str | int | None = None, bars: str | None = None) -> Song:
    """Read a song, and warn of whatever is left out of it.

    `track` is a name, a number from 1, several of them with commas between, or "all". `bars` is
    FIRST:LAST, from 1 as they are printed.
    """
    if not (name := ENDINGS.get(path.suffix.lower())):
        raise UserError(f"{path}: a song's file ends in {', '.join(ENDINGS)}")
    if path.is_file() and path.stat().st_size > LARGEST:
        raise UserError(f"{path}: a song's file may have up to {LARGEST >> 20} MB")
    try:
        score = _FORMATS[name][0](path)
        for number, each in enumerate(score.tracks, 1):
            each.name = each.name or f"track {number}"
        chosen = choose_tracks(score, track, path)
        if track is None and len(chosen) > 1:
            score.assumed.append(f"{len(chosen)} tracks are one guitar (--track chooses others)")
        if not all(0 < tempo < 1e4 for bar in score.bars for tempo in bar.tempos.values()):
            raise ValueError("a tempo is not between 0 and 10,000")
        song = _play(score, chosen, _bar_range(bars, len(score.bars), path))
    except _DAMAGE as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error) or "it is cut off"
        raise UserError(f"{path}: not a readable {name} file ({cause})") from None
    if not song.notes:
        raise UserError(f"{path}: {song.track} has no notes" + f" in bars {bars}" * bool(bars))
    for message in song.left_out:
        _log.warning("%s: %s", path, message)
    return song


def _play(score: Score, chosen: list[ScoreTrack], within: range) -> Song:
    """These tracks in these bars, with all that is left out of them."""
    order = list(itertools.islice(play_order(score.bars), MOST_BARS + 1))
    if len(order) > MOST_BARS:
        raise ValueError(f"its repeats make more than {MOST_BARS} bars")
    order = [at for at in order if at in within] or list(within)
    check_count(len(chosen) * (len(score.bars) + len(order)))
    check_count(sum(len(track.bars[at]) for track in chosen for at in order))
    check_count(len(chosen) * sum(len(score.bars[at].tempos) for at in order))
    song = join([perform(score, track, order) for track in chosen])
    marks = (f"{kind}: {count}" for kind, count in song.unplayed)
    left_out = (*count_left_out(score, chosen, within, order), *marks)
    return dataclasses.replace(song, left_out=left_out)


def _bar_range(bars: str | None, count: int, path: Path) -> range:
    found = re.fullmatch(r"(\d*):(\d*)", (bars or ":").strip())
    first, last = (int(found[1] or 1), int(found[2] or count)) if found else (0, 0)
    if not 1 <= first <= last <= count:
        raise UserError(f"{path}: bars must be FIRST:LAST within 1:{count}, not {bars}")
    return range(first - 1, last)
