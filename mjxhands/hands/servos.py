"""PD servos: our hand's, and those that an imported hand is given where it has none."""

import dataclasses
from typing import Any

import mujoco
import numpy as np

from mjxhands.errors import UserError, unknown
from mjxhands.hands.tendons import linear_lengths, moments_at, pulls_spatial_tendon

LEVER = 0.05  # m by which a sliding joint moves where a hinge would turn one radian
_JOINT = mujoco.mjtJoint
_TRN = mujoco.mjtTrn


@dataclasses.dataclass(frozen=True)
class Servo:
    """PD gains. The damping is integrated implicitly, which makes this stable PD."""

    stiffness: float  # per m or rad
    damping: float
    armature: float  # the forearm's inertia at the wrist, the tendons' in a finger
    cap: float  # N or N·m


WRIST_SLIDE = Servo(2000.0, 80.0, 0.5, 100.0)
WRIST_TURN = Servo(30.0, 1.5, 2e-3, 10.0)
FINGER = Servo(2.0, 0.06, 3e-4, 1.0)


@dataclasses.dataclass(frozen=True)
class Servos:
    """A hand's. Each finger joint has its own torque cap, in the table of bones."""

    slide: Servo = WRIST_SLIDE
    turn: Servo = WRIST_TURN
    finger: Servo = FINGER
    # Of a finger's damping, the share that is the joint's own, and acts even at the torque cap.
    tissue: float = 1.0


def add_servo(spec: mujoco.MjSpec, name: str, joint: str, servo: Servo) -> mujoco.MjsActuator:
    actuator = spec.add_actuator(name=name, target=joint, trntype=_TRN.mjTRN_JOINT)
    _make_servo(actuator, servo)
    return actuator


def _make_servo(actuator: mujoco.MjsActuator, servo: Servo) -> None:
    actuator.dyntype, actuator.gaintype = mujoco.mjtDyn.mjDYN_NONE, mujoco.mjtGain.mjGAIN_FIXED
    actuator.biastype = mujoco.mjtBias.mjBIAS_AFFINE
    actuator.gear[0], actuator.gainprm[0] = 1.0, servo.stiffness
    actuator.biasprm[:3] = 0.0, -servo.stiffness, -servo.damping
    actuator.forcerange = np.array([-1.0, 1.0]) * servo.cap


def moments(model: mujoco.MjModel) -> np.ndarray:
    """(nu, nv): how each actuator's length changes with each degree of freedom, at rest."""
    data = mujoco.MjData(model)
    mujoco.mj_fwdPosition(model, data)
    return moments_at(model, data)


def drive_by_position(
    spec: mujoco.MjSpec, wanted: tuple[str, ...], size: float, version: int = 2
) -> list[str]:
    """Make every actuator of a hand without a wrist a position servo. Returns what was changed.

    Position servos keep their gains. Motors on joints or tendons keep their strength. Muscles and
    the like, and a model with no actuators, get a servo on each joint that follows no other. In a
    file of `version` 1, all that pulls a spatial tendon counts as a muscle.
    """
    notes = _limit_joints(spec)
    model = spec.compile()
    units = np.where(model.jnt_type == _JOINT.mjJNT_SLIDE, LEVER, 1.0)
    strength, spatial = size**3, pulls_spatial_tendon(model)
    arms = linear_lengths(model).longest_arms if version > 1 else moments(model)
    is_muscle = (model.actuator_gaintype == mujoco.mjtGain.mjGAIN_MUSCLE) | (version == 1)
    direct = np.isin(model.actuator_trntype, [_TRN.mjTRN_JOINT.value, _TRN.mjTRN_TENDON.value])
    replaced = ~direct | (spatial & is_muscle)
    loose = np.full(model.njnt, not model.nu) | arms[replaced].any(0)
    converted = 0
    for index, actuator in enumerate(list(spec.actuators)):
        was, row = model.actuator(index), arms[index]
        if replaced[index]:
            spec.delete(actuator)
        elif not _is_servo(was):
            if spatial[index]:
                stroke = units @ row / abs(was.gear[0])
                _convert_winch(actuator, was, _finger_servo(strength, stroke))
            else:
                _convert(actuator, was, _finger_servo(strength, units[row != 0].min()))
            converted += 1
    if version > 1:
        loose &= ~arms[~replaced & ~spatial].any(0)
    loose[model.eq_obj1id[model.eq_type == mujoco.mjtEq.mjEQ_JOINT]] = False
    for index in np.flatnonzero(loose).tolist():
        joint, servo = spec.joints[index], _finger_servo(strength, units[index])
        if model.jnt_actfrclimited[index]:
            servo = dataclasses.replace(servo, cap=model.jnt_actfrcrange[index, 1])
        actuator = add_servo(spec, f"{joint.name}_servo", joint.name, servo)
        actuator.ctrlrange, actuator.ctrllimited = model.jnt_range[index], True
    notes += [f"{replaced.sum()} muscles or the like removed"] * bool(replaced.any())
    notes += [f"{converted} motors made position servos"] * bool(converted)
    notes += [f"{loose.sum()} position servos added"] * bool(loose.any())
    _keep_only(spec, wanted)
    _zero_tendon_targets(spec)
    return notes + _stabilise(spec, strength, units)


