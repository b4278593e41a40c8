"""`play` into a folder: a successful episode of each of a task's cases, and an index of them."""

import json
import logging
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.files import read_text, write_arrays, write_text
from mjxhands.learn.agent import Policy
from mjxhands.runs.evaluation import batch_size, episode_keys
from mjxhands.runs.storage.source import Trained
from mjxhands.task import Observation, ability
from mjxhands.task.protocols import HasCases
from mjxhands.task.rollout import Episode, masked_step

_INDEX_FILE = "index.json"
_FORMAT = "mjxhands rollouts"
_VERSION = 1
_TRIES = 16  # of each case: the first without action noise, and the others with it
_log = logging.getLogger(__name__)

Arrays = dict[str, np.ndarray]


def check_out_folder(out: Path) -> None:
    """It must be new, empty, or one that this wrote."""
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return
    if _written_before(out) is None:
        raise UserError(
            f"{out} is a file, or a folder that holds other files. Choose another --out."
        )


def play_cases(trained: Trained, out: Path) -> JsonObject:
    cases = ability(trained.task, HasCases)
    if cases is None:
        raise UserError(
            f"{out} is a folder, which is for a task with several clips, as in imitate/many. "
            "Give --out a file."
        )
    names, player = cases.case_names, _Player(trained, cases)
    found, tries = dict[int, str](), np.zeros(len(names), int)
    stale = set(_written_before(out) or ())
    while todo := [n for n in range(len(names)) if n not in found and tries[n] < _TRIES]:
        # Spare worlds make further tries, so every round is one compiled program.
        attempts = sorted((number, case) for case in todo for number in range(tries[case], _TRIES))
        numbers, chosen = np.resize(attempts, (player.worlds, 2)).T
        for case, number, arrays in zip(chosen, numbers, player.run(chosen, numbers), strict=True):
            if case in found:
                continue
            tries[case] = max(tries[case], number + 1)
            if arrays:
                found[case] = f"{names[case]}.npz"
                write_arrays(out / found[case], cases.episode_file(case, arrays))
        _log.info("%d of %d clips have a successful rollout", len(found), len(names))
    rows = [
        {"clip": name, "file": found.get(case), "tries": int(tries[case])}
        for case, name in enumerate(names)
    ]
    missing = [row["clip"] for row in rows if row["file"] is None]
    index = {"format": _FORMAT, "version": _VERSION, "clips": rows, "missing": missing}
    write_text(out / _INDEX_FILE, json.dumps(index, indent=1))
    if left := sorted(stale - set(found.values())):
        _log.warning(
            "%s still holds these from before, outside its index: %s", out, ", ".join(left)
        )
    return {
        "folder": str(out),
        "index": str(out / _INDEX_FILE),
        "written": len(found),
        "missing": missing,
    }


def _written_before(out: Path) -> list[str] | None:
    try:
        index = json.loads(read_text(out / _INDEX_FILE))
        return (
            [row["file"] for row in index["clips"] if row["file"]]
            if index["format"] == _FORMAT
            else None
        )
    except (UserError, KeyError, TypeError, ValueError):
        return None


class _Player:
    """Runs episodes side by side, and keeps what they did."""

    def __init__(self, trained: Trained, cases: HasCases) -> None:
        self._trained, task = trained, trained.task
        self.worlds = batch_size(max(len(cases.case_names), _TRIES))

        def step(policy: Policy | None, episode: Episode, key: Array, noisy: Array) -> tuple:
            key, noise_key = jax.random.split(key)
            action = jnp.zeros(task.action_size)
            if policy is not None:
                chances = policy.distribution(task.observe(episode.state))
                action = jnp.where(noisy, chances.sample(noise_key), chances.mean)

            def act(observation: Observation, key: Array | None) -> Array:
                return action

            after, transition = masked_step(task, act, None, episode)
            won = episode.running & transition.done & transition.outcome.success
            return after, key, action, won

        self._step = jax.jit(jax.vmap(step, (None, 0, 0, 0)))
        self._reset = jax.jit(jax.vmap(cases.reset_case))
        self._recorded = jax.jit(jax.vmap(cases.recorded))

    def run(self, cases: np.ndarray, tries: np.ndarray) -> list[Arrays | None]:
        """The arrays of each episode that succeeds."""
        seeds = episode_keys(self._trained.launch.seed, _TRIES)[tries]
        keys = jax.vmap(jax.random.split)(jax.vmap(jax.random.fold_in)(seeds, cases))
        episodes = Episode(self._reset(keys[:, 0], cases), jnp.ones(len(cases), bool))
        frames = [jax.device_get(self._recorded(episodes.state))]
        actions: list[np.ndarray] = []
        keys, lengths = keys[:, 1], np.zeros(len(cases), int)
        while np.any(episodes.running) and len(actions) < self._trained.task.horizon:
            episodes, keys, action, won = self._step(
                self._trained.policy, episodes, keys, tries > 0
            )
            frames.append(jax.device_get(self._recorded(episodes.state)))
            actions.append(np.asarray(action))
            lengths[np.asarray(won)] = len(actions)
        stacked = {name: np.stack([frame[name] for frame in frames], 1) for name in frames[0]}
        taken = np.stack(actions, 1)
        return [
            {name: x[n, : steps + 1] for name, x in stacked.items()} | {"actions": taken[n, :steps]}
            if steps
            else None
            for n, steps in enumerate(lengths)
        ]
