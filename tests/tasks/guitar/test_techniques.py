"""Techniques and fingerstyle, from the plan's own motion, with no physics and no policy."""

import dataclasses

import numpy as np
import pytest

from mjxhands.formats.songs.score import STANDARD_TUNING
from mjxhands.formats.songs.song import Note, Song
from mjxhands.formats.songs.technique import Technique
from mjxhands.tasks.guitar import neck
from mjxhands.tasks.guitar.fingering import plan_fingering
from mjxhands.tasks.guitar.listening import listen
from mjxhands.tasks.guitar.notes import LEAD_IN, playable, suits_fingers
from mjxhands.tasks.guitar.performance import tones_of
from mjxhands.tasks.guitar.plan import planned_poses
from mjxhands.tasks.guitar.player import PlayerHand
from mjxhands.tasks.guitar.plucking import choose_digits, nail_paths
from mjxhands.tasks.guitar.practice import practice_song
from mjxhands.tasks.guitar.scoring import scores
from mjxhands.tasks.guitar.sound import RATE, synthesise
from mjxhands.tasks.guitar.technique_scores import Heard
from mjxhands.tasks.guitar.techniques import Way

DT = 1 / 60
BEAT = 0.6
HANDS = (PlayerHand("left"), PlayerHand("right"))
WHOLE_TONE = ((0, 0), (0.4, 2), (1, 2))
# On string 3, whose open pitch is 55: the fret, the technique, and the pitch late in the note.
LICK = [
    (5, {}, 60),
    (7, {"slur": True}, 62),
    (5, {"slur": True}, 60),
    (0, {"slur": True}, 55),
    (4, {}, 59),
    (9, {"slide": "legato"}, 64),
    (7, {"slide": "shift"}, 62),
    (7, {"bend": WHOLE_TONE}, 64),
    (7, {"bend": ((0, 0), (0.2, 1), (0.4, 1), (0.55, 0), (1, 0))}, 62),
    (9, {"vibrato": True}, 64.2),
    (7, {"harmonic": True}, 74),
    (5, {"palm_mute": True}, None),
    (5, {"dead": True}, None),
]


def note(beat, string, fret, beats=1, dead=False, **technique):
    pitch = STANDARD_TUNING[string - 1] + fret
    return Note(
        beat * BEAT, (beat + beats) * BEAT, pitch, string, fret, dead, Technique(**technique)
    )


def song_of(*notes, program=None):
    return Song(notes, (), 1, STANDARD_TUNING, 0, 60, (), "", (), (), program=program)


def performed(notes, rules=None):
    poses = np.stack([planned_poses(notes, hand, DT) for hand in HANDS], 1)
    return listen(poses, HANDS, DT, rules or notes)


def during(sound, beat, start, stop):
    return sound[round((LEAD_IN + (beat + start) * BEAT) * RATE) :][
        : round((stop - start) * BEAT * RATE)
    ]


def pitch_of(sound):
    loudest = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 4 * RATE)).argmax() / 4
    return 69 + 12 * np.log2(loudest / 440)


@pytest.fixture(scope="module")
def lick():
    song = song_of(*(note(beat, 3, fret, **how) for beat, (fret, how, _) in enumerate(LICK)))
    notes, messages = playable(song, techniques=True)
    assert not messages
    played = performed(notes)
    return song, notes, played, synthesise(notes, played, notes.edges[-1])


@pytest.mark.slow
def test_every_technique_is_played_as_it_is_marked(lick):
    _, notes, played, _ = lick
    found = scores(notes, played)
    assert (found["technique_recall"], found["f1"], len(notes.marked)) == (1, 1, 11)
    assert len(played.picks) == len(LICK) - 4
    causes = [Heard(notes, played).tone(1 + beat, 2).cause for beat in range(7)]
    assert causes == ["pick", "hammer", "pull", "pull", "pick", "slide", "pick"]


@pytest.mark.slow
def test_hands_that_pick_every_note_plainly_get_no_credit_for_a_technique(lick):
    song, notes, _, _ = lick
    plain = playable(song)[0]
    heard = Heard(notes, performed(plain, rules=notes))
    assert not any(heard.as_marked(each) for each in notes.marked)


@pytest.mark.slow
def test_the_sound_has_each_techniques_pitch(lick):
    *_, sound = lick
    for beat, (_, _, pitch) in enumerate(LICK):
        if pitch:
            assert pitch_of(during(sound, beat, 0.5, 0.7)) == pytest.approx(pitch, abs=0.25), beat
    assert pitch_of(during(sound, 7, 0.02, 0.12)) == pytest.approx(62, abs=0.5)
    assert pitch_of(during(sound, 8, 0.18, 0.33)) == pytest.approx(63, abs=0.25)


@pytest.mark.slow
def test_a_slur_sounds_on_time_and_muted_and_dead_notes_die_away(lick):
    *_, sound = lick
    step = 0.03 / BEAT
    for beat, (before, after) in ((1, (60, 62)), (2, (62, 60))):
        assert pitch_of(during(sound, beat, -4 * step, -step)) == pytest.approx(before, abs=0.5)
        assert pitch_of(during(sound, beat, step, 4 * step)) == pytest.approx(after, abs=0.5)
    plain, muted, dead = (
        during(sound, beat, 0.25, 0.4).std() / during(sound, beat, 0.02, 0.1).std()
        for beat in (0, 11, 12)
    )
    assert plain > 0.5 > 0.25 > muted > 0.01 > dead


