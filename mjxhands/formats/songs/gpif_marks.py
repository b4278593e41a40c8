"""The techniques of Guitar Pro 6 to 8, which marks a slur or a slide on the first of its notes."""

from xml.etree.ElementTree import Element

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import Bend, NoteMarks
from mjxhands.formats.songs.technique import Technique

_SEMITONES = 1 / 50  # of a unit of a bend's height
_WHOLE_LENGTH = 100.0  # in the units of a bend's offsets
_SLIDES = {  # by their bit
    1: NoteMarks(onward=Technique(slide="shift")),
    2: NoteMarks(onward=Technique(slide="legato")),
    4: NoteMarks(Technique(slide_out=-1)),
    8: NoteMarks(Technique(slide_out=1)),
    16: NoteMarks(Technique(slide_in=-1)),
    32: NoteMarks(Technique(slide_in=1)),
}


def gpif_marks(note: Element, beat: Element, fretted: bool) -> NoteMarks:
    """`fretted` says whether the note has a string and a fret."""
    own, of_beat = _properties(note), _properties(beat)
    harmonic = own.get("HarmonicType", "Natural" if "Harmonic" in own else "NoHarmonic").lower()
    technique = Technique(
        bend=_bend(own) if "Bended" in own else (),
        vibrato=note.find("Vibrato") is not None,
        palm_mute="PalmMuted" in own,
        harmonic=harmonic == "natural" and fretted,
    )
    whammy = bool({"WhammyBar", "VibratoWTremBar"} & of_beat.keys())
    unplayed = {
        marks.ARTIFICIAL_HARMONIC: harmonic not in ("natural", "noharmonic"),
        marks.MISPLACED_HARMONIC: harmonic == "natural" and not fretted,
        marks.WHAMMY_BAR: whammy or beat.find("Whammy") is not None,
        marks.TREMOLO_PICKING: beat.find("Tremolo") is not None,
        marks.TRILL: note.find("Trill") is not None,
    }
    kinds = frozenset(kind for kind, marked in unplayed.items() if marked)
    flags = int(marks.marked_number(own.get("Slide"), 0))
    slides = (slide for bit, slide in _SLIDES.items() if flags & bit)
    onward = Technique(slur="HopoOrigin" in own)
    return marks.merge_marks([NoteMarks(technique, onward, kinds), *slides])


def _properties(element: Element) -> dict[str, str]:
    """The text of each property. One that is switched on holds an empty element."""
    return {
        each.get("name", ""): (each[0].text or "").strip()
        for each in element.iterfind("Properties/Property")
        if len(each) and each[0].tag != "Disable"
    }


def _bend(own: dict[str, str]) -> Bend:
    """An origin, a middle height that is held between two offsets, and a destination."""

    def number(name: str, default: float) -> float:
        return marks.marked_number(own.get(f"Bend{name}"), default)

    origin = (number("OriginOffset", 0), number("OriginValue", 0))
    destination = (number("DestinationOffset", _WHOLE_LENGTH), number("DestinationValue", 0))
    height = number("MiddleValue", 0)
    first = number("MiddleOffset1", 0) or (origin[0] + destination[0]) / 2
    offsets = sorted({first, number("MiddleOffset2", 0) or first})
    # A plain bend keeps a middle point too, which may lie beyond its destination.
    peak = height > max(origin[1], destination[1])
    middle = [
        (min(offset, destination[0]), height)
        for offset in offsets
        if height > 0 and (peak or origin[0] < offset < destination[0])
    ]
    points = (origin, *middle, destination)
    return tuple((offset / _WHOLE_LENGTH, value * _SEMITONES) for offset, value in points)
