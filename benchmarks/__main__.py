"""Run the benchmarks that are named, or all, and print a line of JSON for each."""

import argparse
import json
from pathlib import Path

from benchmarks.against_engines import native, warp
from benchmarks.against_peers import brax, rsl_rl, sb3
from benchmarks.captures import captures
from benchmarks.films import films
from benchmarks.parsers import parsers
from benchmarks.particles import particles
from benchmarks.scaling import scaling
from benchmarks.starting import start
from mjxhands.errors import unknown

_BENCHMARKS = native, warp, rsl_rl, sb3, brax, start, scaling, parsers, captures, films, particles
_ALL = {each.__name__: each for each in _BENCHMARKS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(_ALL))
    parser.add_argument("--out", type=Path, default="runs/peers", help="for the peers' installs")
    options = parser.parse_args()
    for name in set(options.names) - _ALL.keys():
        parser.error(str(unknown("benchmark", name, _ALL)))
    for name in options.names or _ALL:
        print(json.dumps({name: _ALL[name](options.out.resolve())}), flush=True)
