"""Another mesh for a geom in each world, on `warp`.

MuJoCo Warp takes mesh ids for each world. MJX declares them as a constant, and gives them a
leading axis of length 1 as it calls Warp. Both are undone here.
"""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
from jax import Array
from mujoco import mjx
from mujoco.mjx.warp import ffi


class OwnMeshes(mjx.Model):
    """A model whose mesh ids may be batched. Step it inside `mesh_ids_by_world`."""

    geom_dataid: Array

    @classmethod
    def of(cls, model: mjx.Model) -> "OwnMeshes":
        fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
        return cls(**fields | {"geom_dataid": jnp.asarray(model.geom_dataid)})


@contextlib.contextmanager
def mesh_ids_by_world() -> Iterator[None]:
    """A block in which to trace the step of an `OwnMeshes`."""
    make_call = ffi.jax_callable_variadic_tuple

    def without_the_axis(shim: Callable[..., None], **options: Any) -> Callable[..., Any]:
        call = make_call(shim, **options)
        place = list(inspect.signature(shim).parameters).index("geom_dataid")
        return lambda *given: call(*given[:place], given[place][0], *given[place + 1 :])

    ffi.jax_callable_variadic_tuple = without_the_axis
    try:
        yield
    finally:
        ffi.jax_callable_variadic_tuple = make_call
