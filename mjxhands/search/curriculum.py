"""Which stage of a task to train on next (Zhang, Clegg, Ha, Turk and Ye 2023, section 5).

Stages run from a source, which a policy can already do, to a target. They need not get harder.
"""

import dataclasses
from typing import Literal

import numpy as np

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class CurriculumConfig:
    schedule: Literal["greedy", "naive", "direct", "both", "all"] = setting(
        "greedy", "Algorithm 1, or a baseline of Table 2"
    )
    interval: int = setting(20, "PPO iterations between scorings: the paper's K", least=1)
    threshold: float = setting(0.55, "goodness above which a stage is solved", least=0, most=1)
    patience: int = setting(3, "rounds in a row on one stage, before a random other", least=1)
    revert: bool = setting(True, "drop a round that does not improve its stage, as the paper does")
    noise: float | None = setting(None, "action noise that the source's is raised to", above=0)
    final_noise: float | None = setting(None, "that the finish brings it back down to", above=0)
    episodes: int = setting(16, "rollouts on each stage in a scoring", least=1)
    source_share: float = setting(
        0.33, "of the budget for the source, at most; none with init", least=0, most=1
    )
    finish_share: float = setting(
        0.0, "of the budget kept for the target, which also gets all once solved", least=0, most=1
    )
    enough: float | None = setting(
        0.98, "success that ends training on the source, and the finish", above=0, most=1
    )


def goodness(lengths: np.ndarray, tracking: np.ndarray, horizon: int) -> np.ndarray:
    """Eq. 8 for each rollout, from its length and its sum of the tracking reward."""
    return lengths / horizon * tracking / horizon


def next_stages(
    config: CurriculumConfig,
    scores: np.ndarray,
    last: int,
    streak: int,
    random: np.random.Generator,
) -> list[int]:
    """The stages to share the next round. It starts from the best policy of the last of them.

    `scores` are each stage's best so far; stage `last` has had `streak` rounds in a row.
    """
    stages = np.arange(len(scores))
    unsolved, target = stages[scores <= config.threshold], int(stages[-1])
    if config.schedule == "greedy":
        return [_most_promising(scores, unsolved, last, streak >= config.patience, random)]
    if config.schedule == "naive":
        return [int(unsolved.min(initial=target))]
    return {"direct": [target], "both": [0, target], "all": stages.tolist()}[config.schedule]


def _most_promising(
    scores: np.ndarray, unsolved: np.ndarray, last: int, starving: bool, random: np.random.Generator
) -> int:
    if not len(unsolved):
        return int(random.integers(len(scores)))
    best = int(unsolved[scores[unsolved].argmax()])
    if best != last or not starving:
        return best
    others = unsolved if len(unsolved) > 1 else np.arange(len(scores))
    return int(random.choice(others[others != last]))
