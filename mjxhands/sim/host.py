"""Call NumPy code from inside a compiled program."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import warp as wp
from jax import Array

from mjxhands.sim.warp_runtime import start_warp


def row_function(
    function: Callable[[np.ndarray, np.ndarray], None], width: int
) -> Callable[[Array], Array]:
    """A JAX function from (n, any) to (n, width), given `function(rows, out)` that fills `out`.

    On the CPU this is a foreign call through Warp. JAX never stores a program that holds one of
    its own callbacks in the compile cache, and they copy every argument.
    """
    start_warp()

    def foreign(rows: wp.array2d[float], out: wp.array2d[float]) -> None:
        function(np.asarray(rows), np.asarray(out))

    def callback(rows: Array) -> np.ndarray:
        out = np.empty((len(rows), width), np.float32)
        function(np.asarray(rows), out)
        return out

    call = wp.jax_callable(
        foreign,
        graph_mode=wp.JaxCallableGraphMode.NONE,
        module_preload_mode=wp.JaxModulePreloadMode.NONE,
    )

    def apply(rows: Array) -> Array:
        shape = (len(rows), width)
        return jax.lax.platform_dependent(
            rows,
            cpu=lambda x: call(x, output_dims=shape)[0],
            default=lambda x: jax.pure_callback(
                callback, jax.ShapeDtypeStruct(shape, jnp.float32), x
            ),
        )

    return apply
