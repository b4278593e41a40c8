"""Guitar Pro 6 to 8: an archive around one XML document of tables that refer to each other."""

import re
from xml.etree.ElementTree import Element

from mjxhands.formats.markup import parse_xml
from mjxhands.formats.songs.containers import from_gpx, from_zip
from mjxhands.formats.songs.gpif_marks import gpif_marks
from mjxhands.formats.songs.score import (
    Bar,
    Beats,
    Jump,
    Score,
    ScoreTrack,
    Written,
    bar_length,
    check_count,
    fraction,
    repeat_bar,
)

_VALUES = ("Long", "DoubleWhole", "Whole", "Half", "Quarter", "Eighth", "16th", "32nd", "64th")
_LENGTHS = {name: Beats(16, 2**n) for n, name in enumerate([*_VALUES, "128th", "256th"])}
_TEMPO_UNITS = {"1": 0.5, "2": 1.0, "3": 1.5, "4": 2.0, "5": 3.0}  # in quarter notes
_SWING = {"Triplet8th": Beats(1, 2), "Triplet16th": Beats(1, 4)}
_SIMILES = {"Simple": 1, "FirstOfDouble": 2, "SecondOfDouble": 2}  # how many bars back they look

Tables = dict[str, dict[str, Element]]


def read_gpif(raw: bytes) -> Score:
    zipped = raw.startswith(b"PK")
    text = from_zip(raw, "Content/score.gpif") if zipped else from_gpx(raw, "score.gpif")
    root = parse_xml(text.rstrip(b"\0").decode(errors="replace"))
    tables = {
        name: {each.attrib["id"]: each for each in root.iterfind(f"{name}/*")}
        for name in ("Bars", "Voices", "Beats", "Notes", "Rhythms")
    }
    masters = root.findall("MasterBars/MasterBar")
    bars = [_bar(master) for master in masters]
    for change in root.iterfind("MasterTrack/Automations/Automation[Type='Tempo']"):
        tempo, unit, *_ = [*_words(change, "Value"), "2"]
        for bar in bars[int(change.findtext("Bar", "0")) :][:1]:
            beat = bar.length * fraction(change.findtext("Position", "0"))
            bar.tempos[beat] = float(tempo) * _TEMPO_UNITS.get(unit, 1.0)
    if root.find("MasterTrack/Anacrusis") is not None:
        bars[0].length = Beats(0)
    staves = [
        _track(track, staff)
        for track in root.iterfind("Tracks/Track")
        for staff in track.findall("Staves/Staff") or [track]
    ]
    check_count(_unfolded(tables, masters))
    check_count(len(bars) * len(staves))
    for track in staves:
        track.bars = [[] for _ in bars]
    for at, master in enumerate(masters):
        for track, number in zip(staves, _words(master, "Bars"), strict=False):
            written = tables["Bars"][number]
            _add_notes(tables, written, bars[at], track, at)
            simile = written.findtext("SimileMark", "").strip()
            repeat_bar(bars, track.bars, at, _SIMILES.get(simile, 0))
    return Score(bars, staves)


def _unfolded(tables: Tables, masters: list[Element]) -> int:
    """How many beats and notes the bars come to, each time that they are referred to."""
    sizes = {n: 1 + len(_words(beat, "Notes")) for n, beat in tables["Beats"].items()}
    for table, held in (("Voices", "Beats"), ("Bars", "Voices")):
        sizes = {
            number: sum(sizes.get(child, 0) for child in _words(each, held))
            for number, each in tables[table].items()
        }
    return sum(sizes.get(number, 0) for master in masters for number in _words(master, "Bars"))


def add_direction(bar: Bar, name: str) -> None:
    """By Guitar Pro's names, such as Segno, Da Coda and Da Capo al Fine."""
    name = name.replace(" ", "").lower()
    if name in ("fine", "dacoda", "dadoublecoda"):
        bar.exits.add(name.removeprefix("da"))
    elif jump := re.fullmatch(r"da(capo|(?:segno)+)(?:al(\w+))?", name):
        bar.jump = Jump(jump[1].replace("capo", "start"), frozenset(filter(None, [jump[2]])))
    else:
        bar.signs.add(name)


