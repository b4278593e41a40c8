"""Free bodies of another size and mass in each world.

A primitive changes with its `geom_size`. No engine scales a mesh, so the model holds a copy for
each of a few sizes, and the parameter `geom_active` says which of them a world has.
"""

import re
from collections.abc import Sequence

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.sim.parameters import subtrees
from mjxhands.sim.world import World

_COPY = re.compile(r"resized:([^:]+):(.*)")
_COPIED = ("contype", "conaffinity", "condim", "friction", "solref", "solimp", "quat", "alt")


def add_resized_meshes(spec: mujoco.MjSpec, sizes: Sequence[float]) -> None:
    free = [joint.parent for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE]
    geoms = [geom for body in free for geom in body.geoms if geom.meshname]
    for size in sizes:
        for index, geom in enumerate(geoms):
            geom.name = geom.name or f"resizable_{index}"
            name, mesh = f"resized:{size!r}:{geom.name}", spec.mesh(geom.meshname)
            spec.add_mesh(
                name=name, file=mesh.file, uservert=mesh.uservert, scale=size * mesh.scale
            )
            copy = geom.parent.add_geom(name=name, type=geom.type, meshname=name, mass=0.0)
            copy.pos = size * geom.pos
            for field in _COPIED:
                setattr(copy, field, getattr(geom, field))


def own_meshes(model: mujoco.MjModel) -> dict[str, Array]:
    """The parameters that switch all resized copies off."""
    copies = _copy_sizes(model) > 0
    return {"geom_active": jnp.asarray(~copies, jnp.float32)} if copies.any() else {}


def resized(model: mujoco.MjModel, world: World, size: Array) -> dict[str, Array]:
    """The parameters with which every free body is `size` times as large, and as heavy as it was.

    With meshes, `size` becomes the nearest of those that the model holds.
    """
    body, sizes = _free_bodies(model), _copy_sizes(model)
    on_body, changed = body[model.geom_bodyid], {}
    is_mesh = model.geom_type == mujoco.mjtGeom.mjGEOM_MESH
    if sizes.any():
        held = jnp.asarray(np.unique(sizes[sizes > 0]))
        size = held[jnp.argmin(jnp.abs(jnp.log(held / size)))]
        names = [model.geom(geom).name for geom in range(model.ngeom)]
        originals = [
            model.geom(m[2]).id if (m := _COPY.fullmatch(n)) else g for g, n in enumerate(names)
        ]
        wanted = world.parameters["geom_active"][np.array(originals)]
        changed["geom_active"] = wanted * jnp.where(on_body & is_mesh, sizes == size, True)
    if (on_body & ~is_mesh).any():
        factor = jnp.where(on_body & ~is_mesh, size, 1.0)
        for name in ("geom_size", "geom_pos", "geom_rbound", "geom_aabb"):
            changed[name] = _times(model, world, name, factor)
    changed["body_ipos"] = _times(model, world, "body_ipos", jnp.where(body, size, 1.0))
    return changed | _inertia(model, world, 1.0, size**2)


def reweighted(model: mujoco.MjModel, world: World, mass: Array) -> dict[str, Array]:
    """The parameters with which every free body is `mass` times as heavy."""
    masses = _times(model, world, "body_mass", jnp.where(_free_bodies(model), mass, 1.0))
    changed = {"body_mass": masses, "body_subtreemass": subtrees(model) @ masses}
    return changed | _inertia(model, world, mass, mass)


def free_bodies_of(
    model: mujoco.MjModel, bodies: np.ndarray, mass: Array, inertia: Array
) -> dict[str, Array]:
    """The parameters with which these free bodies have such masses and principal inertias."""
    dofs = model.body_dofadr[bodies, None] + np.arange(6)
    mobility = jnp.column_stack([1 / mass, jnp.mean(1 / inertia, -1)])
    changes = {
        "body_mass": (bodies, mass),
        "body_subtreemass": (bodies, mass),
        "body_inertia": (bodies, inertia),
        "body_invweight0": (bodies, mobility),
        "dof_invweight0": (dofs, jnp.repeat(mobility, 3, 1)),
        "dof_M0": (dofs, jnp.column_stack([mass, mass, mass, inertia])),
    }
    return {
        name: jnp.asarray(getattr(model, name), jnp.float32).at[where].set(value)
        for name, (where, value) in changes.items()
    }


def object_size(model: mujoco.MjModel, world: World) -> float:
    """The factor by which `resized` has changed this world."""
    fields = world.parameters
    if "geom_active" in fields:
        return float(np.max(_copy_sizes(model) * fields["geom_active"])) or 1.0
    if "geom_rbound" in fields:
        geom = _free_bodies(model)[model.geom_bodyid].argmax()
        return float(fields["geom_rbound"][geom] / model.geom_rbound[geom])
    return 1.0


def _inertia(
    model: mujoco.MjModel, world: World, linear: Array | float, angular: Array
) -> dict[str, Array]:
    """What `parameters.complete` would give, without its matrix inverse in every step."""
    body = _free_bodies(model)
    turning = np.arange(model.nv) - model.jnt_dofadr[model.dof_jntid] >= 3
    per_dof = jnp.where(body[model.dof_bodyid], jnp.where(turning, angular, linear), 1.0)
    per_body = jnp.where(body[:, None], jnp.array([linear, angular]), 1.0)
    return {
        "body_inertia": _times(model, world, "body_inertia", per_body[:, 1]),
        "body_invweight0": _times(model, world, "body_invweight0", 1 / per_body),
        "dof_invweight0": _times(model, world, "dof_invweight0", 1 / per_dof),
        "dof_M0": _times(model, world, "dof_M0", per_dof),
    }


def _times(model: mujoco.MjModel, world: World, name: str, factor: Array) -> Array:
    value = jnp.asarray(world.parameters.get(name, getattr(model, name)), jnp.float32)
    return value * factor.reshape(factor.shape + (1,) * (value.ndim - factor.ndim))


def _free_bodies(model: mujoco.MjModel) -> np.ndarray:
    """A mask of those that are one rigid piece."""
    free = model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE]
    return np.isin(np.arange(model.nbody), np.setdiff1d(free, model.body_parentid))


def _copy_sizes(model: mujoco.MjModel) -> np.ndarray:
    """For each geom; 0 if it is no copy."""
    matches = (_COPY.fullmatch(model.geom(geom).name) for geom in range(model.ngeom))
    return np.array([float(match[1]) if match else 0.0 for match in matches], np.float32)
