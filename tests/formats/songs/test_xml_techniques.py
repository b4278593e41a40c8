"""The playing techniques of MusicXML and of Guitar Pro 6 to 8."""

import zipfile

import pytest

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.technique import PLAIN, Technique

SLUR = Technique(slur=True)
VIBRATO = Technique(vibrato=True)
MUTED = Technique(palm_mute=True)
HARMONIC = Technique(harmonic=True)
TIED = '<tie type="stop"/>'


def note(fret, technical="", notations="", extra="", string=1):
    """With no string it has only a pitch, which is `fret` semitones above E4."""
    place = f"<string>{string}</string><fret>{fret}</fret>" if string else ""
    pitch = f"<pitch><step>E</step><alter>{fret}</alter><octave>4</octave></pitch>"
    signs = f"<notations><technical>{place}{technical}</technical>{notations}</notations>"
    return f"<note>{pitch}<duration>1</duration>{extra}{signs}</note>"


def start(tag):
    return f'<{tag} type="start"/>'


def stop(tag):
    return f'<{tag} type="stop"/>'


def bend(alter, kind=""):
    return f"<bend><bend-alter>{alter}</bend-alter>{kind and f'<{kind}/>'}</bend>"


def direction(*kinds):
    types = "".join(f"<direction-type>{kind}</direction-type>" for kind in kinds)
    return f"<direction>{types}</direction>"


@pytest.fixture
def musicxml(tmp_path):
    def read(*items):
        part = f'<part id="a"><measure>{"".join(items)}</measure></part>'
        (tmp_path / "a.musicxml").write_text(f"<score-partwise>{part}</score-partwise>")
        return read_song(tmp_path / "a.musicxml")

    return read


def techniques(song):
    return [each.technique for each in song.notes]


@pytest.mark.parametrize("string", [1, None])
@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (["hammer-on"], SLUR),
        (["pull-off", "slur"], SLUR),
        (["slide"], Technique(slide="shift")),
        (["glissando"], Technique(slide="shift")),
        (["slide", "slur"], Technique(slide="legato")),
    ],
)
def test_two_joined_notes(musicxml, string, tags, expected):
    first = note(5, notations="".join(map(start, tags)), string=string)
    second = note(7, notations="".join(map(stop, tags)), string=string)
    song = musicxml(first, second, note(8, string=string))
    assert (techniques(song), song.left_out) == ([PLAIN, expected, PLAIN], ())


def test_a_plain_slur_counts_only_between_neighbours_on_one_string(musicxml):
    def slurred(first, *between, last):
        ends = note(5, "", start("slur"), string=first), note(8, "", stop("slur"), string=last)
        return techniques(musicxml(ends[0], *between, ends[1]))

    assert slurred(1, last=1) == [PLAIN, SLUR]
    assert {*slurred(2, last=1), *slurred(None, last=None), *slurred(1, note(7), last=1)} == {PLAIN}


def test_a_slur_without_strings_stays_in_its_voice(musicxml):
    upper = note(5, start("hammer-on"), string=None) + note(9, string=None)
    lower = "".join(note(fret, extra="<voice>2</voice>", string=None) for fret in (0, 4))
    song = musicxml(upper, "<backup><duration>2</duration></backup>", lower)
    assert [each.pitch for each in song.notes if each.technique.slur] == [64 + 9]


def test_a_note_after_a_slurred_grace_note_is_picked(musicxml):
    grace = note(5, start("hammer-on"), extra="<grace/>")
    assert techniques(musicxml(note(3), grace, note(7, stop("hammer-on")))) == [PLAIN, PLAIN]


@pytest.mark.parametrize(
    ("notes", "curve"),
    [
        ([note(7, bend(2))], ((0, 0), (0.5, 2), (1, 2))),
        ([note(7, bend(1, "pre-bend"))], ((0, 1), (1, 1))),
        ([note(7, bend(-2, "pre-bend") + bend(-2, "release"))], ((0, 2), (0.5, 0), (1, 0))),
        *(
            (notes, ((0, 0), (0.25, 2), (0.5, 2), (0.75, 0), (1, 0)))
            for notes in (
                [note(7, bend(2) + bend(-2, "release"))],
                [note(7, bend(2) + bend(2, "release"))],
                [note(7, bend(2, "release"))],
                [note(7, bend(2)), note(7, bend(-2, "release"), extra=TIED)],
            )
        ),
        ([note(7, bend("full"))], ()),
    ],
)
def test_bends_of_musicxml(musicxml, notes, curve):
    assert techniques(musicxml(*notes)) == [Technique(bend=curve)]


