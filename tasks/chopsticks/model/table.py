"""What lies on the table: objects that differ from world to world, their goals, and obstacles."""

import dataclasses
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.sim import rotations
from mjxhands.sim.resizing import free_bodies_of
from mjxhands.sim.stage import DECORATION, OBJECT_BIT, add_table

from .clutter import Clutter
from .solids import BOX, CAPSULE, SHAPES, SPHERE, Solids, draw_solids
from .tools import WIDEST

MOST = 12  # objects
CENTRE = np.array([0.35, 0.03])  # m from under the shoulder: forward, and to the left
_PITCH = 0.06  # m between the cells in which random objects and their goals lie
_CELL_JITTER = 0.005  # m
_CELL_ROOM = 0.04  # m from a cell to any obstacle
_THROW_HEADING = 1.6  # rad from the line between shoulder and object
_THROW_SPREAD = 0.2  # rad either way
_CELLS = CENTRE + _PITCH * (np.mgrid[:4, :6].reshape(2, -1).T - [1.5, 2.5])
_COLOURS = (
    (0.95, 0.6, 0.2),
    (0.4, 0.7, 0.3),
    (0.95, 0.92, 0.8),
    (0.85, 0.3, 0.3),
    (0.35, 0.5, 0.85),
)
_KINDS = (mujoco.mjtGeom.mjGEOM_SPHERE, mujoco.mjtGeom.mjGEOM_CAPSULE, mujoco.mjtGeom.mjGEOM_BOX)
_ROLLING = 0.0003  # m, the friction against rolling
_DENSEST = 2e4  # kg/m³, about that of gold or tungsten
_LYING = np.array([1.0, 0, 1, 0]) / np.sqrt(2)


@dataclasses.dataclass(frozen=True)
class Item:
    shape: Literal["sphere", "capsule", "box"] = setting("box", "The object's shape.")
    size: tuple[float, ...] = setting(
        (0.015,),
        "The object's size in metres: a sphere's width, a capsule's width and length, or a box's "
        "three extents.",
        above=0,
    )
    at: tuple[float, ...] = setting(
        (),
        "Where the object lies, as x and y in metres. A third number is the height of its middle.",
    )
    goal: tuple[float, ...] = setting((), "Where the object should go, in the same form.")
    yaw_deg: float = setting(0.0, "The object's rotation about the vertical, in degrees.")


@dataclasses.dataclass(frozen=True)
class Obstacle:
    size: tuple[float, ...] = setting((), "The box's extents in metres along x, y and z.", above=0)
    at: tuple[float, ...] = setting((), "Where the box stands, as x and y in metres.")


@dataclasses.dataclass(frozen=True)
class TableConfig:
    objects: int | tuple[Item, ...] = setting(
        8,
        "The number of random objects, or a list of objects as {shape, size, at, goal, yaw_deg}.",
        least=1,
        most=MOST,
    )
    obstacles: tuple[Obstacle, ...] = setting((), "A list of boxes on the table, as {size, at}.")
    shapes: tuple[Literal["sphere", "capsule", "box"], ...] = setting(
        SHAPES, "The shapes that random objects may have, of sphere, capsule and box."
    )
    skill: Literal["move", "stack", "throw"] = setting("move", "What is done with random objects.")
    distance: float = setting(
        0.5, "The distance in metres over which an object is thrown.", above=0, most=2
    )
    density: tuple[float, ...] = setting(
        (500.0, 1500.0),
        "The objects' density in kilograms per cubic metre, or a range [low, high].",
        above=0,
        most=_DENSEST,
    )
    mass: tuple[float, ...] = setting(
        (),
        "The objects' mass in kilograms, or a range [low, high], in the place of task.density. A "
        "small object is never denser than gold.",
        above=0,
        most=1,
    )
    friction: tuple[float, ...] = setting(
        (0.8, 1.2),
        "The objects' coefficient of sliding friction, or a range [low, high].",
        above=0,
        most=1.5,
    )
    torsional_friction: float = setting(
        0.005,
        "The objects' friction against twisting: the torque for each newton of normal force, in "
        "metres.",
        above=0,
        most=0.005,
    )
    pairs: bool = setting(
        False, "Whether every second object is a box on top of the one before (Figure 13)."
    )


class Arrangement(NamedTuple):
    solids: Solids
    goals: Array  # (objects, 3) of their middles