@pytest.mark.slow
def test_a_finger_that_arrives_or_leaves_slowly_only_damps_its_string(lick):
    _, notes, played, _ = lick
    slowly = dataclasses.replace(played, tips=played.tips / 4)
    assert {tone.cause for tone in tones_of(played, 0)} == {"pick", "hammer", "pull", "slide"}
    assert {tone.cause for tone in tones_of(slowly, 0)} == {"pick", "slide"}
    assert scores(notes, slowly)["f1"] == pytest.approx(1 - 3 / len(LICK))


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "counts"), [(0.7, False), (0.85, True), (1.3, False)])
def test_a_bend_counts_within_a_quarter_tone(lick, factor, counts):
    _, notes, played, _ = lick
    contacts = played.contacts.replace(bends=factor * played.contacts.bends)
    bend = next(each for each in notes.marked if each.bend == WHOLE_TONE)
    assert Heard(notes, dataclasses.replace(played, contacts=contacts)).as_marked(bend) == counts


def test_a_bends_pitch_and_its_way_are_inverses():
    semitones = np.array([0, 0.5, 2, 3])
    np.testing.assert_allclose(neck.bent_semitones(-neck.bend_travel(semitones)), semitones)


def test_harmonics_lie_at_the_strings_nodes_from_the_capo():
    assert [neck.harmonic_at(fret, 0)[0] for fret in (12, 7, 19, 5, 4)] == [2, 3, 3, 4, 5]
    assert neck.harmonic_at(14, 2) == (2, pytest.approx(neck.WIRES[14]))
    assert neck.harmonic_at(1, 0) is None


def test_a_slide_keeps_its_finger_and_a_slur_takes_a_later_one():
    song = song_of(note(0, 3, 5), note(1, 3, 7, slide="legato"), note(2, 3, 8, slur=True))
    notes, _ = playable(song, techniques=True)
    fingerings = plan_fingering(notes.edges, notes.frets, notes.marked)
    first, slid, hammered = (fingerings[at].finger_on(2, notes.frets[at, 2]) for at in (1, 2, 3))
    assert first == slid < hammered


def test_a_slide_from_nowhere_is_picked_two_frets_below():
    notes, _ = playable(song_of(note(0, 2, 8, slide_in=-1)), techniques=True)
    assert notes.frets[1:3, 1].tolist() == [6, 8] and notes.picked[1:3, 1].tolist() == [True, False]


def test_a_slur_between_pitches_stays_on_one_string():
    pitches = [Note(0, 1, 57, None, None), Note(1, 2, 59, None, None, False, Technique(slur=True))]
    notes, messages = playable(song_of(*pitches), techniques=True)
    assert not messages and notes.played(Way.SLUR).sum() == 1


def test_a_technique_that_cannot_be_played_is_picked_and_counted():
    song = song_of(note(0, 3, 0, bend=WHOLE_TONE), note(1, 2, 5, slur=True))
    for techniques, words in ((True, "cannot be played"), (False, "picked plainly")):
        notes, (message,) = playable(song, techniques=techniques)
        assert notes.picked.sum() == 2 and words in message and message.endswith(": 2")


def test_fingers_suit_nylon_strings_and_chords_that_skip_a_string():
    near, far = ((note(0, 1, 0), note(0, string, 0)) for string in (2, 5))
    assert suits_fingers(song_of(*far)) and suits_fingers(song_of(*near, program=24))
    assert not suits_fingers(song_of(*near, program=25))
    assert not suits_fingers(song_of(*far, note(1, 6, 0, palm_mute=True)))


def test_the_thumb_takes_the_bass_and_fingers_alternate_in_a_run():
    chord = [note(0, string, 0) for string in (1, 2, 3, 6)]
    run = [note(1 + n / 6, 2, 1, 1 / 6) for n in range(6)]
    first, *others = choose_digits(playable(song_of(*chord, *run), fingers=True)[0])
    assert first == ((5,), (2,), (1,), (0,))
    assert np.diff([each.index((1,)) for each in others]).all()


def test_the_nails_pass_below_just_the_strings_of_each_note():
    notes, _ = playable(practice_song(0.5, chords=0.2), fingers=True)
    times = np.arange(0, notes.edges[-1], 2e-4)
    counts = np.zeros(notes.picked.shape)
    places = (-0.492, -0.528, -0.547, -0.566)
    for x, (y, z) in zip(places, nail_paths(notes, times).mT, strict=True):
        sides = z[:, None] > neck.string_heights(np.array(x))
        sample, string = np.nonzero((sides[1:] != sides[:-1]) & (y[1:, None] > 0))
        np.add.at(counts, (np.searchsorted(notes.edges, times[sample]) - 1, string), 1)
    np.testing.assert_equal(counts, notes.picked)


@pytest.mark.slow
def test_fingers_sound_strings_far_apart_together_where_a_pick_cannot():
    song = song_of(note(0, 1, 0), note(0, 6, 3), note(1, 2, 1), note(1, 5, 3))
    spreads = {}
    for fingers in (False, True):
        notes, _ = playable(song, techniques=True, fingers=fingers)
        found = scores(notes, played := performed(notes))
        spreads[fingers] = found["chord_spread_ms"]
    assert found["f1"] == 1 and spreads[True] < 5 and spreads[False] > 20
    onset = np.flatnonzero(synthesise(notes, played, 1.0))[0] / RATE
    assert onset == pytest.approx(LEAD_IN + notes.delay, abs=0.005)
