"""Mend what MuJoCo refuses in a robot's file, and say what was mended."""

import re
import xml.etree.ElementTree as ET

import mujoco
import numpy as np

_PID = "mujoco.pid"
_PLUGIN_ONLY = ("plugin", "instance", "actdim", "dyntype", "dynprm", "actlimited", "actrange")
_FULL_INERTIA = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]  # where MuJoCo's six numbers go in the matrix
_SHELL = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL


def repair_xml(root: ET.Element) -> list[str]:
    """Mend what would not get past MuJoCo's parser, or past an engine other than its own."""
    if root.tag == "mujoco":
        return _replace_plugins(root)
    _drop_malformed_parts(root)
    return _drop_empty_limits(root)


def compile_with_repairs(spec: mujoco.MjSpec) -> list[str]:
    """Mend each fault that the compiler names until it names none. Others raise a ValueError."""
    notes: list[str] = []
    while True:
        try:
            spec.copy().compile()
        except ValueError as error:
            note = _repair_mesh(spec, str(error)) or _repair_inertias(spec, str(error))
            if note is None:
                raise
            notes.append(note)
        else:
            return notes


def _drop_malformed_parts(robot: ET.Element) -> None:
    """ROS passes over these, so files that work there have them."""
    for link in robot.findall("link"):
        shapes = [*link.findall("visual"), *link.findall("collision")]
        empty = [shape for shape in shapes if shape.find("geometry/*") is None]
        for part in (*link.findall("inertial")[1:], *empty):
            link.remove(part)
        for shape in shapes:
            shape.attrib.pop("name", None)  # which need not be unique in URDF


def _drop_empty_limits(robot: ET.Element) -> list[str]:
    """CAD exporters write 0 and 0 where nobody typed a range."""
    dropped = 0
    for limit in robot.findall("joint/limit"):
        ends = [limit.get("lower"), limit.get("upper")]
        if any(ends) and float(ends[0] or 0) == float(ends[1] or 0):
            limit.attrib.pop("lower", None)
            limit.attrib.pop("upper", None)
            dropped += 1
    return [f"{dropped} empty joint ranges taken as missing"] * bool(dropped)


def _replace_plugins(root: ET.Element) -> list[str]:
    """A PID controller becomes a PD servo with its gains, and any other actuator a plain motor."""
    instances = {each.get("name"): each for each in root.findall("extension/plugin/instance")}
    owners = {
        each.get("name"): plugin.get("plugin")
        for plugin in root.findall("extension/plugin")
        for each in plugin.findall("instance")
    }
    actuators = root.findall("actuator/plugin")
    for actuator in actuators:
        instance = actuator.get("instance")
        settings = instances.get(instance, actuator).findall("config")
        gains = {each.get("key"): each.get("value", "0") for each in settings}
        is_pid = actuator.get("plugin", owners.get(instance)) == _PID
        actuator.tag, actuator[:] = "general", []
        for key in _PLUGIN_ONLY:
            actuator.attrib.pop(key, None)
        if is_pid:
            stiffness, damping = float(gains.get("kp", 0)), float(gains.get("kd", 0))
            actuator.attrib.update(dyntype="none", gaintype="fixed", biastype="affine")
            actuator.attrib.update(gainprm=f"{stiffness}", biasprm=f"0 {-stiffness} {-damping}")
    for sensors in root.findall("sensor"):
        sensors[:] = [sensor for sensor in sensors if sensor.tag != "plugin"]
    if len(list(root.iter("plugin"))) == len(root.findall("extension/plugin")):
        root[:] = [section for section in root if section.tag != "extension"]
    return [f"{len(actuators)} plugin actuators made position servos"] * bool(actuators)


def _repair_mesh(spec: mujoco.MjSpec, error: str) -> str | None:
    """A mesh with no volume can still be drawn. One that fails even so is left out."""
    named = re.search(r"Element name '(.*)', id", error)
    mesh = spec.mesh(named[1]) if named else None
    if mesh is None or not re.search(r"volume|area|qhull|coplanar|colinear|vertices", error):
        return None
    name = mesh.name
    if "volume" in error and mesh.inertia != _SHELL:
        mesh.inertia = _SHELL
        return f"the mesh {name} has no volume"
    for geom in [geom for geom in spec.geoms if geom.meshname == name]:
        spec.delete(geom)
    spec.delete(mesh)
    return f"the flat mesh {name} left out"


def _repair_inertias(spec: mujoco.MjSpec, error: str) -> str | None:
    """No body has a negative moment, or one that is larger than the other two together."""
    if "inertia" not in error:
        return None
    repaired = 0
    for body in spec.bodies:
        is_full = not np.isnan(body.fullinertia[0])
        matrix = np.array(body.fullinertia)[_FULL_INERTIA] if is_full else np.diag(body.inertia)
        moments = np.linalg.eigvalsh(matrix)
        singular = is_full and moments[0] < mujoco.mjMINVAL
        if singular or moments[0] + moments[1] < moments[2] * (1 - 1e-9):
            body.fullinertia = [np.nan, 0, 0, 0, 0, 0]
            body.inertia = np.full(3, np.abs(moments).mean())
            repaired += 1
    return f"{repaired} impossible inertias repaired" if repaired else None
