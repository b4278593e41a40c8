"""The NVIDIA cards of this machine, and why JAX or Warp may not use them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax

from mjxhands.packages import installed
from mjxhands.sim.backend import warp_trouble
from mjxhands.sim.devices import OLDEST_DRIVER

_PCI = Path("/sys/bus/pci/devices")
_NVIDIA = "0x10de"  # its PCI vendor
_DISPLAY = "0x03"  # the PCI class of a card


def unused_card() -> str | None:
    """The reason and its cure; None where there is no card, or JAX has it."""
    if jax.default_backend() != "cpu":
        return None
    cards = _cards()
    if not cards:
        if not _on_the_bus():
            return None
        return (
            "there is an NVIDIA card, but nvidia-smi does not answer. Install its driver; in a "
            "container, start it with --gpus all."
        )
    name, driver = cards[0]
    reason = _reason(driver) or (
        "its CUDA plugin did not start. LD_LIBRARY_PATH may point at other CUDA libraries. "
        "For JAX's own reason, run: JAX_PLATFORMS=cuda python -c 'import jax; jax.devices()'"
    )
    return f"JAX sees only the CPU, although there is an {name}: {reason}"


def card_problems() -> list[str]:
    """All that keeps JAX or Warp from an NVIDIA card, each with its cure."""
    problems = [unused_card(), warp_trouble()]
    if jax.default_backend() == "cpu" and (cards := _cards()):
        name, driver = cards[0]
        if not _hidden() and (reason := warp_misses_card()):
            problems.append(f"Warp cannot use the {name}, whose driver is {driver}. {reason}")
    return [problem for problem in problems if problem]


def warp_misses_card() -> str | None:
    from mjxhands.sim.warp_runtime import missing_card  # Warp is slow to import

    return missing_card()


def visible_cards() -> list[str]:
    """What CUDA_VISIBLE_DEVICES may be set to. Starting JAX to ask would claim memory on each."""
    cards = _cards()
    if not cards or _reason(cards[0][1]):
        return []
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") or ",".join(map(str, range(len(cards))))
    return [card.strip() for card in visible.split(",")]


def _hidden() -> str | None:
    platforms, visible = map(os.environ.get, ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"))
    if platforms and "cuda" not in platforms and "gpu" not in platforms:
        return f"JAX_PLATFORMS={platforms} hides it. Unset that."
    if visible is not None and visible.strip() in ("", "-1"):
        return f"CUDA_VISIBLE_DEVICES={visible!r} hides it. Unset that."
    return None


def _reason(driver: str) -> str | None:
    if hidden := _hidden():
        return hidden
    if sys.platform == "win32":
        return "JAX has no CUDA build for Windows itself. Install mjxhands in WSL 2."
    jaxlib = installed("jaxlib")
    install = f"pip install 'jax[cuda13]=={jaxlib}'"
    plugins = {cuda: installed(f"jax-cuda{cuda}-plugin") for cuda in OLDEST_DRIVER}
    cuda = next((cuda for cuda, version in plugins.items() if version), None)
    if cuda is None:
        return f"this JAX has no CUDA plugin. Run: {install}"
    if all(plugins.values()):
        return "it has two CUDA plugins. Run: pip uninstall jax-cuda12-plugin jax-cuda12-pjrt"
    if plugins[cuda] != jaxlib:
        return f"its CUDA plugin is {plugins[cuda]} and jaxlib is {jaxlib}. Run: {install}"
    if driver.split(".")[0].isdigit() and int(driver.split(".")[0]) < OLDEST_DRIVER[cuda]:
        return f"CUDA {cuda} needs driver {OLDEST_DRIVER[cuda]} or later, and this is {driver}."
    return None


def _cards() -> list[list[str]]:
    """The name and driver version of each."""
    if not shutil.which("nvidia-smi"):
        return []
    command = ["nvidia-smi", "--query-gpu=name,driver_version", "--format=csv,noheader"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=20, check=True)
    except (OSError, subprocess.SubprocessError):
        return []
    return [line.rsplit(", ", 1) for line in done.stdout.splitlines() if ", " in line]


def _on_the_bus() -> bool:
    return any(
        vendor.read_text().strip() == _NVIDIA
        and vendor.with_name("class").read_text().startswith(_DISPLAY)
        for vendor in _PCI.glob("*/vendor")
    )
