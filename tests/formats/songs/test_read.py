import json
import zipfile

import guitarpro
import mido
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.formats.songs.read import ENDINGS, read_song

TAB, SCORE, GPIF = (
    (ROOT / "tests/samples/formats" / name).read_text()
    for name in ("song.txt", "song.musicxml", "score.gpif")
)


def timed(path, **options):
    return [(n.start, n.end, n.pitch) for n in read_song(path, **options).notes]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_tablature(tmp_path, encoding):
    (path := tmp_path / "a.txt").write_text(TAB, encoding, newline="\r\n")
    song = read_song(path)
    once = [(0, 1, 0), (0, 6, 3), (1, 2, 1), (2, 2, 10), (2, 3, 9), (3, 2, 7), (3, 5, 0)]
    assert [(n.start % 4, n.string, n.fret) for n in song.notes] == 2 * once
    assert (song.seconds, song.notes[1].pitch, song.notes[6].dead) == (8, 38 + 2 + 3, True)


def test_musicxml_with_a_triplet_a_tie_and_a_repeat_back_to_the_first_tempo(tmp_path):
    (path := tmp_path / "a.musicxml").write_text(SCORE)
    once = np.array([(0, 1 / 3, 60), (1 / 3, 1.5, 64), (1 / 3, 1, 67)])
    np.testing.assert_allclose(timed(path), [*once, *once + np.array([1.5, 1.5, 0])])
    assert len(timed(path, bars="1:1")) == 6 and read_song(path, bars=":1").seconds == 2


def test_guitar_pro_7_with_swing_and_a_dotted_tempo(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.gp", "w") as archive:
        archive.writestr("Content/score.gpif", GPIF)
    edges = [0, 2 / 3, 1, 5 / 3, 2]
    np.testing.assert_allclose(timed(path), np.transpose([edges[:-1], edges[1:], [44] * 4]))


def test_guitar_pro_5(tmp_path):
    song = guitarpro.Song(tempo=90)
    voice = song.tracks[0].measures[0].voices[0]
    for kind in ("normal", "tie", "normal"):
        beat = guitarpro.Beat(voice, status=guitarpro.BeatStatus.normal)
        beat.duration.isDotted = kind == "normal"
        beat.notes.append(guitarpro.Note(beat, 2, string=3, type=guitarpro.NoteType[kind]))
        voice.beats.append(beat)
    guitarpro.write(song, str(path := tmp_path / "a.gp5"))
    np.testing.assert_allclose(timed(path), [(0, 5 / 3, 57), (5 / 3, 8 / 3, 57)])


def test_midi_takes_the_guitar_unless_another_track_is_named(tmp_path):
    file = mido.MidiFile(ticks_per_beat=10)
    for channel, (name, program) in enumerate([("Piano", 0), ("Nylon", 24)]):
        file.add_track(name).extend(
            [
                mido.Message("program_change", channel=channel, program=program),
                mido.Message("note_on", channel=channel, note=50 + channel, time=10),
                mido.MetaMessage("set_tempo", tempo=10**6, time=10),
                mido.Message("note_on", channel=channel, note=50 + channel, velocity=0, time=10),
            ]
        )
    file.save(path := tmp_path / "a.mid")
    assert timed(path) == [(0.5, 2, 51)]
    assert timed(path, track="piano") == timed(path, track=1) == [(0.5, 2, 50)]
    with pytest.raises(UserError, match="Did you mean Nylon"):
        mjxhands.inspect(path, track="Nilon")
    with pytest.raises(UserError, match="within 1:1"):
        mjxhands.inspect(path, bars="2:3")


def test_note_files_keep_a_held_shape_apart_from_what_is_struck(tmp_path):
    effects = {"tied": [1, 0, 0, 0, 0, 0], "chords": [-1, -1, 2, -1, -1, -1]}
    events = [{"t": "1", "frets": [5, *[-1] * 5]}]
    events.append({"t": "1/4", "frets": [5, 0, *[-1] * 4], "effects": effects})
    (path := tmp_path / "a.json").write_text(json.dumps([{"tempo": 60, "notes": events}]))
    assert timed(path) == [(0, 5, 69), (4, 5, 59)]
    assert [(n.start, n.string, n.fret) for n in read_song(path).held] == [(4, 3, 2)]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("content", [b"", b"PK\3\4", b"BCFZ\xff\xff\0\0\xff", b"<a/>", b"[1]"])
def test_what_is_no_song_is_refused(tmp_path, ending, content):
    (path := tmp_path / f"a{ending}").write_bytes(content)
    with pytest.raises(UserError, match=path.name):
        read_song(path)


def test_real_songs_read_to_their_known_values(real):
    rows, columns = [], []
    for line in (real / "README.md").read_text("utf-8").splitlines():
        cells = [cell.strip(" `|") for cell in line.split(" | ")]
        if line.startswith("| File"):
            columns = cells
        elif line.startswith("| `") and "Notes" in columns:
            rows.append((line.split("`")[1], dict(zip(columns, cells, strict=True))))
    files = {path.name: path for name in ("tabs", "songs") for path in (real / name).iterdir()}
    assert {name for name, _ in rows} == files.keys()
    for name, known in rows:
        song, facts = read_song(files[name]), mjxhands.inspect(files[name])
        first = (known.get("First notes") or known["First pitches"]).split()
        ours = [f"{n.string}/{n.fret}" if n.string else str(n.pitch) for n in song.notes]
        assert ours[: len(first)] == first, name
        if known["Notes"].isdigit():
            assert facts["notes"] == int(known["Notes"]), name
        if seconds := known.get("Seconds"):
            assert facts["seconds"] == pytest.approx(float(seconds.split()[0]), abs=0.006), name
            assert facts["tempo"] == int(known["Tempo"]), name
        tuning = known.get("Tuning", "standard").replace("standard", "64 59 55 50 45 40")
        assert facts["tuning"] == [int(n) for n in tuning.split() if n.isdigit()], name
        assert facts["capo"] == int(known.get("Capo", 0)), name


def test_real_songs_that_are_cut_off_are_refused(real, tmp_path):
    for path in (real / "tabs").iterdir():
        if path.suffix != ".txt":
            (cut := tmp_path / path.name).write_bytes(path.read_bytes()[:500])
            with pytest.raises(UserError, match="not a readable"):
                read_song(cut)
