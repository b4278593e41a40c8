"""XLA's real GPU compiler, aimed at H100s that are only described.

It needs JAX's CUDA plugin and NVIDIA's `ptxas`, but no driver. Autotuning would need the card, so
it is off, and matrix products stay calls to cuBLAS.
"""

import contextlib
import os
from collections.abc import Iterator
from importlib import metadata
from typing import Any
from unittest import mock

import jax
from jax._src import xla_bridge
from jax.experimental import topologies

from mjxhands.sim import devices

_CARD = {
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 227 * 2**10,
    "shared_memory_per_core": 228 * 2**10,
    "threads_per_core_limit": 2048,
    "core_count": 132,
    "fpus_per_core": 128,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "memory_bandwidth": 3_352_320_000_000,
    "l2_cache_size": 50 * 2**20,
    "clock_rate_ghz": 1.98,
    "device_memory_size": 84_929_347_584,
    "cuda_compute_capability": "{ major: 9 }",
}
_TARGET = (
    f"gpu_device_info {{ {' '.join(f'{name}: {value}' for name, value in _CARD.items())} }} "
    'platform_name: "CUDA" device_description_str: "NVIDIA H100 80GB HBM3" '
    "dnn_version_info { major: 9 minor: 12 } runtime_version { major: 13 }"
)


def prepare_compiler() -> None:
    """Call this before JAX starts."""
    toolkit = metadata.distribution("nvidia-cuda-nvcc").locate_file("nvidia/cu13")
    flags = [
        "--xla_gpu_autotune_level=0",
        "--xla_gpu_enable_triton_gemm=false",
        f"--xla_gpu_cuda_data_dir={toolkit}",
    ]
    os.environ["XLA_FLAGS"] = " ".join(flags)
    jax.config.update("jax_platforms", "cpu")


@contextlib.contextmanager
def h100s(count: int) -> Iterator[list[jax.Device]]:
    """The cards. Inside the block, mjxhands traces its programs as it would for them."""
    canonical = xla_bridge.canonicalize_platform

    def platform(name: str) -> str:
        return "cuda" if name == "gpu" else canonical(name)  # jax#23971

    with (
        mock.patch.object(xla_bridge, "canonicalize_platform", platform),
        mock.patch.object(devices, "on_cpu", lambda: False),
    ):
        shape = f"1x1x{count}"
        yield topologies.get_topology_desc(
            "h100", "cuda", target_config=_TARGET, topology=shape
        ).devices


def placed(tree: Any, shardings: Any) -> Any:
    """The shapes of a tree's arrays on the cards, under one sharding or a tree of them."""

    def shape(array: Any, sharding: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding)

    if isinstance(shardings, jax.sharding.Sharding):
        return jax.tree.map(lambda array: shape(array, shardings), tree)
    return jax.tree.map(shape, tree, shardings)
