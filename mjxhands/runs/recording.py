"""Run a policy for an episode, and keep what a replay shows."""

import functools
import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from mjxhands.learn.agent import Policy
from mjxhands.render.replay import Replay
from mjxhands.runs.evaluation import episode_keys, episode_step
from mjxhands.runs.launch import Launch
from mjxhands.sim.resizing import object_size
from mjxhands.task import State, Task, ability
from mjxhands.task.protocols import (
    DecoratesReplays,
    ScoresEpisodes,
    ShowsGoal,
    ShowsReference,
    snapshot_of,
    spec_of,
    with_animated_joints,
)

_SHORT_EPISODE = 6.0  # s, below which one episode does not make a film
_log = logging.getLogger(__name__)


class _Frame(NamedTuple):
    """What a replay keeps of one state."""

    qpos: Array
    contact_force: Array
    snapshot: dict[str, Array]
    goal: Array | None
    reference: Array | None


class _Recording(NamedTuple):
    frames: list[_Frame]
    terms: list[dict[str, Array]]  # of the reward, for each frame
    last: State
    success: bool  # of the last episode


def _frame(task: Task, state: State) -> _Frame:
    with_goal, with_reference = ability(task, ShowsGoal), ability(task, ShowsReference)
    return _Frame(
        state.world.qpos,
        state.world.contact_force,
        snapshot_of(task, state),
        with_goal.goal_orientation(state) if with_goal else None,
        with_reference.reference_qpos(state) if with_reference else None,
    )


class Recorder:
    """It compiles once, for any number of policies of one shape."""

    def __init__(self, task: Task, launch: Launch) -> None:
        self._task, self._launch = task, launch
        self._reset = jax.jit(task.reset)
        self._frame = jax.jit(functools.partial(_frame, task))
        self._step = jax.jit(lambda policy, carry: episode_step(task, policy, False, *carry))
        _log.info("backend %s (%s)", task.physics.backend.name, task.physics.backend.reason)

    def replay(
        self, policy: Policy | None, to_watch: bool = True, cuts: bool = True
    ) -> tuple[Replay, bool]:
        """A replay, and whether its last episode succeeded.

        One that is `to_watch` is decorated. With `cuts`, it may hold several episodes.
        """
        task = self._task
        one_size = len(set(self._launch.randomise.size)) == 1  # the scene that is drawn has one
        recording = self._record(policy, several=cuts and task.rigid and one_size)
        qpos, forces, snapshots, goal, reference = _stacked(recording.frames)
        if task.scene is None:
            scene = spec_of(task, {name: frames[0] for name, frames in snapshots.items()})
        else:
            scene = task.scene.resized(object_size(task.physics.model, recording.last.world))
        replay = Replay(
            scene,
            with_animated_joints(task, qpos),
            fps=round(1 / task.physics.dt, 6),
            origin=f"synthesised: a simulated episode of {self._launch.task_name}",
            goal_orientation=goal,
            snapshots=snapshots,
            reference=reference,
            forces=dict(zip(task.physics.links, forces.swapaxes(0, 1), strict=True)),
            terms=_stacked(recording.terms),
        )
        if to_watch and (decorating := ability(task, DecoratesReplays)):
            replay = decorating.shown(replay)
        scoring = ability(task, ScoresEpisodes)
        scores = scoring.scores(qpos) if scoring else {}
        return replay, bool(scores.get("success", recording.success))

    def _record(self, policy: Policy | None, several: bool) -> _Recording:
        """One episode, or with `several`, more after each quick success, up to the time limit."""
        task = self._task
        frames, terms = list[_Frame](), list[dict[str, Array]]()
        for episode_key in episode_keys(self._launch.seed, task.horizon if several else 1):
            reset_key, key = jax.random.split(episode_key)
            state, running = self._reset(reset_key), np.True_
            first = len(frames)
            frames.append(self._frame(state))
            for _ in range(task.horizon):
                (key, state, running), record = self._step(policy, (key, state, running))
                frames.append(self._frame(state))
                terms += [record.terms] * (len(frames) - len(terms))  # the first count twice
                if not running:
                    break
            if record.fault:
                _log.warning(
                    "the physics failed at step %d, which ends the episode", len(frames) - 1
                )
            is_short = (len(frames) - first) * task.physics.dt < _SHORT_EPISODE
            wants_more = record.success and is_short and len(frames) <= task.horizon
            # The scene that is drawn is built from the snapshots of one episode.
            if not wants_more or frames[0].snapshot:
                break
        return _Recording(frames, terms, state, bool(record.success))


def _stacked(frames: Sequence[object]) -> Any:
    return jax.tree.map(lambda *rows: np.array(rows, float), *frames)
