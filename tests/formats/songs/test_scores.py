"""Signs and parts of Guitar Pro and MusicXML files."""

import json
import zipfile

import guitarpro
import pytest
from support import ROOT

from mjxhands import UserError
from mjxhands.formats.songs.read import read_song

CASES = ROOT / "tests/samples/cases/songs"
REST = "<note><rest/><duration>4</duration></note>"
FRETTED = "<notations><technical><string>2</string><fret>1</fret></technical></notations>"


def note(step, extra=""):
    pitch = f"<pitch><step>{step}</step><octave>4</octave></pitch>"
    return f"<note>{pitch}<duration>4</duration>{extra}</note>"


def simile(kind, bars=""):
    sign = f'<measure-repeat type="{kind}">{bars}</measure-repeat>'
    return f"<attributes><measure-style>{sign}</measure-style></attributes>"


def musicxml(folder, **parts):
    names = "".join(f'<score-part id="{n}"><part-name>{n}</part-name></score-part>' for n in parts)
    music = "".join(
        f'<part id="{name}"><measure>{"</measure><measure>".join(bars)}</measure></part>'
        for name, bars in parts.items()
    )
    text = f"<score-partwise><part-list>{names}</part-list>{music}</score-partwise>"
    (folder / "a.musicxml").write_text(text)
    return read_song(folder / "a.musicxml")


def edited_gp(folder, name, *replacements):
    text = zipfile.Path(CASES / name, "Content/score.gpif").read_text("utf-8")
    for old, new in replacements:
        text = text.replace(old, new)
    with zipfile.ZipFile(folder / name, "w") as archive:
        archive.writestr("Content/score.gpif", text)
    return folder / name


@pytest.mark.parametrize(
    ("bars", "pitches"),
    [
        ([note("C"), simile("start", 1) + REST, REST, simile("stop") + REST], [60, 60, 60]),
        ([note("C"), note("D"), simile("start", 2), ""], [60, 62, 60, 62]),
        ([note("C"), simile("start", 1) + note("C"), note("D"), REST], [60, 60, 62]),
    ],
)
def test_simile_marks_of_musicxml(tmp_path, bars, pitches):
    assert [each.pitch for each in musicxml(tmp_path, Guitar=bars).notes] == pitches


def test_guitar_pro_repeats_two_bars(tmp_path):
    path = edited_gp(
        tmp_path,
        "gp-lone-ending.gp",
        ("<Voices>1 -1", "<Voices>-1 -1"),
        ("<Voices>2 -1", "<SimileMark>FirstOfDouble</SimileMark><Voices>-1 -1"),
        ("<Voices>3 -1", "<SimileMark>SecondOfDouble</SimileMark><Voices>-1 -1"),
    )
    assert [each.start for each in read_song(path, bars="3:4").notes] == [0, 0.5, 1, 1.5]


@pytest.mark.parametrize(
    ("parts", "chosen"),
    [
        ({"Flute": [note("C")], "Guitarra": [note("D")]}, "Guitarra"),
        ({"Melody": [note("C")], "Part": [note("C", FRETTED)]}, "Part"),
        ({"Guitar": [note("C")], "GuitarTab": [note("C", FRETTED)]}, "GuitarTab"),
        ({"BassGuitar": [note("C")], "Guitar": [note("C")]}, "Guitar"),
    ],
)
def test_the_guitar_is_found_without_a_program(tmp_path, parts, chosen):
    assert musicxml(tmp_path, **parts).track == chosen


def test_what_musicxml_leaves_out_is_counted_once_for_a_staff_and_its_tablature(tmp_path):
    clef = '<attributes><clef number="2"><sign>TAB</sign></clef></attributes>'
    both = [
        note("D", f"<grace/><staff>{n}</staff>") + note("C", f"<staff>{n}</staff>") for n in "12"
    ]
    tap = "<note><unpitched/><duration>4</duration></note>"
    assert musicxml(tmp_path, Guitar=[clef + "".join(both), note("E"), tap]).left_out == (
        "grace notes left out: 1",
        "staff notes that the tablature lacks left out: 1",
        "unpitched notes left out: 1",
    )


def test_grace_notes_are_counted_in_the_bars_that_are_asked_for(tmp_path):
    grace = ('<Beat id="0">', '<Beat id="0"><GraceNotes>BeforeBeat</GraceNotes>')
    path = edited_gp(tmp_path, "gp-lone-ending.gp", grace)
    assert read_song(path).left_out == ("grace notes left out: 2",)
    assert read_song(path, bars="2:").left_out == ()


def test_bars_that_are_never_reached_are_counted(tmp_path):
    ends = [note("C") + '<sound fine="yes"/>', note("D") + '<sound dacapo="yes"/>', note("E")]
    (message,) = musicxml(tmp_path, Guitar=ends).left_out
    assert message.endswith(": 1 (bar 3)")


def test_pyguitarpro_is_as_strict_as_before_for_its_other_users():
    read_song(CASES / "gp-key.gp5")
    with pytest.raises((ValueError, guitarpro.GPException), match="KeySignature"):
        guitarpro.parse(str(CASES / "gp-key.gp5"))


def test_tracks_in_different_tunings_are_joined_by_pitch(tmp_path):
    song = guitarpro.Song()
    song.tracks.append(guitarpro.Track(song, number=2, offset=2))
    for track in song.tracks:
        voice = track.measures[0].voices[0]
        voice.beats.append(beat := guitarpro.Beat(voice, status=guitarpro.BeatStatus.normal))
        beat.notes.append(guitarpro.Note(beat, 1, string=1, type=guitarpro.NoteType.normal))
        beat.notes[0].effect.grace = guitarpro.GraceEffect()
    guitarpro.write(song, str(path := tmp_path / "a.gp5"))
    assert [each.pitch for each in read_song(path).notes] == [65]
    joined = read_song(path, "1,2")
    assert [(each.pitch, each.string) for each in joined.notes] == [(67, None), (65, 1)]
    assert joined.left_out == ("grace notes left out: 2",)


def test_a_note_file_takes_decimals_but_no_half_fret(tmp_path):
    def read(length, fret):
        events = [{"t": length, "frets": [fret, *[-1.0] * 5]}]
        (tmp_path / "a.json").write_text(json.dumps({"tempo": 60, "notes": events}))
        return read_song(tmp_path / "a.json")

    assert [read(t, 5.0).seconds for t in (0.25, "1.5/4", "1/8.0", "3/256")] == [
        1,
        1.5,
        0.5,
        3 / 64,
    ]
    with pytest.raises(UserError, match="whole numbers"):
        read("1/4", 5.5)


def test_the_real_demo_counts_what_it_leaves_out(real):
    assert f"{142 + 15 + 469 + 781} notes" in read_song(real / "tabs/Demo v5.gp5").left_out[0]
    assert "grace notes left out: 3" in read_song(real / "tabs/Demo v5.gp5", "Solo Guitar").left_out
