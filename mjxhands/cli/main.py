"""The `mjxhands` command: each subcommand calls the Python function of its name."""

import argparse
import contextlib
import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence

import mjxhands
from mjxhands.annotations import JsonObject
from mjxhands.cli import tables
from mjxhands.cli.arguments import parse_arguments
from mjxhands.cli.printing import progress_line, readable
from mjxhands.errors import TrainingStopped, UserError

_FUNCTIONS = {"list": "catalog", "eval": "evaluate"}
_FORMS: dict[str, Callable[[JsonObject], str]] = {
    "sweep": tables.ranking,
    "compare": tables.ranking,
    "bench": tables.speeds,
    "eval": tables.evaluation,
    "retarget": tables.retargeted,
    "describe": tables.launch_file,
}


def main(argv: Sequence[str] | None = None) -> int:
    # Video is drawn by a child process. Here, a GL platform that is missing could only crash.
    os.environ["MUJOCO_GL"] = "disable"
    gc.set_threshold(100_000)  # importing and tracing make millions of objects that live on
    try:
        arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
        with _output_to_stderr():
            result = _run(arguments)
    except (UserError, TrainingStopped) as error:
        print(f"mjxhands: {error}", file=sys.stderr)
        return error.exit_code if isinstance(error, TrainingStopped) else 2
    except KeyboardInterrupt:
        print("mjxhands: interrupted", file=sys.stderr)
        return 130
    print(json.dumps(result) if arguments.json else _FORMS.get(arguments.command, readable)(result))
    return 0


def _run(arguments: argparse.Namespace) -> JsonObject:
    options = {k: v for k, v in vars(arguments).items() if k not in ("command", "json")}
    function = getattr(mjxhands, _FUNCTIONS.get(arguments.command, arguments.command))
    if arguments.command != "train":
        return function(**options)
    with progress_line() as progress:
        return function(**options, progress=progress)


class _StderrHandler(logging.Handler):
    """Looks standard error up for each message, as the live progress line replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever a library or its C code prints."""
    logger, handler = logging.getLogger("mjxhands"), _StderrHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
        logger.removeHandler(handler)
        logger.propagate = True