def _words(element: Element, path: str) -> list[str]:
    return element.findtext(path, "").split()


def _property(element: Element, name: str) -> list[str]:
    return _words(element, f"Properties/Property[@name='{name}']/*")


def _bar(master: Element) -> Bar:
    bar = Bar(
        bar_length(*map(int, master.findtext("Time", "4/4").split("/"))),
        opens=master.find("Repeat[@start='true']") is not None,
        endings=frozenset(map(int, _words(master, "AlternateEndings"))),
        swing=_SWING.get(master.findtext("TripletFeel", "")),
    )
    if (repeat := master.find("Repeat[@end='true']")) is not None:
        bar.times = int(repeat.get("count", "2"))
    for direction in master.iterfind("Directions/*"):
        add_direction(bar, direction.text or "")
    return bar


def _track(track: Element, staff: Element) -> ScoreTrack:
    programs = _words(track, "GeneralMidi/Program") or _words(track, "Sounds/Sound/MIDI/Program")
    kits = ("GeneralMidi[@table='Percussion']", "InstrumentSet[Type='drumKit']")
    tuning = _words(staff, "Properties/Property[@name='Tuning']/Pitches")
    return ScoreTrack(
        track.findtext("Name", "").strip(),
        [],
        tuning=tuple(map(int, reversed(tuning))),
        capo=sum(map(int, _property(staff, "CapoFret"))),
        program=int(programs[0]) if programs else None,
        drums=any(track.find(kit) is not None for kit in kits),
    )


def _add_notes(tables: Tables, written: Element, bar: Bar, track: ScoreTrack, at: int) -> None:
    """Give the track its notes of one bar, and make room in the bar for them."""

    def children(parent: Element, table: str) -> list[Element]:
        return [tables[table][each] for each in _words(parent, table) if each != "-1"]

    notes, strings = track.bars[at], len(track.tuning)
    for number, voice in enumerate(children(written, "Voices")):
        now = Beats(0)
        for beat in children(voice, "Beats"):
            if beat.find("GraceNotes") is None:
                length = _length(tables["Rhythms"][beat.findall("Rhythm")[0].attrib["ref"]])
                notes += [
                    _note(note, beat, now, length, strings, str(number))
                    for note in children(beat, "Notes")
                ]
                now += length
            else:
                track.left_out[at, "grace notes"] += len(children(beat, "Notes"))
        if notes:
            bar.length = max(bar.length, now)


def _length(rhythm: Element) -> Beats:
    length = _LENGTHS[rhythm.findtext("NoteValue", "")]
    for dots in rhythm.iterfind("AugmentationDot"):
        length *= 2 - Beats(1, 2 ** min(int(dots.attrib["count"]), 8))
    for tuplet in rhythm.iterfind("*[@num]"):
        length *= Beats(int(tuplet.attrib["den"]), int(tuplet.attrib["num"]))
    return length


def _note(
    note: Element, beat: Element, start: Beats, length: Beats, strings: int, voice: str
) -> Written:
    string, fret, pitch, tone, octave = (
        next(map(int, _property(note, name)), None)
        for name in ("String", "Fret", "Midi", "Tone", "Octave")
    )
    if pitch is None and tone is not None and octave is not None:
        pitch = 12 * octave + tone
    return Written(
        start,
        length,
        string=strings - string if strings and string is not None else None,
        fret=fret if strings else None,
        pitch=pitch,
        tied=note.find("Tie[@destination='true']") is not None,
        dead=note.find("Properties/Property[@name='Muted']") is not None,
        marks=gpif_marks(note, beat, fretted=bool(strings) and None not in (string, fret)),
        voice=voice,
    )
