"""Start Warp without its chatter."""

import functools
import os
import sys

import warp as wp


@functools.cache
def start_warp() -> None:
    """Warp's C code warns when there is no NVIDIA driver, which `doctor` explains better."""
    wp.config.log_level = wp.LOG_WARNING
    sys.stderr.flush()
    kept, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 2)
    try:
        wp.init()
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(sink)
