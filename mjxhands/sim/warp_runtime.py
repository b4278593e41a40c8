"""Start Warp without its chatter, and ask it about the card."""

import functools
import os
import sys

import warp as wp

from mjxhands.sim.devices import OLDEST_DRIVER

_WARP = f"warp-lang=={wp.__version__}"


@functools.cache
def start_warp() -> None:
    """Warp's C code warns when there is no NVIDIA driver, which `missing_card` explains better."""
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


def missing_card() -> str | None:
    """Why Warp has no NVIDIA card to run on, and the cure. None if it has one."""
    start_warp()
    if wp.get_cuda_device_count():
        return None
    toolkit, driver = wp.get_cuda_toolkit_version(), wp.get_cuda_driver_version()
    if not toolkit:
        return f"This Warp is built without CUDA. Run: pip install --force-reinstall {_WARP}"
    needs = (
        f"Warp is built with CUDA {toolkit[0]}, and needs a Turing or newer card with NVIDIA "
        f"driver {OLDEST_DRIVER.get(str(toolkit[0]), 'of that CUDA release')} or later."
    )
    if driver and driver[0] >= toolkit[0]:
        return f"{needs} The driver is new enough, so look at the card and CUDA_VISIBLE_DEVICES."
    found = f"This driver has CUDA {driver[0]}.{driver[1]}." if driver else "It finds no driver."
    return (
        f"{needs} {found} Update the driver, or install the +cu12 wheel of {_WARP} from "
        "NVIDIA/warp's releases on GitHub, with jax[cuda12]."
    )