def _finger_servo(strength: float, unit: float) -> Servo:
    return Servo(FINGER.stiffness * strength / unit**2, 0.0, 0.0, FINGER.cap * strength / unit)


def _is_servo(actuator: mujoco.MjsActuator) -> bool:
    affine = actuator.biastype == mujoco.mjtBias.mjBIAS_AFFINE
    plain = actuator.gaintype == mujoco.mjtGain.mjGAIN_FIXED and not actuator.dyntype
    return bool(affine and plain and actuator.biasprm[1] < 0 < actuator.gainprm[0])


def _convert(actuator: mujoco.MjsActuator, was: Any, servo: Servo) -> None:
    if was.forcelimited:
        servo = dataclasses.replace(servo, cap=np.abs(was.forcerange * was.gear[0]).max())
    elif was.ctrllimited and not was.biastype and not was.gaintype:
        cap = np.abs(was.ctrlrange * was.gainprm[0] * was.gear[0]).max()
        servo = dataclasses.replace(servo, cap=cap)
    _make_servo(actuator, servo)
    actuator.forcelimited, actuator.ctrllimited, actuator.actlimited = True, False, False
    actuator.inheritrange, actuator.actdim = 0, -1


def _convert_winch(actuator: mujoco.MjsActuator, was: Any, servo: Servo) -> None:
    """A motor on a spatial tendon. One that could only pull still cannot push."""
    _convert(actuator, was, servo)
    if was.forcelimited:
        actuator.forcerange = np.sort(was.forcerange * was.gear[0])
    elif was.ctrllimited and not was.biastype and not was.gaintype:
        actuator.forcerange = np.sort(was.ctrlrange * was.gainprm[0] * was.gear[0])


def _zero_tendon_targets(spec: mujoco.MjSpec) -> None:
    """Count a spatial tendon's target from its length where the joints are at 0, as all others."""
    if not spec.tendons:
        return
    model = spec.compile()
    offsets = linear_lengths(model).offsets
    for index in np.flatnonzero(pulls_spatial_tendon(model)):
        actuator, was = spec.actuators[index], model.actuator(index)
        actuator.biasprm[0] = -was.biasprm[1] * offsets[index]
        shift = (actuator.biasprm[0] - was.biasprm[0]) / was.gainprm[0]
        actuator.ctrlrange = (was.ctrlrange - shift) * bool(was.ctrllimited)


def _limit_joints(spec: mujoco.MjSpec) -> list[str]:
    model, added = spec.compile(), 0
    for joint, limited in zip(spec.joints, model.jnt_limited, strict=True):
        if joint.type not in (_JOINT.mjJNT_HINGE, _JOINT.mjJNT_SLIDE):
            raise UserError(
                f"{joint.name} is a ball joint in a digit. Make it two or three hinges."
            )
        if not limited:
            quarter = 90.0 if joint.compiler.degree else np.pi / 2
            reach = LEVER if joint.type == _JOINT.mjJNT_SLIDE else quarter
            joint.range, joint.limited = (joint.ref - reach, joint.ref + reach), True
            added += 1
    return [f"{added} joints limited"] * bool(added)


def _keep_only(spec: mujoco.MjSpec, wanted: tuple[str, ...]) -> None:
    names = {name for actuator in spec.actuators for name in (actuator.name, actuator.target)}
    for name in wanted:
        if name not in names:
            raise unknown("actuator or joint for task.anatomy.actuators", name, names)
    for actuator in list(spec.actuators):
        if wanted and not {actuator.name, actuator.target} & set(wanted):
            spec.delete(actuator)


def _stabilise(spec: mujoco.MjSpec, strength: float, units: np.ndarray) -> list[str]:
    """Give joints the damping and inertia without which their servos ring at our time step."""
    model = spec.compile()
    rows = linear_lengths(model).longest_arms
    stiffness = -model.actuator_biasprm[:, 1] @ rows**2
    damping = model.dof_damping - model.actuator_biasprm[:, 2] @ rows**2
    # A joint that follows another has no servo, but is as light.
    stiffness = np.where(stiffness > 0, stiffness, FINGER.stiffness * strength / units**2)
    more_damping = (FINGER.damping / FINGER.stiffness / 2 * stiffness - damping).clip(min=0)
    more_armature = (FINGER.armature / FINGER.stiffness / 2 * stiffness - model.dof_armature).clip(
        0
    )
    for joint, extra, inertia in zip(spec.joints, more_damping, more_armature, strict=True):
        joint.damping[0] += extra
        joint.armature += inertia
    uncapped = [a for a in spec.actuators if not model.actuator(a.name).forcelimited]
    for actuator in uncapped:
        row = rows[actuator.id]
        cap = (FINGER.cap * strength / units[row > 0] / row[row > 0]).min()
        actuator.forcerange, actuator.forcelimited = (-cap, cap), True
    changed = np.sum(more_damping + more_armature > 0)
    notes = [f"damping or armature raised at {changed} joints"] * bool(changed)
    return notes + [f"{len(uncapped)} torques capped"] * bool(uncapped)
