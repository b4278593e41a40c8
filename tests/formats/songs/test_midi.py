import struct

import mido
import pytest

from mjxhands import UserError
from mjxhands.formats.songs.read import read_song

NYLON, STEEL, DISTORTED, HARMONICS, BASS, FLUTE = 24, 25, 30, 31, 33, 73
# A voice is a list of chords, each a beat long.
MELODY = [[64], [67], [69], [71]]
MIDDLE = [[55], [59], [60], [59]]
LOW = [[40], [43], [45], [40]]
STRUMMED = [[40, 47, 52, 56, 59, 64]] * 4
HIGH = [[76], [79], [81], [83]]


def chunk(name, data):
    return struct.pack(">4sI", name, len(data)) + data


def midi(*chunks, kind=1, tracks=None):
    return chunk(b"MThd", struct.pack(">3H", kind, tracks or len(chunks), 96)) + b"".join(chunks)


def track(name, *voices, first=b"", last=b""):
    """Each voice is a channel, a program or None, and chords."""
    name = name if isinstance(name, bytes) else name.encode()
    data = first + b"\0\xff\3" + bytes([len(name)]) + name
    for channel, program, _ in voices:
        data += b"" if program is None else bytes([0, 0xC0 + channel, program])
    for beat in zip(*(chords for *_, chords in voices), strict=True):
        keys = [(v[0], pitch) for v, chord in zip(voices, beat, strict=True) for pitch in chord]
        data += b"".join(bytes([0, 0x90 + channel, pitch, 80]) for channel, pitch in keys)
        data += b"\x60\xff\1\0"
        data += b"".join(bytes([0, 0x80 + channel, pitch, 0]) for channel, pitch in keys)
    return chunk(b"MTrk", data + b"\0\xff\x2f\0" + last)


def ensemble(*parts):
    return midi(*(track(name, (n, *rest)) for n, (name, *rest) in enumerate(parts)))


TUNE = track("", (0, NYLON, MELODY))


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "a.mid").write_bytes(data)
        return read_song(tmp_path / "a.mid", **options)

    return read


@pytest.mark.parametrize(
    "data",
    [
        ensemble(("Melody", NYLON, MELODY), ("Middle", NYLON, MIDDLE), ("Bass", NYLON, LOW)),
        ensemble(("Voice 1", None, MELODY), ("Voice 2", None, MIDDLE), ("Voice 3", None, LOW)),
        ensemble(("Guitar", NYLON, MELODY), ("Guitar", None, MIDDLE), ("Guitar", NYLON, LOW)),
        ensemble(("", HARMONICS, MELODY), ("", STEEL, MIDDLE), ("", STEEL, LOW)),
        ensemble(("String 1", 0, MELODY), ("String 3", 0, MIDDLE), ("String 6", 0, LOW)),
        midi(track("", (0, NYLON, MELODY), (1, NYLON, MIDDLE), (2, None, LOW)), kind=0),
        midi(TUNE, track("", (0, None, MIDDLE)), track("", (0, None, LOW))),
    ],
)
def test_the_voices_of_one_guitar_are_joined(read, data, caplog):
    song = read(data)
    assert [note.pitch for note in song.notes[:3]] == [40, 55, 64] and len(song.notes) == 12
    assert not caplog.messages


@pytest.mark.parametrize(
    "data",
    [
        ensemble(("Guitar 1", NYLON, MELODY), ("Guitar 2", NYLON, LOW)),
        ensemble(("Guitarra I", NYLON, MELODY), ("Guitarra II", NYLON, LOW)),
        ensemble(("Lead", STEEL, MELODY), ("Rhythm", STEEL, LOW)),
        ensemble(("", NYLON, MELODY), ("", STEEL, LOW)),
        ensemble(("", DISTORTED, MELODY), ("", DISTORTED, LOW)),
        ensemble(("", NYLON, MELODY), ("", BASS, LOW)),
        ensemble(("", STEEL, MELODY), ("", STEEL, MIDDLE), ("", BASS, LOW)),
        ensemble(("Vocals", NYLON, LOW), ("Guitar", NYLON, MELODY)),
        ensemble(("Piano", None, LOW), ("Guitar", None, MELODY)),
        ensemble(("Staff", NYLON, MELODY), ("Tab", NYLON, MELODY)),
        ensemble(("", NYLON, MELODY), ("", None, [[28]] * 4)),
        midi(TUNE, track("", (1, NYLON, LOW)), kind=2),
    ],
)
def test_other_players_are_left_out_with_a_warning(read, data, caplog):
    assert [[note.pitch] for note in read(data).notes] == MELODY
    (warning,) = caplog.messages
    assert "other tracks left out" in warning and "--track" in warning


