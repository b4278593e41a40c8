"""Chopsticks, tongs and a brush, each as an upper and a lower bar that a few numbers place.

A bar's frame has x towards its rear, y towards the upper bar, and z towards the thumb.
"""

import dataclasses

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Vector
from mjxhands.sim import rotations
from mjxhands.sim.segments import Capsules
from mjxhands.sim.stage import DECORATION, OBJECT_BIT

LENGTH = 0.26  # m
RADIUS = 0.004  # m
HALF = LENGTH / 2 - RADIUS  # from a bar's middle to the centre of its tip
UPPER = 0
LOWER = 1
WIDEST = 0.024  # m, the widest object that the tips can take
_X = np.array([1.0, 0.0, 0.0])
# Of a bar in the default pose, in the palm's frame: its tip points out of the palm.
_DEFAULT_AXES = [[-0.08, -0.25, -0.97], [0.99, -0.16, -0.04]]  # its x and y
DEFAULT_TURN = Rotation.align_vectors(_DEFAULT_AXES, np.eye(3)[:2])[0].as_quat(scalar_first=True)
BRISTLES = 0.012  # m beyond the centre of the brush's end
_BEND = 0.024  # m between the tongs' bars at their hinge
SPRING = 0.1  # N·m/rad, the stiffness of that hinge
_REST = 0.2  # rad, the angle to which it springs open
_COLOURS = {
    "chopsticks": (0.55, 0.13, 0.1, 1),
    "tongs": (0.7, 0.72, 0.76, 1),
    "brush": (0.75, 0.6, 0.3, 1),
}


@dataclasses.dataclass(frozen=True)
class HeldTool:
    name: str
    pivot: float  # m behind a bar's middle: where it turns in the hand, and has its free joint

    @property
    def freedoms(self) -> int:
        return {"chopsticks": 12, "tongs": 7, "brush": 6}[self.name]

    @property
    def coordinates(self) -> int:
        return {"chopsticks": 14, "tongs": 8, "brush": 7}[self.name]

    def bars(self, numbers: Array) -> tuple[Array, Array]:
        """Positions (2, 3) and quaternions (2, 4), from the tool's generalised coordinates.

        A free bar has six: a position and a rotation vector. The tongs' hinge has one.
        """
        upper = _pose(numbers[:6])
        lower = _pose(numbers[6:]) if self.name == "chopsticks" else upper
        if self.name == "tongs":
            opening = rotations.from_rotvec(numbers[6] * np.array([0, 0, 1.0]))
            quat = rotations.multiply(upper[1], opening)
            hinge = upper[0] + rotations.rotate(upper[1], np.array([self.pivot, -_BEND / 2, 0]))
            lower = hinge - rotations.rotate(quat, np.array([self.pivot, _BEND / 2, 0])), quat
        return jnp.stack([upper[0], lower[0]]), jnp.stack([upper[1], lower[1]])

    def numbers(self, upper: Array, lower: Array) -> Array:
        """For bars near these, which are six numbers each."""
        return jnp.concatenate([upper, lower if self.name == "chopsticks" else np.zeros(1)])[
            : self.freedoms
        ]

    def spring(self, numbers: Array) -> Array:
        """The force on each number that the tool makes itself."""
        force = jnp.zeros(self.freedoms)
        return force.at[6].set(SPRING * (_REST - numbers[6])) if self.name == "tongs" else force

    def add_to(self, spec: mujoco.MjSpec) -> None:
        def free_bar(name: str) -> mujoco.MjsBody:
            carrier = spec.worldbody.add_body()
            carrier.add_freejoint(name=name)
            return self._add_bar(carrier, name, -self.pivot * _X)

        upper = free_bar("upper")
        if self.name == "chopsticks":
            free_bar("lower")
        elif self.name == "tongs":
            lower = self._add_bar(upper, "lower", (0, -_BEND, 0))
            lower.add_joint(
                axis=(0, 0, 1), pos=(self.pivot, _BEND / 2, 0), stiffness=SPRING, springref=_REST
            )
            self._add_rod(
                upper, (self.pivot, 0, 0, self.pivot, -_BEND, 0), RADIUS / 2, _COLOURS["tongs"]
            )
        else:
            self._add_rod(
                upper,
                (-HALF - 0.006, 0, 0, 0.004 - HALF, 0, 0),
                1.02 * RADIUS,
                (0.05, 0.05, 0.05, 1),
            )

    def _add_bar(self, parent: mujoco.MjsBody, name: str, pos: Vector) -> mujoco.MjsBody:
        body = parent.add_body(name=name, pos=pos)
        body.add_geom(
            name=name,
            type=mujoco.mjtGeom.mjGEOM_CAPSULE,
            fromto=(-HALF, 0, 0, HALF, 0, 0),
            size=(RADIUS, 0, 0),
            contype=OBJECT_BIT,
            conaffinity=OBJECT_BIT,
            rgba=_COLOURS[self.name],
        )
        return body

    def _add_rod(self, body: mujoco.MjsBody, ends: Vector, radius: float, rgba: Vector) -> None:
        kind = mujoco.mjtGeom.mjGEOM_CAPSULE
        body.add_geom(type=kind, fromto=ends, size=(radius, 0, 0), rgba=rgba, **DECORATION)

    def to_qpos(self, pos: Array, quat: Array) -> Array:
        poses = jnp.concatenate([pos + rotations.rotate(quat, self.pivot * _X), quat], -1)
        if self.name == "tongs":
            relative = rotations.to_rotvec(rotations.multiply(rotations.inverse(quat[0]), quat[1]))
            return jnp.append(poses[0], relative[2])
        return poses.ravel() if self.name == "chopsticks" else poses[0]

    def from_qpos(self, qpos: Array) -> tuple[Array, Array]:
        """The inverse of `to_qpos`. Whatever follows the tool's part is ignored."""
        poses = qpos[:14].reshape(2, 7) if self.name == "chopsticks" else qpos[None, :7]
        pos, quat = poses[:, :3] - rotations.rotate(poses[:, 3:], self.pivot * _X), poses[:, 3:]
        if self.name == "chopsticks":
            return pos, quat
        offsets, quats = self.bars(jnp.zeros(7).at[6].set(qpos[7] if self.name == "tongs" else 0))
        relative = rotations.multiply(quat, rotations.inverse(quats[0]))
        return pos + rotations.rotate(relative, offsets), rotations.multiply(relative, quats)


def _pose(numbers: Array) -> tuple[Array, Array]:
    return numbers[:3], rotations.multiply(DEFAULT_TURN, rotations.from_rotvec(numbers[3:6]))


def as_capsules(pos: Array, quat: Array) -> Capsules:
    return Capsules(pos, rotations.rotate(quat, _X), jnp.full(2, HALF), jnp.full(2, RADIUS))


def tips(pos: Array, quat: Array) -> Array:
    return pos - HALF * rotations.rotate(quat, _X)
