"""Which stage of a task to train on next (Zhang, Clegg, Ha, Turk and Ye 2023, section 5).

Stages run from a source, which a policy can already do, to a target. They need not get harder.
"""

import dataclasses
from typing import Literal

import numpy as np

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class CurriculumConfig:
    schedule: Literal["greedy", "naive", "direct", "both", "all", "scratch", "adaptive"] = setting(
        "greedy",
        "The order in which stages are trained: greedy is the paper's Algorithm 1, adaptive trains "
        "the target and turns to other stages only when that stalls, and the others are the "
        "baselines of the paper's Table 2.",
    )
    interval: int = setting(
        20, "The number of PPO iterations between scorings, which the paper calls K.", least=1
    )
    threshold: float = setting(
        0.55, "The goodness score above which a stage counts as solved.", least=0, most=1
    )
    patience: int = setting(
        3,
        "The number of rounds in a row on one stage, after which a random other stage gets a "
        "round.",
        least=1,
    )
    stall_rounds: int = setting(
        4,
        "The number of rounds without progress after which the schedule adaptive leaves a stage.",
        least=1,
    )
    revert: bool = setting(
        True, "Whether a round that does not improve its stage is thrown away, as in the paper."
    )
    noise: float | None = setting(
        None,
        "The action noise to which the source's policy is raised when the curriculum begins.",
        above=0,
    )
    final_noise: float | None = setting(
        None,
        "The action noise with which policies are scored and kept, and to which training on the "
        "target anneals.",
        above=0,
    )
    episodes: int = setting(16, "The number of rollouts on each stage in a scoring.", least=1)
    source_share: float = setting(
        0.33,
        "The largest share of the budget that goes to learning the source. With init, none does.",
        least=0,
        most=1,
    )
    finish_share: float = setting(
        0.0,
        "The share of the budget that is kept for a last phase on the target alone. That phase "
        "begins early if the target is solved.",
        least=0,
        most=1,
    )
    enough: float | None = setting(
        0.98,
        "The success rate that ends training on the source, and ends the last phase.",
        above=0,
        most=1,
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
    return {"both": [0, target], "all": stages.tolist()}.get(config.schedule, [target])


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
