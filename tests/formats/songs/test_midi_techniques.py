"""The playing techniques that the wheels and programs of a MIDI file stand for."""

import mido
import numpy as np
import pytest

from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.technique import PLAIN, Technique

BEAT = 96  # ticks
TICKS = np.arange(0, 2 * BEAT, 2)
RISE = np.interp(TICKS, [0, BEAT], [0, 1])
WAVE = np.sin(2 * np.pi * TICKS / (BEAT / 3))


def notes(*pitches, start=0):
    """A chord of two beats."""
    ends = (("note_on", start), ("note_off", start + 2 * BEAT))
    return [mido.Message(kind, note=pitch, time=tick) for kind, tick in ends for pitch in pitches]


def wheel(semitones, reach=2):
    """It is reset just before the two beats end."""
    values = np.clip(np.round(8192 * semitones / reach), -8192, 8191)
    steps = [*zip(TICKS, values, strict=True), (2 * BEAT - 1, 0)]
    return [mido.Message("pitchwheel", pitch=int(value), time=int(tick)) for tick, value in steps]


def control(number, value, tick=0):
    return mido.Message("control_change", control=number, value=value, time=tick)


@pytest.fixture
def read(tmp_path):
    def read(*tracks):
        """The time of each message is counted from the start."""
        file = mido.MidiFile(ticks_per_beat=BEAT)
        for messages in tracks:
            ordered = sorted(messages, key=lambda message: message.time)
            steps = np.diff([0, *(message.time for message in ordered)]).tolist()
            file.add_track().extend(m.copy(time=t) for m, t in zip(ordered, steps, strict=True))
        file.save(tmp_path / "a.mid")
        return read_song(tmp_path / "a.mid")

    return read


def techniques(song):
    return [note.technique for note in song.notes]


def heights(technique, shares):
    return np.interp(shares, *np.transpose(technique.bend))


def test_a_bend_follows_the_wheel_in_the_range_that_is_set(read):
    setup = [control(101, 0), control(100, 0), control(6, 12), control(99, 1), control(6, 64)]
    music = [*notes(64), *wheel(2 * RISE, reach=12), *notes(64, start=2 * BEAT)]
    for song in (read(setup + music), read(setup, music)):
        bent, plain = techniques(song)
        np.testing.assert_allclose(heights(bent, [0, 0.25, 0.5, 1]), [0, 1, 2, 2], atol=0.1)
        assert len(bent.bend) <= 4 and not bent.vibrato and plain == PLAIN


@pytest.mark.parametrize("semitones", [0.3 * WAVE, 0.25 + 0.25 * WAVE, 0.5 * WAVE])
def test_a_swinging_wheel_is_a_vibrato_and_no_bend(read, semitones):
    song = read(notes(64) + wheel(semitones))
    assert (techniques(song), song.left_out) == ([Technique(vibrato=True)], ())


def test_a_vibrato_on_a_bend(read):
    (technique,) = techniques(read(notes(64) + wheel(RISE + 0.2 * WAVE * (TICKS > BEAT))))
    assert technique.vibrato
    np.testing.assert_allclose(heights(technique, [0, 0.6, 0.7, 0.8]), [0, 1, 1, 1], atol=0.1)


@pytest.mark.parametrize("music", [notes(64) + wheel(-RISE), notes(55, 59, 64) + wheel(RISE)])
def test_a_dive_or_a_bent_chord_is_counted_and_not_played(read, music):
    song = read(music)
    assert set(techniques(song)) == {PLAIN} and "pitch wheel" in song.left_out[0]


def test_a_setting_for_the_whole_song_is_no_technique(read):
    song = read([control(1, 64), mido.Message("pitchwheel", pitch=4096), *notes(64)])
    assert techniques(song) == techniques(read(notes(64) + wheel(0.2 * RISE))) == [PLAIN]


def test_the_modulation_wheel_is_a_vibrato(read):
    music = [*notes(64), control(1, 64, BEAT), control(1, 0, 2 * BEAT), *notes(64, start=2 * BEAT)]
    assert techniques(read(music)) == [Technique(vibrato=True), PLAIN]


def test_programs_for_muted_notes_and_harmonics(read):
    music = []
    for at, (program, pitch) in enumerate([(27, 40), (28, 40), (31, 76), (31, 77)]):
        music.append(mido.Message("program_change", program=program, time=2 * BEAT * at))
        music += notes(pitch, start=2 * BEAT * at)
    song = read(music)
    assert techniques(song) == [PLAIN, Technique(palm_mute=True), Technique(harmonic=True), PLAIN]
    assert song.program == 27 and "artificial" in song.left_out[0]
