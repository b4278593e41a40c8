"""MusicXML, plain or zipped, by part or by measure."""

import collections
import re
from pathlib import Path
from xml.etree.ElementTree import Element

from mjxhands.files import as_text, read_bytes
from mjxhands.formats.markup import parse_xml
from mjxhands.formats.songs.containers import from_zip
from mjxhands.formats.songs.marks import UNMARKED, NoteMarks
from mjxhands.formats.songs.musicxml_marks import musicxml_voice, part_marks, with_vibrato_elements
from mjxhands.formats.songs.musicxml_muting import Moment, add_palm_mutes
from mjxhands.formats.songs.score import (
    SEMITONES,
    Bar,
    Beats,
    Jump,
    Score,
    ScoreTrack,
    Written,
    check_count,
    fraction,
    repeat_bar,
)

_UNITS = {"whole": 4.0, "half": 2.0, "quarter": 1.0, "eighth": 0.5, "16th": 0.25}
_EXITS = frozenset({"fine", "coda"})
_UNPLAYED = {"grace": "grace notes", "cue": "cue notes", "unpitched": "unpitched notes"}
_NOT_IN_TABLATURE = "staff notes that the tablature lacks"


def read_musicxml(path: Path) -> Score:
    root = _document(path)
    parts: dict[str, list[Element]] = {}
    if root.tag == "score-partwise":
        parts = {part.attrib["id"]: part.findall("measure") for part in root.iterfind("part")}
    elif root.tag == "score-timewise":
        for part in root.iterfind("measure/part"):
            parts.setdefault(part.attrib["id"], []).append(part)
    else:
        raise ValueError(f"its root is <{root.tag}>, not <score-partwise>")
    bars = [Bar(Beats(0)) for _ in range(max(map(len, parts.values()), default=0))]
    check_count(len(bars) * len(parts))
    entries = {entry.get("id"): entry for entry in root.iterfind("part-list/score-part")}
    tracks = [_track(entries.get(name, Element("")), each, bars) for name, each in parts.items()]
    return Score(bars, tracks)


def _document(path: Path) -> Element:
    raw = read_bytes(path)
    if raw.startswith(b"PK"):
        index = parse_xml(as_text(from_zip(raw, "META-INF/container.xml"), path, "latin-1"))
        raw = from_zip(raw, index.findall(".//{*}rootfile")[0].attrib["full-path"])
    return parse_xml(with_vibrato_elements(as_text(raw, path, "latin-1").strip()))


def _track(entry: Element, measures: list[Element], bars: list[Bar]) -> ScoreTrack:
    """Also gives the bars their lengths and signs."""
    part = Element("part")
    part.extend(measures)
    program = entry.findtext("midi-instrument/midi-program")
    lines = {int(e.attrib["line"]): _pitch(e, "tuning-") for e in part.iter("staff-tuning")}
    track = ScoreTrack(
        entry.findtext("part-name", "").strip(),
        [[] for _ in bars],
        tuning=tuple(lines[line] for line in sorted(lines, reverse=True)),
        capo=int(part.findtext(".//staff-details/capo", "0")),
        program=int(program) - 1 if program else None,
        drums=_is_percussion(part),
    )
    # A piece in tablature is often there a second time, on a staff of notes.
    tab = part.find(".//clef[sign='TAB']")
    only = tab.get("number", "1") if tab is not None else None
    divisions = Beats(1)
    shift = 0
    signature = Beats(4)
    endings = frozenset[int]()
    simile = 0
    marks = part_marks(part)
    directions: list[tuple[Moment, Element]] = []
    for at, (measure, bar, notes) in enumerate(zip(measures, bars, track.bars, strict=False)):
        now = start = end = Beats(0)
        for item in measure:
            length = fraction(item.findtext("duration", "0")) / divisions
            if item.tag == "attributes":
                divisions = fraction(item.findtext("divisions", "").strip() or divisions)
                shift = _transposition(item, shift)
                signature = _signature(item) or signature
            elif item.tag in ("backup", "forward"):
                now = max(Beats(0), now + (length if item.tag == "forward" else -length))
            elif item.tag == "note" and item.find("grace") is None:
                if item.find("chord") is None:
                    start, now = now, now + length
                if only in (None, item.findtext("staff", "1")) and item.find("cue") is None:
                    own = marks.get(item, UNMARKED)
                    notes += [
                        _note(item, p, start, length, shift, own) for p in item.iterfind("pitch")
                    ]
            elif item.tag in ("direction", "sound"):
                _add_sounds(item, bar, now)
                directions.append(((at, now), item))
            end = max(end, now)
        bar.length = max(bar.length, end or signature)
        endings = _add_barlines(measure, bar, endings)
        for kind, count in _left_out(measure, len(notes)).items():
            track.left_out[at, kind] = count
        # Some programs write the repeated notes out, and others write rests under the sign.
        simile = 0 if notes else _simile(measure, simile)
        repeat_bar(bars, track.bars, at, simile)
    add_palm_mutes(track.bars, directions)
    return track


