"""The `eval` command."""

import contextlib
from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.files import write_table
from mjxhands.runs.methods.table import find_method
from mjxhands.runs.storage.folder import CLIPS_FILE, METRICS_FILE
from mjxhands.runs.storage.source import method_of

_OTHER_CLIPS_FILE = "clips-last-eval.csv"


def evaluate(
    source: str | Path,
    overrides: Overrides = None,
    *,
    episodes: int | None = None,
    baseline: bool = False,
    plot: str | Path | None = None,
    csv: str | Path | None = None,
) -> JsonObject:
    """Measure a policy, with its action noise on, over episodes that training never saw.

    Args:
        source: A run folder, an exported folder, or the name of a pretrained policy.
        overrides: Launch keys to change, such as {"seed": 1}.
        episodes: The number of episodes. By default the task decides.
        baseline: Whether to use zero actions instead. `source` may then be a launch file.
        plot: A PNG file for the share of episodes that are alive at each step. By default a run's
            plot goes into its folder.
        csv: A file for the table of a task with several clips. By default a run's table goes into
            its folder.

    Returns:
        The keys `task`, `backend`, `episodes` and `metrics`. A task with clips also has `clips`,
        with the metrics of each.
    """
    if plot is not None and Path(plot).suffix.lower() != ".png":
        raise UserError(f"--plot {plot}: the name must end in .png")
    if csv is not None and Path(csv).suffix.lower() != ".csv":
        raise UserError(f"--csv {csv}: the name must end in .csv")
    check_episodes(episodes)
    method = find_method(method_of(source))
    result = method.evaluate(source, overrides, episodes, baseline, Path(plot) if plot else None)
    if csv is not None:
        write_table(result.get("clips") or [result["metrics"]], Path(csv))
        return result | {"csv": str(csv)}
    if "clips" in result and (Path(source) / METRICS_FILE).is_file():
        # The run's own table stays, as this one may be of other clips or of the baseline.
        own = Path(source) / (_OTHER_CLIPS_FILE if overrides or baseline else CLIPS_FILE)
        with contextlib.suppress(UserError):  # somebody else's run may be read-only
            write_table(result["clips"], own)
            return result | {"csv": str(own)}
    return result


def check_episodes(episodes: int | None) -> None:
    if episodes is not None and episodes < 1:
        raise UserError(f"--episodes must be at least 1, not {episodes}")