class Table:
    def __init__(self, config: TableConfig, spec: mujoco.MjSpec) -> None:
        self.config, objects = config, config.objects
        self.items = () if isinstance(objects, int) else objects
        self.count = objects if isinstance(objects, int) else len(objects)
        _check(config, self.items, self.count)
        self.boxes = np.array([(*o.at, o.size[2] / 2, *o.size) for o in config.obstacles]).reshape(
            -1, 6
        )
        self.boxes[:, 3:] /= 2
        beside = np.abs(_CELLS[:, None] - self.boxes[:, :2]) - self.boxes[:, 3:5]
        self._cells = _CELLS[(beside.max(-1) > _CELL_ROOM).all(-1)]
        if not self.items and len(self._cells) < 2 * self.count:
            raise UserError(f"task.obstacles leave room for task.objects={len(self._cells) // 2}")
        add_table(spec, 0.0)
        for box in self.boxes:
            spec.worldbody.add_geom(
                type=_KINDS[BOX],
                pos=box[:3],
                size=box[3:],
                contype=0,
                conaffinity=OBJECT_BIT,
                rgba=(0.6, 0.45, 0.3, 1),
            )
        for index in range(self.count):
            self._add_object(spec, index)

    def _add_object(self, spec: mujoco.MjSpec, index: int) -> None:
        """With every shape at its largest; a world has one of them, at a size of its own."""
        body = spec.worldbody.add_body(name=f"object_{index}", pos=(1 + 0.1 * index, 0, 0.1))
        body.add_freejoint()
        body.explicitinertial, body.mass, body.inertia = True, 0.004, (1e-7, 1e-7, 1e-7)
        body.ipos = (0, 0, 0)
        largest = max([0.02] + [max(item.size) / 2 for item in self.items])
        for shape, kind in zip(SHAPES, _KINDS, strict=True):
            body.add_geom(
                name=f"{body.name}_{shape}",
                type=kind,
                size=[largest] * 3,
                contype=OBJECT_BIT,
                conaffinity=OBJECT_BIT,
                condim=4 if shape == "box" else 6,
                priority=1,  # so that its friction is the contact's
                friction=(1, self.config.torsional_friction, _ROLLING),
                rgba=(*_COLOURS[index % len(_COLOURS)], 1),
            )

    def draw(self, key: Array) -> tuple[Arrangement, Array]:
        """Also the objects' poses (objects, 7)."""
        solids, at, goals, yaws = self._listed() if self.items else self._random(key)
        quats = rotations.from_rotvec(yaws[:, None] * np.array([0, 0, 1]))
        quats = jnp.where(
            solids.shape[:, None] == CAPSULE, rotations.multiply(quats, _LYING), quats
        )
        return Arrangement(solids, goals), jnp.hstack([at, quats])

    def _listed(self) -> tuple[Solids, Array, Array, Array]:
        shapes = jnp.array([SHAPES.index(item.shape) for item in self.items])
        solids = Solids(shapes, jnp.array([_extents(item) for item in self.items]) / 2)
        at, goals = (
            jnp.array(
                [(*getattr(i, name), z)[:3] for i, z in zip(self.items, solids.height, strict=True)]
            )
            for name in ("at", "goal")
        )
        return solids, at, goals, jnp.radians(jnp.array([item.yaw_deg for item in self.items]))

    def _random(self, key: Array) -> tuple[Solids, Array, Array, Array]:
        config, count, keys = self.config, self.count, jax.random.split(key, 3)
        boxes = config.pairs or config.skill == "stack"
        solids = draw_solids(keys[0], count, ("box",) if boxes else config.shapes)
        order = jnp.argsort(jax.random.uniform(keys[1], (len(self._cells),)))[: 2 * count]
        draws, height = jax.random.uniform(keys[2], (2 * count, 3), minval=-1), solids.height
        at, to = jnp.split(jnp.asarray(self._cells)[order] + _CELL_JITTER * draws[:, :2], 2)
        rest, up, yaws = height, height, np.pi * draws[:count, 2]
        if config.skill == "stack":
            to = jnp.tile(to[0], (count, 1))
            up = 2 * jnp.cumsum(height) - height
        if config.skill == "throw":
            way = (
                jnp.arctan2(at[:, 1], at[:, 0]) + _THROW_HEADING + _THROW_SPREAD * draws[count:, 2]
            )
            to = at + config.distance * jnp.column_stack([jnp.cos(way), jnp.sin(way)])
        if config.pairs:
            below = np.arange(count) // 2 * 2
            at = at[below]
            yaws = yaws[below]
            rest = height + 2 * height[below] * (np.arange(count) % 2)
        return solids, jnp.column_stack([at, rest]), jnp.column_stack([to, up]), yaws

    def parameters(self, model: mujoco.MjModel, key: Array, solids: Solids) -> dict[str, Array]:
        """The model's fields for a world with these objects."""
        names = [f"object_{index}" for index in range(self.count)]
        geoms = np.array([[model.geom(f"{name}_{shape}").id for shape in SHAPES] for name in names])
        config, volume = self.config, solids.volume()
        ranges = np.array([(x[0], x[-1]) for x in (config.mass or config.density, config.friction)])
        shares = jax.random.uniform(key, (2, self.count))
        drawn, friction = ranges[:, :1] + np.diff(ranges) * shares
        mass = jnp.minimum(drawn, _DENSEST * volume) if config.mass else drawn * volume
        bodies = np.array([model.body(name).id for name in names])
        own = np.arange(len(SHAPES)) == solids.shape[:, None]
        return free_bodies_of(model, bodies, mass, mass[:, None] * solids.inertia()) | {
            "geom_active": jnp.ones(model.ngeom).at[geoms].set(own),
            "geom_size": jnp.asarray(model.geom_size).at[geoms].set(_sizes(solids)[:, None]),
            "geom_friction": jnp.asarray(model.geom_friction).at[geoms, 0].set(friction[:, None]),
        }

    def clutter(self, solids: Solids, poses: Array) -> Clutter:
        """The objects, and then the obstacles."""
        upright = np.tile([1.0, 0, 0, 0], (len(self.boxes), 1))
        fixed = (self.boxes[:, :3], upright, self.boxes[:, 3:], np.zeros(len(self.boxes)))
        free = (poses[:, :3], poses[:, 3:], solids.core, solids.rounding)
        return Clutter(*(jnp.concatenate(both) for both in zip(free, fixed, strict=True)))

    def dressed(
        self, spec: mujoco.MjSpec, arrangement: Arrangement, tolerance: float
    ) -> mujoco.MjSpec:
        """A scene with one world's objects, and a mark under each goal."""
        spec = spec.copy()
        for index, (size, goal) in enumerate(
            zip(_sizes(arrangement.solids), arrangement.goals, strict=True)
        ):
            for number, shape in enumerate(SHAPES):
                geom = spec.geom(f"object_{index}_{shape}")
                geom.size, rgba = np.array(size), 0.75 * geom.rgba + [0, 0, 0, 0.25]
                if number != arrangement.solids.shape[index]:
                    spec.delete(geom)
            disc = (max(0.014, tolerance), 1e-4, 0)
            kind, under = mujoco.mjtGeom.mjGEOM_CYLINDER, (*goal[:2], 0)
            spec.worldbody.add_geom(type=kind, size=disc, pos=under, rgba=rgba, **DECORATION)
        return spec


