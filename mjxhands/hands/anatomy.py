"""Find the palm, digits and fingertips of somebody else's hand, and which way it faces."""

import dataclasses
import itertools

import mujoco
import numpy as np

from mjxhands.config import setting
from mjxhands.errors import UserError, unknown
from mjxhands.hands.bones import mirror
from mjxhands.hands.digits import ancestors as ancestors
from mjxhands.hands.digits import chain_ends, common_ancestors, digit_ends, find_palms
from mjxhands.hands.digits import subtree as subtree
from mjxhands.hands.sides import named_side

# Of our own hand at size 1, on which the other is laid: the middle of its knuckles at the skin of
# the palm, and the length of a finger.
_KNUCKLES = np.array([0.087, 0.007, 0.011])
FINGER_LENGTH = 0.092
_CENTRED = 0.08  # finger lengths from the middle of the hand, within which a thumb shows no side
_CLAW_GAP = 0.15  # finger lengths by which a claw's thumb stands across the palm from its fingers
_ALIGNED = 0.7  # the cosine above which two directions count as one
_LEAST_CLOSING = 1e-3  # m
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))

_End = tuple[int, int | None]  # a fingertip's body, and its site if one was named


@dataclasses.dataclass(frozen=True)
class AnatomyConfig:
    palm: str | None = setting(
        None, "The name of the body of task.hand that carries the digits. By default it is found."
    )
    fingertips: tuple[str, ...] = setting(
        (),
        "The name of a body or site for each fingertip, from the thumb on. By default these are "
        "the ends of the joint chains.",
    )
    actuators: tuple[str, ...] = setting(
        (),
        "The names of the actuators or joints that the policy drives. By default it drives all "
        "those of the digits.",
    )
    facing: tuple[float, ...] = setting(
        (),
        "The direction out of the palm, as x, y and z in the palm's frame. By default it is the "
        "way that the fingers close.",
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Fingertip:
    """In the model's world, with the hand open."""

    body: int
    point: np.ndarray
    direction: np.ndarray  # of the last link
    knuckle: np.ndarray  # the first joint that swings the digit, not one that twists it
    closing: np.ndarray  # how the point moves as the joints go to the middle of their ranges
    rising: np.ndarray  # how it moves as they all grow by one


@dataclasses.dataclass(frozen=True, eq=False)
class Anatomy:
    palm: int
    tips: list[Fingertip]  # the thumb, then the fingers from its side on
    side: str
    size: float  # finger length, over our hand's
    origin: np.ndarray  # of our palm's frame, were our hand laid on this one
    axes: np.ndarray  # of that frame, as columns
    data: mujoco.MjData  # in the open pose
    symmetric: bool = False  # neither its shape nor its names give a side, so it counts as right
    claw: bool = False  # its digits stand around the palm, and point out of it
    notes: tuple[str, ...] = ()  # what was guessed


def colliders(model: mujoco.MjModel, bodies: list[int]) -> np.ndarray:
    solid = (model.geom_contype | model.geom_conaffinity) != 0
    solid[np.concatenate([model.pair_geom1, model.pair_geom2])] = True
    return np.flatnonzero(solid & np.isin(model.geom_bodyid, bodies))


def find_anatomy(
    model: mujoco.MjModel, given: AnatomyConfig, title: str = "", version: int = 2
) -> Anatomy:
    """Of the right hand, if the model has two.

    Args:
        model: The hand, or a robot or scene that has one.
        given: What the user says of it.
        title: The name of its file, which may give its side.
        version: That of the file, as `RobotFile` has it.
    """
    hands = [
        _anatomy(model, _palm(model, given, ends), ends, given, title, version)
        for ends in _candidates(model, given, version)
    ]
    chosen = next((hand for hand in hands if hand.side == "right"), hands[0])
    notes = [
        f"the {chosen.side} hand of {len(hands)} taken, and "
        f"task.anatomy.palm={model.body(other.palm).name} takes another"
        for other in hands
        if other is not chosen
    ]
    return dataclasses.replace(chosen, notes=(*notes[:1], *chosen.notes))


def _anatomy(
    model: mujoco.MjModel,
    palm: int,
    ends: list[_End],
    given: AnatomyConfig,
    title: str,
    version: int,
) -> Anatomy:
    data = _open_pose(model, palm)
    tips = [_fingertip(model, data, palm, *end) for end in ends]
    if not given.fingertips:
        tips.insert(0, tips.pop(_thumb(model, tips, palm if version > 1 else 0)))
    thumb, *fingers = tips
    length = float(np.mean([np.linalg.norm(f.point - f.knuckle) for f in fingers]))
    if not 0.2 < length / FINGER_LENGTH < 5:
        raise UserError(f"its fingers are {length:.3g} m long. Lengths must be in metres.")
    names = [model.body(body).name for body in subtree(model, palm)]
    named = named_side(names) or named_side([title])
    notes: list[str] = []
    if given.facing:
        facing = _given_facing(data, palm, given)
    else:
        facing, notes = _facing(thumb, fingers, named, version)
    x, z, centre = _palm_plane(thumb, fingers, facing)
    y = np.cross(z, x)
    offset = _thumb_offset(thumb, centre, y)
    side = "right" if offset < 5e-7 else "left"
    is_claw = bool(facing @ _along_and_centre(fingers)[0] >= _ALIGNED)
    centred = version > 1 and (is_claw or abs(offset) < _CENTRED * length)
    if centred:
        side = named or "right"
    elif named not in (None, side):
        notes.append(f"its names say {named}, so check task.anatomy.facing")
    if not given.fingertips:
        fingers.sort(key=lambda finger: mirror(side)[1] * finger.knuckle @ y)
    axes = np.stack([x, y, z], 1)
    if not np.isclose(np.linalg.det(axes), 1):
        raise UserError("its digits do not show where the palm is. Check their joints' numbers.")
    skin = centre + z * _skin_height(model, data, palm, centre, axes)
    origin = skin - axes @ (_KNUCKLES * mirror(side))
    symmetric = centred and named is None
    size = length / FINGER_LENGTH
    tips = [thumb, *fingers]
    return Anatomy(palm, tips, side, size, origin, axes, data, symmetric, is_claw, tuple(notes))


def _candidates(model: mujoco.MjModel, given: AnatomyConfig, version: int) -> list[list[_End]]:
    """The ends of the digits of each hand that may be meant."""
    bodies = {model.body(body).name: body for body in range(1, model.nbody)}
    sites = {model.site(site).name: site for site in range(model.nsite)}
    if given.palm is not None and given.palm not in bodies:
        raise unknown("body for task.anatomy.palm", given.palm, bodies)
    ends: list[_End] = []
    for name in given.fingertips:
        if name not in bodies | sites:
            raise unknown("body or site for task.anatomy.fingertips", name, bodies | sites)
        site = sites.get(name)
        ends.append((bodies[name], None) if site is None else (model.site_bodyid[site], site))
    if ends or not model.njnt:
        return [ends]
    if given.palm is not None:
        roots = [bodies[given.palm]]
    elif version > 1:
        roots = find_palms(model)
    else:
        roots = [int(np.bincount(model.body_rootid[model.jnt_bodyid]).argmax())]
    ends_below = digit_ends if version > 1 else chain_ends
    return [[(end, None) for end in ends_below(model, root)] for root in roots] or [[]]


def _palm(model: mujoco.MjModel, given: AnatomyConfig, ends: list[_End]) -> int:
    shared = common_ancestors(model, [body for body, _ in ends])
    if len(ends) < 2 or not shared:
        below = f" at task.anatomy.palm={given.palm}" if given.palm else ""
        raise UserError(
            f"found no hand{below}. A hand is a body that carries two or more chains of joints, "
            "each of which ends in a link with a shape."
        )
    palm = shared[-1] if given.palm is None else model.body(given.palm).id
    if palm not in shared:
        raise UserError(f"task.anatomy.palm={given.palm} does not carry all the fingertips")
    return palm


def _open_pose(model: mujoco.MjModel, palm: int) -> mujoco.MjData:
    data = mujoco.MjData(model)
    joints = np.isin(model.jnt_bodyid, subtree(model, palm)[1:]) & model.jnt_limited.astype(bool)
    address = model.jnt_qposadr[joints]
    data.qpos[address] = data.qpos[address].clip(*model.jnt_range[joints].T)
    mujoco.mj_kinematics(model, data)
    return data


def _fingertip(
    model: mujoco.MjModel, data: mujoco.MjData, palm: int, body: int, site: int | None
) -> Fingertip:
    chain = [link for link in ancestors(model, body) if link > palm]
    joints = np.flatnonzero(np.isin(model.jnt_bodyid, chain))
    if not len(joints):
        raise UserError(f"no joint moves the fingertip {model.body(body).name}")
    last = subtree(model, model.jnt_bodyid[joints[-1]])
    geoms, anchor = colliders(model, last), data.xanchor[joints[-1]]
    if not len(geoms):
        raise UserError(
            f"the fingertip {model.body(body).name} has no shape. Give it a collision geom."
        )
    skin = np.concatenate([outline(model, data, geom) for geom in geoms])
    direction = _unit((skin.min(0) + skin.max(0)) / 2 - anchor)
    point = anchor + direction * ((skin - anchor) @ direction).max()
    if site is not None:
        point = data.site_xpos[site].copy()
    hinge = model.jnt_type[joints, None] == mujoco.mjtJoint.mjJNT_HINGE
    axes, arms = data.xaxis[joints], point - data.xanchor[joints]
    swings = np.abs(np.sum(axes * _unit(arms), 1)) < 0.5
    first = int(swings.argmax())
    travel = model.jnt_range[joints].mean(1) - data.qpos[model.jnt_qposadr[joints]]
    moves = np.where(hinge, np.cross(axes, arms), axes)[first:]
    closing = np.sum(moves * travel[first:, None], 0)
    return Fingertip(body, point, direction, data.xanchor[joints[first]], closing, moves.sum(0))


def outline(model: mujoco.MjModel, data: mujoco.MjData, geom: int) -> np.ndarray:
    """A mesh's vertices or the corners of another shape's box, in the world."""
    points = model.geom_aabb[geom, :3] + _CORNERS * model.geom_aabb[geom, 3:]
    if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    return data.geom_xpos[geom] + points @ data.geom_xmat[geom].reshape(3, 3).T


def _thumb(model: mujoco.MjModel, tips: list[Fingertip], palm: int) -> int:
    """The digit that is called so, or else the one that stands and closes apart from the rest."""
    for index, tip in enumerate(tips):
        links = [body for body in ancestors(model, tip.body) if body > palm]
        if any("thumb" in model.body(body).name.lower() for body in links):
            return index
    traits = np.array([[*tip.point, *(0.03 * _unit(tip.closing))] for tip in tips])
    return int(np.linalg.norm(traits - np.median(traits, 0), axis=1).argmax())


def _given_facing(data: mujoco.MjData, palm: int, given: AnatomyConfig) -> np.ndarray:
    if len(given.facing) != 3 or not any(given.facing):
        raise UserError("task.anatomy.facing must be a direction, such as [0, -1, 0]")
    return _unit(data.xmat[palm].reshape(3, 3) @ given.facing)


def _facing(
    thumb: Fingertip, fingers: list[Fingertip], named: str | None, version: int
) -> tuple[np.ndarray, list[str]]:
    """The direction out of the palm, and a note if it is a guess."""
    along, centre = _along_and_centre(fingers)
    if version > 1 and (axis := _claw_axis([thumb, *fingers])) is not None:
        return axis, []
    closing = _across(np.mean([finger.closing for finger in fingers], 0), along)
    if np.linalg.norm(closing) < _LEAST_CLOSING:
        return _guessed_facing(thumb, fingers, named)
    closing = _unit(closing)
    parallel = _unit(thumb.point - thumb.knuckle) @ along > _ALIGNED
    opposed = _unit(thumb.closing) @ closing < -0.5
    # A human's thumb may also close against the fingers, but it begins behind them.
    gap = thumb.knuckle - centre
    across = gap @ closing > abs(gap @ along)
    is_claw = parallel and opposed and (across or version == 1)
    return (along if is_claw else closing), []


def _claw_axis(tips: list[Fingertip]) -> np.ndarray | None:
    """The direction in which the digits point, if they stand in a ring around it."""
    if len(tips) < 3:
        return None
    knuckles = np.array([tip.knuckle for tip in tips])
    digits = np.array([tip.point - tip.knuckle for tip in tips])
    _, spreads, axes = np.linalg.svd(knuckles - knuckles.mean(0))
    normal = axes[2] * np.sign(digits.sum(0) @ axes[2])
    is_ring = spreads[1] > _CLAW_GAP * np.linalg.norm(digits, axis=1).mean()
    return normal if is_ring and (_unit(digits) @ normal > _ALIGNED).all() else None


def _guessed_facing(
    thumb: Fingertip, fingers: list[Fingertip], named: str | None
) -> tuple[np.ndarray, list[str]]:
    """For fingers that bend as far one way as the other."""
    along, centre = _along_and_centre(fingers)
    rising = _across(np.mean([finger.rising for finger in fingers], 0), along)
    if np.linalg.norm(rising) < _LEAST_CLOSING:
        raise UserError(
            "its joints do not show which way the fingers close. Set task.anatomy.facing."
        )
    facing, reason = _unit(rising), "as their angles grow"
    if named:
        is_right = _thumb_offset(thumb, centre, np.cross(facing, along)) < 0
        facing = facing if is_right == (named == "right") else -facing
        reason = f"as a {named} hand's"
    return facing, [f"the fingers taken to close {reason}, which task.anatomy.facing overrules"]


def _thumb_offset(thumb: Fingertip, centre: np.ndarray, y: np.ndarray) -> float:
    """Metres from the middle of the hand, which are negative in a right hand."""
    return float(((thumb.knuckle + thumb.point) / 2 - centre) @ y)


def _along_and_centre(fingers: list[Fingertip]) -> tuple[np.ndarray, np.ndarray]:
    along = _unit(np.sum([finger.point - finger.knuckle for finger in fingers], 0))
    return along, np.mean([finger.knuckle for finger in fingers], 0)


def _palm_plane(
    thumb: Fingertip, fingers: list[Fingertip], facing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The direction towards the fingers, the one out of the palm, and the knuckles' middle."""
    along, centre = _along_and_centre(fingers)
    if facing @ along < _ALIGNED:
        return _unit(_across(along, facing)), facing, centre
    # The digits stand around the palm, and what they hold lies between them.
    return _unit(_across(centre - thumb.knuckle, facing)), facing, (centre + thumb.knuckle) / 2


def _skin_height(
    model: mujoco.MjModel, data: mujoco.MjData, palm: int, centre: np.ndarray, axes: np.ndarray
) -> float:
    """How far above the knuckles' axes a thing that lies on them would rest."""
    geoms, heights, above = colliders(model, subtree(model, palm)), [], 0.2
    for x, y in itertools.product(np.linspace(-0.02, 0.02, 5), repeat=2):
        ray = (centre + axes @ [x, y, above], np.ascontiguousarray(-axes[:, 2]))
        hits = [
            mujoco.mj_rayMesh(model, data, geom, *ray)
            if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH
            else mujoco.mju_rayGeom(
                data.geom_xpos[geom],
                data.geom_xmat[geom],
                model.geom_size[geom],
                *ray,
                model.geom_type[geom],
            )
            for geom in geoms
        ]
        heights += sorted(above - hit for hit in hits if hit >= 0)[-1:]
    return float(np.percentile(heights, 80)) if heights else _KNUCKLES[2]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=1e-12)


def _across(vector: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return vector - direction * (vector @ direction)
