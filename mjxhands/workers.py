"""Run a function on many inputs, in a process for each core.

`multiprocessing` would import the user's script again in each worker, and cannot say which input
killed one.
"""

import contextlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any, TypeVar

from mjxhands.errors import UserError

Given = TypeVar("Given")
Made = TypeVar("Made")

# A worker has one core, and leaves the GPU alone.
_ENVIRONMENT = {"JAX_PLATFORMS": "cpu", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_log = logging.getLogger(__name__)


class Workers(contextlib.AbstractContextManager["Workers"]):
    """The processes start when they are first needed, and end with the block."""

    def __init__(self, count: int) -> None:
        self._all = [_Worker() for _ in range(count)]
        self._idle = queue.LifoQueue[_Worker]()
        for worker in self._all:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(count)

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._all:
            worker.end()

    def each(
        self, function: Callable[[Given], Made], inputs: Sequence[Given], doing: str
    ) -> Iterator[tuple[int, Made | UserError]]:
        """Each input's index with its result or its error, as they finish, under a progress bar."""

        def call(given: Given) -> Made | UserError:
            worker = self._idle.get()
            try:
                return worker.call(function, given)
            finally:
                self._idle.put(worker)

        futures = {self._threads.submit(call, given): n for n, given in enumerate(inputs)}
        with _progress_bar(doing, len(futures)) as advance:
            for future in as_completed(futures):
                yield futures[future], future.result()
                advance()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[[Given], Made], given: Given) -> Made | UserError:
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", "mjxhands.workers"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
        assert process.stdin and process.stdout
        try:
            pickle.dump((function, given), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.end()
            return UserError(f"the process that worked on it ended with code {process.wait()}")

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError):
                process.__exit__(None, None, None)


@contextlib.contextmanager
def _progress_bar(doing: str, total: int) -> Iterator[Callable[[], None]]:
    """A terminal gets a bar, and a log a line for each tenth."""
    if total and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(doing, total=total)
            yield lambda: bar.advance(task)
        return
    counter = iter(range(1, total + 1))

    def advance() -> None:
        done = next(counter)
        if 10 * done // total > 10 * (done - 1) // total:
            _log.info("%s: %d of %d", doing, done, total)

    yield advance


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this
    logging.disable()
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, given = pickle.load(sys.stdin.buffer)
            pickle.dump(_result(function, given), results)
            results.flush()


def _result(function: Callable[[Any], object], given: object) -> object:
    try:
        return function(given)
    except UserError as error:
        return error
    except Exception as error:  # one input must not stop the others
        where = traceback.extract_tb(error.__traceback__)[-1]
        return UserError(f"{error!r} in {where.name}, which may be a bug in mjxhands")


if __name__ == "__main__":
    _serve()
