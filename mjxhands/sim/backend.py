"""Which engine runs."""

import contextlib
import dataclasses
import functools
import logging
from collections.abc import Callable, Iterator
from typing import Literal, TypeVar

import jax

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.sim import devices
from mjxhands.sim.devices import configure_jax

Given = TypeVar("Given")
Made = TypeVar("Made")
BackendName = Literal["auto", "warp", "jax", "native"]
HANDFUL = 32  # worlds, up to which `auto` takes MuJoCo's C engine on any machine
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class SimConfig:
    max_contacts: int | None = setting(
        None,
        "The number of contacts that one world may have. By default the task estimates it.",
        least=1,
    )
    graph_mode: Literal["warp", "warp_staged", "none"] = setting(
        "warp", "How the warp back end captures and replays a step as a CUDA graph."
    )
    deterministic: bool = setting(
        False,
        "Whether Warp and XLA are asked for the same bits in every run on a GPU, which is slower.",
    )


@dataclasses.dataclass(frozen=True)
class Backend:
    name: str
    reason: str
    config: SimConfig = dataclasses.field(default_factory=SimConfig)
    sizes: tuple[float, ...] = ()  # factors to which free bodies' meshes must be able to change
    automatic: bool = False  # whether `auto` chose it


def choose_backend(name: BackendName = "auto") -> Backend:
    """If Warp cannot use the card that JAX has, `auto` moves this process's work to the CPU."""
    configure_jax()
    if name == "warp" and (trouble := warp_trouble()):
        raise UserError(f"backend=warp: {trouble} Until then, use backend=auto or backend=jax.")
    if name != "auto":
        return Backend(name, "as asked")
    leave_card_unless_warp_sees_it()
    device = devices.compute_device()
    if device.platform != "cpu":
        engine = "warp" if devices.is_nvidia(device) else "jax"
        return Backend(engine, f"JAX sees {device.device_kind}", automatic=True)
    if jax.devices()[0].platform == "cpu":
        return Backend("native", "JAX sees only the CPU", automatic=True)
    return Backend("native", "this work is kept on the CPU", automatic=True)


def warp_trouble() -> str | None:
    """Why Warp cannot use the NVIDIA card on which JAX computes, and the cure."""
    device = devices.compute_device()
    if not devices.is_nvidia(device):
        return None
    from mjxhands.sim.warp_runtime import missing_card  # Warp is slow to import

    reason = missing_card()
    return reason and f"JAX sees {device.device_kind}, but Warp does not. {reason}"


def leave_card_unless_warp_sees_it() -> None:
    """Warp's kernels run wherever JAX keeps the arrays, so both must have that device."""
    if not (trouble := warp_trouble()):
        return
    if not (cpu := devices.cpu_device()):
        raise UserError(f"{trouble} To run on the CPU until then, unset JAX_PLATFORMS.")
    _log.warning("%s Until then, everything runs on the CPU.", trouble)
    jax.config.update("jax_default_device", cpu)


@contextlib.contextmanager
def suited_to(worlds: int, backend: Backend) -> Iterator[Backend]:
    """The back end for so many worlds. Build and step them inside the block.

    A step on a GPU is hundreds of launches however few worlds it has, so MuJoCo's manual advises
    the C engine for a small batch. The whole program goes with it, to spare a copy at every step.
    """
    few = backend.automatic and backend.name != "native" and worlds <= HANDFUL
    if not (few and (cpu := devices.cpu_device())):
        yield backend
        return
    reason = f"a GPU does not pay for {HANDFUL} worlds or fewer"
    _log.info("%s", reason)
    with jax.default_device(cpu):
        yield dataclasses.replace(backend, name="native", reason=reason)


def compiled_loops(
    iteration: Callable[[Given], Made],
) -> tuple[Callable[[Given], Made], Callable[[Given], Made]]:
    """An iteration that takes over its argument's buffers, and the same for a batch of seeds."""
    options = {}
    if devices.on_cpu() and jax.__version__.startswith("0.10."):
        # YNNPACK's threads cost more than they give on products as small as a minibatch's.
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
    jit = functools.partial(jax.jit, donate_argnums=0, compiler_options=options)
    return jit(iteration), jit(jax.vmap(iteration))