@pytest.mark.parametrize(
    ("written", "expected", "unplayed"),
    [
        (note(7, "<harmonic><natural/></harmonic>"), HARMONIC, None),
        (note(7, extra="<notehead>diamond</notehead>"), HARMONIC, None),
        (note(12, "<harmonic/>", string=None), HARMONIC, None),
        (note(7, "<harmonic><artificial/></harmonic>"), PLAIN, marks.ARTIFICIAL_HARMONIC),
        (note(7, "<harmonic><base-pitch/></harmonic>", string=0), PLAIN, marks.MISPLACED_HARMONIC),
        (note(7, "", f"<ornaments>{start('wavy-line')}</ornaments>"), VIBRATO, None),
        (
            note(7, "", f"<ornaments><trill-mark/>{start('wavy-line')}</ornaments>"),
            PLAIN,
            marks.TRILL,
        ),
        (note(7, "<other-technical>vibrato</other-technical>"), VIBRATO, None),
        (note(7, extra='<?GP <root><vibrato type="Slight"/></root>?>'), VIBRATO, None),
        (note(7, extra="<play><mute>palm</mute></play>"), MUTED, None),
        (note(7, "<other-technical>palm mute</other-technical>"), MUTED, None),
        (note(7, "", "<articulations><falloff/></articulations>"), Technique(slide_out=-1), None),
        (note(7, bend(-2, "with-bar")), PLAIN, marks.WHAMMY_BAR),
        (note(7, stop("hammer-on")), PLAIN, marks.UNJOINED),
    ],
)
def test_marks_on_one_note(musicxml, written, expected, unplayed):
    song = musicxml(written)
    assert techniques(song) == [expected]
    assert song.left_out == ((f"{unplayed}: 1",) if unplayed else ())


def test_a_wavy_line_covers_the_notes_between_its_ends(musicxml):
    notes = note(5, "", start("wavy-line")), note(6), note(7, "", stop("wavy-line")), note(8)
    assert techniques(musicxml(*notes)) == [VIBRATO, VIBRATO, VIBRATO, PLAIN]


@pytest.mark.parametrize("line", ["dashes", "bracket"])
def test_palm_muting_lasts_as_long_as_its_line(musicxml, line):
    words = "<words>P.M.</words>"
    spanned = direction(words, start(line)), note(0), note(1), direction(stop(line)), note(2)
    song = musicxml(*spanned, direction(words), note(3), note(4))
    assert techniques(song) == [MUTED, MUTED, PLAIN, MUTED, PLAIN]


def gp_note(fret, extra="", **properties):
    """A property is a value, or True for one that is only switched on."""
    named = "".join(
        f'<Property name="{name}">{"<Enable/>" if value is True else f"<Value>{value}</Value>"}'
        "</Property>"
        for name, value in ({"String": 0, "Fret": fret} | properties).items()
    )
    return f"{extra}<Properties>{named}</Properties>"


@pytest.fixture
def gp(tmp_path):
    def read(*notes, beat=""):
        numbers = range(len(notes))
        tuning = '<Property name="Tuning"><Pitches>40 45 50 55 59 64</Pitches></Property>'
        tables = {
            "Tracks": f"<Track><Properties>{tuning}</Properties></Track>",
            "MasterBars": "<MasterBar><Bars>0</Bars></MasterBar>",
            "Bars": '<Bar id="0"><Voices>0</Voices></Bar>',
            "Voices": f'<Voice id="0"><Beats>{" ".join(map(str, numbers))}</Beats></Voice>',
            "Beats": "".join(
                f'<Beat id="{n}">{beat}<Rhythm ref="0"/><Notes>{n}</Notes></Beat>' for n in numbers
            ),
            "Notes": "".join(f'<Note id="{n}">{notes[n]}</Note>' for n in numbers),
            "Rhythms": '<Rhythm id="0"><NoteValue>Quarter</NoteValue></Rhythm>',
        }
        text = "".join(f"<{name}>{rows}</{name}>" for name, rows in tables.items())
        with zipfile.ZipFile(tmp_path / "a.gp", "w") as archive:
            archive.writestr("Content/score.gpif", f"<GPIF>{text}</GPIF>")
        return read_song(tmp_path / "a.gp")

    return read


def test_the_techniques_of_guitar_pro_7(gp):
    song = gp(
        gp_note(5, HopoOrigin=True, Slide=16),
        gp_note(7, HopoDestination=True, Slide=2),
        gp_note(9, "<Vibrato>Slight</Vibrato>", Slide=1),
        gp_note(5, PalmMuted=True, Slide=4),
        gp_note(12, Harmonic=True, HarmonicType="Natural"),
        gp_note(5, Harmonic=True, HarmonicType="Pinch"),
    )
    assert techniques(song) == [
        Technique(slide_in=-1),
        SLUR,
        Technique(slide="legato", vibrato=True),
        Technique(slide="shift", palm_mute=True, slide_out=-1),
        HARMONIC,
        PLAIN,
    ]
    assert song.left_out == (f"{marks.ARTIFICIAL_HARMONIC}: 1",)
    assert gp(gp_note(5), beat="<Whammy/>").left_out == (f"{marks.WHAMMY_BAR}: 1",)


@pytest.mark.parametrize(
    ("values", "offsets", "curve"),
    [
        ((0, 50, 100), (0, 50, 50, 25), ((0, 0), (0.25, 2), (1, 2))),
        ((0, 100, 0), (0, 20, 40, 60), ((0, 0), (0.2, 2), (0.4, 2), (0.6, 0), (1, 0))),
        ((50, 50, 50), (0, 50, 50, 100), ((0, 1), (1, 1))),
    ],
)
def test_bends_of_guitar_pro_7(gp, values, offsets, curve):
    names = ["OriginValue", "MiddleValue", "DestinationValue"]
    names += ["OriginOffset", "MiddleOffset1", "MiddleOffset2", "DestinationOffset"]
    bent = {f"Bend{name}": value for name, value in zip(names, values + offsets, strict=True)}
    assert techniques(gp(gp_note(7, Bended=True, **bent))) == [Technique(bend=curve)]