def test_what_one_hand_cannot_play_is_a_duet_even_in_one_track(read):
    assert len(read(ensemble(("", NYLON, HIGH), ("", NYLON, STRUMMED))).notes) == 4
    one_track = midi(track("Duo", (0, NYLON, HIGH), (1, NYLON, STRUMMED)), kind=0)
    assert read(one_track).tracks == ("Duo channel 1", "Duo channel 2")
    assert len(read(one_track).notes) == 4


def test_two_parts_that_each_have_a_bass_and_a_treble_are_a_duet(read):
    first, second = [[40], [64], [45], [67]], [[64], [45], [69], [43]]
    assert len(read(ensemble(("", NYLON, first), ("", NYLON, second))).notes) == 4


def test_the_voices_of_a_guitar_are_joined_beside_a_flute(read):
    song = read(ensemble(("", FLUTE, HIGH), ("upper", NYLON, MELODY), ("lower", NYLON, LOW)))
    assert song.track == "upper + lower" and "1, with 4 notes (1 'track 1')" in song.left_out[0]


def test_the_user_chooses_or_joins_any_tracks(read):
    data = ensemble(("One", NYLON, MELODY), ("Low, slow", NYLON, LOW), ("Flute", FLUTE, HIGH))
    counts = {"2": 4, "low, slow": 4, "1,3": 8, "One + Flute": 8, "1,1": 4, "all": 12}
    assert {wanted: len(read(data, track=wanted).notes) for wanted in counts} == counts
    with pytest.raises(UserError, match="unknown track '4'"):
        read(data, track="1,4")


@pytest.mark.parametrize(
    "data",
    [
        *(
            midi(track("", (0, NYLON, MELODY), first=event))
            for event in (
                b"\0\xff\x59\2\x09\xff",  # a key with nine sharps, neither major nor minor
                b"\0\xff\x59\0",
                b"\0\xff\x54\5\xff\xff\xff\xff\xff",  # an offset that no clock shows
                b"\0\xff\x58\2\4\2",
                b"\0\xff\x58\4\0\xff\0\0",
                b"\0\xff\x51\3\0\0\0",
                b"\0\xf0\3\x7e\xff\xf7",
            )
        ),
        midi(TUNE.replace(b"\x60\xff\1\0", b"\x60\xff\x4b\0")),  # an unknown event takes time
        midi(chunk(b"XFKM", b"MTrk!"), TUNE, chunk(b"XFIH", b""), tracks=1),
        midi(chunk(b"XFKM", b"odd") + b"\0", TUNE, tracks=1),
        midi(TUNE) + b"\x1a" * 30,
        midi(track("", (0, NYLON, MELODY), last=b"\0\0\0")),
        midi(track("Tempo"), TUNE, tracks=1),
        b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + midi(TUNE),
    ],
)
def test_what_a_song_does_not_need_is_passed_over(read, data):
    played = [(note.start, note.end, note.pitch) for note in read(data).notes]
    assert played == [(0, 0.5, 64), (0.5, 1, 67), (1, 1.5, 69), (1.5, 2, 71)]


def test_a_missing_track_is_counted(read):
    assert read(midi(TUNE, tracks=3)).left_out == ("tracks that the file announces but lacks: 2",)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Violão", "utf-8"), ("Violão \u2019", "cp1252"), ("Гитара", "cp1251")]
)
def test_names_in_the_encodings_of_other_computers(read, name, encoding):
    assert read(midi(track(name.encode(encoding), (0, NYLON, MELODY))), track=name).track == name


def test_real_solos_are_joined_again_when_they_are_split_in_two(real, tmp_path):
    for path in (real / "tabs").glob("*.mid"):
        file = mido.MidiFile(path)
        whole = file.tracks.pop()
        for bass in (False, True):
            other = mido.MetaMessage("text")
            file.add_track().extend(
                other.copy(time=m.time) if hasattr(m, "note") and (m.note < 55) != bass else m
                for m in whole
            )
        file.save(tmp_path / "a.mid")
        assert len(read_song(tmp_path / "a.mid").notes) == len(read_song(path).notes), path.name
