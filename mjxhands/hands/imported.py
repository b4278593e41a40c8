"""A hand from an MJCF or URDF file, made ready to stand in for ours."""

import dataclasses
import itertools
import logging
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.formats.robot import RobotFile, copy_robot, read_robot
from mjxhands.hands.anatomy import (
    Anatomy,
    AnatomyConfig,
    ancestors,
    colliders,
    find_anatomy,
    subtree,
)
from mjxhands.hands.completion import completed_spec, on_base, set_inertial
from mjxhands.hands.digits import lineage
from mjxhands.hands.servos import drive_by_position, moments
from mjxhands.hands.tendons import linear_lengths, move_anchors, route, trim_tendons
from mjxhands.sim.stage import HIDDEN, OBJECT_BIT

_OWN_BITS = 3  # the file's collision masks are shifted past ours
_HULL_VERTICES = 64
_USERS = ("body", "jnt", "geom", "site", "cam", "tendon", "actuator", "sensor")
_SIZES = ("memory", "nstack", "njmax", "nconmax", "nuserdata", *(f"nuser_{n}" for n in _USERS))
_OBJ = mujoco.mjtObj
_EQ = mujoco.mjtEq
_TIED = {_EQ.mjEQ_JOINT.value: _OBJ.mjOBJ_JOINT, _EQ.mjEQ_TENDON.value: _OBJ.mjOBJ_TENDON}
_log = logging.getLogger(__name__)


def hand_setting() -> Any:
    """The key `task.hand`."""
    return setting(
        None, "An MJCF or URDF hand to use instead of the built-in one.", copy=copy_robot
    )


@dataclasses.dataclass(frozen=True, eq=False)
class ImportedHand:
    file: RobotFile
    given: AnatomyConfig
    spec: mujoco.MjSpec  # the hand alone, with no joint above its digits
    side: str
    size: float
    mount: tuple[np.ndarray, np.ndarray]  # position and quaternion of `spec` in our palm's frame
    links: list[str]  # body names, palm first
    tips: list[str]  # site names, thumb first; a site's x is along the last link
    joint_count: int
    summary: str
    symmetric: bool = False  # it is neither right nor left, and counts as right
    ring: np.ndarray | None = None  # (digits, 3) a claw's knuckles, in our palm's frame

    def attach(self, spec: mujoco.MjSpec, palm: Any, self_collision: bool) -> None:
        """Fix the hand to a body with our palm's frame, with the stage's contact settings."""
        hand = self.spec.copy()
        for geom in (geom for geom in hand.geoms if geom.conaffinity):
            if not self_collision:
                geom.contype, geom.conaffinity = 0, OBJECT_BIT
            for name in ("solref", "solimp", "friction", "condim", "priority", "margin", "gap"):
                setattr(geom, name, getattr(spec.default.geom, name))
        for joint in hand.joints:
            joint.solref_limit = spec.default.joint.solref_limit
        for pair in list(hand.pairs) * (not self_collision):
            hand.delete(pair)
        for name in ("option", *_SIZES):  # MuJoCo warns of each that differs
            setattr(hand, name, getattr(spec, name))
        frame = palm.add_frame(pos=self.mount[0], quat=self.mount[1])
        spec.attach(hand, prefix=_prefix(self.side), frame=frame)


def load_hand(path: Path, given: AnatomyConfig) -> ImportedHand:
    """Import a robot's hand, which a task can use as it uses the built-in one.

    Args:
        path: An MJCF or URDF file.
        given: What the user says of its palm, fingertips and actuators. The rest is found.
    """
    hand = import_hand(read_robot(path), given)
    _log.info("hand %s", hand.summary)
    return hand


