"""The `eval` command."""

from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.storage.source import method_of


def evaluate(
    source: str | Path,
    overrides: Overrides = None,
    *,
    episodes: int | None = None,
    baseline: bool = False,
    plot: str | Path | None = None,
) -> JsonObject:
    """Measure a policy, with its action noise on, over episodes that training never saw.

    Args:
        source: A run folder, an exported folder, or the name of a pretrained policy.
        overrides: Launch keys to change, such as {"seed": 1}.
        episodes: The number of episodes. By default the task decides.
        baseline: Whether to use zero actions instead. `source` may then be a launch file.
        plot: A PNG file for the share of episodes that are alive at each step. By default a run's
            plot goes into its folder.

    Returns:
        The keys `task`, `backend`, `episodes` and `metrics`.
    """
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise UserError(f"--plot {plot}: the name must end in .png")
    check_episodes(episodes)
    method = find_method(method_of(source))
    return method.evaluate(source, overrides, episodes, baseline, Path(plot) if plot else None)


def check_episodes(episodes: int | None) -> None:
    if episodes is not None and episodes < 1:
        raise UserError(f"--episodes must be at least 1, not {episodes}")
