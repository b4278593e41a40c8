"""The paper's rules, rewards and scores, on cases worked out by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mjxhands.tasks.guitar import neck, rewards
from mjxhands.tasks.guitar.notes import Notes
from mjxhands.tasks.guitar.scoring import Performance, scores
from mjxhands.tasks.guitar.sound import RATE, synthesise

TUNING = np.array([64, 59, 55, 50, 45, 40])


def spot(string, fret, y):
    x = neck.MIDDLES[fret]
    return np.array([x, y, neck.string_heights(x)[string]])


def fingertip(string, fret, y):
    return np.array([spot(string, fret, y - 0.02), spot(string, fret, y)])


def one_second_of(frets, dropped=0):
    frets = np.array([frets])
    return Notes(np.array([0.0, 1.0]), frets, frets >= 0, np.array([dropped]), TUNING, 0)


def held(frets, start=0, stop=100):
    samples = np.zeros((100, 6), int)
    samples[start:stop] = frets
    return samples


def test_the_twelfth_fret_halves_the_string():
    assert neck.WIRES[12] == pytest.approx(-neck.SCALE / 2)


def test_a_string_is_pressed_within_6_mm_and_sounds_its_highest_fret():
    barre = [spot(0, 2, -0.005), spot(3, 2, -0.005)]
    parts = np.array([barre, fingertip(2, 4, -0.0059), fingertip(5, 4, -0.0061)])
    assert neck.pressed_frets(parts).tolist() == [2, 2, 4, 2, 0, 0]


def test_a_margin_is_positive_just_where_the_string_is_at_that_fret():
    random = np.random.default_rng(0)
    parts = random.normal((-0.1, -0.008, 0), (0.03, 0.004, 0.012), (300, 3, 2, 3))
    frets = random.integers(0, 6, (300, 6))
    right = jax.vmap(neck.pressed_frets)(parts) == frets
    np.testing.assert_array_equal(jax.vmap(neck.margins)(parts, frets) > 0, right)
    assert right[frets > 0].sum() > 20


def test_a_pick_must_pass_below_the_string():
    before, after = np.array([[-0.5, 0.003, -0.02], [-0.5, -0.002, 0.02]])
    ways, shares = neck.picks(before, after)
    assert ways.tolist() == [0, 1, 1, 0, 0, 0]
    assert shares[1] == pytest.approx((neck.string_heights(before[0])[1] + 0.02) / 0.04)
    assert neck.picks(after, before)[0].tolist() == [0, -1, -1, 0, 0, 0]


def test_fingers_are_available_as_in_figure_4():
    parts = jnp.array([fingertip(0, 1, 0)] * 12)
    by_finger = rewards.available(parts, jnp.array([1, 2, 3, -1, -1, -1])).reshape(4, 3, 6)
    assert not by_finger[:, :2].any()
    np.testing.assert_equal(
        np.int_(by_finger[:, 2, :3].T), [[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1]]
    )


def test_equations_4_to_7():
    parts, frets = jnp.array([fingertip(2, 5, -0.0035)] * 12), jnp.array([0, -1, 5, -1, -1, -1])
    near = 0.8 * np.exp(-1000 * 0.0035**2) + 0.2 * np.exp(-30 * 0.0035**2)
    np.testing.assert_allclose(
        rewards.left_rewards(parts, frets, 1.0)[::2], [1.05, 0.8 * near + 0.25, 1.05], 1e-5
    )
    assert rewards.left_rewards(parts, frets.at[2].set(0), 0.0)[2] == pytest.approx(
        0.8 * 0.5**4, 1e-3
    )


def test_equations_10_to_14():
    tip, none = spot(1, 24, 0.0), jnp.zeros(6, bool)
    waiting = none.at[1:3].set(True)

    def reward(waiting, ways, ready=True):
        return float(rewards.pick_reward(tip, waiting, jnp.array(ways), none, ready))

    assert reward(waiting, [0] * 6) == pytest.approx(0.6)
    assert reward(waiting, [0, 1, 0, 0, 0, 0]) == 1
    assert reward(waiting, [0, -1, 0, 0, 0, 0]) < 0.2
    assert reward(waiting, [0, 1, 0, 0, 0, 0], ready=False) == pytest.approx(0.2)
    assert reward(none, [0] * 6) == pytest.approx(1.1, abs=1e-3)


def test_a_press_counts_if_it_lasts_two_thirds_unbroken():
    def f1(samples, dropped=0):
        notes = one_second_of([3, -1, -1, -1, -1, -1], dropped)
        return scores(notes, Performance(0.01, samples, None))["left_f1"]

    right, broken = [3, 0, 0, 0, 0, 0], held([3, 0, 0, 0, 0, 0])
    broken[50] = 0
    assert [f1(held(right, 33)), f1(held(right, 34)), f1(broken)] == [1, 0, 0]
    assert f1(held([3, 3, 0, 0, 0, 0])) == f1(held(right), dropped=1) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("strokes", "f1"),
    [
        ([(0, 1), (1, 1), (2, 1)], 1),
        ([(2, -1), (1, -1), (0, -1)], 1),
        ([(0, 1), (2, 1), (1, -1)], 2 / 3),
        ([(0, 1), (1, 1), (2, 1), (2, -1)], 2 / 3),
        ([(0, 1), (1, 1), (2, 1), (3, 1)], 6 / 7),
        ([(0, 1)], 1 / 2),
    ],
)
def test_strings_are_picked_once_and_in_order(strokes, f1):
    picks = np.column_stack([0.1 + 0.01 * np.arange(len(strokes)), strokes])
    found = scores(one_second_of([0, 0, 0, -1, -1, -1]), Performance(0.01, None, picks))
    assert found["right_f1"] == pytest.approx(f1)


@pytest.mark.parametrize(("pick", "f1"), [(0.05, 0), (0.15, 1), (0.3, 0)])
def test_both_hands_need_the_fret_at_the_pick_and_for_two_thirds_after(pick, f1):
    played = Performance(0.01, held([3, 0, 0, 0, 0, 0], 10, 90), np.array([[pick, 0, 1]]))
    found = scores(one_second_of([3, -1, -1, -1, -1, -1]), played)
    assert (found["left_f1"], found["right_f1"], found["f1"]) == (1, 1, f1)


@pytest.mark.parametrize(("string", "fret"), [(5, 0), (2, 4), (0, 24)])
def test_the_fret_that_was_pressed_is_heard_and_not_the_one_in_the_song(string, fret):
    played = Performance(0.01, held(fret), np.array([[0.25, string, 1]]))
    sound = synthesise(one_second_of([1] * 6), played, 1.0)
    assert not sound[: RATE // 4].any() and 0.05 < np.abs(sound).max() <= 1
    loudest = np.abs(np.fft.rfft(sound, 16 * RATE)).argmax() / 16
    assert 69 + 12 * np.log2(loudest / 440) == pytest.approx(TUNING[string] + fret, abs=0.05)
