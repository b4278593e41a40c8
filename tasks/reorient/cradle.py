"""A cube in a cupped hand: the scene and the geometry that the reorienting tasks share."""

import logging
from pathlib import Path
from typing import Any, Literal, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.bones import human_hand
from mjxhands.hands.cup import cup, fitting_edge
from mjxhands.hands.imported import load_hand
from mjxhands.hands.resting import warn_unless_it_rests
from mjxhands.hands.scene import Scene, build_scene
from mjxhands.hands.transmission import WRIST, residual_meanings, transmission
from mjxhands.sim import rotations
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.stage import Contacts, empty_stage
from mjxhands.sim.world import World
from mjxhands.task import Task
from mjxhands.task.interface import S

PALM_NORMAL = np.array([0.0, 0.0, 1.0])
_START_NOISE = 0.002  # m on the cube's position
WRIST_AT_REST = np.array([0.0, 0, 0, 1, 0, 0, 0])
_log = logging.getLogger(__name__)


def side_setting() -> Any:
    return setting("right", "Whether the built-in hand is a right or a left one.")


def edge_setting() -> Any:
    return setting(
        None,
        "The length of the cube's edge in metres. By default it is 0.055, scaled to the fingers "
        "of task.hand.",
        least=0.03,
        most=0.12,
    )


def mass_setting() -> Any:
    return setting(0.09, "The cube's mass in kilograms.", least=0.01, most=2)


class CradleKeys(Protocol):
    """The keys that both tasks have, each with its own defaults."""

    @property
    def hand(self) -> Path | None: ...
    @property
    def side(self) -> Literal["right", "left"]: ...
    @property
    def edge(self) -> float | None: ...
    @property
    def mass(self) -> float: ...
    @property
    def drop_distance(self) -> float: ...
    @property
    def finger_range(self) -> float: ...
    @property
    def anatomy(self) -> AnatomyConfig: ...


class Cradle(Task[S]):
    scene: Scene

    def __init__(self, config: CradleKeys, backend: Backend, hz: float, contacts: Contacts) -> None:
        hand = load_hand(config.hand, config.anatomy) if config.hand else human_hand(config.side)
        self.edge = config.edge or fitting_edge(hand)
        self.scene = build_scene(
            [hand],
            box_mesh(self.edge),
            config.mass,
            spec=empty_stage(contacts),
            self_collision=True,
        )
        self.physics = Physics(
            self.scene.spec,
            backend,
            control_hz=hz,
            links=self.scene.links,
            max_contacts=self.scene.max_contacts,
        )
        self.gears = transmission(hand)
        self.strokes = config.finger_range * self.gears.stroke
        self.cup, self.home = cup(hand, self.edge)
        self.cup_targets = self.gears.targets(self.cup)
        if config.hand:
            _log.info("the cube's edge is %.0f mm, which task.edge sets", 1e3 * self.edge)
            warn_unless_it_rests(self.scene, self.cup, self.home, config.drop_distance)

    def first_world(self, key: Array, cube: Array) -> World:
        """The cupped hand, around the cube in the orientation `cube`."""
        shift = jax.random.uniform(key, (3,), minval=-_START_NOISE, maxval=_START_NOISE)
        qpos = jnp.concatenate([WRIST_AT_REST, self.cup, self.home + shift, cube])
        return self.physics.make_world(qpos)

    def finger_meanings(self) -> list[str]:
        scales = np.append(np.zeros(WRIST), self.strokes)
        return residual_meanings(self.physics.model, scales, "the cupped pose")[WRIST:]

    def fingertip_gaps(self, qpos: Array) -> Array:
        """m from each fingertip to the cube."""
        tips = self.physics.site_positions(qpos, self.scene.tips) - qpos[-7:-4]
        local = rotations.rotate(rotations.inverse(qpos[-4:]), tips)
        return jnp.linalg.norm((jnp.abs(local) - self.edge / 2).clip(min=0), axis=-1)


def random_turn(key: Array) -> Array:
    return rotations.from_rotvec(PALM_NORMAL * jax.random.uniform(key, minval=-np.pi, maxval=np.pi))


def cube_in_palm(qpos: Array) -> tuple[Array, Array]:
    to_palm = rotations.inverse(qpos[3:7])
    return rotations.rotate(to_palm, qpos[-7:-4] - qpos[:3]), rotations.multiply(to_palm, qpos[-4:])


def cube_shape(quat: Array) -> Array:
    """The orientation up to the cube's symmetries, so that every quarter turn looks alike."""
    x, y, z = rotations.rotate(quat, jnp.eye(3)).T
    powers = [(4, 0), (3, 1), (2, 2), (1, 3), (0, 4), (3, 0), (2, 1), (1, 2), (0, 3)]
    return jnp.stack([jnp.sum(x**i * y**j * z ** (4 - i - j)) for i, j in powers])
