"""The device on which JAX computes, and how JAX is set up before it starts."""

import logging
import os

import jax
from jax._src import xla_bridge

from mjxhands.files import cache_folder
from mjxhands.packages import installed

OLDEST_DRIVER = {"13": 580, "12": 525}  # NVIDIA's, for each CUDA release
# In JAX 0.10 this pass fails on the arm's IK (jax#39157), and can give wrong numbers (jax#40588).
_NO_TRITON_SOFTMAX = "--xla_disable_hlo_passes=triton-softmax-rewriter"
_REPEATABLE = "--xla_gpu_deterministic_ops=true"
_LOWEST_PRIORITY = 19
_log = logging.getLogger(__name__)


def compute_device() -> jax.Device:
    """Where new arrays and programs go. `jax.default_backend` overlooks `jax.default_device`."""
    chosen = jax.config.values["jax_default_device"]
    if isinstance(chosen, str):
        return jax.devices(chosen)[0]
    return chosen or jax.devices()[0]


def on_cpu() -> bool:
    """Whether the program that is being traced will run on a CPU."""
    return compute_device().platform == "cpu"


def is_nvidia(device: jax.Device) -> bool:
    return device.platform != "cpu" and "cuda" in device.client.platform_version.lower()


def cpu_device() -> jax.Device | None:
    """None where JAX_PLATFORMS leaves the CPU out."""
    try:
        return jax.devices("cpu")[0]
    except RuntimeError:
        return None


def usable_cores() -> int:
    if os.environ.get("MJXHANDS_THREADS", "").isdigit():
        return max(1, int(os.environ["MJXHANDS_THREADS"]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def configure_jax(deterministic: bool = False) -> None:
    """Defaults that the user's own environment variables and JAX options overrule."""
    # JAX would claim 75% of a GPU's memory at once, and leave Warp none.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # TF32 products change the contact solver's results and what is learned.
    if jax.config.values["jax_default_matmul_precision"] is None:
        jax.config.update("jax_default_matmul_precision", "highest")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(cache_folder("compiled")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)
    if any(installed(f"jax-cuda{release}-plugin") for release in OLDEST_DRIVER):
        if jax.__version__.startswith("0.10."):
            _add_xla_flag(_NO_TRITON_SOFTMAX)
        if deterministic:
            _add_xla_flag(_REPEATABLE)


def keep_in_background() -> None:
    """Leave the GPU and the cores to a run that is training. Call it before JAX has started."""
    if not xla_bridge.backends_are_initialized():
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
        jax.config.update("jax_platforms", "cpu")
    if hasattr(os, "nice"):
        os.nice(_LOWEST_PRIORITY)


def _add_xla_flag(flag: str) -> None:
    """XLA reads its flags once, when JAX starts. A value that the user has set stays."""
    flags, name = os.environ.get("XLA_FLAGS", ""), flag.partition("=")[0]
    if name in flags:
        return
    os.environ["XLA_FLAGS"] = f"{flags} {flag}".strip()
    if xla_bridge.backends_are_initialized() and not on_cpu():
        _log.warning(
            "JAX had started before mjxhands could set it up. Run with XLA_FLAGS=%s in the "
            "environment, or call mjxhands before any JAX function.",
            flag,
        )
