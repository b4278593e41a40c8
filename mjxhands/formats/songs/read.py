"""From a file of any of the formats to the song of one track."""

import itertools
import re
import struct
import zipfile
from collections.abc import Callable
from pathlib import Path

from mjxhands.errors import UserError, unknown
from mjxhands.formats.songs.ascii_tab import read_ascii_tab
from mjxhands.formats.songs.containers import LARGEST
from mjxhands.formats.songs.guitar_pro import read_guitar_pro
from mjxhands.formats.songs.midi import read_midi
from mjxhands.formats.songs.musicxml import read_musicxml
from mjxhands.formats.songs.note_json import read_note_json
from mjxhands.formats.songs.order import play_order
from mjxhands.formats.songs.score import MOST_BARS, Score, ScoreTrack
from mjxhands.formats.songs.song import Song, perform

_FORMATS: dict[str, tuple[Callable[[Path], Score], tuple[str, ...]]] = {
    "Guitar Pro": (read_guitar_pro, (".gp3", ".gp4", ".gp5", ".gpx", ".gp")),
    "MusicXML": (read_musicxml, (".musicxml", ".xml", ".mxl")),
    "MIDI": (read_midi, (".mid", ".midi")),
    "text tablature": (read_ascii_tab, (".txt", ".tab")),
    "note": (read_note_json, (".json",)),
}
ENDINGS = {ending: name for name, (_, endings) in _FORMATS.items() for ending in endings}
_GUITARS = range(24, 32)  # General MIDI programs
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
    """`track` is a name or a number from 1; `bars` is FIRST:LAST, from 1 as they are printed."""
    if not (name := ENDINGS.get(path.suffix.lower())):
        raise UserError(f"{path}: a song's file ends in {', '.join(ENDINGS)}")
    if path.is_file() and path.stat().st_size > LARGEST:
        raise UserError(f"{path}: a song's file may have up to {LARGEST >> 20} MB")
    try:
        score = _FORMATS[name][0](path)
        for number, each in enumerate(score.tracks, 1):
            each.name = each.name or f"track {number}"
        chosen = _choose(score.tracks, track, path)
        if not all(0 < tempo < 1e4 for bar in score.bars for tempo in bar.tempos.values()):
            raise ValueError("a tempo is not between 0 and 10,000")
        song = perform(score, chosen, _order(score, bars, path))
    except _DAMAGE as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error) or "it is cut off"
        raise UserError(f"{path}: not a readable {name} file ({cause})") from None
    if not song.notes:
        raise UserError(f"{path}: {chosen.name} has no notes" + f" in bars {bars}" * bool(bars))
    return song


def _choose(tracks: list[ScoreTrack], wanted: str | int | None, path: Path) -> ScoreTrack:
    """By default the first guitar, or failing that the first instrument with pitches."""
    if wanted is None:
        if not (tuned := [track for track in tracks if any(track.bars) and not track.drums]):
            raise UserError(f"{path}: it has no notes, or only drums")
        return min(tuned, key=lambda t: (t.program not in _GUITARS, 0 < len(t.tuning) < 6))
    names = {track.name.casefold(): track for track in reversed(tracks)}
    names |= {str(number): track for number, track in enumerate(tracks, 1)}
    if not (track := names.get(str(wanted).strip().casefold())):
        error = unknown("track", wanted, [track.name for track in tracks])
        raise UserError(f"{path}: {error}, or a number from 1 to {len(tracks)}")
    if track.drums:
        raise UserError(f"{path}: {track.name} is drums")
    return track


def _order(score: Score, bars: str | None, path: Path) -> list[int]:
    order = list(itertools.islice(play_order(score.bars), MOST_BARS + 1))
    if len(order) > MOST_BARS:
        raise ValueError(f"its repeats make more than {MOST_BARS} bars")
    found = re.fullmatch(r"(\d*):(\d*)", (bars or ":").strip())
    count = len(score.bars)
    first, last = (int(found[1] or 1), int(found[2] or count)) if found else (0, 0)
    if not 1 <= first <= last <= count:
        raise UserError(f"{path}: bars must be FIRST:LAST within 1:{count}, not {bars}")
    return [at for at in order if first <= at + 1 <= last] or list(range(first - 1, last))
