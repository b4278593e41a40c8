"""Results that people read as tables."""

import json
import re
from collections.abc import Mapping, Sequence

from mjxhands.annotations import JsonObject
from mjxhands.cli.printing import readable, word

_CLIP_COLUMNS = (
    "clip",
    "success",
    "tracked",
    "object_error_mm",
    "object_error_deg",
    "penetration_mm",
)


def ranking(result: JsonObject) -> str:
    rows = result["ranking"]
    keys = list(dict.fromkeys(key for row in rows for key in row["settings"]))
    head = ["rank", *keys, result["metric"], "spread", "seeds", "status", "runs"]
    lines = [
        [
            row["rank"] or "",
            *(row["settings"].get(key) for key in keys),
            *("" if row[name] is None else row[name] for name in ("mean", "std")),
            row["seeds"],
            row["status"],
            " ".join(row["runs"]),
        ]
        for row in rows
    ]
    errors = [_plain(f"{row['runs'][0]}: {row['error']}") for row in rows if row["error"]]
    rest = {name: value for name, value in result.items() if name not in ("ranking", "metric")}
    return "\n\n".join(filter(None, [markdown(head, lines), "\n".join(errors), readable(rest)]))


def evaluation(result: JsonObject) -> str:
    rest = readable({name: value for name, value in result.items() if name != "clips"})
    if "clips" not in result:
        return rest
    head = [name for name in _CLIP_COLUMNS if any(name in row for row in result["clips"])]
    rows = [[row.get(name, "") for name in head] for row in result["clips"]]
    return f"{markdown(head, rows)}\n\n{rest}"


def retargeted(result: JsonObject) -> str:
    if "clips" not in result:
        return readable(result)
    errors = ("fit_mean_mm", "moved_mean_mm", "penetration_mm")
    rows = [
        [row["clip"], row["frames"], row["cut_frames"], *(row["errors"][e] for e in errors)]
        for row in result["clips"]
    ]
    refusals = [_plain(f"refused {row['capture']}: {row['reason']}") for row in result["refused"]]
    total = (
        f"{len(rows)} clips are in {result['folder']}, and {len(refusals)} captures are refused."
    )
    table = markdown(["clip", "frames", "cut_frames", *errors], rows)
    return "\n\n".join(filter(None, [table, "\n".join(refusals), total]))


def speeds(result: JsonObject) -> str:
    """As Markdown, to paste into a report."""
    columns = {
        "envs": "worlds",
        "first_iteration_seconds": "first iteration, s",
        "train_steps_per_second": "training, steps/s",
        "physics_steps_per_second": "bare mujoco.batch, steps/s",
        "ratio": "ratio",
    }
    rows = [[row["backend"], *(row.get(k, "") for k in columns)] for row in result["backends"]]
    versions = ", ".join(f"{name} {version}" for name, version in result["versions"].items())
    title = f"{result['task']} on {result['device']} with {result['cores']} cores; {versions}"
    errors = [f"{row['backend']}: {row['error']}" for row in result["backends"] if "error" in row]
    return "\n\n".join([title, markdown(["back end", *columns.values()], rows), *errors])


def launch_file(keys: Mapping[str, JsonObject]) -> str:
    """YAML, with each key's meaning as a comment."""
    lines = {f"{name}: {_yaml(key['value'])}": key["meaning"] for name, key in keys.items()}
    return "\n".join(f"{line:<42}  # {meaning}" for line, meaning in lines.items())


def markdown(head: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [[_plain(word(cell)).replace("|", "\\|") for cell in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _yaml(value: object) -> str:
    bare = isinstance(value, str) and re.fullmatch(r"[A-Za-z/][\w./-]*", value)
    return (
        str(value) if bare else "none" if value is None else json.dumps(value, ensure_ascii=False)
    )


def _plain(text: str) -> str:
    """Without the characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
