"""The cheapest way through a sequence of choices."""

from collections.abc import Callable, Sequence

import numpy as np


def cheapest_path(costs: Sequence[np.ndarray], moves: Callable[[int], np.ndarray]) -> list[int]:
    """One choice at each step. `moves(n)[a, b]` is the cost from a at step n - 1 to b at step n."""
    if not costs:
        return []
    totals, origins = costs[0], []
    for step in range(1, len(costs)):
        ways = totals[:, None] + moves(step)
        origins.append(ways.argmin(0))
        totals = ways.min(0) + costs[step]
    path = [int(totals.argmin())]
    for origin in reversed(origins):
        path.append(int(origin[path[-1]]))
    return path[::-1]
