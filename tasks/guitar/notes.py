"""A song as the paper's notes: stretches of time, each with a fret or none for each string."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np

from mjxhands.formats.songs.song import Note, Song
from mjxhands.search.viterbi import cheapest_path

from .fingering import fingerings
from .neck import FRETS, MIDDLES, STRINGS
from .techniques import (
    PUSHED,
    SLID,
    TOUCHED,
    UNPICKED,
    MarkedNote,
    Way,
    possible_ways,
    spelled_out,
    ways_of,
)

MUTE = -1
LEAD_IN = 0.5  # s of rest before the song
TAIL = 0.5  # s after it
PICK_DELAY = 0.018  # s from a note's start to its first pick
_NYLON = 24  # the General MIDI program, from 0
_TOGETHER = 0.03  # s within which notes are one chord
_CANDIDATES = 12
# The costs of a voicing, beside that of its fingering and 1 for a string that is skipped.
_FRET_COST = 0.03  # for each fret of its highest
_MOVED_COST = 2  # for each note on another string than the written one
_SHIFT_COST = 10  # for each metre along the neck from the voicing before
_HASTE_COST = 3  # the same, over the seconds between them
_TECHNIQUE_COST = 3  # for a slur that changes its string, or an open string that is bent

Frets = tuple[int, ...]


@dataclasses.dataclass(frozen=True)
class Notes:
    """Rests are notes too, so they follow one another without a gap."""

    edges: np.ndarray  # (notes + 1,) s
    frets: np.ndarray  # (notes, strings) for the left hand, from the nut; 0 is open or the capo
    picked: np.ndarray  # (notes, strings)
    dropped: np.ndarray  # (notes,) how many more the song has there
    open_pitches: np.ndarray  # (strings,) without the capo
    capo: int
    marked: tuple[MarkedNote, ...] = ()
    techniques: bool = False  # whether the strings follow the rules that techniques need
    fingers: bool = False  # whether they are plucked with the fingers, and not with a pick
    delay: float = PICK_DELAY

    def played(self, ways: Way) -> np.ndarray:
        """(notes, strings): whether the hands attempt one of these ways there."""
        if ways not in self._played:
            found = self._played[ways] = np.zeros(self.frets.shape, bool)
            for note in self.marked:
                if note.planned & ways:
                    found[note.at, note.string] = True
        return self._played[ways]

    def has(self, ways: Way) -> np.ndarray:
        """(notes,): the same, on any string."""
        return np.asarray(self.played(ways).any(1))

    def ringing_through(self, note: MarkedNote) -> range:
        """Those of these notes through which a marked one keeps its string."""
        frets, sounded = self.frets[:, note.string], self.sounded[:, note.string]
        stop = note.at + 1
        while stop < len(frets) and frets[stop] == frets[note.at] and not sounded[stop]:
            stop += 1
        return range(note.at, stop)

    @functools.cached_property
    def sounded(self) -> np.ndarray:
        """(notes, strings): by either hand."""
        return self.picked | self.played(UNPICKED)

    @functools.cached_property
    def _played(self) -> dict[Way, np.ndarray]:
        return {}


def suits_fingers(song: Song) -> bool:
    """It is for a nylon-string guitar, or has chords that skip a string and no palm mutes."""
    if song.program == _NYLON:
        return True
    if any(note.technique.palm_mute for note in song.notes):
        return False
    return any(_skips(tuple(np.where(row, 0, MUTE))) for row in playable(song)[0].picked)


def playable(
    song: Song, speed: float = 1.0, techniques: bool = False, fingers: bool = False
) -> tuple[Notes, list[str]]:
    """What six strings and two hands can do of it, and messages that count the rest."""
    song = spelled_out(song) if techniques else song
    chords: list[list[Note]] = []
    for note in song.notes:
        if chords and note.start - chords[-1][0].start < _TOGETHER * speed:
            chords[-1].append(note)
        else:
            chords.append([note])
    options = [_voicings(chord, song, techniques) for chord in chords]
    places = [np.array([_position(frets) for frets, _ in each]) for each in options]

    def shifts(at: int) -> np.ndarray:
        time = chords[at][0].start - chords[at - 1][0].start
        way = np.nan_to_num(np.abs(places[at - 1][:, None] - places[at]))
        costs = way * (_SHIFT_COST + _HASTE_COST / time)
        if techniques:
            costs += _TECHNIQUE_COST * _spoilt(chords[at], options[at - 1], options[at], song)
        return costs

    path = cheapest_path([np.array([cost for _, cost in each]) for each in options], shifts)
    counts = collections.Counter[str]()
    rows = [(-LEAD_IN * speed, (MUTE,) * STRINGS, (MUTE,) * STRINGS, 0)]
    ringing: dict[int, tuple[int, float]] = {}  # by string: the fret, and when it ends
    shapes = collections.deque(song.held)
    marked: list[MarkedNote] = []
    for at, (chord, choice) in enumerate(zip(chords, path, strict=True)):
        struck, start = options[at][choice][0], chord[0].start
        stop = chords[at + 1][0].start if at + 1 < len(chords) else np.inf
        while shapes and shapes[0].start < start + 1e-6:
            if (held := shapes.popleft()).string and held.fret is not None:
                ringing[held.string - 1] = (held.fret and held.fret + song.capo, held.end)
        frets = _with_ringing(struck, ringing, start, counts, techniques)
        ends = {note.pitch: note.end for note in sorted(chord, key=lambda note: note.end)}
        for string in np.flatnonzero(np.array(struck) >= 0).tolist():
            pitch = song.tuning[string] + (struck[string] or song.capo)
            ringing[string] = (struck[string], ends[pitch])
        for note in filter(ways_of, chord):
            on, planned = _string_of(note, struck, song), Way(0)
            if techniques and on is not None:
                planned = possible_ways(note, struck[on], rows[-1][1][on], song.capo, fingers)
                if planned & TOUCHED:
                    ringing.pop(on, None)
            until = note.end / speed + LEAD_IN
            bend = note.technique.bend
            marked.append(MarkedNote(len(rows), on, until, ways_of(note), planned, bend))
        counts["chords that skip a string, which the pick hops over"] += not fingers and _skips(
            struck
        )
        rows.append((start, frets, struck, _count(chord, struck, song, counts)))
        end = max([start + _TOGETHER * speed, *ends.values(), *(e for _, e in ringing.values())])
        if end < stop - _TOGETHER * speed:
            rows.append((end, (MUTE,) * STRINGS, (MUTE,) * STRINGS, 0))
    starts, shape, picked, dropped = map(np.array, zip(*rows, strict=True))
    edges = np.append(starts, starts[-1] + TAIL * speed) / speed + LEAD_IN
    tuning = np.pad(song.tuning[:STRINGS], (0, max(0, STRINGS - len(song.tuning))), "edge")
    notes = Notes(
        edges, shape, picked >= 0, dropped, tuning, song.capo, tuple(marked), techniques, fingers
    )
    notes = dataclasses.replace(notes, picked=notes.picked & ~notes.played(UNPICKED))
    unplanned = sum(note.planned != note.written for note in marked)
    if techniques:
        counts["notes whose technique cannot be played there, and is scored as a miss"] = unplanned
    else:
        counts["notes with a technique, which are picked plainly (task.techniques)"] = unplanned
    return notes, [f"{what}: {count}" for what, count in counts.items() if count]


def _voicings(chord: Sequence[Note], song: Song, careful: bool) -> list[tuple[Frets, float]]:
    """The ways to play as many of its pitches as a hand can, each with its cost."""
    written = {n.pitch: n.string - 1 for n in chord if n.string}
    spots: dict[int, list[tuple[int, int]]] = {}
    for pitch in sorted({note.pitch for note in chord}, reverse=True):
        frets = [(s, pitch - open_) for s, open_ in enumerate(song.tuning[:STRINGS])]
        spots[pitch] = [(s, f * (f > song.capo)) for s, f in frets if song.capo <= f <= FRETS]
    as_written = [MUTE] * STRINGS
    for note in chord:
        for string, fret in spots[note.pitch]:
            as_written[string] = fret if note.string == string + 1 else as_written[string]
    if sum(fret >= 0 for fret in as_written) == len(chord) and fingerings(
        tuple(as_written), careful
    ):
        return [(tuple(as_written), 0.0)]
    # The tune and the bass are kept longest.
    pitches = [pitch for pitch in spots if spots[pitch]]
    pitches = [*pitches[:1], *pitches[:0:-1]][:STRINGS]
    for kept in range(len(pitches), 0, -1):
        found = []
        for places in itertools.product(*(spots[pitch] for pitch in pitches[:kept])):
            voicing = tuple(dict(places).get(string, MUTE) for string in range(STRINGS))
            if len(dict(places)) == kept and (ways := fingerings(voicing, careful)):
                moved = sum(
                    written.get(p, s) != s for p, (s, _) in zip(pitches, places, strict=False)
                )
                found.append(
                    (
                        voicing,
                        ways[0].cost
                        + _FRET_COST * max(voicing)
                        + _skips(voicing)
                        + _MOVED_COST * moved,
                    )
                )
        if found:
            return sorted(found, key=lambda each: each[1])[:_CANDIDATES]
    return [((MUTE,) * STRINGS, 0.0)]


def _string_of(note: Note, struck: Frets, song: Song) -> int | None:
    """The string that plays its pitch, and of two the written one."""
    strings = [
        string
        for string, fret in enumerate(struck)
        if fret >= 0 and song.tuning[string] + (fret or song.capo) == note.pitch
    ]
    return min(strings, key=lambda string: string + 1 != note.string, default=None)


def _spoilt(
    chord: Sequence[Note],
    before: list[tuple[Frets, float]],
    now: list[tuple[Frets, float]],
    song: Song,
) -> np.ndarray:
    """For each pair of voicings, how many of the chord's techniques it rules out."""
    spoilt = np.zeros((len(before), len(now)))
    earlier = np.array([frets for frets, _ in before])
    for note in filter(ways_of, chord):
        for choice, (frets, _) in enumerate(now):
            if (string := _string_of(note, frets, song)) is None:
                continue
            if ways_of(note) & Way.SLUR:
                spoilt[:, choice] += earlier[:, string] < 0
            if ways_of(note) & SLID:
                spoilt[:, choice] += earlier[:, string] <= 0
            if ways_of(note) & (SLID | PUSHED | TOUCHED):
                spoilt[:, choice] += frets[string] == 0
    return spoilt


