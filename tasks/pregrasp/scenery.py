"""From a launch file's keys to the meshes of an object and its surroundings."""

import dataclasses
import logging
from pathlib import Path
from typing import Literal

import mujoco
import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError
from scipy.spatial.transform import Rotation

from mjxhands.annotations import Vector
from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.formats.cloud import is_cloud, read_cloud
from mjxhands.formats.mesh import Mesh, box_mesh, prism_mesh, read_solid
from mjxhands.formats.meshes.units import in_metres
from mjxhands.sim.convex import directions, support_points
from mjxhands.sim.objects import add_collision, likely_mass
from mjxhands.sim.stage import DECORATION, OBJECT_BIT

Shape = Literal["box", "cylinder", "sphere", "dish"]
_WOOD = (0.62, 0.5, 0.38, 1)
_OWN = (0.2, 0.45, 0.8, 1)
_LONGEST_THING = 10.0  # m
_log = logging.getLogger("mjxhands.pregrasp")


@dataclasses.dataclass(frozen=True)
class Thing:
    """One part of the surroundings."""

    size: tuple[float, ...] = setting(
        (), "The extents in metres along x, y and z of a box.", above=0
    )
    mesh: Path | None = setting(None, "A mesh in metres, to use instead of a box.")
    at: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The position in metres of the box's middle or of the mesh's origin."
    )
    turn_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The rotation in degrees about x, y and z."
    )
    colour: tuple[float, ...] = setting(
        _WOOD[:3], "The colour, as red, green and blue.", least=0, most=1
    )


@dataclasses.dataclass(frozen=True)
class SceneConfig:
    object: Path | None = setting(
        None, "A mesh or point cloud to use as the object, instead of a primitive shape."
    )
    units: Literal["auto", "m", "dm", "cm", "mm", "in"] = setting(
        "auto", "The unit of length in that file."
    )
    shape: Shape = setting("box", "The primitive shape of the object, whose axis is z.")
    size: tuple[float, ...] = setting(
        (0.2, 0.15, 0.01), "The extents in metres of the primitive shape.", above=0, most=2
    )
    scale: tuple[float, ...] = setting(
        (1.0, 1.0, 1.0), "Factors on the object's size along x, y and z.", above=0
    )
    turn_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "The object's rotation in degrees about x, y and z."
    )
    mass: float | None = setting(
        None,
        "The object's mass in kilograms before scaling. By default it follows from the volume.",
        above=0,
    )
    friction: float = setting(
        0.4,
        "The coefficient of sliding friction between the object and its surroundings.",
        above=0,
        most=1.5,
    )
    finger_friction: float = setting(
        1.0,
        "The coefficient of sliding friction between the object and the fingers.",
        above=0,
        most=1.5,
    )
    surroundings: tuple[Thing, ...] = setting(
        (),
        "A list of the things around the object, as {size or mesh, at, turn_deg, colour}. With "
        "none, there are a table and a wall.",
    )


@dataclasses.dataclass(frozen=True)
class Scenery:
    """The object stands on z = 0, with its middle over the origin. Its own axes are the world's."""

    mesh: Mesh  # about its middle
    start: np.ndarray  # (7,) its pose
    mass: float
    friction: float
    things: tuple[Thing, ...]
    meshes: tuple[Mesh, ...]  # of the things that have one, in their places

    def add_to(self, spec: mujoco.MjSpec) -> None:
        """The object is added last, so it ends qpos."""
        fixed = {"contype": OBJECT_BIT, "conaffinity": OBJECT_BIT, "priority": 1}
        fixed |= {"friction": (self.friction, 0.005, 0.0001)}  # type: ignore[dict-item]
        for thing in (thing for thing in self.things if not thing.mesh):
            spec.worldbody.add_geom(
                type=mujoco.mjtGeom.mjGEOM_BOX,
                size=np.array(thing.size) / 2,
                pos=thing.at,
                quat=turn_of(thing.turn_deg).as_quat(scalar_first=True),
                rgba=(*thing.colour, 1),
                **fixed,
            )
        for index, mesh in enumerate(self.meshes):
            body = _solid(spec, f"surroundings_{index}", mesh, 1.0, _WOOD)
            for geom in body.geoms[1:]:
                for name, value in fixed.items():
                    setattr(geom, name, value)
        _solid(spec, "object", self.mesh, self.mass, _OWN).add_freejoint(name="object")


def _solid(spec: mujoco.MjSpec, name: str, mesh: Mesh, mass: float, rgba: Vector) -> mujoco.MjsBody:
    body, shell = spec.worldbody.add_body(name=name), mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
    spec.add_mesh(
        name=name, uservert=mesh.vertices.ravel(), userface=mesh.faces.ravel(), inertia=shell
    )
    body.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=name, rgba=rgba, **DECORATION)
    add_collision(spec, body, mesh, mass, name)
    return body


def turn_of(degrees: tuple[float, ...]) -> Rotation:
    return Rotation.from_euler("xyz", degrees, degrees=True)


