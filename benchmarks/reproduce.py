"""Run the commands behind docs/results.md, and print their figures. Run again, it goes on.

A line of a list is the arguments of `mjxhands`. One with `<a|b>` stands for two commands, and
groups that are alike take the same choice.
"""

import argparse
import hashlib
import itertools
import json
import os
import re
import shlex
import string
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mjxhands.files import write_text

ROOT = Path(__file__).parent.parent
_GROUP = re.compile(r"<([^<>]*)>")


def commands(text: str) -> list[str]:
    found = []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.splitlines())):
        groups = list(dict.fromkeys(_GROUP.findall(line)))
        for choices in itertools.product(*(group.split("|") for group in groups)):
            command = line
            for group, choice in zip(groups, choices, strict=True):
                command = command.replace(f"<{group}>", choice)
            found.append(" ".join(command.split()))
    return found


def arguments(command: str) -> list[str]:
    mujoco: Any = find_spec("mujoco")
    places = {
        "REAL": Path(os.environ.get("MJXHANDS_REAL", ROOT.parent / "shared" / "real")).resolve(),
        "SHADOW": Path(mujoco.origin).parent / "mjx/test_data/shadow_hand/right_hand.xml",
    }
    if "$REAL" in command and not places["REAL"].is_dir():
        raise FileNotFoundError("MJXHANDS_REAL names no folder")
    return [string.Template(word).substitute(places) for word in shlex.split(command)]


def measure(command: str, folder: Path) -> dict[str, Any]:
    """Its result, which is kept; or why there is none."""
    kept = folder / "results" / f"{hashlib.sha256(command.encode()).hexdigest()[:12]}.json"
    if kept.is_file():
        return json.loads(kept.read_text("utf-8"))
    try:
        words = arguments(command)
    except FileNotFoundError as error:
        return {"skipped": str(error)}
    folder.mkdir(parents=True, exist_ok=True)
    words += ["--json", *["--resume"] * (words[0] == "train")]
    if words[0] in ("train", "sweep", "plan") and "train.preset" not in command:
        words.append("train.preset=cpu")  # as the published figures had, on any machine
    done = subprocess.run(
        [sys.executable, "-m", "mjxhands", *words], cwd=folder, stdout=subprocess.PIPE, text=True
    )
    if done.returncode:
        return {"failed": f"exit code {done.returncode}"}
    result = {"command": command} | json.loads(done.stdout)
    write_text(kept, json.dumps(result, indent=1))
    return result


def _figures(result: dict[str, Any]) -> str:
    if "ranking" in result:
        return "; ".join(f"{row['settings']} {_figures(row)}" for row in result["ranking"])
    shown = {k: result[k] for k in ("skipped", "failed", "steps", "seconds") if k in result}
    shown |= result.get("metrics") or {}
    return " ".join(
        f"{k}={x:.4g}" if isinstance(x, float) else f"{k}={x}" for k, x in shown.items()
    )


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="+", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/reproduce"))
    parser.add_argument("--only", default="", help="a regular expression that commands must hold")
    options, failed = parser.parse_args(argv), set[str]()
    missing = set[str]()  # what skipped commands would have written
    for command in commands("\n".join(file.read_text("utf-8") for file in options.lists)):
        if not re.search(options.only, command):
            continue
        needs = missing.intersection(re.split("[ =]", command))
        result = {"skipped": f"no {min(needs)}"} if needs else measure(command, options.out)
        if "skipped" in result:
            missing.update(re.findall(r"--out (\S+)", command))
        if "failed" in result:
            failed.add(command)
        print(f"{command}\n    {_figures(result)}", flush=True)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
