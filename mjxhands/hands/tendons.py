"""Spatial tendons, whose lengths follow the joints through sites, pulleys and wrapping geoms."""

import dataclasses

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import qmc

from mjxhands.sim.stage import HIDDEN

_OBJ = mujoco.mjtObj
_WRAP = mujoco.mjtWrap
_WRAPPED = {
    _WRAP.mjWRAP_JOINT.value: _OBJ.mjOBJ_JOINT,
    _WRAP.mjWRAP_SITE.value: _OBJ.mjOBJ_SITE,
    _WRAP.mjWRAP_SPHERE.value: _OBJ.mjOBJ_GEOM,
    _WRAP.mjWRAP_CYLINDER.value: _OBJ.mjOBJ_GEOM,
}

_POSES = 128  # over which a tendon's moment arms are averaged


@dataclasses.dataclass(frozen=True, eq=False)
class LinearLengths:
    """Over the joints' ranges, the actuators' lengths are about `offsets + arms @ joints`."""

    offsets: np.ndarray  # (nu,)
    arms: np.ndarray  # (nu, nv)
    longest_arms: np.ndarray  # (nu, nv)


def moments_at(model: mujoco.MjModel, data: mujoco.MjData) -> np.ndarray:
    """(nu, nv): how each actuator's length changes with each degree of freedom."""
    matrix = np.zeros((model.nu, model.nv))
    mujoco.mju_sparse2dense(
        matrix, data.actuator_moment, data.moment_rownnz, data.moment_rowadr, data.moment_colind
    )
    return matrix


def measure_lengths(model: mujoco.MjModel, data: mujoco.MjData) -> None:
    """Fill in the actuators' lengths and moments at `data.qpos`."""
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    mujoco.mj_tendon(model, data)
    mujoco.mj_transmission(model, data)


def pulls_spatial_tendon(model: mujoco.MjModel) -> np.ndarray:
    """(nu,) whether each actuator does."""
    pulls = model.actuator_trntype == mujoco.mjtTrn.mjTRN_TENDON
    first_wraps = model.wrap_type[model.tendon_adr[model.actuator_trnid[pulls, 0]]]
    pulls[pulls] = first_wraps != _WRAP.mjWRAP_JOINT
    return pulls


def linear_lengths(model: mujoco.MjModel) -> LinearLengths:
    """Exact for joints and fixed tendons. A spatial tendon's arms are means over many poses."""
    data, spatial = mujoco.MjData(model), pulls_spatial_tendon(model)
    measure_lengths(model, data)
    arms = moments_at(model, data)
    offsets, longest = np.zeros(model.nu), np.abs(arms)
    if not spatial.any():
        return LinearLengths(offsets, arms, longest)
    limited = (model.jnt_limited != 0) & (model.jnt_type != mujoco.mjtJoint.mjJNT_BALL)
    lower, upper = model.jnt_range[limited].T
    poses = lower + (upper - lower) * qmc.Sobol(limited.sum(), seed=0).random(_POSES)
    lengths, moments = [], []
    for pose in poses:
        data.qpos[model.jnt_qposadr[limited]] = pose
        measure_lengths(model, data)
        lengths.append(data.actuator_length[spatial])
        moments.append(moments_at(model, data)[spatial])
    # Rounding leaves a trace of an arm at joints that carry the whole tendon.
    longest[spatial] = np.abs(moments).max(0).round(9)
    arms[spatial] = np.mean(moments, 0) * (longest[spatial] > 0)
    middle = arms[spatial][:, model.jnt_dofadr[limited]] @ poses.mean(0)
    offsets[spatial] = np.mean(lengths, 0) - middle
    return LinearLengths(offsets, arms, longest)


def route(model: mujoco.MjModel, tendon: int) -> list[tuple[mujoco.mjtObj, int]]:
    """The joints, sites and geoms that a tendon needs."""
    parts, first = [], model.tendon_adr[tendon]
    for wrap in range(first, first + model.tendon_num[tendon]):
        if kind := _WRAPPED.get(model.wrap_type[wrap]):
            parts.append((kind, int(model.wrap_objid[wrap])))
        if kind == _OBJ.mjOBJ_GEOM and model.wrap_prm[wrap] >= 0:
            parts.append((_OBJ.mjOBJ_SITE, round(model.wrap_prm[wrap])))
    return parts


def wrapped_geoms(model: mujoco.MjModel) -> np.ndarray:
    wraps = np.isin(model.wrap_type, [_WRAP.mjWRAP_SPHERE.value, _WRAP.mjWRAP_CYLINDER.value])
    return np.unique(model.wrap_objid[wraps])


def move_anchors(spec: mujoco.MjSpec, model: mujoco.MjModel, kept: list[int], palm: int) -> None:
    """Move to the palm those sites and pulleys of tendons that are on no body that is `kept`.

    Motors often sit on the world, or in a housing beside the arm. Both are dropped.
    """
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    to_palm = data.xmat[palm].reshape(3, 3).T
    rigid = {0, *(model.body_weldid[body] for body in kept if body <= palm)}
    carrier = spec.body(model.body(palm).name)
    parts = {part for tendon in range(model.ntendon) for part in route(model, tendon)}
    for kind, index in sorted(parts, key=lambda part: (part[0].value, part[1])):
        if kind == _OBJ.mjOBJ_JOINT:
            continue
        is_site = kind == _OBJ.mjOBJ_SITE
        part = model.site(index) if is_site else model.geom(index)
        pose = data.site(index) if is_site else data.geom(index)
        if part.bodyid[0] in kept or model.body_weldid[part.bodyid[0]] not in rigid:
            continue
        position = to_palm @ (pose.xpos - data.xpos[palm])
        if is_site:
            spec.site(part.name).name = f"{part.name}_before"
            carrier.add_site(name=part.name, pos=position, group=HIDDEN)
            continue
        turn = Rotation.from_matrix(to_palm @ pose.xmat.reshape(3, 3))
        spec.geom(part.name).name = f"{part.name}_before"
        pulley = carrier.add_geom(name=part.name, type=int(part.type[0]), size=part.size, mass=0.0)
        pulley.pos, pulley.quat = position, turn.as_quat(scalar_first=True)
        pulley.contype, pulley.conaffinity, pulley.group = 0, 0, HIDDEN


def trim_tendons(spec: mujoco.MjSpec) -> None:
    """Drop those that exert no force, such as that of a muscle which a servo has replaced."""
    if not spec.tendons:
        return
    model = spec.compile()
    busy = (model.tendon_limited != 0) | (model.tendon_frictionloss > 0)
    busy |= (
        (model.tendon_stiffness != 0) | (model.tendon_damping != 0) | (model.tendon_armature > 0)
    )
    pulled = model.actuator_trnid[model.actuator_trntype == mujoco.mjtTrn.mjTRN_TENDON, 0]
    ties = model.eq_type == mujoco.mjtEq.mjEQ_TENDON
    used = np.concatenate([pulled, model.eq_obj1id[ties], model.eq_obj2id[ties]])
    busy[used[used >= 0]] = True
    for tendon in np.flatnonzero(~busy).tolist():
        spec.delete(spec.tendon(model.tendon(tendon).name))