def build_scenery(config: SceneConfig) -> Scenery:
    for name in ("size", "scale", "turn_deg"):
        if len(getattr(config, name)) != 3:
            raise UserError(f"task.{name} needs three numbers, for x, y and z")
    for number, thing in enumerate(config.surroundings, 1):
        lengths = (
            len(thing.size) + 3 * bool(thing.mesh),
            *map(len, (thing.at, thing.turn_deg, thing.colour)),
        )
        if set(lengths) != {3}:
            raise UserError(
                f"task.surroundings, number {number}: give size or mesh, and lists of three"
            )
    mesh = (
        _from_file(config.object, config.units)
        if config.object
        else primitive(config.shape, config.size)
    )
    if config.object and not config.surroundings:
        mesh = _laid_flat(mesh)
    mass = (config.mass or likely_mass(mesh)) * float(np.prod(config.scale))
    mesh = mesh.transformed(np.diag(config.scale) @ turn_of(config.turn_deg).as_matrix())
    mesh = mesh.transformed(np.eye(3), -mesh.centre)
    if not 0.01 <= mesh.extents.max() <= 1:
        raise UserError(
            f"the object is {mesh.extents.max():.3g} m long. Set task.units or task.scale."
        )
    things = config.surroundings or _corner(mesh.extents)
    meshes = [_surrounding(thing.mesh, thing) for thing in things if thing.mesh]
    start = np.array([0, 0, mesh.extents[2] / 2, 1, 0, 0, 0])
    return Scenery(mesh, start, mass, config.friction, things, tuple(meshes))


def primitive(shape: str, size: Vector) -> Mesh:
    if shape == "box":
        return box_mesh(1.0).transformed(np.diag(size))
    points = directions(100) / 2 if shape == "sphere" else prism_mesh(0.5, 1.0).vertices
    if shape == "dish":
        points = points * np.where(points[:, 2:] < 0, [0.65, 0.65, 1], 1)
    return hull_of(points * size)


def hull_of(points: np.ndarray) -> Mesh:
    import trimesh

    hull = trimesh.convex.convex_hull(points)
    return Mesh(np.array(hull.vertices), np.array(hull.faces))


def _from_file(path: Path, units: str) -> Mesh:
    try:
        mesh = _completed(read_cloud(path)) if is_cloud(path) else read_solid(path)
    except QhullError:
        raise UserError(f"{path}: its points are too few or too flat to be a solid") from None
    return in_metres(mesh, path, units, "task.units")


def _surrounding(path: Path, thing: Thing) -> Mesh:
    """The mesh of a thing, in its place."""
    mesh = read_solid(path)
    if mesh.extents.max() > _LONGEST_THING:
        _log.warning(
            "%s is %.4g m long, since surroundings are read in metres. Export it in metres.",
            path.name,
            mesh.extents.max(),
        )
    return mesh.transformed(turn_of(thing.turn_deg).as_matrix(), np.array(thing.at))


def _completed(points: np.ndarray) -> Mesh:
    """A cloud's hull. The side that a scan has not seen is taken to be like the one it has."""
    points = np.unique(points[:: 1 + len(points) // 20_000], axis=0)
    ConvexHull(points)
    spacing = KDTree(points).query(points, [min(6, len(points))])[0][:, 0]
    points = points[spacing <= 4 * np.median(spacing)]  # strays
    skin = hull_of(support_points(points, 200)).to_trimesh().sample(4000, seed=0)
    far = max(2 * np.median(spacing), 0.06 * np.ptp(points, axis=0).max())
    if (unseen := KDTree(points).query(skin)[0] > far).mean() > 0.15:
        points = np.vstack([points, 2 * skin[unseen].mean(0) - points])
    return hull_of(support_points(points, 48))


def _laid_flat(mesh: Mesh) -> Mesh:
    """On the largest side of its hull, with its length along the wall."""
    hull = hull_of(mesh.vertices).to_trimesh()
    areas = (hull.face_normals @ hull.face_normals.T > 0.995) @ hull.area_faces
    down = hull.face_normals[np.argmax(areas + 1e-3 * hull.area_faces)]
    mesh = mesh.transformed(Rotation.align_vectors([0, 0, -1.0], down)[0].as_matrix())
    turns = Rotation.from_euler("z", np.arange(180)[:, None], degrees=True).as_matrix()
    return mesh.transformed(turns[np.ptp(turns[:, 0] @ mesh.vertices.T, axis=1).argmin()])


def _corner(extents: np.ndarray) -> tuple[Thing, ...]:
    """A table whose edge is 6 cm before the object, and a wall just behind it."""
    depth, width = extents[0] + 0.16, extents[1] + 0.6
    table = Thing((depth, width, 0.025), at=(0.02, 0, -0.0125))
    wall = Thing(
        (0.1, width, 0.35), at=(extents[0] / 2 + 0.052, 0, 0.175), colour=(0.85, 0.84, 0.8)
    )
    return table, wall
