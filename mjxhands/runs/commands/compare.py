"""The `compare` command: any runs as a sweep's table and plot."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.config import Key
from mjxhands.errors import UserError, unknown
from mjxhands.runs.commands.evaluate import evaluate
from mjxhands.runs.launch import CONFIG_FILE, read_launch
from mjxhands.runs.ranking import Entry, Order, figures_of, report
from mjxhands.runs.storage import folder
from mjxhands.runs.storage.source import find_source

_EPISODES = 100
_OWN_FILES = {"results.csv", "results.png"}
_log = logging.getLogger(__name__)


def compare(
    runs: Sequence[str | Path],
    *,
    out: str | Path | None = None,
    metric: str = "success",
    goal: str = "auto",
    episodes: int | None = None,
) -> JsonObject:
    """Rank runs by the metrics that they ended with. A run that has none is evaluated.

    Args:
        runs: Run folders, exported folders, or folders of them.
        out: The folder for `results.csv` and `results.png`. By default it is made under `runs/`.
        metric: The metric to rank by.
        goal: Whether "max" or "min" is best. With "auto" the metric's name decides.
        episodes: If it is given, every run is evaluated anew over so many episodes.

    Returns:
        The keys `metric`, `goal`, `table`, `plot` and `ranking`.
    """
    if goal not in ("auto", "max", "min"):
        raise unknown("--goal", goal, ("auto", "max", "min"))
    out = Path(out) if out is not None else folder.stamped_folder("compare")
    if out.exists() and not (out.is_dir() and {p.name for p in out.iterdir()} <= _OWN_FILES):
        raise UserError(f"{out} holds more than an earlier comparison. Choose another --out.")
    sources = [runs] if isinstance(runs, str | Path) else runs
    named = {path.resolve(): name for source in sources for name, path in _expanded(source)}
    if not named:
        raise UserError("name the runs to compare")
    values = _differences([read_launch(path / CONFIG_FILE).keys() for path in named])
    pairs = zip(named.items(), values, strict=True)
    entries = [_entry(name, path, own, episodes) for (path, name), own in pairs]
    known = {name for entry in entries for name in entry.figures}
    if not known:
        raise UserError(entries[0].error)
    if metric not in known:
        raise unknown("--metric", metric, known)
    return report(entries, Order.by(metric, goal), out)[0]


def _expanded(source: str | Path) -> list[tuple[str, Path]]:
    """A folder of runs, such as a sweep, stands for them all."""
    home = Path(source).expanduser()
    inside = [*home.glob(f"[!.]*/{folder.META_FILE}"), *home.glob(f"*/seed-*/{folder.META_FILE}")]
    if inside and not (home / folder.META_FILE).is_file():
        return [(str(meta.parent), meta.parent) for meta in sorted(inside)]
    return [(str(source), find_source(source))]


def _differences(launches: Sequence[Mapping[str, Key]]) -> list[JsonObject]:
    """For each run, its values of the keys that all have and that are not the same in all."""
    values: list[JsonObject] = [{} for _ in launches]
    for name in (name for name in launches[0] if all(name in keys for keys in launches)):
        contents = [keys[name].content() for keys in launches]
        if all(content == contents[0] for content in contents):
            continue
        for own, content in zip(values, contents, strict=True):
            value = launches[contents.index(content)][name].value
            own[name] = f"{value.name} ({str(content)[:6]})" if isinstance(value, Path) else value
    return values


def _entry(name: str, path: Path, values: JsonObject, episodes: int | None) -> Entry:
    meta = folder.read_meta(path)
    result = (meta if meta["kind"] == "export" else folder.read_result(path)) or {}
    status = "finished" if result else "unfinished"
    if episodes is not None or not result.get("metrics"):
        _log.info("evaluating %s", name)
        try:
            result |= evaluate(path, episodes=_EPISODES if episodes is None else episodes)
        except UserError as error:
            return Entry(name, path, values, "failed", {}, str(error))
    return Entry(name, path, values, status, figures_of(result))
