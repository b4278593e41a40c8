"""The time that a budget counts, and what a run says while that clock stands still."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterator

import jax

_COMPILING = "/jax/core/compile/"  # JAX's events for tracing, lowering and compiling
_REMIND_EVERY = 30.0  # s
_log = logging.getLogger(__name__)


class TrainingClock:
    """Wall time from the end of the first iteration, less what JAX spends on compiling later.

    The first iteration cannot be timed, as Warp compiles its kernels inside it. It is charged as
    much as the second, when that has ended.
    """

    def __init__(self) -> None:
        self._laps, self._since = 0, 0.0
        self._compiling: list[tuple[float, float]] = []  # starts and ends, none inside another

    def __enter__(self) -> "TrainingClock":
        jax.monitoring.register_event_time_span_listener(self._note)
        return self

    def __exit__(self, *_: object) -> None:
        jax.monitoring.unregister_event_time_span_listener(self._note)

    @property
    def started(self) -> bool:
        return self._laps > 0

    def lap(self, iteration_seconds: float) -> float:
        """At the end of an iteration: the seconds to add to the run's."""
        now, self._laps = time.monotonic(), self._laps + 1
        compiling = sum(end - start for start, end in self._compiling)
        seconds = max(0.0, now - self._since - compiling)
        self._since, self._compiling = now, []
        return {1: 0.0, 2: seconds + min(seconds, iteration_seconds)}.get(self._laps, seconds)

    def _note(self, event: str, start_time: float, end_time: float, **_: str | int) -> None:
        if event.startswith(_COMPILING):
            outside = [span for span in self._compiling if span[0] < start_time]
            self._compiling = [*outside, (start_time, end_time)]


@contextlib.contextmanager
def announced(activity: str) -> Iterator[None]:
    """Say what the block does, and remind the user now and then that it is still at it."""
    _log.info("%s", activity)
    with reminded(activity):
        yield


@contextlib.contextmanager
def reminded(activity: str) -> Iterator[None]:
    """Say what the block does only if it takes long."""
    started, done = time.monotonic(), threading.Event()

    def remind() -> None:
        while not done.wait(_REMIND_EVERY):
            _log.info("still %s, after %.0f s", activity, time.monotonic() - started)

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        done.set()
