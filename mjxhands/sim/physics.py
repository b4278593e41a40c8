"""The one interface through which tasks reach rigid-body physics."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence

import jax
import jax.numpy as jnp
import mujoco
from jax import Array
from jax.typing import ArrayLike

from mjxhands.sim import kinematics, parameters, rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.batching import for_one_world
from mjxhands.sim.resizing import add_resized_meshes, own_meshes
from mjxhands.sim.stage import delete_unused_meshes
from mjxhands.sim.world import Drive, Engine, Fault, World

_DIVERGED_SPEED = 1e4  # m/s or rad/s


class Physics:
    """Rigid-body physics as pure functions of one world, which `jax.vmap` makes one engine call.

    Attributes:
        spec: The whole scene, with what is only drawn.
        model: The compiled model. It holds only the geoms that collide, so its geom ids are not
            those of `spec`.
        dt: The length of a control step in seconds.
        substeps: The number of the engine's steps in a control step.
    """

    scenes: Sequence[mujoco.MjSpec] = ()  # those of a `SceneSet`

    def __init__(
        self,
        spec: mujoco.MjSpec,
        backend: Backend,
        *,
        control_hz: float,
        links: Sequence[str] = (),
        max_contacts: int = 48,
    ) -> None:
        """Compile a scene for an engine.

        Args:
            spec: The scene.
            backend: The engine, as a task's `__init__` is given it.
            control_hz: The number of control steps in a second.
            links: The names of the bodies whose contact forces are reported.
            max_contacts: The scene's estimate for one world, which `sim.max_contacts` overrules.
        """
        self.spec, spec = spec, without_decoration(spec)
        add_resized_meshes(spec, backend.sizes)
        self.simulated, self.model = spec, spec.compile()
        self.backend = backend
        self.links = tuple(links)
        self.substeps = max(1, round(1 / (control_hz * self.model.opt.timestep)))
        self.dt = self.substeps * self.model.opt.timestep
        self.max_contacts = backend.config.max_contacts or max_contacts
        scenes = self.scenes if len(self.scenes) > 1 else ()
        engine = _engine_class(backend)(spec, links, self.substeps, self.max_contacts, scenes)
        self._advance = for_one_world(engine)
        self._stand_in: Callable[[World, Drive], World] | None = None

    def make_world(self, qpos: ArrayLike, qvel: ArrayLike | None = None, **fields: Array) -> World:
        """Make the state of one world.

        Args:
            qpos: Its pose.
            qvel: Its velocity. By default it is at rest.
            fields: Its own values of the model's fields, such as `body_mass`.
        """
        rest = jnp.zeros(self.model.nv)
        return World(
            qpos=jnp.asarray(qpos, jnp.float32),
            qvel=rest if qvel is None else jnp.asarray(qvel, jnp.float32),
            warmstart=jnp.zeros(self.model.nv),
            contact_force=jnp.zeros((len(self.links), 3)),
            penetration=jnp.zeros(()),
            fault=jnp.zeros((), jnp.int32),
            parameters=own_meshes(self.model) | parameters.complete(self.model, fields),
        )

    def step(self, world: World, ctrl: Array, wrench: Array | None = None) -> World:
        """Advance by one control step. A world that faults stays where it was, with `fault` set.

        Args:
            world: The state to start from.
            ctrl: The actuators' controls.
            wrench: A force and a torque on each body's centre of mass, with shape (nbody, 6).
        """
        if self._stand_in:
            return self._stand_in(world, Drive(ctrl, wrench))
        stepped = self._advance(world, Drive(ctrl, wrench))
        # Engines differ in what they make of a NaN, so all get the same test.
        sane = (jnp.abs(stepped.qvel) < _DIVERGED_SPEED).all() & jnp.isfinite(ctrl).all()
        for values in (stepped.qpos, stepped.warmstart, stepped.contact_force):
            sane &= jnp.isfinite(values).all()
        fault = jnp.where(sane, stepped.fault, Fault.DIVERGED)
        kept = jax.tree.map(lambda new, old: jnp.where(fault == 0, new, old), stepped, world)
        return kept.replace(fault=fault)

    @contextlib.contextmanager
    def stepping_with(self, stand_in: Callable[[World, Drive], World]) -> Iterator[None]:
        """Trace a task with another `step`, to see what it hands the physics or does without."""
        self._stand_in = stand_in
        try:
            yield
        finally:
            self._stand_in = None

    def body_poses(self, qpos: Array) -> tuple[Array, Array]:
        """Give the positions (nbody, 3) and quaternions (nbody, 4) of the bodies at `qpos`."""
        return kinematics.body_poses(self.model, qpos)

    def site_positions(self, qpos: Array, names: Sequence[str] | None = None) -> Array:
        """Give the positions at `qpos` of the sites with these `names`, or of all sites."""
        sites = slice(None) if names is None else [self.model.site(name).id for name in names]
        pos, quat = (poses[self.model.site_bodyid[sites]] for poses in self.body_poses(qpos))
        return pos + rotations.rotate(quat, self.model.site_pos[sites])


def _engine_class(backend: Backend) -> Callable[..., Engine]:
    # Imported late: MJX takes seconds to load.
    if backend.name == "native":
        from mjxhands.sim.native import NativeEngine

        return NativeEngine
    from mjxhands.sim.mjx import JaxEngine, WarpEngine

    if backend.name == "jax":
        return JaxEngine
    config = backend.config
    return functools.partial(
        WarpEngine, graph_mode=config.graph_mode, deterministic=config.deterministic
    )


def without_decoration(spec: mujoco.MjSpec) -> mujoco.MjSpec:
    spec = spec.copy()
    needed = {name for pair in spec.pairs for name in (pair.geomname1, pair.geomname2)}
    wraps = (wrap.target for tendon in spec.tendons for wrap in tendon.path)
    needed |= {target.name for target in wraps if isinstance(target, mujoco.MjsGeom)}
    for geom in list(spec.geoms):
        if not (geom.contype or geom.conaffinity or geom.name in needed) and geom.mass == 0:
            spec.delete(geom)
    for element in (*spec.lights, *spec.cameras):
        spec.delete(element)
    delete_unused_meshes(spec)
    return spec