def import_hand(file: RobotFile, given: AnatomyConfig) -> ImportedHand:
    try:
        spec, notes = completed_spec(file)
        model = spec.compile()
        anatomy = find_anatomy(model, on_base(model, given), file.name, file.version)
        _dress(spec, model, anatomy)
        tips = _mark_tips(spec, model, anatomy)
        if file.version > 1:
            move_anchors(spec, model, lineage(model, anatomy.palm), anatomy.palm)
        notes += [*anatomy.notes, *_cut_out(spec, anatomy.palm, file.version)]
        notes += drive_by_position(spec, given.actuators, anatomy.size, file.version)
        trim_tendons(spec)
        _exclude_overlaps(spec)
        ready = spec.compile()
    except (UserError, ValueError) as error:
        cause = " ".join(str(error).removeprefix(f"{file.name}: ").split())
        raise UserError(f"{file.name}: {cause}") from None
    if not ready.nu:
        raise UserError(f"{file.name}: none of its actuators moves a digit")

    def names(bodies: Any) -> list[str]:
        return [model.body(body).name for body in bodies]

    solid = np.unique(model.geom_bodyid[colliders(model, subtree(model, anatomy.palm))])
    prefix, turn = _prefix(anatomy.side), Rotation.from_matrix(anatomy.axes.T)
    knuckles = turn.apply([tip.knuckle - anatomy.origin for tip in anatomy.tips])
    side = "neither right nor left" if anatomy.symmetric else anatomy.side
    summary = (
        f"{file.name}: {side}, palm {model.body(anatomy.palm).name}, "
        f"fingertips {', '.join(names(tip.body for tip in anatomy.tips))}, "
        f"{ready.nu} actuators on {ready.njnt} joints"
    )
    return ImportedHand(
        file=file,
        given=given,
        spec=spec,
        side=anatomy.side,
        size=anatomy.size,
        mount=(-turn.apply(anatomy.origin), turn.as_quat(scalar_first=True)),
        links=[f"{anatomy.side}_palm", *(prefix + name for name in names(solid))],
        tips=[prefix + name for name in tips],
        joint_count=ready.njnt,
        summary="; ".join([summary, *notes]),
        symmetric=anatomy.symmetric,
        ring=knuckles if anatomy.claw else None,
    )


def _prefix(side: str) -> str:
    return f"{side}/"


def _dress(spec: mujoco.MjSpec, model: mujoco.MjModel, anatomy: Anatomy) -> None:
    """Settle each body's mass, and what of it collides and what is drawn."""
    arm = ancestors(model, anatomy.palm)[:-1]
    solid = colliders(model, lineage(model, anatomy.palm))
    for index in range(1, model.nbody):
        set_inertial(spec, model, index, float(index not in arm))
        body = spec.body(model.body(index).name)
        body.mocap, body.gravcomp = False, 0.0
        own = np.flatnonzero(model.geom_bodyid == index).tolist()
        has_skin = any(g not in solid and model.geom_group[g] < HIDDEN for g in own)
        for number in own:
            geom = spec.geom(model.geom(number).name)
            geom.mass = 0.0
            if number in solid:
                geom.contype = (geom.contype & 0xFFFF) << _OWN_BITS
                geom.conaffinity = (geom.conaffinity & 0xFFFF) << _OWN_BITS | OBJECT_BIT
                geom.group = HIDDEN if has_skin and not _is_for_show(model, number) else 0
                if geom.meshname and not 0 < spec.mesh(geom.meshname).maxhullvert < _HULL_VERTICES:
                    spec.mesh(geom.meshname).maxhullvert = _HULL_VERTICES
            else:
                geom.group = min(geom.group, HIDDEN)
    spec.compiler.inertiafromgeom = mujoco.mjtInertiaFromGeom.mjINERTIAFROMGEOM_FALSE
    spec.compiler.settotalmass = -1
    for site in spec.sites:
        site.group = HIDDEN


def _is_for_show(model: mujoco.MjModel, geom: int) -> bool:
    """A visible collision mesh with a material is a part in its own right, as a rubber tip is."""
    is_mesh = model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH
    return bool(is_mesh and model.geom_matid[geom] >= 0 and model.geom_group[geom] < HIDDEN)


