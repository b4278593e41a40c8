"""Find the palm, digits and fingertips of somebody else's hand, and which way it faces."""

import dataclasses
import itertools

import mujoco
import numpy as np

from mjxhands.config import setting
from mjxhands.errors import UserError, unknown
from mjxhands.hands.bones import mirror

# Of our own hand at size 1, on which the other is laid: the middle of its knuckles at the skin of
# the palm, and the length of a finger.
_KNUCKLES = np.array([0.087, 0.007, 0.011])
_FINGER = 0.092
_CORNERS = np.array(list(itertools.product((-1, 1), repeat=3)))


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


@dataclasses.dataclass(frozen=True, eq=False)
class Anatomy:
    palm: int
    tips: list[Fingertip]  # the thumb, then the fingers from its side on
    side: str
    size: float  # finger length, over our hand's
    origin: np.ndarray  # of our palm's frame, were our hand laid on this one
    axes: np.ndarray  # of that frame, as columns
    data: mujoco.MjData  # in the open pose


def ancestors(model: mujoco.MjModel, body: int) -> list[int]:
    """From the topmost below the world down to the body itself."""
    return [*ancestors(model, model.body_parentid[body]), int(body)] if body else []


def subtree(model: mujoco.MjModel, body: int) -> list[int]:
    return [other for other in range(body, model.nbody) if body in ancestors(model, other)]


def colliders(model: mujoco.MjModel, bodies: list[int]) -> np.ndarray:
    solid = (model.geom_contype | model.geom_conaffinity) != 0
    solid[np.concatenate([model.pair_geom1, model.pair_geom2])] = True
    return np.flatnonzero(solid & np.isin(model.geom_bodyid, bodies))


def find_anatomy(model: mujoco.MjModel, given: AnatomyConfig) -> Anatomy:
    palm, ends = _palm_and_ends(model, given)
    data = mujoco.MjData(model)
    joints = np.isin(model.jnt_bodyid, subtree(model, palm)[1:]) & model.jnt_limited.astype(bool)
    address = model.jnt_qposadr[joints]
    data.qpos[address] = data.qpos[address].clip(*model.jnt_range[joints].T)
    mujoco.mj_kinematics(model, data)
    tips = [_fingertip(model, data, palm, *end) for end in ends]
    if not given.fingertips:
        tips.insert(0, tips.pop(_thumb(model, tips)))
    thumb, *fingers = tips

    facing = None
    if given.facing:
        if len(given.facing) != 3 or not any(given.facing):
            raise UserError("task.anatomy.facing must be a direction, such as [0, -1, 0]")
        facing = _unit(data.xmat[palm].reshape(3, 3) @ given.facing)
    x, z, centre = _palm_plane(thumb, fingers, facing)
    y = np.cross(z, x)
    side = "right" if (thumb.knuckle + thumb.point - 2 * centre) @ y < 1e-6 else "left"
    if not given.fingertips:
        fingers.sort(key=lambda finger: mirror(side)[1] * finger.knuckle @ y)
    size = float(np.mean([np.linalg.norm(f.point - f.knuckle) for f in fingers])) / _FINGER
    if not 0.2 < size < 5:
        raise UserError(f"its fingers are {size * _FINGER:.3g} m long. Lengths must be in metres.")
    axes = np.stack([x, y, z], 1)
    skin = centre + z * _skin_height(model, data, palm, centre, axes)
    origin = skin - axes @ (_KNUCKLES * mirror(side))
    return Anatomy(palm, [thumb, *fingers], side, size, origin, axes, data)


