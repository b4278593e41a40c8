"""Write synthesised clips into a folder. Those that are there already are kept."""

import argparse
import logging
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.sim.devices import usable_cores
from mjxhands.workers import Workers

from .clips import ClipOrder, is_turn, write_synthesised
from .turns import SPINS, turning_episode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=400, help="the number of clips")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("mjxhands.workers").setLevel(logging.INFO)
    files = {n: arguments.folder.absolute() / f"{n:04d}.npz" for n in range(arguments.count)}
    todo = [number for number, file in files.items() if not file.exists()]
    turns = [number for number in files if is_turn(number)]
    spins = {number: SPINS[n % len(SPINS)] for n, number in enumerate(turns) if number in todo}
    episodes = {spin: turning_episode(spin) for spin in set(spins.values())}
    orders = [ClipOrder(n, files[n], episodes[spins[n]] if n in spins else None) for n in todo]
    with Workers(usable_cores()) as workers:
        for _, result in workers.each(write_synthesised, orders, "synthesising"):
            if isinstance(result, UserError):
                raise result


if __name__ == "__main__":
    main()
