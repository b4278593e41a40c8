"""The tests' damaged files, many more of them: the longest that one takes, and the peak memory."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.scaling import memory
from tests.fuzzing import BOMBS, SAMPLES, mutants, read_or_refuse


def parsers(folder: Path) -> dict[str, Any]:
    logging.getLogger("mjxhands").setLevel(logging.ERROR)
    slowest, count = (0.0, ""), 0
    with tempfile.TemporaryDirectory() as home:
        for name, data in SAMPLES.items():
            read_or_refuse(Path(home, name), data)  # for what it imports
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak from making the bombs
        before = memory("VmHWM")
        cases = ((name, data) for name in SAMPLES for data in mutants(name, 1000, seed=1))
        for batch in (cases, BOMBS.items()):
            for name, data in batch:
                started, count = time.perf_counter(), count + 1
                read_or_refuse(Path(home, name), data)
                slowest = max(slowest, (time.perf_counter() - started, name))
    return {"files": count, "slowest": slowest, "MB": memory("VmHWM") - before}
