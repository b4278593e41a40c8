"""The right hand's prior in fingerstyle: a digit for each string, and a path for each nail."""

import functools
import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from mjxhands.hands.ik import least_squares
from mjxhands.search.viterbi import cheapest_path

from .neck import string_heights
from .notes import Notes
from .player import THUMB, PlayerHand, nails
from .timing import PLUCKING_DIGITS, SWEEP, pick_times

Plucking = tuple[tuple[int, ...], ...]  # for each digit, its strings in the order of its stroke

_HAND = PlayerHand("right")
# For the thumb, the index, the middle and the ring finger.
_PLACES = np.array([-0.492, -0.528, -0.547, -0.566])  # x
_STRINGS = string_heights(_PLACES)  # (digits, strings) z
_HOMES = (4, 2, 1, 0)  # the string that each waits at
_REACH = (range(3, 6), range(5), range(4), range(3))
_DIRECTIONS = (-1, 1, 1, 1)  # of a stroke along z: the thumb towards the fingers, and they to it
_JOINTS = (slice(6, 6 + THUMB), *(slice(6 + THUMB + 4 * n, 10 + THUMB + 4 * n) for n in range(3)))
_DEPTH = 0.003  # m below a string that is plucked
_HEIGHT = 0.005  # m above the strings between strokes
_RUN_UP = 0.0048  # m beside a string, where a stroke begins and ends
_STEP = 0.03  # s that each fifth of the way from one stroke to the next takes, at most
_AWAY_COST = 0.15  # for each string between a digit's and its home, squared
_SWEEP_COST = 1.0  # for each string more than one that a digit plucks
_REPEAT_SECONDS = 0.2  # between two strokes of one digit, at which they cost 1
_REST = np.array(
    [-0.59, -0.075, 0.07, 0, 0, 0, 0.2, 0, 0, 0.2, 0.2, *[0.4, 0, 0.9, 0.5] * 3, 0.1, 0, 0.8, 0.5]
)
_GRID = (np.linspace(-0.008, 0.006, 5), np.linspace(-0.032, 0.032, 17))  # y and z of a nail
_HOVERING = np.array([[0.003, 0.004], [0, -0.004], [0, -0.008], [0, -0.012]])  # y and z
_ITERATIONS = 30
_ALONG_WEIGHT = 0.15  # of a nail's error along the strings, beside 1 across them
_HABIT = 0.002  # m of error at a nail that a radian away from the rest is worth
_COUPLING = 0.6  # of a finger's middle joint that its last one follows


