"""How a hand's finger actuators and its joints follow each other."""

import dataclasses
import functools

import mujoco
import numpy as np

from mjxhands.hands.model import AnyHand, add_hand
from mjxhands.hands.servos import LEVER, WRIST_SLIDE, WRIST_TURN
from mjxhands.hands.tendons import linear_lengths, measure_lengths, pulls_spatial_tendon
from mjxhands.sim.stage import empty_stage

WRIST = 6  # actuators and degrees of freedom


@dataclasses.dataclass(frozen=True, eq=False)
class Transmission:
    """In our hand each joint has its own servo. In others, tendons and gears couple them."""

    model: mujoco.MjModel  # the hand alone
    to_targets: np.ndarray  # (actuators, joints)
    to_joints: np.ndarray  # (joints, actuators), added to `rest`
    rest: np.ndarray  # (joints,)
    lower: np.ndarray  # (actuators,) targets that keep the joints within their limits
    upper: np.ndarray
    stroke: np.ndarray  # (actuators,) the change of a target that turns its joints one radian
    lag: np.ndarray  # (actuators,) s by which each trails a moving target

    def targets(self, joints: np.ndarray) -> np.ndarray:
        """Those that hold these joints. For spatial tendons, `to_targets` is only an estimate."""
        model, targets = self.model, self.to_targets @ joints
        spatial = pulls_spatial_tendon(model)
        data = mujoco.MjData(model)
        data.qpos[-len(joints) :] = joints
        measure_lengths(model, data)
        constant, spring = model.actuator_biasprm[spatial, :2].T
        force = constant + spring * data.actuator_length[spatial]
        targets[spatial[WRIST:]] = -force / model.actuator_gainprm[spatial, 0]
        return targets


@functools.lru_cache(maxsize=8)
def transmission(hand: AnyHand) -> Transmission:
    """Work out how the actuators of `hand` move its joints, through any tendons and gears."""
    spec = empty_stage()
    add_hand(spec, hand)
    model = spec.compile()
    rows = linear_lengths(model).arms[WRIST:, WRIST:]
    gain = model.actuator_gainprm[WRIST:, 0]
    (_, spring, damper) = -model.actuator_biasprm[WRIST:, :3].T
    to_targets = rows * (spring / gain)[:, None]
    ties, offsets = _ties(model)
    inverse = np.linalg.pinv(np.vstack([to_targets, ties]))
    to_joints = inverse[:, : len(rows)]
    rest = inverse[:, len(rows) :] @ offsets
    finger = model.jnt_dofadr >= WRIST
    ends = to_targets[:, :, None] * model.jnt_range[finger]
    units = np.where(model.jnt_type[finger] == mujoco.mjtJoint.mjJNT_SLIDE, LEVER, 1.0)
    damping = model.dof_damping[WRIST:] @ to_joints**2 * (spring / gain) ** 2
    return Transmission(
        model=model,
        to_targets=to_targets,
        to_joints=to_joints,
        rest=rest,
        lower=ends.min(2).sum(1),
        upper=ends.max(2).sum(1),
        stroke=np.abs(to_targets) @ units,
        lag=(damping + damper) / spring,
    )


def per_actuator(hand: AnyHand, slide: float, turn: float, finger: float) -> np.ndarray:
    """Changes of a hand's targets, for these of the wrist's position and angle and the joints."""
    return np.concatenate([np.repeat([slide, turn], 3), finger * transmission(hand).stroke])


def servo_lag(hand: AnyHand) -> np.ndarray:
    """Seconds by which each actuator trails a moving target."""
    wrist = [servo.damping / servo.stiffness for servo in (WRIST_SLIDE, WRIST_TURN)]
    return np.concatenate([np.repeat(wrist, 3), transmission(hand).lag])


def residual_meanings(model: mujoco.MjModel, scales: np.ndarray, base: str) -> list[str]:
    """For a policy whose filtered actions are added to the targets of all actuators."""
    return [
        f"after the filter, adds {scale:.3g} times itself to {base}'s target of {name}"
        for name, scale in zip(
            (model.actuator(i).name for i in range(model.nu)), scales, strict=True
        )
    ]


def _ties(model: mujoco.MjModel) -> tuple[np.ndarray, np.ndarray]:
    """Joints that mimic others, to first order: `matrix @ joints = offsets`."""
    tied = np.flatnonzero((model.eq_type == mujoco.mjtEq.mjEQ_JOINT) & (model.eq_active0 != 0))
    matrix = np.zeros((len(tied), model.nv))
    for row, index in zip(matrix, tied, strict=True):
        row[model.jnt_dofadr[model.eq_obj1id[index]]] = 1.0
        if model.eq_obj2id[index] >= 0:
            row[model.jnt_dofadr[model.eq_obj2id[index]]] = -model.eq_data[index, 1]
    return matrix[:, WRIST:], model.eq_data[tied, 0]
