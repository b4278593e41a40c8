"""What watches over a run between iterations: signals, recent figures and faults."""

import collections
import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_WINDOW = 10  # iterations
_FAULT_SHARE = 0.25  # of the episodes that end
_MIN_FAULTS = 20


@contextlib.contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM, so that the run can save first. A second Ctrl-C acts at once."""
    received: list[int] = []
    previous: dict[int, Any] = {}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(signal.SIGINT, previous[signal.SIGINT])

    if threading.current_thread() is threading.main_thread():
        previous |= {n: signal.signal(n, note) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        restore()


class Recent:
    """Sums over the last few iterations, as one alone may hold no end of an episode."""

    def __init__(self) -> None:
        self._logs: collections.deque[dict[str, float]] = collections.deque(maxlen=_WINDOW)

    def add(self, log: dict[str, float]) -> None:
        self._logs.append(log)

    def total(self, name: str) -> float:
        return sum(log[name] for log in self._logs)

    @property
    def success(self) -> float:
        return self.total("successes") / max(self.total("episodes"), 1)

    def trouble(self, max_contacts: int) -> str | None:
        """Why training should stop, if faults keep ending its episodes."""
        diverged, overflowed = self.total("diverged"), self.total("overflowed")
        episodes = self.total("episodes")
        threshold = max(_MIN_FAULTS, _FAULT_SHARE * episodes)
        if len(self._logs) < _WINDOW or diverged + overflowed < threshold:
            return None
        if overflowed > diverged:
            return (
                f"{overflowed:.0f} of the last {episodes:.0f} episodes overflowed the contact "
                f"buffer. Raise sim.max_contacts, which is {max_contacts}."
            )
        return (
            f"{diverged:.0f} of the last {episodes:.0f} episodes diverged, with NaN or runaway "
            "speeds. Look for a start deep in contact, a very light body or very large actions."
        )
