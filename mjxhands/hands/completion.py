"""Make a model of which a hand can be read: with names, a palm and shapes that collide."""

import dataclasses
import itertools
import xml.etree.ElementTree as ET

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.formats.markup import parse_xml
from mjxhands.formats.robot import RobotFile
from mjxhands.hands.anatomy import AnatomyConfig, colliders
from mjxhands.hands.digits import digit_ends, find_palms, lineage, posed, roots_and_lengths, subtree
from mjxhands.hands.tendons import wrapped_geoms

_BASE = "world_base"  # the body that stands in for the world, where that carries the digits
_BASE_REACH = 3.0  # digit lengths from the digits' roots, within which a thing is part of the base
_BASE_MASS = 0.3  # kg
_THINNEST = 1e-5  # m, half the thickness of a shape that can collide


def completed_spec(file: RobotFile) -> tuple[mujoco.MjSpec, list[str]]:
    """The file's spec, and what was added to it or mended."""
    spec, notes = file.repaired()
    _name_everything(spec)
    if file.version == 1:
        return spec, notes
    model = spec.compile()
    if len(digit_ends(model, 0)) > 1 and not find_palms(model):
        spec, notes = _with_base(file).repaired()
        _name_everything(spec)
        _trim_base(spec)
        notes.append("what is fixed to the world taken as the palm")
        model = spec.compile()
    return spec, notes + _collide_as_drawn(spec, model)


def on_base(model: mujoco.MjModel, given: AnatomyConfig) -> AnatomyConfig:
    """Where the digits hang on the world, a palm that is fixed beside them means the base."""
    fixed = {model.body(body).name for body in np.flatnonzero(model.body_weldid == 0)}
    if _BASE not in fixed or given.palm not in fixed:
        return given
    turn = Rotation.from_quat(model.body(given.palm).quat, scalar_first=True)
    facing = tuple(turn.apply(given.facing)) if len(given.facing) == 3 else given.facing
    return dataclasses.replace(given, palm=_BASE, facing=facing)


def set_inertial(spec: mujoco.MjSpec, model: mujoco.MjModel, index: int, share: float) -> None:
    """Give a body a share of the mass that it has in the model, whatever becomes of its geoms."""
    body = spec.body(model.body(index).name)
    body.explicitinertial, body.fullinertia = True, [np.nan, 0, 0, 0, 0, 0]
    body.mass = share * model.body_mass[index]
    body.inertia = share * model.body_inertia[index]
    body.ipos, body.iquat = model.body_ipos[index], model.body_iquat[index]
    body.ialt.type = mujoco.mjtOrientation.mjORIENTATION_QUAT


def _name_everything(spec: mujoco.MjSpec) -> None:
    for kind in ("bodies", "joints", "geoms", "sites", "tendons", "actuators"):
        for index, element in enumerate(getattr(spec, kind)):
            element.name = element.name or f"unnamed_{kind}_{index}"


def _with_base(file: RobotFile) -> RobotFile:
    """With a body between the world and all that is fixed to it, to serve as the palm."""
    root = parse_xml(file.xml)
    if root.tag == "robot":
        for element, key in itertools.product(root.iter(), ("name", "link")):
            if element.tag in ("link", "parent") and element.get(key) == "world":
                element.set(key, _BASE)
    elif worlds := root.findall("worldbody"):
        things = [(world, thing) for world in worlds for thing in world if not _is_loose(thing)]
        most = max((_joint_count(thing) for _, thing in things), default=0)
        base = ET.SubElement(worlds[0], "body", name=_BASE)
        for world, thing in things:
            # A thing with far fewer joints than a digit is one to be handled, such as a valve.
            if not 0 < _joint_count(thing) < most / 2:
                world.remove(thing)
                base.append(thing)
    return dataclasses.replace(file, xml=ET.tostring(root, "unicode"))


def _trim_base(spec: mujoco.MjSpec) -> None:
    """Take the furniture off the base, and the weight that the world bore and a wrist cannot."""
    model = spec.compile()
    if not spec.body(_BASE) or not find_palms(model):
        return
    data, base = posed(model), model.body(_BASE).id
    roots, lengths = roots_and_lengths(model, data, base)
    distances = np.linalg.norm(data.geom_xpos - roots.mean(0), axis=1) + model.geom_rbound
    fixed = [body for body in subtree(model, base) if not model.body_weldid[body]]
    beyond = np.isin(model.geom_bodyid, fixed) & (distances > _BASE_REACH * lengths.max())
    for geom in np.flatnonzero(beyond):
        furniture = spec.geom(model.geom(geom).name)
        furniture.contype, furniture.conaffinity, furniture.group = 0, 0, mujoco.mjNGROUP - 1
    share = _BASE_MASS / max(model.body_mass[fixed].sum(), _BASE_MASS)
    for index in fixed:
        set_inertial(spec, model, index, share)


def _joint_count(element: ET.Element) -> int:
    return len(list(element.iter("joint")))


def _is_loose(element: ET.Element) -> bool:
    """Free bodies and floors, which cannot be part of a body that moves."""
    return any(
        part.tag == "freejoint"
        or part.get("type") in ("free", "plane", "hfield")
        or part.get("mocap") == "true"
        for part in element.iter()
    )


def _collide_as_drawn(spec: mujoco.MjSpec, model: mujoco.MjModel) -> list[str]:
    """Where a last link has no collision geom, each link that has none collides as it is drawn."""
    ends = [end for palm in find_palms(model) for end in digit_ends(model, palm)]
    bare = [end for end in ends if not len(colliders(model, subtree(model, end)))]
    links = {link for end in bare for link in lineage(model, end)}
    if bare == ends:
        links |= {link for palm in find_palms(model) for link in subtree(model, palm)}
    links -= set(model.geom_bodyid[colliders(model, list(links))].tolist())
    drawn = np.isin(model.geom_bodyid, list(links))
    drawn[wrapped_geoms(model)] = False
    # A sticker or a label has no hull.
    drawn &= model.geom_aabb[:, 3:].min(1) > _THINNEST
    for index in np.flatnonzero(drawn):
        geom = spec.geom(model.geom(index).name)
        geom.contype, geom.conaffinity = 1, 1
    note = f"{drawn.sum()} visual shapes collide, for want of collision shapes"
    return [note] if drawn.any() else []