def _palm_and_ends(
    model: mujoco.MjModel, given: AnatomyConfig
) -> tuple[int, list[tuple[int, int | None]]]:
    """The palm's body, and the body of each fingertip with its site if one was named."""
    bodies = {model.body(body).name: body for body in range(1, model.nbody)}
    sites = {model.site(site).name: site for site in range(model.nsite)}
    if given.palm is not None and given.palm not in bodies:
        raise unknown("body for task.anatomy.palm", given.palm, bodies)
    ends: list[tuple[int, int | None]] = []
    for name in given.fingertips:
        if name not in bodies | sites:
            raise unknown("body or site for task.anatomy.fingertips", name, bodies | sites)
        site = sites.get(name)
        ends.append((bodies[name], None) if site is None else (model.site_bodyid[site], site))
    jointed = sorted(set(model.jnt_bodyid.tolist()))
    if jointed and not ends:
        # A scene may hold other things too: the hand is the tree with the most joints.
        busiest = int(np.bincount(model.body_rootid[model.jnt_bodyid]).argmax())
        inside = set(subtree(model, bodies.get(given.palm or "", busiest))[1:]) & set(jointed)
        ends = [(b, None) for b in sorted(inside) if not inside & set(subtree(model, b)[1:])]
    paths = [ancestors(model, body) for body, _ in ends]
    shared = [steps[0] for steps in zip(*paths, strict=False) if len(set(steps)) == 1]
    if len(ends) < 2 or not shared:
        raise UserError(
            "found no hand, which is a body that carries two or more chains of joints. "
            "Name task.anatomy.palm and task.anatomy.fingertips."
        )
    palm = shared[-1] if given.palm is None else bodies[given.palm]
    if palm not in shared:
        raise UserError(f"task.anatomy.palm={given.palm} does not carry all the fingertips")
    return palm, ends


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
        raise UserError(f"the fingertip {model.body(body).name} has no collision geom")
    skin = np.concatenate([_outline(model, data, geom) for geom in geoms])
    direction = _unit((skin.min(0) + skin.max(0)) / 2 - anchor)
    point = anchor + direction * ((skin - anchor) @ direction).max()
    if site is not None:
        point = data.site_xpos[site].copy()
    hinge = model.jnt_type[joints, None] == mujoco.mjtJoint.mjJNT_HINGE
    axes, arms = data.xaxis[joints], point - data.xanchor[joints]
    swings = np.abs(np.sum(axes * _unit(arms), 1)) < 0.5
    first = int(swings.argmax())
    travel = model.jnt_range[joints].mean(1) - data.qpos[model.jnt_qposadr[joints]]
    moves = np.where(hinge, np.cross(axes, arms), axes) * travel[:, None]
    return Fingertip(body, point, direction, data.xanchor[joints[first]], moves[first:].sum(0))


def _outline(model: mujoco.MjModel, data: mujoco.MjData, geom: int) -> np.ndarray:
    """A mesh's vertices or the corners of another shape's box, in the world."""
    points = model.geom_aabb[geom, :3] + _CORNERS * model.geom_aabb[geom, 3:]
    if model.geom_type[geom] == mujoco.mjtGeom.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
    return data.geom_xpos[geom] + points @ data.geom_xmat[geom].reshape(3, 3).T


def _thumb(model: mujoco.MjModel, tips: list[Fingertip]) -> int:
    """The digit that is called so, or else the one that stands and closes apart from the rest."""
    for index, tip in enumerate(tips):
        if any("thumb" in model.body(body).name.lower() for body in ancestors(model, tip.body)):
            return index
    traits = np.array([[*tip.point, *(0.03 * _unit(tip.closing))] for tip in tips])
    return int(np.linalg.norm(traits - np.median(traits, 0), axis=1).argmax())


def _palm_plane(
    thumb: Fingertip, fingers: list[Fingertip], facing: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The direction towards the fingers, the one out of the palm, and the knuckles' middle."""
    along = _unit(np.sum([finger.point - finger.knuckle for finger in fingers], 0))
    centre = np.mean([finger.knuckle for finger in fingers], 0)
    closing = _across(np.mean([finger.closing for finger in fingers], 0), along)
    if facing is None:
        if np.linalg.norm(closing) < 1e-3:
            raise UserError(
                "its joint ranges do not show which way the fingers close. Set task.anatomy.facing."
            )
        parallel = _unit(thumb.point - thumb.knuckle) @ along > 0.7
        claw = parallel and _unit(thumb.closing) @ _unit(closing) < -0.5
        facing = along if claw else _unit(closing)
    if facing @ along < 0.7:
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
