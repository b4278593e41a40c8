"""Judge the grip search by relocations that it never saw.

    python -m benchmarks.grips score NOVICE    # how well the score ranks random grips
    python -m benchmarks.grips winners RUN...  # runs of chopsticks/grip with several seeds

NOVICE is the policy from which searches start.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.stats import spearmanr

import mjxhands
from mjxhands.runs.evaluation import episode_keys
from mjxhands.runs.storage.folder import read_metrics, seed_folders
from mjxhands.task import Transition
from mjxhands.task.rollout import Act, sum_over_episode
from mjxhands.tasks.chopsticks.grips.grip import Grip, load_grip

_GRIPS = 30
_SEED = 2022  # of those grips and of the relocations, which no search has
_SCORING_EPISODES = 2  # as in a search
_RANKING_EPISODES = 8  # of eight moves, for each random grip
_JUDGING_EPISODES = 24  # for each winner


def relocations(task: Any, policy: Act, episodes: int) -> Callable[[Grip], Array]:
    """A function from a grip to the share of moves that succeed, and the mean reward of a step.

    All grips meet the same tables.
    """

    def figures(transition: Transition) -> Array:
        success = transition.done * transition.outcome.finals["success"]
        return jnp.array([success, transition.outcome.reward, 1])

    def episode(grip: Grip, key: Array) -> Array:
        keys = jax.random.split(key, task.horizon + 1)
        start = task.start(keys[0], grip, jnp.zeros(()), jnp.zeros(()))
        success, reward, steps = sum_over_episode(task, policy, start, keys[1:], figures)
        return jnp.array([success, reward / steps])

    keys = episode_keys(_SEED, episodes)
    return jax.jit(lambda grip: jax.vmap(episode, (None, 0))(grip, keys).mean(0))


def score(novice: str) -> None:
    holding: Any
    holding, policy = mjxhands.load_policy(novice, {"task.space": "wide"})
    space, keys = holding.design_space(), episode_keys(_SEED + 1, _SCORING_EPISODES)
    low, high = space.bounds.T
    points = np.random.default_rng(_SEED).uniform(low, high, (_GRIPS, len(low)))
    grips = space.realise(points)

    def mean_score(grip: Grip) -> Array:
        return jax.vmap(lambda key: space.score(key, policy, grip))(keys).mean()

    scores = jax.jit(jax.vmap(mean_score))(grips)
    task, mover = mjxhands.load_policy("chopsticks/relocate")
    judge = relocations(task, mover, _RANKING_EPISODES)
    successes = jax.lax.map(judge, grips)[:, 0]
    for pair in sorted(zip(scores.tolist(), successes.tolist(), strict=True)):
        print("score {:.3f}, success {:.3f}".format(*pair))
    print(f"Spearman's correlation: {spearmanr(scores, successes).statistic:.3f}")


@functools.cache
def judge_for(hand: str) -> Callable[[Grip], Array]:
    """The feedback controller on `chopsticks/hard`, which is the same for any grip."""
    task = mjxhands.make("chopsticks/hard", {"task.hand": hand, "task.prior": "feedback"})
    return relocations(task, lambda *_: jnp.zeros(task.action_size), _JUDGING_EPISODES)


def winners(runs: list[Path]) -> None:
    for folder in (folder for run in runs for folder in seed_folders(run)):
        best = [row["best_score"] for row in read_metrics(folder) if "best_score" in row]
        grip, hand, _ = load_grip(folder)
        success, reward = judge_for(hand)(grip)
        searched = f"score {best[-1]:.3f}, half way {best[len(best) // 2 - 1]:.3f}"
        print(f"{folder}: {searched}, success {success:.3f}, reward {reward:.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("score").add_argument("novice")
    commands.add_parser("winners").add_argument("runs", type=Path, nargs="+")
    arguments = parser.parse_args()
    if arguments.command == "score":
        score(arguments.novice)
    else:
        winners(arguments.runs)


if __name__ == "__main__":
    main()
