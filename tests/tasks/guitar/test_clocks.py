"""A fretting hand that lags, and a picking hand that waits."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands.tasks.guitar.clocks import WAIT_UNIT, Drift, at_time, next_wait
from mjxhands.tasks.guitar.notes import Notes
from mjxhands.tasks.guitar.scoring import Performance, scores

DT = 1 / 60
LAG = 0.08
KEYS = {
    "backend": "native",
    "task.song": ROOT / "assets/songs/ode_to_joy.txt",
    "task.bars": "1:2",
    "task.speed": 3,
    "task.style": "pick",
    "task.lag": LAG,
}


def test_a_lag_drifts_slowly_and_evenly_up_to_its_most():
    drifts = jax.vmap(lambda key: Drift.draw(key, LAG, DT))(jax.random.split(jax.random.key(0), 50))
    lags = DT * jax.vmap(lambda drift: drift.lag(np.arange(1800)))(drifts)
    shares = np.linspace(0, 1, 5)
    np.testing.assert_allclose(np.quantile(lags, shares), LAG * shares, atol=0.002)
    assert np.abs(np.diff(lags)).max() < 0.001 and lags[:, 0].std() > LAG / 5


def test_a_moved_drift_goes_on_where_it_was():
    drift = Drift.draw(jax.random.key(1), LAG, DT)
    assert drift.moved(900 - 30).lag(30) == pytest.approx(float(drift.lag(900)), abs=1e-3)


def test_a_wait_reaches_what_is_asked_and_never_turns_the_clock_back():
    waits = [jnp.zeros(())]
    for _ in range(40):
        waits.append(next_wait(waits[-1], jnp.array(0.1), DT))
    assert waits[-1] == pytest.approx(6, abs=0.01) and np.diff(waits).max() < 1


def test_between_frames_a_parabola_is_exact():
    frames = jnp.arange(6.0) ** 2
    assert at_time(frames, jnp.array(2.3)) == pytest.approx(2.3**2, 1e-5)
    assert at_time(frames, jnp.array(3)) == 9 and at_time(frames, jnp.array(-2.5)) == 0


def test_timing_is_the_mean_distance_of_a_pick_from_its_written_time():
    frets = np.array([[0, 0, -1, -1, -1, -1], [0, -1, -1, -1, -1, -1]])
    notes = Notes(np.array([0.0, 0.1, 0.2]), frets, frets >= 0, np.zeros(2), np.zeros(6), 0)
    picks = np.array([[0.08, 0, 1], [0.09, 1, 1], [0.17, 0, 1]])
    found = scores(notes, Performance(0.01, None, picks))
    assert (found["timing_ms"], found["chord_spread_ms"]) == pytest.approx((80, 10))
    assert scores(notes, Performance(0.01, None, picks[:0]))["timing_ms"] == pytest.approx(250)


@pytest.mark.slow
def test_only_the_fretting_hand_knows_of_its_lag_and_waiting_for_it_pays():
    task = mjxhands.make("guitar/pair", KEYS)

    @jax.jit
    def play(key, listens):
        def step(state, _):
            asked = listens * state.lag * DT / WAIT_UNIT
            state, outcome = task.step(state, jnp.zeros(task.action_size).at[-1].set(asked))
            return state, (state.world.qpos, outcome.terms["right"], task.observe(state))

        state = task.reset(key)
        qpos, rewards, seen = jax.lax.scan(step, state, length=task.horizon)[1]
        return jnp.vstack([state.world.qpos, qpos]), rewards.mean(), seen

    keys = jax.random.split(jax.random.key(0), 6)
    deaf, waiting = ([play(key, listens) for key in keys] for listens in (0.0, 1.0))
    (_, _, one), (_, _, other) = deaf[:2]
    for name in ("right_pose", "right_goal", "right_cues"):
        np.testing.assert_allclose(one[name], other[name], atol=0.02)
    assert np.abs(one["left_cues"] - other["left_cues"]).max() > 0.5

    def mean(plays, name):
        return np.mean([task.scores(np.asarray(qpos))[name] for qpos, _, _ in plays])

    assert mean(waiting, "f1") > 0.9 > 0.8 > mean(deaf, "f1")
    assert mean(waiting, "timing_ms") > 35 > 22 > mean(deaf, "timing_ms")
    assert all(ours[1] > theirs[1] for ours, theirs in zip(waiting, deaf, strict=True))
