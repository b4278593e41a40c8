"""What one hand sees and does, in its palm's frame. A left hand's is mirrored into a right's.

Nothing here tells the clips or the frames apart, so one network serves any hand in any clip.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.hands.bones import mirror
from mjxhands.hands.model import AnyHand
from mjxhands.hands.transmission import WRIST, transmission
from mjxhands.sim import rotations

from ..reference import Frame, Pose
from ..task import ImitateState
from .library import ClipLibrary, clip_of
from .surfaces import Surfaces

_PAD = 0.008  # m from a fingertip to the middle of its flesh
_FAR = 0.06  # m, beyond which all distances to the surface or the table look alike
_REACH = 0.3  # m, the same for those to the object
_FARTHER = 3  # times `task.look_ahead`, for a second look
# Errors are squashed, or the huge ones of a falling object would drown those of a slipping one.
_SMALL_ERROR = {"m": 0.02, "m/s": 0.2, "rad": 0.3, "rad/s": 2.0, "N": 3.0}
_UP = np.array([0.0, 0.0, 1.0])


class HandView:
    def __init__(
        self, library: ClipLibrary, surfaces: Surfaces, hands: tuple[AnyHand, ...], number: int
    ) -> None:
        """For the hand of this number. All have as many links, joints and actuators."""

        def own(count: int) -> slice:
            return slice(number * count, (number + 1) * count)

        hand, self._library, self._surfaces = hands[number], library, surfaces
        self._links, self._joints = own(len(hand.links)), own(hand.joint_count)
        self._dofs = own(WRIST + hand.joint_count)
        self.actions = own(WRIST + len(transmission(hand).stroke))
        self._palm, self._flip = self._links.start, mirror(hand.side)
        self._axis_flip = self._flip * self._flip[1]  # a mirror keeps a turn about its normal
        model = library.physics.model
        sites = library.indices.tips[own(len(hand.tips))]
        self._tips = np.array(
            [library.indices.links.tolist().index(b) for b in model.site_bodyid[sites]]
        )
        back = np.asarray(rotations.rotate(model.site_quat[sites], np.array([-_PAD, 0, 0])))
        self._pad_offsets = np.array(
            [each.site_pos[sites] + back for each in library.physics.models]
        )

    def pads(self, clip: Array, pose: Pose) -> Array:
        """(digits, 3) the middles of the fingertips."""
        offsets = jnp.asarray(self._pad_offsets)[clip]
        return pose.link_pos[self._tips] + rotations.rotate(pose.link_quat[self._tips], offsets)

    def controls(self, clip: Array, now: Frame, residual: Array) -> Array:
        """The clip's PD targets with a residual, whose turn is about the middle of the grasp."""
        ctrl, quat = now.ctrl[self.actions], now.pose.link_quat[self._palm]
        slide, turn = self._flip * residual[:3], self._axis_flip * residual[3:WRIST]
        arm = self.pads(clip, now.pose).mean(0) - now.pose.link_pos[self._palm]
        shift = rotations.rotate(quat, slide) - jnp.cross(rotations.rotate(quat, turn), arm)
        # The change of the wrist's rotation vector that makes this turn, to second order.
        once = jnp.cross(ctrl[3:WRIST], turn)
        change = turn + once / 2 + jnp.cross(ctrl[3:WRIST], once) / 12
        return ctrl + jnp.concatenate([shift, change, residual[WRIST:]])

    def gaps(self, clip: Array, pose: Pose, points: Array) -> Array:
        """Vectors from points to the object's surface, both in the world's frame."""
        vectors = self._surfaces.vectors(clip, _on_object(pose, points))
        return _at_most(rotations.rotate(pose.object_quat, vectors), _FAR)

    def observation(self, state: ImitateState, look_ahead: int) -> dict[str, Array]:
        clip, pose, forces = clip_of(state), state.pose, state.world.contact_force
        now, soon, later = (
            self._library.frame(clip, state.frame + ahead)
            for ahead in (0, look_ahead, _FARTHER * look_ahead)
        )
        to_palm = rotations.inverse(pose.link_quat[self._palm])
        vectors = self._vectors(state, now, soon, later)
        turns = self._turns(state, now, soon, later)
        own_forces = jnp.linalg.norm(forces[self._links], axis=1)
        all_forces = jnp.linalg.norm(forces, axis=1).sum()
        joints, wanted = pose.joints[self._joints], now.pose.joints[self._joints]
        speed_errors = (state.world.qvel - now.qvel)[self._dofs][WRIST:, None]
        table = jnp.asarray(self._library.tables)[clip]
        physics = self._library.physics
        masses = np.array([model.body_mass[-1] for model in physics.models])
        spreads = np.array([model.body_inertia[-1].mean() for model in physics.models]) / masses

        def distances(pose: Pose, points: Array) -> Array:
            return jnp.linalg.norm(self.gaps(clip, pose, points), axis=1)

        def pad_distances(pose: Pose) -> Array:
            return distances(pose, self.pads(clip, pose))

        return {
            **{name: self._flip * rotations.rotate(to_palm, x) for name, x in vectors.items()},
            **{name: self._axis_flip * rotations.rotate(to_palm, x) for name, x in turns.items()},
            "finger joint angles, rad": joints,
            "the clip's less those, rad": wanted - joints,
            "the clip's change of them soon, rad": soon.pose.joints[self._joints] - wanted,
            **_squashed("their speeds less the clip's", speed_errors, "rad/s"),
            "the actions after their filter": state.filtered[self.actions],
            "log(1 + N) of the contact force on each link": jnp.log1p(own_forces),
            "the same of all on the other hand": jnp.log1p(all_forces - own_forces.sum()),
            "distance of each link to the object, m": distances(pose, pose.link_pos[self._links]),
            "of each fingertip, m": pad_distances(pose),
            "of each fingertip in the clip, m": pad_distances(now.pose),
            "of each fingertip in the clip later, m": pad_distances(later.pose),
            "height of each fingertip over the table, m": (
                self.pads(clip, pose)[:, 2] - table
            ).clip(max=_FAR),
            "log(kg) of the object": jnp.asarray(np.log(masses))[clip],
            "its radius of gyration, m": jnp.asarray(np.sqrt(spreads))[clip],
        }

    def _vectors(
        self, state: ImitateState, now: Frame, soon: Frame, later: Frame
    ) -> dict[str, Array]:
        """In the world's frame."""
        clip, pose, wanted, world = clip_of(state), state.pose, now.pose, state.world
        palm, pads = pose.link_pos[self._palm], self.pads(clip, pose)
        centres = np.array([model.body_ipos[-1] for model in self._library.physics.models])
        centre = pose.object_pos + rotations.rotate(pose.object_quat, jnp.asarray(centres)[clip])
        speed_error, forces = world.qvel - now.qvel, world.contact_force[self._tips]
        place_error, palm_speed_error = wanted.object_pos - pose.object_pos, speed_error[self._dofs]

        def to_places(then: Pose) -> Array:
            """From the fingertips to where they are on the object in that pose."""
            places = rotations.rotate(pose.object_quat, _on_object(then, self.pads(clip, then)))
            return _at_most(pose.object_pos + places - pads, 2 * _FAR)

        return {
            "up": jnp.asarray(_UP),
            **_squashed("from the object to its place in the clip", place_error, "m"),
            "the clip's move of it soon, m": soon.pose.object_pos - wanted.object_pos,
            "and later, m": later.pose.object_pos - wanted.object_pos,
            "the clip's change of its velocity soon, m/s": (soon.qvel - now.qvel)[-6:-3],
            **_squashed("its velocity less the clip's", speed_error[-6:-3], "m/s"),
            "from the palm to its centre of mass, m": _at_most(centre - palm, _REACH),
            "from the palm to its own place in the clip, m": wanted.link_pos[self._palm] - palm,
            **_squashed("the palm's velocity less the clip's", palm_speed_error[:3], "m/s"),
            "from the palm to each fingertip, m": pads - palm,
            "from each fingertip to the surface, m": self.gaps(clip, pose, pads),
            **_squashed("to its place on the object in the clip", to_places(wanted), "m"),
            "to its place there later, m": to_places(later.pose),
            **_squashed("the contact force on it", forces, "N"),
        }

    def _turns(
        self, state: ImitateState, now: Frame, soon: Frame, later: Frame
    ) -> dict[str, Array]:
        """Rotation vectors, in the world's frame."""
        pose, wanted, turn = state.pose, now.pose, rotations.difference
        palm, wanted_palm = pose.link_quat[self._palm], wanted.link_quat[self._palm]
        spin = rotations.rotate(pose.object_quat, state.world.qvel[-3:])
        wanted_spin = rotations.rotate(wanted.object_quat, now.qvel[-3:])
        palm_spin = rotations.rotate(palm, (state.world.qvel - now.qvel)[self._dofs][3:WRIST])
        error = turn(wanted.object_quat, pose.object_quat)
        return {
            **_squashed("turn from the object to its orientation in the clip", error, "rad"),
            "the clip's turn of it soon, rad": turn(soon.pose.object_quat, wanted.object_quat),
            "and later, rad": turn(later.pose.object_quat, wanted.object_quat),
            **_squashed("its spin less the clip's", spin - wanted_spin, "rad/s"),
            "turn from the palm to its orientation in the clip, rad": turn(wanted_palm, palm),
            "the clip's turn of the palm soon, rad": turn(
                soon.pose.link_quat[self._palm], wanted_palm
            ),
            **_squashed("the palm's spin less the clip's", palm_spin, "rad/s"),
        }


def _on_object(pose: Pose, points: Array) -> Array:
    return rotations.rotate(rotations.inverse(pose.object_quat), points - pose.object_pos)


def _squashed(meaning: str, vectors: Array, unit: str) -> dict[str, Array]:
    """An entry of the observation, with each vector shortened to less than 1."""
    small, sizes = _SMALL_ERROR[unit], jnp.linalg.norm(vectors, axis=-1, keepdims=True)
    return {f"{meaning}, over {small:g} {unit} plus its size": vectors / (small + sizes)}


def _at_most(vectors: Array, length: float) -> Array:
    return vectors * length / jnp.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=length)