def _sizes(solids: Solids) -> Array:
    """As MuJoCo has them."""
    second = jnp.where(solids.shape == CAPSULE, solids.core[:, 2], solids.half[:, 1])
    return jnp.asarray(solids.half).at[:, 1].set(second.clip(min=1e-4))


def _extents(item: Item) -> tuple[float, ...]:
    return item.size if len(item.size) == 3 else (item.size[0], item.size[0], item.size[-1])


def _check(config: TableConfig, items: tuple[Item, ...], count: int) -> None:
    if not 1 <= count <= MOST or not config.shapes:
        raise UserError(f"task.objects needs 1 to {MOST} objects, and task.shapes one at least")
    for name in ("density", "friction", *["mass"] * bool(config.mass)):
        if len(values := getattr(config, name)) not in (1, 2) or values[0] > values[-1]:
            raise UserError(f"task.{name} is a number, or [low, high]")
    if any((len(o.size), len(o.at)) != (3, 2) for o in config.obstacles):
        raise UserError("each of task.obstacles needs size: [x, y, z] and at: [x, y], in m")
    for number, item in enumerate(items, 1):
        counts = {SPHERE: (1,), CAPSULE: (2,), BOX: (1, 3)}[SHAPES.index(item.shape)]
        where = f"task.objects, number {number}"
        if len(item.size) not in counts or (
            item.shape == "capsule" and item.size[1] < item.size[0]
        ):
            raise UserError(
                f"{where}: size is a sphere's width, a capsule's width and length, or a box's three"
            )
        if not {len(item.at), len(item.goal)} <= {2, 3}:
            raise UserError(f"{where} needs at and goal: x and y in m, and z if off the table")
        if not 0.006 <= (width := min(_extents(item)[:2])) <= WIDEST:
            raise UserError(f"{where} is {width:g} m wide, and the tips take 0.006 to {WIDEST}")
