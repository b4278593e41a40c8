"""The `warp` and `jax` engines: MJX in its two implementations."""

import contextlib
from collections.abc import Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import warp as wp
from jax import Array
from mujoco import mjx
from mujoco.mjx._src.support import contact_force_dim
from mujoco.mjx.third_party.mujoco_warp import DeterminismType, OverflowType

from mjxhands.errors import UserError
from mjxhands.sim import devices, sensors
from mjxhands.sim.batching import map_batch
from mjxhands.sim.scene_fields import SCENE, differing_fields, with_all_meshes
from mjxhands.sim.warp_meshes import OwnMeshes, mesh_ids_by_world
from mjxhands.sim.warp_runtime import start_warp
from mjxhands.sim.world import Drive, Fault, World

Tree = TypeVar("Tree")

# The other bits say that the solver used all its iterations, which loses no contact.
_DROPS_CONTACTS = int(
    OverflowType.NEFC
    | OverflowType.NJMAX_NNZ
    | OverflowType.BROADPHASE
    | OverflowType.NARROWPHASE
    | OverflowType.CCD
    | OverflowType.CONTACT_MATCH
)
_OUT_OF_REACH = -1.0  # m of margin: so deep an overlap never occurs


class WarpEngine:
    def __init__(
        self,
        spec: mujoco.MjSpec,
        links: Sequence[str],
        substeps: int,
        max_contacts: int,
        scenes: Sequence[mujoco.MjSpec] = (),
        *,
        graph_mode: str,
        deterministic: bool = False,
    ) -> None:
        self._scene_fields: dict[str, np.ndarray] = {}
        if scenes:
            spec, self._scene_fields = _union(scenes)
        self._host_model = sensors.compile_with_sensors(spec, links)
        self._model = warp_model(self._host_model, max_contacts, graph_mode, deterministic)
        if scenes:
            self._model = OwnMeshes.of(self._model)
        self._links, self._substeps, self._max_contacts = len(links), substeps, max_contacts

    def __call__(self, worlds: World, drives: Drive) -> World:
        with jax.ensure_compile_time_eval():
            blank = warp_data(self._host_model, self._max_contacts, len(worlds.qpos))

        def advance(world: World, drive: Drive) -> tuple[World, Array, Array]:
            start = jax.tree.map(_as_zeros, blank)
            model, data = _load(self._model, start, self._with_scene(world), drive)
            data, _ = jax.lax.scan(
                lambda data, _: (mjx.step(model, data), None), data, length=self._substeps
            )
            return _store(world, data), data.sensordata, data._impl.overflow

        with mesh_ids_by_world() if self._scene_fields else contextlib.nullcontext():
            worlds, sensordata, overflow = jax.vmap(advance)(worlds, drives)
        force, _, depth = sensors.read(sensordata, self._links)
        full = (overflow & _DROPS_CONTACTS) != 0
        return worlds.replace(contact_force=force, penetration=depth, fault=_fault(full))

    def _with_scene(self, world: World) -> World:
        """With its scene's fields among its parameters."""
        if SCENE not in world.parameters:
            return world
        own = dict(world.parameters)
        scene = own.pop(SCENE).astype(int)
        fields = {name: jnp.asarray(rows)[scene] for name, rows in self._scene_fields.items()}
        return world.replace(parameters=fields | own)


def _union(scenes: Sequence[mujoco.MjSpec]) -> tuple[mujoco.MjSpec, dict[str, np.ndarray]]:
    """One scene that can become any of these, and the fields that make it each of them."""
    models = [scene.compile() for scene in scenes]
    union, meshes = with_all_meshes(scenes)
    active = np.array([(model.geom_contype | model.geom_conaffinity) > 0 for model in models])
    return union, differing_fields(models) | {"geom_dataid": meshes, "geom_active": active}


def warp_model(
    host: mujoco.MjModel, max_contacts: int, graph_mode: str, deterministic: bool = False
) -> mjx.Model:
    start_warp()
    # On a CPU, Warp refuses its own graph modes.
    mode = wp.JaxCallableGraphMode["JAX" if devices.on_cpu() else graph_mode.upper()]
    order = DeterminismType.ALL if deterministic else DeterminismType.NONE
    model = _put_model(host, impl="warp", graph_mode=mode)
    # A contact sensor sets bit 42 of these masks, and JAX refuses so large a Python int.
    masks = ("sensor_plain_types", "sensor_maybe_plain_types")
    return model.tree_replace(
        {f"_impl.{name}": np.int64(getattr(model._impl, name)) for name in masks}
        | {"opt._impl.warn_overflow": 0, "opt._impl.contact_sensor_maxmatch": max_contacts}
        | {"opt._impl.deterministic": int(order)}
    )


def warp_data(host: mujoco.MjModel, max_contacts: int, worlds: int) -> mjx.Data:
    """All worlds share one buffer of contacts, which also holds the broad phase's pairs."""
    rows_per_contact = max(1, 2 * (int(host.geom_condim.max()) - 1))
    data = mjx.make_data(
        host,
        impl="warp",
        naconmax=2 * max_contacts * worlds,
        njmax=rows_per_contact * max_contacts + 2 * host.nv + 6 * host.neq,
    )
    return _uncommitted(data)