def _is_percussion(part: Element) -> bool:
    """A guitar part may have a few unpitched notes, such as taps on the body."""
    return len(part.findall(".//unpitched")) > len(part.findall(".//pitch"))


def _simile(measure: Element, before: int) -> int:
    """How many bars back the sign that is in force looks, or 0 if there is none."""
    signs = measure.findall("attributes/measure-style/measure-repeat")
    starts = [int((sign.text or "").strip() or 1) for sign in signs if sign.get("type") != "stop"]
    return max(starts, default=0) if signs else before


def _left_out(measure: Element, kept: int) -> dict[str, int]:
    """What the staff of notes and the tablature both have is counted once."""
    staves = collections.defaultdict[str, collections.Counter[str]](collections.Counter)
    for note in measure.iterfind("note"):
        if note.find("rest") is None:
            kinds = [kind for tag, kind in _UNPLAYED.items() if note.find(tag) is not None]
            staves[note.findtext("staff", "1")][kinds[0] if kinds else _NOT_IN_TABLATURE] += 1
    most = collections.Counter[str]()
    for counts in staves.values():
        most |= counts
    most[_NOT_IN_TABLATURE] -= kept
    return +most


def _pitch(element: Element, prefix: str = "") -> int:
    step, alter, octave = (element.findtext(prefix + n, "0") for n in ("step", "alter", "octave"))
    return 12 * (int(octave) + 1) + SEMITONES[step.strip()] + round(float(alter))


def _transposition(attributes: Element, before: int) -> int:
    if (by := attributes.find("transpose")) is None:
        return before
    return int(by.findtext("chromatic", "0")) + 12 * int(by.findtext("octave-change", "0"))


def _signature(attributes: Element) -> Beats:
    beats = sum(map(int, re.findall(r"\d+", attributes.findtext("time/beats", ""))))
    return Beats(4 * beats, int(attributes.findtext("time/beat-type", "4")))


def _note(
    note: Element, pitch: Element, start: Beats, length: Beats, shift: int, marks: NoteMarks
) -> Written:
    string, fret = (note.findtext(f"notations/technical/{name}") for name in ("string", "fret"))
    return Written(
        start,
        length,
        string=int(string) if string and fret else None,
        fret=int(fret) if string and fret else None,
        pitch=_pitch(pitch) + shift,
        tied=any(note.find(f".//{tag}[@type='stop']") is not None for tag in ("tie", "tied")),
        dead=note.findtext("notehead", "").strip() == "x",
        marks=marks,
        voice=musicxml_voice(note),
    )


def _add_sounds(item: Element, bar: Bar, now: Beats) -> None:
    for mark in item.iterfind(".//metronome[per-minute]"):
        if rate := re.search(r"\d+(\.\d+)?", mark.findtext("per-minute", "")):
            dot = 1.5 if mark.find("beat-unit-dot") is not None else 1.0
            bar.tempos[now] = float(rate[0]) * _UNITS.get(mark.findtext("beat-unit", ""), 1) * dot
    for sound in item.iter("sound"):
        if tempo := float(sound.get("tempo", "0")):
            bar.tempos[now] = tempo
        bar.signs |= {"segno", "coda"} & sound.attrib.keys()
        bar.exits |= {key.removeprefix("to") for key in {"fine", "tocoda"} & sound.attrib.keys()}
        if "dalsegno" in sound.attrib or sound.get("dacapo") == "yes":
            bar.jump = Jump("segno" if "dalsegno" in sound.attrib else "start", _EXITS)


def _add_barlines(measure: Element, bar: Bar, endings: frozenset[int]) -> frozenset[int]:
    """Takes the ending that the measure begins in, and gives the one that goes on after it."""
    for repeat in measure.iterfind("barline/repeat"):
        if repeat.get("direction") == "forward":
            bar.opens = True
        else:
            bar.times = int(repeat.get("times", "2"))
    for ending in measure.iterfind("barline/ending[@type='start']"):
        endings = frozenset(map(int, re.findall(r"\d+", ending.get("number", ""))))
    bar.endings |= endings
    closed = any(each.get("type") != "start" for each in measure.iterfind("barline/ending"))
    return frozenset() if closed else endings
