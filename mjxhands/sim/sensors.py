"""Contact sensors, through which the native and Warp engines report contacts."""

from collections.abc import Sequence
from typing import TypeVar

import mujoco
import numpy as np
from jax import Array

Data = TypeVar("Data", np.ndarray, Array)

_FIELD = mujoco.mjtConDataField
_CONTACT = mujoco.mjtSensor.mjSENS_CONTACT
_MINDIST = 1
_NETFORCE = 3


def add_link_sensors(spec: mujoco.MjSpec, links: Sequence[str]) -> None:
    for link in links:
        # As the second body, the link receives the force that is reported.
        spec.add_sensor(
            type=_CONTACT,
            reftype=mujoco.mjtObj.mjOBJ_BODY,
            refname=link,
            intprm=[1 << _FIELD.mjCONDATA_FORCE.value, _NETFORCE, 1],
        )


def compile_with_sensors(spec: mujoco.MjSpec, links: Sequence[str]) -> mujoco.MjModel:
    """The model, with readings for `read` at the end of its sensor data."""
    spec = spec.copy()
    add_link_sensors(spec, links)
    fields = 1 << _FIELD.mjCONDATA_FOUND.value | 1 << _FIELD.mjCONDATA_DIST.value
    spec.add_sensor(type=_CONTACT, intprm=[fields, _MINDIST, 1])
    return spec.compile()


def read(sensordata: Data, links: int) -> tuple[Data, Data, Data]:
    """For a batch: the force on each link, the number of contacts and the deepest penetration."""
    force = sensordata[:, -2 - 3 * links : -2].reshape(len(sensordata), links, 3)
    return force, sensordata[:, -2], (-sensordata[:, -1]).clip(min=0)
