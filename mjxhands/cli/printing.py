"""Results and progress, for people to read."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping

from mjxhands.annotations import JsonObject

_LOG_EVERY = 10.0  # s between lines, where there is no terminal to redraw one


def readable(result: JsonObject, indent: str = "") -> str:
    width, lines = max(map(len, result), default=0), []
    for name, value in result.items():
        if isinstance(value, dict) and value:
            lines += [f"{indent}{name}", readable(value, indent + "  ")]
        else:
            separator = "\n" + " " * (len(indent) + width + 2) if name == "problems" else ", "
            items = value if isinstance(value, list | dict) else [value]
            text = separator.join(map(word, items)) or "none"
            lines.append(f"{indent}{name:<{width}}  {text}")
    return "\n".join(lines)


def describe(row: Mapping[str, float]) -> str:
    left = row["seconds_left"]
    clock = "?" if math.isnan(left) else "{}:{:02d}".format(*divmod(round(left), 60))
    faults = "".join(f"  {row[n]:.0f} {n}" for n in ("diverged", "overflowed") if row.get(n))
    stage = f"  stage {row['stage']:.0f}" if "stage" in row else ""
    names = ("loss",) if "loss" in row else ("reward", "success")
    figures = "  ".join(f"{name} {row[name]:.3f}" for name in names)
    return (
        f"{row['steps'] / 1e6:6.2f}M steps  {row['steps_per_second']:7,.0f} steps/s  "
        f"{figures}  {clock} left{faults}{stage}"
    )


@contextlib.contextmanager
def progress_line() -> Iterator[Callable[[Mapping[str, float]], None]]:
    """A line on standard error that a terminal redraws and a log file gets now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, highlight=False)
        with Live("starting…", console=console, auto_refresh=False) as live:
            live.refresh()
            yield lambda row: live.update(describe(row), refresh=True)
        return
    printed = -_LOG_EVERY

    def log(row: Mapping[str, float]) -> None:
        nonlocal printed
        if time.monotonic() - printed >= _LOG_EVERY or not row["seconds_left"]:
            print(describe(row), file=sys.stderr)
            printed = time.monotonic()

    yield log


def word(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)
