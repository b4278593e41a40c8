"""Bounded least squares under `jit` and `vmap`, for inverse kinematics."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def least_squares(
    residual: Callable[[Array], Array],
    start: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    iterations: int,
) -> Array:
    """Levenberg-Marquardt. A variable that presses against its bound sits a step out."""
    residual = jax.jit(residual)  # so that it is traced once

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        x, damping = carry
        jacobian, error = jax.jacfwd(lambda x: (residual(x),) * 2, has_aux=True)(x)
        slope = jacobian.T @ error
        free = ~(((x <= lower) & (slope > 0)) | ((x >= upper) & (slope < 0)))
        curvature = (jacobian * free).T @ (jacobian * free)
        curvature += jnp.diag(damping * jnp.diag(curvature) + ~free + 1e-12)
        trial = (x - jnp.linalg.solve(curvature, slope * free)).clip(lower, upper)
        better = jnp.sum(residual(trial) ** 2) < jnp.sum(error**2)
        return (jnp.where(better, trial, x), damping * jnp.where(better, 0.4, 5.0)), None

    return jax.lax.scan(step, (start.clip(lower, upper), jnp.array(0.1)), length=iterations)[0][0]
