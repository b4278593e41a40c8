"""Palm muting that MusicXML writes as a direction: the words P.M., and often a line after them."""

import bisect
import dataclasses
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from mjxhands.formats.songs.marks import NoteMarks, merge_marks
from mjxhands.formats.songs.musicxml_marks import PALM_MUTE_WORDS
from mjxhands.formats.songs.score import Beats, Written
from mjxhands.formats.songs.technique import Technique

Moment = tuple[int, Beats]  # a bar, and a beat of it

_MUTED = NoteMarks(Technique(palm_mute=True))


def add_palm_mutes(bars: list[list[Written]], directions: Sequence[tuple[Moment, Element]]) -> None:
    """Mark the notes that start with the words, or before the end of their line."""
    spans = sorted(_spans(directions))
    if not spans:
        return
    starts = [start for start, _ in spans]
    seen = set()  # bars with a simile mark share one list
    for at, notes in enumerate(bars):
        for index, note in enumerate([] if id(notes) in seen else notes):
            moment = (at, note.start)
            latest = bisect.bisect_right(starts, moment) - 1
            if latest >= 0 and (moment == starts[latest] or moment < spans[latest][1]):
                notes[index] = dataclasses.replace(note, marks=merge_marks([note.marks, _MUTED]))
        seen.add(id(notes))


def _spans(directions: Sequence[tuple[Moment, Element]]) -> Iterator[tuple[Moment, Moment]]:
    begun: dict[tuple[str, str], Moment] = {}  # by the tag and the number of the line
    latest: Moment | None = None  # of the words, whose line may be a direction of its own
    for moment, direction in directions:
        words = [each.text or "" for each in direction.iter("words")]
        muted = any(map(PALM_MUTE_WORDS.fullmatch, words))
        if muted or direction.findtext("sound/play/mute") == "palm":
            latest = moment
            yield moment, moment
        for line in (*direction.iter("dashes"), *direction.iter("bracket")):
            key = (line.tag, line.get("number", "1"))
            if line.get("type") == "stop" and key in begun:
                yield begun.pop(key), moment
            elif line.get("type") == "start" and (muted or (latest == moment and not words)):
                begun[key] = moment