def _mark_tips(spec: mujoco.MjSpec, model: mujoco.MjModel, anatomy: Anatomy) -> list[str]:
    names, data = [], anatomy.data
    for index, tip in enumerate(anatomy.tips):
        to_body = data.xmat[tip.body].reshape(3, 3).T
        turn = Rotation.align_vectors(to_body @ tip.direction, [1.0, 0.0, 0.0])[0]
        site = spec.body(model.body(tip.body).name).add_site(
            name=f"mjxhands_tip_{index}",
            pos=to_body @ (tip.point - data.xpos[tip.body]),
            quat=turn.as_quat(scalar_first=True),
            group=HIDDEN,
        )
        names.append(site.name)
    return names


def _cut_out(spec: mujoco.MjSpec, palm: int, version: int) -> list[str]:
    """Delete all but the hand and what carries it, and lock the joints above the digits."""
    model = spec.compile()
    arm, digits = ancestors(model, palm), subtree(model, palm)[1:]
    kept = {
        _OBJ.mjOBJ_BODY: np.isin(np.arange(model.nbody), [palm, *digits]),
        _OBJ.mjOBJ_JOINT: np.isin(model.jnt_bodyid, digits),
        _OBJ.mjOBJ_SITE: np.isin(model.site_bodyid, arm + digits),
        _OBJ.mjOBJ_GEOM: np.isin(model.geom_bodyid, arm + digits),
    }
    kept[_OBJ.mjOBJ_TENDON] = tendons = _tendons_within(model, kept)
    arms = linear_lengths(model).longest_arms if version > 1 else moments(model)
    moves = np.count_nonzero(arms[:, np.isin(model.dof_bodyid, digits)], axis=1) > 0
    pulls = model.actuator_trntype == mujoco.mjtTrn.mjTRN_TENDON
    moves[pulls] &= tendons[model.actuator_trnid[pulls, 0]]
    ends = zip(model.eq_type, model.eq_objtype, model.eq_obj1id, model.eq_obj2id, strict=True)
    ties = [
        kept[_TIED.get(kind, _OBJ(of))][[a, b if b >= 0 else a]].all() for kind, of, a, b in ends
    ]
    solid = {model.body(body).name for body in arm + digits}
    locked = [model.joint(j).name for j in np.flatnonzero(np.isin(model.jnt_bodyid, arm))]
    branches = np.setdiff1d(
        np.flatnonzero(np.isin(model.body_parentid, [0, *arm])), [0, *arm, *digits]
    )
    geoms = {model.geom(geom).name for geom in np.flatnonzero(kept[_OBJ.mjOBJ_GEOM])}
    for element in (
        *(*spec.keys, *spec.sensors, *spec.numerics, *spec.lights, *spec.cameras),
        *(pair for pair in spec.pairs if not {pair.geomname1, pair.geomname2} <= geoms),
        *itertools.compress(spec.actuators, ~moves),
        *itertools.compress(spec.equalities, np.logical_not(ties)),
        *itertools.compress(spec.tendons, ~tendons),
        *(pair for pair in spec.excludes if not {pair.bodyname1, pair.bodyname2} <= solid),
        *(*spec.worldbody.geoms, *spec.worldbody.sites, *map(spec.joint, locked)),
        *(spec.body(model.body(body).name) for body in branches),
    ):
        spec.delete(element)
    return [f"{len(locked)} wrist joints locked"] * bool(locked)


def _tendons_within(model: mujoco.MjModel, kept: dict[Any, np.ndarray]) -> np.ndarray:
    routes = (route(model, tendon) for tendon in range(model.ntendon))
    return np.array([all(kept[kind][index] for kind, index in parts) for parts in routes], bool)


def _exclude_overlaps(spec: mujoco.MjSpec) -> None:
    """Links that overlap in the open hand would push each other for ever."""
    trial = spec.copy()
    trial.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_FILTERPARENT
    model = trial.compile()
    data = mujoco.MjData(model)
    data.qpos = data.qpos.clip(*model.jnt_range.T)
    mujoco.mj_fwdPosition(model, data)
    bodies = model.geom_bodyid[data.contact.geom[data.contact.dist < 0]]
    for pair in sorted({tuple(sorted(pair)) for pair in bodies.tolist()}):
        spec.add_exclude(bodyname1=model.body(pair[0]).name, bodyname2=model.body(pair[1]).name)
