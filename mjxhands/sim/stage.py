"""The empty scene: solver and contact settings, and a table."""

import dataclasses
from typing import Any

import mujoco

GRAVITY = 9.81  # m/s², MuJoCo's default, which every scene keeps
OBJECT_BIT = 1  # contype of free objects; whatever they can touch has it in its conaffinity
HIDDEN = 3  # the group of what is not drawn
DECORATION: dict[str, Any] = {"contype": 0, "conaffinity": 0, "mass": 0.0}


@dataclasses.dataclass(frozen=True)
class Contacts:
    hz: float
    integrator: mujoco.mjtIntegrator
    cone: mujoco.mjtCone
    time_constant: float  # s
    impedance: float
    impratio: float


CONTACTS = {
    "fast": Contacts(
        240, mujoco.mjtIntegrator.mjINT_IMPLICITFAST, mujoco.mjtCone.mjCONE_PYRAMIDAL, 0.01, 0.95, 1
    ),
    # Zhang et al. 2023, section 3.3.
    "paper": Contacts(
        600, mujoco.mjtIntegrator.mjINT_RK4, mujoco.mjtCone.mjCONE_ELLIPTIC, 0.005, 0.95, 5
    ),
}


def empty_stage(contacts: Contacts = CONTACTS["fast"], friction: float = 1.0) -> mujoco.MjSpec:
    spec = mujoco.MjSpec()
    spec.compiler.degree = False
    option = spec.option
    option.timestep, option.integrator = 1 / contacts.hz, contacts.integrator
    option.cone, option.impratio = contacts.cone, contacts.impratio
    option.iterations, option.ls_iterations, option.tolerance = 20, 20, 1e-6
    geom = spec.default.geom
    geom.solref = (contacts.time_constant, 1.0)
    geom.solimp[:2] = contacts.impedance
    geom.friction[0] = friction
    spec.default.joint.solref_limit = (max(contacts.time_constant, 2 / contacts.hz), 1.0)
    return spec


def delete_unused_meshes(spec: mujoco.MjSpec) -> None:
    used = {geom.meshname for geom in spec.geoms}
    for mesh in [mesh for mesh in spec.meshes if mesh.name not in used]:
        spec.delete(mesh)


def add_table(spec: mujoco.MjSpec, height: float, stops_hands: bool = False) -> None:
    """A table top that objects rest on. In the imitation paper, hands pass through it."""
    spec.worldbody.add_geom(
        name="table",
        type=mujoco.mjtGeom.mjGEOM_PLANE,
        pos=(0, 0, height),
        size=(3, 3, 0.1),
        contype=OBJECT_BIT * stops_hands,
        conaffinity=OBJECT_BIT,
        rgba=(0.42, 0.46, 0.52, 1),
    )