class JaxEngine:
    def __init__(
        self,
        spec: mujoco.MjSpec,
        links: Sequence[str],
        substeps: int,
        max_contacts: int,
        scenes: Sequence[mujoco.MjSpec] = (),
    ) -> None:
        if scenes:
            raise UserError(
                "backend=jax cannot give each world meshes of its own, as several clips need. "
                "Use backend=warp or backend=native."
            )
        spec = spec.copy()
        # MJX keeps the deepest contacts and drops the rest. The spare slot shows when it has to.
        spec.add_numeric(name="max_contact_points", data=[max_contacts + 1], size=1)
        host = spec.compile()
        self._model = _put_model(host, impl="jax")
        self._blank = _uncommitted(mjx.make_data(host, impl="jax"))
        link_ids = np.array([host.body(link).id for link in links], int)
        self._on_link = (host.geom_bodyid[:, None] == link_ids).astype(np.float32)
        self._substeps, self._max_contacts = substeps, max_contacts

    def __call__(self, worlds: World, drives: Drive) -> World:
        # A CPU must take turns. In jaxlib 0.10 a batched Cholesky holds a thread of the pool while
        # it waits for the others. A step has two at once, which on two cores wait for ever.
        return map_batch(lambda pair: self._advance(*pair), (worlds, drives))

    def _advance(self, world: World, drive: Drive) -> World:
        model, start = _load(self._model, self._blank, world, drive)
        if "geom_active" in world.parameters:
            model = _shrink_inactive(model, world.parameters["geom_active"])

        def substep(world: World, _: None) -> tuple[World, Array]:
            data = mjx.step(model, _load(model, start, world, drive)[1])
            contact = data._impl.contact
            touching = contact.dist < contact.includemargin
            world = _store(world, data).replace(
                contact_force=self._link_forces(model, data),
                penetration=-jnp.min(contact.dist, initial=0.0, where=touching),
            )
            return world, touching.sum()

        world, contacts = jax.lax.scan(substep, world, length=self._substeps)
        return world.replace(fault=_fault(contacts.max() > self._max_contacts))

    def _link_forces(self, model: mjx.Model, data: mjx.Data) -> Array:
        """Summed from the contacts, because this implementation has no sensors by body."""
        contact = data._impl.contact
        total = jnp.zeros((self._on_link.shape[1], 3))
        for dim in np.unique(contact.dim):
            wrench, index = contact_force_dim(model, data, int(dim))
            force = jnp.einsum("ci,cij->cj", wrench[:, :3], contact.frame[index])
            first, second = jnp.asarray(self._on_link)[contact.geom[index].T]
            total += (second - first).T @ force
        return total


def _put_model(host: mujoco.MjModel, **options: Any) -> mjx.Model:
    try:
        return _uncommitted(mjx.put_model(host, **options))
    except NotImplementedError as error:
        raise UserError(
            f"backend={options['impl']} cannot simulate this model: {error} Try another back end."
        ) from None


def _uncommitted(tree: Tree) -> Tree:
    """MJX commits its arrays to the first device, and JAX 0.12 then refuses them on any other."""
    return jax.tree.map(
        lambda leaf: jax.device_put(np.asarray(leaf)) if isinstance(leaf, Array) else leaf, tree
    )


def _shrink_inactive(model: mjx.Model, active: Array) -> mjx.Model:
    """The deepest contacts get the slots, whatever their margin. Specks make none."""
    shapes, scales = list(model._impl.mesh_convex), jnp.where(active, 1.0, 1e-3)
    for geom in np.flatnonzero(model.geom_type == mujoco.mjtGeom.mjGEOM_MESH):
        mesh = model.geom_dataid[geom]
        shape, scale = model._impl.mesh_convex[mesh], scales[geom]
        shapes[mesh] = shape.replace(vert=shape.vert * scale, face=shape.face * scale)
    return model.tree_replace({"_impl.mesh_convex": tuple(shapes)})


def _load(
    model: mjx.Model, blank: mjx.Data, world: World, drive: Drive
) -> tuple[mjx.Model, mjx.Data]:
    # Only the C engine reads dof_M0.
    fields = {name: value for name, value in world.parameters.items() if name != "dof_M0"}
    if "geom_active" in fields:
        # Neither implementation takes collision masks per world, but both take margins.
        fields["geom_margin"] = jnp.where(
            fields.pop("geom_active"), model.geom_margin, _OUT_OF_REACH
        )
    data = blank.replace(
        qpos=world.qpos, qvel=world.qvel, qacc_warmstart=world.warmstart, ctrl=drive.ctrl
    )
    if "geom_dataid" in fields and "geom_pos" in fields:  # Warp never moves the world's own geoms
        data = data.replace(geom_xpos=fields["geom_pos"])
    if drive.wrench is not None:
        data = data.replace(xfrc_applied=drive.wrench)
    shaped = {name: value.reshape(getattr(model, name).shape) for name, value in fields.items()}
    return model.replace(**shaped), data


def _store(world: World, data: mjx.Data) -> World:
    return world.replace(qpos=data.qpos, qvel=data.qvel, warmstart=data.qacc_warmstart)


def _as_zeros(array: Array) -> Array:
    """Keeps buffers that grow with the batch out of the program's constants."""
    return array if np.asarray(array).any() else jnp.zeros(array.shape, array.dtype)


def _fault(full: Array) -> Array:
    return jnp.where(full, Fault.OVERFLOWED, Fault.NONE).astype(jnp.int32)
