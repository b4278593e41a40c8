"""The techniques that MusicXML marks on a note."""

import collections
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import NoteMarks
from mjxhands.formats.songs.technique import Technique

PALM_MUTE_WORDS = re.compile(r"(?i)\s*(?:p\. ?m|pm|palm[ -]?mut(?:ed?|ing))\b[-_.|\s]*")
_VIBRATO_WORDS = re.compile(r"(?i)(?<!no )(?<!non )(?<!senza )\bvib(?:r\b|rato|\b)|vibratoStroke")
# Guitar Pro writes its vibrato as a processing instruction, which a parser passes over.
_VIBRATO_INSTRUCTION = re.compile(r"<\?GP\d?\s[^?]{0,200}<vibrato\b[^?]{0,200}\?>")
_LINKS = {
    "hammer-on": Technique(slur=True),
    "pull-off": Technique(slur=True),
    "slide": Technique(slide="shift"),
    "glissando": Technique(slide="shift"),
}
_SIGNS = {
    "scoop": NoteMarks(Technique(slide_in=-1)),
    "plop": NoteMarks(Technique(slide_in=1)),
    "falloff": NoteMarks(Technique(slide_out=-1)),
    "doit": NoteMarks(Technique(slide_out=1)),
    "vibrato": NoteMarks(Technique(vibrato=True)),
    "tremolo": marks.marks_unplayed(marks.TREMOLO_PICKING),
    "trill-mark": marks.marks_unplayed(marks.TRILL),
    "with-bar": marks.marks_unplayed(marks.WHAMMY_BAR),
}
_FREE_TEXT = ("other-technical", "other-articulation", "other-ornament", "other-notation")

_Chord = list[Element]


def with_vibrato_elements(text: str) -> str:
    return _VIBRATO_INSTRUCTION.sub("<vibrato/>", text)


def musicxml_voice(note: Element) -> str:
    return note.findtext("voice", "1").strip()


def part_marks(part: Element) -> dict[Element, NoteMarks]:
    """The marks of each note of a part."""
    voices = collections.defaultdict[tuple[str, str], list[_Chord]](list)
    for note in part.iterfind("*/note"):
        chords = voices[note.findtext("staff", "1"), musicxml_voice(note)]
        if chords and note.find("chord") is not None:
            chords[-1].append(note)
        else:
            chords.append([note])
    found = collections.defaultdict[Element, list[NoteMarks]](list)
    for chords in voices.values():
        for read in (_signs, _links, _bends, _wavy_lines):
            for note, each in read(chords):
                found[note].append(each)
    return {note: marks.merge_marks(each) for note, each in found.items()}


def _string(note: Element) -> str:
    """Empty unless the note is in tablature."""
    fretted = note.findtext("notations/technical/fret")
    return note.findtext("notations/technical/string", "").strip() if fretted else ""


def _numbers(notes: _Chord, tag: str, kind: str) -> set[str]:
    """Those of the lines with this tag that start, or stop, at any of the notes."""
    signs = (sign for note in notes for sign in note.iter(tag))
    return {sign.get("number", "1") for sign in signs if sign.get("type") == kind}


def _signs(chords: list[_Chord]) -> Iterator[tuple[Element, NoteMarks]]:
    for note in (note for chord in chords for note in chord):
        for sign in note.iter():
            words = f"{sign.text or ''} {sign.get('smufl', '')}" if sign.tag in _FREE_TEXT else ""
            if sign.tag in _SIGNS:
                yield note, _SIGNS[sign.tag]
            elif sign.tag == "harmonic":
                yield note, _harmonic(sign, note)
            elif _VIBRATO_WORDS.search(words):
                yield note, _SIGNS["vibrato"]
            elif PALM_MUTE_WORDS.fullmatch(words) or (sign.tag, sign.text) == ("mute", "palm"):
                yield note, NoteMarks(Technique(palm_mute=True))
        diamond = note.findtext("notehead") == "diamond" and note.find(".//harmonic") is None
        if diamond and _string(note):
            yield note, _harmonic(Element("harmonic"), note)


