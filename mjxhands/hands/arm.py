"""A right arm of seven hinges that carries one of our hands, and its inverse kinematics.

The character faces +x. With all angles at zero the arm hangs down, with the palm to the front.
"""

import dataclasses

import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.annotations import Vector
from mjxhands.hands.model import SKIN
from mjxhands.sim import rotations
from mjxhands.sim.stage import DECORATION

# name, axis in the limb's frame (x along it, z to the front), limits in rad, torque cap in N·m
HINGES = (
    ("shoulder_flex", (0, -1, 0), (-0.9, 2.6), 60.0),
    ("shoulder_spread", (0, 0, -1), (-0.5, 1.5), 50.0),
    ("shoulder_twist", (-1, 0, 0), (-1.2, 1.6), 35.0),
    ("elbow", (0, -1, 0), (0.05, 2.5), 50.0),
    ("forearm_twist", (-1, 0, 0), (0.0, 3.1), 10.0),
    ("wrist_flex", (0, -1, 0), (-1.2, 1.3), 12.0),
    ("wrist_spread", (0, 0, 1), (-0.4, 0.65), 10.0),
)
LOWER, UPPER = np.array([limits for _, _, limits, _ in HINGES]).T
_AXES = np.array([axis for _, axis, _, _ in HINGES], float)
_HANGING = np.array([1.0, 0.0, 1.0, 0.0]) / np.sqrt(2)
_BENT = np.array([0, 0, 0, 0.4, 0, 0, 0])  # an elbow that is nearly straight would have to snap
_SWIVELS = np.linspace(-0.1, 1.7, 13)
SLEEVE = (0.93, 0.93, 0.95, 1.0)


@dataclasses.dataclass(frozen=True)
class Arm:
    upper: float = 0.30  # m
    fore: float = 0.26
    girth: float = 1.0  # scales the flesh, to suit the hand

    def add_to(self, shoulder: mujoco.MjsBody, palm_name: str) -> mujoco.MjsBody:
        """Hang the arm from a body. Gives the palm's body, which is still bare."""
        upper = shoulder.add_body(name="upper_arm", quat=_HANGING)
        fore = upper.add_body(name="forearm", pos=(self.upper, 0, 0))
        palm = fore.add_body(name=palm_name, pos=(self.fore, 0, 0))
        for body, (name, axis, limits, _) in zip(
            [upper] * 3 + [fore] * 2 + [palm] * 2, HINGES, strict=True
        ):
            body.add_joint(name=name, axis=axis, range=limits)
        self._flesh(upper, self.upper, (0.046, 0.037), 2.0, SLEEVE)
        self._flesh(fore, self.fore, (0.035, 0.021), 1.2, SKIN)
        return palm

    def _flesh(
        self,
        body: mujoco.MjsBody,
        length: float,
        radii: tuple[float, float],
        mass: float,
        rgba: Vector,
    ) -> None:
        """A row of capsules that tapers."""
        ends = np.linspace(0, length, 9)
        for start, end, radius in zip(ends, ends[1:], np.linspace(*radii, 8), strict=False):
            body.add_geom(
                type=mujoco.mjtGeom.mjGEOM_CAPSULE,
                fromto=(start, 0, 0, end, 0, 0),
                size=(radius * self.girth, 0, 0),
                rgba=rgba,
                **DECORATION,
            )
        body.explicitinertial, body.mass, body.ipos = True, mass, (0.43 * length, 0, 0)
        body.inertia = mass * np.array([radii[0] ** 2 / 2, length**2 / 11, length**2 / 11])

    def palm_pose(self, angles: Array) -> tuple[Array, Array]:
        """The wrist's position from the shoulder, and the palm's orientation."""
        quats = rotations.from_rotvec(_AXES * angles[:, None])
        frames = [jnp.asarray(_HANGING)]
        for quat in quats:
            frames.append(rotations.multiply(frames[-1], quat))
        bones = rotations.rotate(
            jnp.stack(frames[3:5]), np.array([[self.upper, 0, 0], [self.fore, 0, 0]])
        )
        return bones.sum(0), frames[-1]

    def angles(self, wrist: Array, palm: Array, swivel: Array) -> Array:
        """The inverse of `palm_pose`, in closed form (Tolani and Badler 1996), without limits.

        `swivel` lifts the elbow outwards from its lowest place. Leading axes broadcast.
        """
        distance = jnp.linalg.norm(wrist, axis=-1, keepdims=True)
        toward = wrist / distance
        span = distance.clip(0.1, self.upper + self.fore - 1e-5)
        cosine = (self.upper**2 + span**2 - self.fore**2) / (2 * self.upper * span)
        down = _unit(toward[..., 2:] * toward - np.array([0, 0, 1.0]))
        swivel = swivel[..., None]
        aside = jnp.cos(swivel) * down + jnp.sin(swivel) * jnp.cross(down, toward)
        x = cosine * toward + jnp.sqrt(1 - cosine**2) * aside
        fore = (span * toward - self.upper * x) / self.fore
        bend = jnp.sum(fore * x, -1, keepdims=True)
        z = _unit(fore - bend * x)
        y = jnp.cross(z, x)
        # The palm's axes in the frame of a forearm that is not twisted.
        back, frame = rotations.inverse(palm), (fore, y, jnp.cross(fore, y))
        along, across, up = (rotations.rotate(back, axis) for axis in frame)
        angles = [
            jnp.arctan2(x[..., 0], -x[..., 2]),
            -_arcsin(x[..., 1]),
            jnp.arctan2(z[..., 1], y[..., 1]),
            np.pi / 2 - _arcsin(bend[..., 0]),
            jnp.arctan2(-up[..., 2], across[..., 2]) + np.pi / 2,
            -_arcsin(along[..., 2]),
            jnp.arctan2(-along[..., 1], along[..., 0]),
        ]
        return jnp.stack(jnp.broadcast_arrays(*angles), -1)

    def slack(self, wrist: Array, palm: Array, swivel: Array) -> Array:
        """rad to the nearest joint limit. It is below zero for a pose out of reach."""
        angles = self.angles(wrist, palm, swivel)
        beyond = (jnp.linalg.norm(wrist, axis=-1) - self.upper - self.fore).clip(min=0)
        return jnp.minimum(angles - LOWER - _BENT, UPPER - angles).min(-1) - 10 * beyond

    def easiest(self, wrist: Array, palm: Array) -> tuple[Array, Array]:
        """The most natural swivel that leaves some slack, and that slack."""
        slacks = self.slack(wrist[..., None, :], palm[..., None, :], jnp.asarray(_SWIVELS))
        best = jnp.argmax(slacks.clip(max=0.2) - 0.02 * np.abs(_SWIVELS - 0.8), -1)
        return jnp.asarray(_SWIVELS)[best], jnp.take_along_axis(slacks, best[..., None], -1)[..., 0]


def _unit(vectors: Array) -> Array:
    return vectors / jnp.sqrt(jnp.sum(vectors**2, -1, keepdims=True) + 1e-12)


def _arcsin(sine: Array) -> Array:
    return jnp.arcsin(sine.clip(-1, 1))
