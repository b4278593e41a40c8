"""Which engine runs, and how JAX is set up for it."""

import dataclasses
import functools
import os
from collections.abc import Callable
from typing import Any, Literal

import jax

from mjxhands.config import setting
from mjxhands.files import cache_folder

BackendName = Literal["auto", "warp", "jax", "native"]


@dataclasses.dataclass(frozen=True)
class SimConfig:
    max_contacts: int | None = setting(
        None, "contacts that one world may have; by default the task's estimate", least=1
    )
    graph_mode: Literal["warp", "warp_staged", "none"] = setting(
        "warp", "how `warp` replays a step on a GPU; see docs/backends.md"
    )


@dataclasses.dataclass(frozen=True)
class Backend:
    name: str
    reason: str
    config: SimConfig = dataclasses.field(default_factory=SimConfig)
    sizes: tuple[float, ...] = ()  # factors to which free bodies' meshes must be able to change


def choose_backend(name: BackendName = "auto") -> Backend:
    configure_jax()
    if name != "auto":
        return Backend(name, "as asked")
    device = jax.devices()[0]
    if device.platform == "cpu":
        return Backend("native", "JAX sees only the CPU")
    nvidia = "cuda" in device.client.platform_version.lower()
    return Backend("warp" if nvidia else "jax", f"JAX sees {device.device_kind}")


def usable_cores() -> int:
    if os.environ.get("MJXHANDS_THREADS", "").isdigit():
        return max(1, int(os.environ["MJXHANDS_THREADS"]))
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def configure_jax() -> None:
    """Defaults that the user's own environment variables and JAX options overrule."""
    # JAX would claim 75% of a GPU's memory at once, and leave Warp none.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # TF32 products change the contact solver's results and what is learned.
    if jax.config.values["jax_default_matmul_precision"] is None:
        jax.config.update("jax_default_matmul_precision", "highest")
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(cache_folder("compiled")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


def compiled_loops(iteration: Callable[[Any], Any]) -> tuple[Any, Any]:
    """An iteration that takes over its argument's buffers, and the same for a batch of seeds."""
    options = {}
    if jax.default_backend() == "cpu" and jax.__version__.startswith("0.10."):
        # YNNPACK's threads cost more than they give on products as small as a minibatch's.
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
    jit = functools.partial(jax.jit, donate_argnums=0, compiler_options=options)
    return jit(iteration), jit(jax.vmap(iteration))
