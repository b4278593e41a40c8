"""Physics in which each world is one of several scenes.

The scenes have the same bodies, joints, actuators and geoms, and differ in their sizes, places and
meshes. A world names its scene by the parameter `scene`, and collides only that scene's meshes.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.formats.mesh import Mesh
from mjxhands.sim import kinematics
from mjxhands.sim.backend import Backend
from mjxhands.sim.objects import add_collision, primitive_of
from mjxhands.sim.physics import Physics, without_decoration
from mjxhands.sim.scene_fields import SCENE, differing_fields
from mjxhands.sim.stage import HIDDEN, delete_unused_meshes
from mjxhands.sim.world import World

_GEOM = mujoco.mjtGeom
_VARIED = (
    *("body_mass", "body_subtreemass", "body_inertia", "body_invweight0"),
    *("dof_invweight0", "dof_M0", "actuator_biasprm"),
)
_SPARE_SIZE = 1e-3  # m
_SPARE_MASS = 1e-12  # kg; a geom with no mass that does not collide would count as decoration


class SceneSet(Physics):
    """`model` and `spec` are those of the first scene."""

    def __init__(
        self,
        specs: Sequence[mujoco.MjSpec],
        backend: Backend,
        *,
        control_hz: float,
        links: Sequence[str],
        max_contacts: int,
    ) -> None:
        self.scenes = [without_decoration(spec) for spec in specs]
        self.models = [spec.compile() for spec in self.scenes]
        self._fields = differing_fields(self.models)
        super().__init__(
            specs[0], backend, control_hz=control_hz, links=links, max_contacts=max_contacts
        )

    def in_scene(self, world: World, scene: Array) -> World:
        if len(self.scenes) == 1:
            return world
        return world.replace(parameters=world.parameters | {SCENE: scene.astype(jnp.float32)})

    def fields_of(self, scene: Array, names: Sequence[str]) -> dict[str, Array]:
        """Those among these fields of the model in which the scenes differ."""
        return {n: jnp.asarray(self._fields[n])[scene] for n in names if n in self._fields}

    def poses_in(self, scene: Array, qpos: Array) -> tuple[Array, Array]:
        """As `body_poses`, in this scene."""
        return kinematics.body_poses(self.model, qpos, self.fields_of(scene, kinematics.FIELDS))


def with_own_fields(physics: Physics, world: World) -> World:
    """With its scene's masses and gains among its parameters, from where they can be varied."""
    if not isinstance(physics, SceneSet) or SCENE not in world.parameters:
        return world
    own = physics.fields_of(world.parameters[SCENE].astype(int), _VARIED)
    return world.replace(parameters=own | world.parameters)


def fill_slots(spec: mujoco.MjSpec, mesh: Mesh, mass: float, parts: int) -> None:
    """Give the object a box, a sphere and so many meshes, of which only its own shape collides."""
    body = spec.body("object")
    for geom in [geom for geom in body.geoms if geom.contype]:
        spec.delete(geom)
    delete_unused_meshes(spec)
    corners = _SPARE_SIZE * np.vstack([np.eye(3), -np.ones(3)])
    spec.add_mesh(name="spare", uservert=corners.ravel())

    def add_spares(kinds: Sequence[mujoco.mjtGeom]) -> None:
        for kind in kinds:
            body.add_geom(
                type=kind,
                size=np.full(3, _SPARE_SIZE),
                meshname="spare" * (kind == _GEOM.mjGEOM_MESH),
                mass=_SPARE_MASS,
                contype=0,
                conaffinity=0,
                group=HIDDEN,
            )

    slots = [_GEOM.mjGEOM_BOX, _GEOM.mjGEOM_SPHERE, *[_GEOM.mjGEOM_MESH] * parts]
    first = slots.index((primitive_of(mesh) or {"type": _GEOM.mjGEOM_MESH})["type"])
    add_spares(slots[:first])
    add_spares(slots[first + add_collision(spec, body, mesh, mass, "object") :])
    # MuJoCo gives a body whose inertial frame is its own a mass matrix of another layout.
    body.simple = False
