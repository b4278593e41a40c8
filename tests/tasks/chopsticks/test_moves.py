import jax.numpy as jnp
import numpy as np
import pytest

from mjxhands.task import Outcome
from mjxhands.tasks.chopsticks.envs import moves
from mjxhands.tasks.chopsticks.planning.kinematics import ToolTarget, leaning
from mjxhands.tasks.chopsticks.planning.paths import CARRY, RELEASE, still

NO, YES = jnp.array(False), jnp.array(True)


def test_an_object_is_placed_only_if_it_is_near_its_goal_and_at_rest():
    positions = jnp.array([[0.004, 0, 0], [0.006, 0, 0], [0, 0, 0]])
    velocities = jnp.array([[0, 0.004, 0], [0, 0, 0], [0, 0.006, 0]])
    assert moves.at_goals(positions, velocities, jnp.zeros(3)).tolist() == [True, False, False]


def test_a_throw_counts_where_it_first_comes_down():
    def step(flying, phase, x, z):
        found = moves.flight(flying, phase, jnp.array([x, 0, z]), 0.01, jnp.zeros(3))
        return tuple(map(bool, found))

    assert step(NO, CARRY, 0.5, 0.1) == (False, False)
    assert step(NO, RELEASE, 0.5, 0.1) == (True, False)
    assert step(YES, RELEASE + 1, 0.0, 0.1) == (True, False)  # over the goal, but still high
    assert step(YES, RELEASE + 1, 0.04, 0.02) == (False, True)
    assert step(YES, RELEASE + 1, 0.06, 0.02) == (False, False)
    assert step(NO, RELEASE + 1, 0.0, 0.01) == (False, False)  # it has only rolled there


def test_a_projectile_at_45_degrees_flies_its_speed_squared_over_g():
    landing = moves.landing_point(jnp.array([1.0, 2.0, 0.0]), jnp.array([3.0, 0.0, 3.0]))
    np.testing.assert_allclose(landing, [1 + 18 / 9.81, 2], rtol=1e-6)


def test_an_object_counts_once_its_move_is_over():
    placed = jnp.array([False, True, True, True])
    assert moves.completed(placed, 2, NO).tolist() == [False, True, False, False]
    assert moves.completed(placed, 2, YES).tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("ended", "onward", "over", "index", "tried", "clock", "planned"),
    [
        (NO, NO, NO, 1, 1, 70, True),
        (YES, NO, NO, 1, 2, 0, False),
        (YES, YES, NO, 2, 0, 0, False),
        (YES, YES, YES, 2, 0, 0, True),
    ],
    ids=["within a move", "another try", "the next object", "the episode is over"],
)
def test_what_follows_a_step(ended, onward, over, index, tried, clock, planned):
    move = still(ToolTarget(jnp.zeros(3), leaning(0.0, 0.0), *jnp.zeros(3)))
    fields = dict.fromkeys(moves.RelocateState.__dataclass_fields__)
    fields |= {"index": 1, "tried": 1, "clock": 70, "flying": NO, "hit": np.zeros(3), "move": move}
    after = moves.after_step(moves.RelocateState(**fields), ended, onward, over)
    assert (after.index, after.tried, after.clock, after.planned) == (index, tried, clock, planned)


@pytest.mark.parametrize(
    ("table_done", "missed", "dropped", "in_a_row", "failed", "enough", "cleared", "success"),
    [
        (NO, NO, NO, 3, False, False, False, 0.75),
        (YES, NO, NO, 8, False, False, True, 8 / 9),
        (NO, YES, NO, 9, True, False, False, 0.9),
        (NO, NO, YES, 9, True, False, False, 0.9),
        (YES, NO, NO, 16, False, True, False, 1),
    ],
    ids=["within a table", "a table is done", "a move fails", "the tool falls", "enough moves"],
)
def test_how_an_endless_episode_goes_on(
    table_done, missed, dropped, in_a_row, failed, enough, cleared, success
):
    table = Outcome(0.0, dropped, table_done, table_done, finals={"dropped_tool": 1.0 * dropped})
    outcome, anew = moves.endless(table, jnp.array(in_a_row), missed, most_moves=16)
    assert (outcome.terminated, outcome.truncated, anew) == (failed, enough, cleared)
    assert outcome.finals["moves_in_a_row"] == in_a_row
    assert outcome.finals["success"] == pytest.approx(success)
