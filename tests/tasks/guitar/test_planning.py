import itertools

import numpy as np
import pytest

from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.score import STANDARD_TUNING
from mjxhands.formats.songs.song import Note, Song
from mjxhands.search.viterbi import cheapest_path
from mjxhands.tasks.guitar.fingering import fingerings, plan_fingering
from mjxhands.tasks.guitar.neck import string_heights
from mjxhands.tasks.guitar.notes import playable
from mjxhands.tasks.guitar.picking import PICKING_PLACE, pick_path
from mjxhands.tasks.guitar.practice import practice_song


def song_of(*notes, tuning=STANDARD_TUNING, capo=0):
    return Song(tuple(Note(*note) for note in notes), (), 1, tuning, capo, 60, (), "", (), ())


def test_the_path_is_the_cheapest_of_all():
    random = np.random.default_rng(0)
    costs, moves = random.random((5, 3)), random.random((5, 3, 3))

    def total(path):
        return costs[range(5), path].sum() + moves[range(1, 5), path[:-1], path[1:]].sum()

    best = min(itertools.product(range(3), repeat=5), key=total)
    assert tuple(cheapest_path(list(costs), moves.__getitem__)) == best


def test_chords_get_the_fingers_that_a_teacher_gives_them():
    assert fingerings((0, 1, 0, 2, 3, -1))[0].frets == (1, 2, 3, 0)
    barre = fingerings((1, 1, 2, 3, 3, 1))[0]
    assert (barre.frets, barre.first[0], barre.last[0]) == ((1, 2, 3, 3), 0, 5)
    assert not fingerings((1, -1, -1, -1, -1, 12)) and not fingerings((1, 2, 3, 4, 5, -1))


def test_a_run_of_four_frets_takes_a_finger_each():
    frets = np.full((4, 6), -1)
    frets[:, 0] = 5, 6, 7, 8
    held = [grip.frets for grip in plan_fingering(0.1 * np.arange(5), frets)]
    np.testing.assert_equal(held, np.diag([5, 6, 7, 8]))


def test_pitches_get_strings_and_what_cannot_be_played_is_counted():
    chord = [(0, 1, pitch, None, None) for pitch in (50, 54, 57, 62)]
    low, moved = (1, 2, 37, 7, 0), (2, 3, 44, 7, 7)
    notes, messages = playable(song_of(*chord, low, moved, tuning=(*STANDARD_TUNING, 35), capo=2))
    assert notes.frets[1:4].tolist() == [[-1, 3, 0, 4, 5, -1], [-1] * 6, [*[-1] * 5, 4]]
    assert notes.dropped.tolist() == [0, 0, 1, 0, 0]
    assert [(m.split()[1].strip(","), m[-3:]) for m in messages] == [
        ("dropped", ": 1"),
        ("moved", ": 1"),
    ]


def test_a_note_that_rings_on_is_held_but_not_picked_again_at_any_tempo():
    notes, _ = playable(song_of((0, 2, 48, 5, 3), (1, 2, 60, 2, 1)), speed=1.07)
    assert notes.frets[2].tolist() == [-1, 1, -1, -1, 3, -1] and notes.picked[2].sum() == 1
    np.testing.assert_allclose(np.diff(notes.edges[1:4]), 1 / 1.07)


def test_the_picks_path_passes_below_just_the_strings_of_each_note():
    notes, _ = playable(practice_song(1.0))
    times = np.arange(0, notes.edges[-1], 2e-4)
    y, z = pick_path(notes, times)
    sides = z[:, None] > string_heights(np.array(PICKING_PLACE))
    sample, string = np.nonzero((sides[1:] != sides[:-1]) & (y[1:, None] > 0))
    counts = np.zeros(notes.picked.shape)
    np.add.at(counts, (np.searchsorted(notes.edges, times[sample]) - 1, string), 1)
    np.testing.assert_equal(counts, notes.picked)


@pytest.mark.slow
def test_every_note_of_the_real_songs_is_played_at_its_pitch_or_counted(real):
    for path in (*(real / "songs").iterdir(), *(real / "tabs").iterdir()):
        song = read_song(path)
        notes, messages = playable(song)
        doubled = sum(int(m.split()[-1]) for m in messages if "double" in m)
        assert notes.picked.sum() + notes.dropped.sum() + doubled == len(song.notes), path.name
        pitches = notes.open_pitches + notes.frets.clip(min=notes.capo)
        assert set(pitches[notes.picked]) <= {note.pitch for note in song.notes}, path.name
        assert np.isfinite(pick_path(notes, notes.edges)).all() and (np.diff(notes.edges) > 0).all()


def test_a_careful_fingering_has_four_fingertips_for_b7():
    b7 = (2, 0, 2, 1, 2, -1)
    assert not fingerings(b7) and fingerings(b7, careful=True)[0].frets == (1, 2, 2, 2)
