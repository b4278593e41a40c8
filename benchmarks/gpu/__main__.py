"""Compile every launch file for a GPU with this Python's JAX, and print a table of the iterations.

What has compiled is kept in the folder, so a second call goes on where the first stopped.
"""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import Any

import mjxhands
from benchmarks.gpu.runner import compile_launch
from mjxhands.cli.tables import markdown
from mjxhands.files import write_text
from mjxhands.packages import installed

# One launch file for each task, whose evaluation is compiled too.
_EVALUATED = (
    *("imitate/cube", "reorient/cube", "guitar/duet", "materials/gather", "materials/spread"),
    *("materials/flip", "chopsticks/hold", "chopsticks/relocate", "chopsticks/brush"),
    "imitate/many",
)
_PLANNED = "pregrasp/ruler"  # the other scenes differ from it only in their boxes
_VARIANTS = ("imitate/cube train.devices=2", "imitate/cube sim.deterministic=true")
_COLUMNS = {
    "worlds": "worlds",
    "step_kernels": "XLA kernels",
    "warp_launches": "Warp launches",
    "step_mb": "MB written",
    "xla_mb": "XLA's MB",
    "warp_mb": "Warp's MB",
    "estimate_mb": "estimate, MB",
}


def commands() -> list[str]:
    names = mjxhands.catalog()["launch_files"]
    trained = [name for name in names if not name.startswith(("sweeps/", "pregrasp/"))]
    return list(dict.fromkeys([*_EVALUATED, _PLANNED, *_VARIANTS, *trained, "pregrasp/networks"]))


def figures_of(command: str, home: Path) -> list[dict[str, Any]]:
    file = home / f"jax-{installed('jax')}" / f"{re.sub(r'[/ =]', '-', command)}.json"
    if not file.exists():
        print("compiling", command, file=sys.stderr, flush=True)
        flags = ["--known", home / "programs", *["--evaluation"] * (command in _EVALUATED)]
        write_text(file, json.dumps(compile_launch(*command.split(), *flags), indent=1))
    return json.loads(file.read_bytes())


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression for the launch files")
    parser.add_argument("--out", type=Path, default="runs/gpu")
    options = parser.parse_args()
    rows, failures = [], []
    for command in filter(re.compile(options.only).search, commands()):
        try:
            programs = figures_of(command, options.out.resolve())
        except RuntimeError as error:
            print(error, file=sys.stderr, flush=True)
            failures.append(f"{command} does not compile")
            continue
        for each in programs:
            if "worlds" in each:
                rows.append([f"`{command}`", *(f"{each[name]:,.0f}" for name in _COLUMNS)])
                if each["xla_mb"] + each["warp_mb"] > each["estimate_mb"]:
                    failures.append(f"{command} needs more memory than train.envs=auto estimates")
    print(f"JAX {installed('jax')}", markdown(["launch", *_COLUMNS.values()], rows), sep="\n\n")
    print(*failures, sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