def _position(frets: Frets) -> float:
    pressed = [fret for fret in frets if fret > 0]
    return float(MIDDLES[pressed].mean()) if pressed else np.nan


def _skips(frets: Frets) -> bool:
    return bool((np.diff(np.flatnonzero(np.array(frets) >= 0)) > 1).any())


def _with_ringing(
    struck: Frets,
    ringing: dict[int, tuple[int, float]],
    now: float,
    counts: collections.Counter[str],
    careful: bool,
) -> Frets:
    """The struck frets with as many as a hand can keep of those that still sound."""
    frets = struck
    for string, (fret, end) in list(ringing.items()):
        both = (*frets[:string], fret, *frets[string + 1 :])
        if end < now + _TOGETHER or struck[string] != MUTE:
            del ringing[string]
        elif fret <= FRETS and fingerings(both, careful):
            frets = both
        else:
            del ringing[string]
            counts["notes let go early, as no finger can keep them"] += 1
    return frets


def _count(
    chord: Sequence[Note], struck: Frets, song: Song, counts: collections.Counter[str]
) -> int:
    """Counts what was adapted, and returns how many notes were dropped."""
    played = {s + 1: song.tuning[s] + (f or song.capo) for s, f in enumerate(struck) if f >= 0}
    kept = [note for note in chord if note.pitch in played.values()]
    counts["notes dropped, and scored as misses: off the neck, or too many for a hand"] += len(
        chord
    ) - len(kept)
    counts["notes moved to another string"] += sum(
        bool(n.string and played.get(n.string) != n.pitch) for n in kept
    )
    counts["notes that double another, played once"] += len(kept) - len(played)
    return len(chord) - len(kept)
