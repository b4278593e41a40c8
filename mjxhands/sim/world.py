"""What passes between a task and an engine."""

import enum
from typing import Protocol

from flax import struct
from jax import Array


class Fault(enum.IntEnum):
    """Why a world's last step cannot be trusted."""

    NONE = 0
    DIVERGED = 1
    OVERFLOWED = 2


class World(struct.PyTreeNode):
    """The whole physical state of one world. Engines keep none between steps."""

    qpos: Array  # (nq,)
    qvel: Array  # (nv,)
    warmstart: Array  # (nv,) the solver's last accelerations
    contact_force: Array  # (links, 3) N, net on each sensed link in the last substep, world frame
    penetration: Array  # () m, the deepest contact of the last substep
    fault: Array  # () a Fault
    parameters: dict[str, Array]  # model fields of this world's own
    # What each wrapper of the task keeps between steps, such as a history of observations.
    memory: dict[str, dict[str, Array]] = struct.field(default_factory=dict)


class Drive(struct.PyTreeNode):
    """What acts on one world during a control step."""

    ctrl: Array  # (nu,)
    wrench: Array | None  # (nbody, 6) N and N·m at each centre of mass, world frame


class Engine(Protocol):
    def __call__(self, worlds: World, drives: Drive) -> World:
        """Advance a batch by one control step. Every array has one leading batch axis."""