def _harmonic(sign: Element, note: Element) -> NoteMarks:
    said = {child.tag for child in sign}
    fret = marks.marked_number(note.findtext("notations/technical/fret"), 0)
    if "artificial" in said or (_string(note) and fret not in marks.HARMONIC_FRETS):
        return marks.marks_unplayed(marks.ARTIFICIAL_HARMONIC)
    if not _string(note) and said & {"base-pitch", "touching-pitch"}:
        return marks.marks_unplayed(marks.MISPLACED_HARMONIC)
    return NoteMarks(Technique(harmonic=True))


def _links(chords: list[_Chord]) -> Iterator[tuple[Element, NoteMarks]]:
    """Hammer-ons, pull-offs and slides, and the slurs that stand for them or make them legato."""
    for before, chord, after in zip([[], *chords], chords, [*chords[1:], []], strict=False):
        slurs = _numbers(chord, "slur", "start") & _numbers(after, "slur", "stop")
        ends = {_string(note) for note in after if slurs & _numbers([note], "slur", "stop")}
        # A grace note is not played, so the note that it leads to is picked.
        graced = any(note.find("grace") is not None for note in before)
        started = {tag for tag in _LINKS if _numbers(before, tag, "start")}
        for note in chord:
            string = _string(note)
            for tag, link in _LINKS.items():
                if _numbers([note], tag, "start"):
                    yield note, NoteMarks(onward=Technique(link.slur or bool(slurs), link.slide))
                # On a string the start is enough, and it holds where a repeat parts the two notes.
                if _numbers([note], tag, "stop") and not (tag in started and (string or graced)):
                    yield note, NoteMarks(link)
            if string and string in ends and slurs & _numbers([note], "slur", "start"):
                yield note, NoteMarks(onward=Technique(slur=True))


def _bends(chords: list[_Chord]) -> Iterator[tuple[Element, NoteMarks]]:
    """A tied note begins at the height that the note before it has reached."""
    reached: dict[str, float] = {}  # by string, or by pitch
    for note in (note for chord in chords for note in chord):
        line = _string(note) or " ".join(each.text or "" for each in note.iterfind("pitch/*"))
        tied = bool(_numbers([note], "tie", "stop") or _numbers([note], "tied", "stop"))
        heights = [reached.pop(line, 0.0) * tied]
        bends = [bend for bend in note.iter("bend") if bend.find("with-bar") is None]
        for bend in bends:
            heights = _after_bend(bend, heights)
        reached[line] = heights[-1]
        if bends:
            yield note, NoteMarks(Technique(bend=marks.even_bend(heights[0], heights[1:])))


def _after_bend(bend: Element, heights: list[float]) -> list[float]:
    """Programs differ in the sign that they give to a release, and to a pre-bend."""
    alter = marks.marked_number(bend.findtext("bend-alter"), 0)
    now = heights[-1]
    if bend.find("pre-bend") is not None:
        return [abs(alter)] if len(heights) == 1 else [*heights, abs(alter)]
    if bend.find("release") is None:
        return [*heights, now + alter]
    if now:
        return [*heights, max(0.0, now - abs(alter)) if alter else 0.0]
    return [*heights, alter, 0.0] if alter > 0 else [-alter, 0.0]


def _wavy_lines(chords: list[_Chord]) -> Iterator[tuple[Element, NoteMarks]]:
    """A wavy line is a vibrato, unless it goes on from a trill. It may span several notes."""
    first: int | None = None  # the chord at which a line began that has not stopped
    trill = False
    for at, chord in enumerate(chords):
        starts, stops = (_numbers(chord, "wavy-line", kind) for kind in ("start", "stop"))
        if starts:
            trill = any(note.find(".//trill-mark") is not None for note in chord)
        notes = [note for note in chord if note.find(".//wavy-line") is not None]
        if stops and first is not None:
            notes += [note for between in chords[first + 1 : at] for note in between]
        if not trill:
            yield from ((note, _SIGNS["vibrato"]) for note in notes)
        if starts or stops:
            first = None if stops else at
