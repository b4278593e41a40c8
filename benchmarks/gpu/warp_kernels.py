"""The Warp modules that a program would launch on a card, and their compilation by NVRTC.

MuJoCo Warp picks other kernels on a GPU than on a CPU, by the card and the number of worlds. So
each foreign call of the program is rehearsed at its true size: the CPU poses as the card towards
MuJoCo Warp, and launches are noted and not run. The one guess is a kernel's occupancy.
"""

import contextlib
import dataclasses
import sys
import types
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import warp as wp
from jax.extend import core
from warp._src import context
from warp._src.jax import ffi

MULTIPROCESSORS = {89: 128, 90: 132}  # by architecture: an RTX 4090 and an H100
_BLOCK, _BLOCKS_PER_MULTIPROCESSOR = 256, 4


@dataclasses.dataclass
class Rehearsal:
    modules: set[tuple[Any, int]] = dataclasses.field(default_factory=set)  # with a block's size
    launches: int = 0  # with each of the solver's loops taken once
    scratch_bytes: int = 0  # all that Warp allocates, none of which XLA knows of


def rehearse(jaxpr: Any, arch: int) -> list[Rehearsal]:
    """One for each of the program's foreign calls."""
    known = {each.name: each for each in ffi._FFI_CALLABLE_REGISTRY.values()}
    found = []
    for call in _foreign_calls(jaxpr):
        if target := known.get(call.params["target_name"]):
            arguments = _arguments(target, call)
            with _posing_as_card(arch) as rehearsal:
                target.func(*arguments)
            found.append(rehearsal)
    return found


def compile_modules(modules: set[tuple[Any, int]], arch: int) -> None:
    """To machine code, in Warp's own cache. A module that does not compile raises its error."""
    for module, block in modules:
        with mock.patch.dict(module.options, block_dim=block):
            wp.compile_aot_module(module, arch=arch, use_ptx=False)


def _foreign_calls(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        if equation.primitive.name == "ffi_call":
            yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from _foreign_calls(inner)


def _arguments(target: Any, call: Any) -> list[Any]:
    """Arrays of zeros, which take no memory until something writes to them."""
    statics = target.call_descriptors[int(dict(call.params["attributes"])["call_id"])].static_inputs
    buffers = [*call.invars, *call.outvars[target.num_in_out :]]
    arguments = []
    for argument, variable in zip(target.args, buffers, strict=True):
        if not argument.is_array:
            arguments.append(statics[argument.name])
            continue
        buffer = variable.aval
        outer = buffer.shape[: buffer.ndim - argument.dtype_ndim]
        zeros = np.zeros(buffer.shape, buffer.dtype)
        shape = ffi.collapse_batch_dims(outer, argument.type.ndim)
        array = wp.array(
            ptr=zeros.ctypes.data, dtype=argument.type.dtype, shape=shape, device="cpu"
        )
        array._ref = zeros
        arguments.append(array)
    return arguments


@contextlib.contextmanager
def _posing_as_card(arch: int) -> Iterator[Rehearsal]:
    rehearsal, allocate = Rehearsal(), context.CpuDefaultAllocator.allocate
    cpu, multiprocessors = wp.get_device("cpu"), MULTIPROCESSORS[arch]

    def engine_asks() -> bool:
        return "mujoco_warp" in sys._getframe(2).f_code.co_filename

    def launch(kernel: Any, dim: Any, inputs: Any = (), outputs: Any = (), **options: Any) -> None:
        if not np.prod(dim):
            return
        if kernel.is_generic:
            kernel = kernel.add_overload(kernel.infer_argument_types([*inputs, *outputs]))
        rehearsal.modules.add((kernel.module, options.get("block_dim") or _BLOCK))
        rehearsal.launches += 1

    def counted_allocate(allocator: Any, size: int) -> Any:
        rehearsal.scratch_bytes += size
        return allocate(allocator, size)

    def both_branches(_: Any, on_true: Any = None, on_false: Any = None, **keywords: Any) -> None:
        for branch in filter(None, (on_true, on_false)):
            branch(**keywords)

    occupancy = (_BLOCK, _BLOCKS_PER_MULTIPROCESSOR * multiprocessors)
    with (
        mock.patch.multiple(
            context.Device,
            is_cuda=property(lambda _: engine_asks()),
            is_cpu=property(lambda _: not engine_asks()),
            stream=types.SimpleNamespace(is_capturing=False),
        ),
        mock.patch.multiple(cpu, arch=arch, sm_count=multiprocessors),
        mock.patch.object(context.CpuDefaultAllocator, "allocate", counted_allocate),
        mock.patch.multiple(
            wp,
            launch=launch,
            launch_tiled=launch,
            capture_if=both_branches,
            capture_while=lambda _, while_body, **keywords: while_body(**keywords),
            get_suggested_block_size=lambda *_, **__: occupancy,
        ),
        mock.patch.dict("os.environ", MJXHANDS_THREADS="1"),  # a card takes all particles at once
    ):
        yield rehearsal