def plucking_poses(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(times, POSE): the wrist is still, and each digit's joints carry its nail along its path."""
    poses = np.tile(hovering_pose(), (len(times), 1))
    table = RegularGridInterpolator(_GRID, _solved()[1], bounds_error=False, fill_value=None)
    for joints, path in zip(_JOINTS, nail_paths(notes, times), strict=True):
        poses[:, joints] = table(path)[:, joints]
    return poses


def nail_paths(notes: Notes, times: np.ndarray) -> np.ndarray:
    """(digits, times, 2): y and z of each nail, which is below only the strings that it plucks."""
    struck = np.flatnonzero(notes.picked.any(1))
    due = [pick_times(notes, int(at), np.zeros(1))[0] for at in struck]
    chosen = choose_digits(notes)
    paths = []
    for digit in range(PLUCKING_DIGITS):
        strokes = [(t, each[digit]) for t, each in zip(due, chosen, strict=True) if each[digit]]
        paths.append(_nail_path(digit, strokes, notes.edges[-1])(times))
    return np.array(paths)


def choose_digits(notes: Notes) -> list[Plucking]:
    """For each note with a pluck. Digits keep near their own strings, and alternate in runs."""
    struck = np.flatnonzero(notes.picked.any(1))
    if not len(struck):
        return []
    options = [_pluckings(tuple(np.flatnonzero(notes.picked[at]).tolist())) for at in struck]
    used = [np.array([[bool(own) for own in way] for way in each], float) for each in options]

    def repeats(n: int) -> np.ndarray:
        time = notes.edges[struck[n]] - notes.edges[struck[n - 1]]
        return used[n - 1] @ used[n].T * (_REPEAT_SECONDS / time) ** 2

    path = cheapest_path([np.array([_cost(way) for way in each]) for each in options], repeats)
    return [each[choice] for each, choice in zip(options, path, strict=True)]


@functools.cache
def _pluckings(strings: tuple[int, ...]) -> list[Plucking]:
    """Digits do not cross, and one sweeps over neighbouring strings only if there are too few."""
    found = []
    for digits in itertools.combinations_with_replacement(range(PLUCKING_DIGITS), len(strings)):
        pairs = list(zip(digits, strings[::-1], strict=True))
        way = [[string for d, string in pairs if d == digit] for digit in range(PLUCKING_DIGITS)]
        reached = all(string in _REACH[digit] for digit, string in pairs)
        adjacent = all(own[0] - own[-1] == len(own) - 1 for own in way if own)
        if reached and adjacent and len(set(digits)) == min(len(strings), PLUCKING_DIGITS):
            found.append(tuple(tuple(own[::-to]) for own, to in zip(way, _DIRECTIONS, strict=True)))
    return found


def _cost(way: Plucking) -> float:
    away = sum((s - home) ** 2 for own, home in zip(way, _HOMES, strict=True) for s in own)
    return _AWAY_COST * away + _SWEEP_COST * sum(len(own[1:]) for own in way[1:])


def _nail_path(
    digit: int, strokes: list[tuple[float, tuple[int, ...]]], last: float
) -> PchipInterpolator:
    """A nail dips beside its string, passes below it, rises, and goes back through the air."""
    heights, run_up = _STRINGS[digit], _DIRECTIONS[digit] * _RUN_UP
    waiting = heights[strokes[0][1][0] if strokes else _HOMES[digit]] - run_up
    knots = [(-1.0, -_HEIGHT, waiting)]
    starts = np.array([time for time, _ in strokes])
    ends = starts + [SWEEP * (len(strings) - 1) for _, strings in strokes]
    steps = ((np.append(starts, np.inf) - np.append(-np.inf, ends)) / 5).clip(max=_STEP)
    for n, (time, strings) in enumerate(strokes):
        begin, end = heights[strings[0]] - run_up, heights[strings[-1]] + run_up
        knots += [(time - 2 * steps[n], -_HEIGHT, begin), (time - steps[n], _DEPTH / 2, begin)]
        knots += [(time + SWEEP * k, _DEPTH, heights[string]) for k, string in enumerate(strings)]
        knots += [(ends[n] + steps[n + 1], 0.0, end), (ends[n] + 2 * steps[n + 1], -_HEIGHT, end)]
    table = np.array([*knots, (last + 1, *knots[-1][1:])])
    return PchipInterpolator(table[:, 0], table[:, 1:])


def hovering_pose() -> np.ndarray:
    """The wrist is where each digit reaches all its strings."""
    return _solved()[0]


@functools.cache
def _solved() -> tuple[np.ndarray, np.ndarray]:
    """The hovering pose; and (y, z, POSE), with all nails at each place of the grid."""
    grid = np.stack(np.meshgrid(*_GRID, indexing="ij"), -1)
    places = np.repeat(grid.reshape(-1, 1, 2), PLUCKING_DIGITS, 1)
    # The same shapes both times, so that the solver is compiled once.
    hovering = np.array(_solve(np.broadcast_to(_HOVERING, places.shape), _REST, *_HAND.limits)[0])
    lower, upper = (np.append(hovering[:6], limit[6:]) for limit in _HAND.limits)
    return hovering, np.reshape(_solve(places, hovering, lower, upper), (*grid.shape[:2], -1))


@jax.jit
@functools.partial(jax.vmap, in_axes=(0, None, None, None))
def _solve(places: Array, rest: Array, lower: Array, upper: Array) -> Array:
    """`places` are y and z for each nail."""

    def errors(pose: Array) -> Array:
        error = nails(_HAND.bones(pose)) - jnp.column_stack([_PLACES, places])
        joints = pose[6 + THUMB :].reshape(-1, 4)
        terms = [
            error * np.array([_ALONG_WEIGHT, 1, 1]),
            _HABIT * (pose - rest)[3:],
            _HABIT * (joints[:, 3] - _COUPLING * joints[:, 2]),
        ]
        return 1e3 * jnp.concatenate([term.ravel() for term in terms])

    return least_squares(errors, rest, lower, upper, _ITERATIONS)
