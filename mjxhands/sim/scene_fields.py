"""What differs between the models of a `SceneSet`, in the forms that the engines need."""

import copy
from collections.abc import Mapping, Sequence

import mujoco
import numpy as np

from mjxhands.sim.stage import OBJECT_BIT

SCENE = "scene"  # the parameter by which a world names its scene

_FEWEST_TRIANGLES = 4
_FIELDS = (
    *("body_pos", "body_quat", "body_ipos", "body_iquat"),
    *("body_mass", "body_subtreemass", "body_inertia", "body_invweight0"),
    *("jnt_pos", "jnt_axis", "jnt_range", "dof_invweight0", "dof_M0", "site_pos"),
    *("geom_pos", "geom_quat", "geom_size", "geom_rbound", "geom_aabb"),
    *("actuator_biasprm", "actuator_forcerange", "actuator_ctrlrange", "actuator_acc0"),
)


def differing_fields(models: Sequence[mujoco.MjModel]) -> dict[str, np.ndarray]:
    """With a row for each model."""
    fields = {name: np.array([getattr(m, name) for m in models], np.float32) for name in _FIELDS}
    return {name: rows for name, rows in fields.items() if (rows != rows[0]).any()}


def with_all_meshes(specs: Sequence[mujoco.MjSpec]) -> tuple[mujoco.MjSpec, np.ndarray]:
    """The first scene with the meshes of all, and with every geom of its object able to collide.

    Also gives (scenes, geoms) of the mesh that each geom has in each scene, or -1.
    """
    union = specs[0].copy()
    for geom in union.body("object").geoms:
        geom.contype = OBJECT_BIT
    numbers = {_content(mesh): number for number, mesh in enumerate(union.meshes)}
    ids = np.full((len(specs), len(union.geoms)), -1, np.int32)
    for scene, spec in enumerate(specs):
        for geom in spec.geoms:
            if not geom.meshname or not (geom.contype or geom.conaffinity):
                continue
            mesh = spec.mesh(geom.meshname)
            if (content := _content(mesh)) not in numbers:
                numbers[content] = len(union.meshes)
                union.add_mesh(name=f"{scene}:{mesh.name}", uservert=mesh.uservert)
            ids[scene, geom.id] = numbers[content]
    return union, ids


def _content(mesh: mujoco.MjsMesh) -> tuple[str, bytes]:
    return mesh.name, np.asarray(mesh.uservert).tobytes()


def with_equal_trees(specs: Sequence[mujoco.MjSpec]) -> list[mujoco.MjSpec]:
    """Copies whose trees of bounding boxes are equally large, as `Batch.set_models` demands.

    A mesh of n triangles adds 2n - 1 boxes, and costs no time if no geom has it.
    """
    sizes = [spec.compile().nbvh for spec in specs]
    fewest = 2 * _FEWEST_TRIANGLES - 1
    padded = [spec.copy() for spec in specs]
    for spec, size in zip(padded, sizes, strict=True):
        missing = max(sizes) + 2 * fewest - size
        for number, boxes in enumerate([missing] if missing % 2 else [fewest, missing - fewest]):
            _add_strip(spec, f"padding{number}", (boxes + 1) // 2)
    return padded


def _add_strip(spec: mujoco.MjSpec, name: str, triangles: int) -> None:
    steps = np.arange(triangles + 2)
    vertices = np.column_stack([np.cos(2 * steps), np.sin(2 * steps), steps / triangles])
    faces = steps[:triangles, None] + np.arange(3)
    faces[1::2] = faces[1::2, ::-1]
    inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
    spec.add_mesh(name=name, uservert=vertices.ravel(), userface=faces.ravel(), inertia=inertia)


class WorldModels:
    """A model for each world of a batch. A world with parameters of its own gets a copy."""

    def __init__(self, scenes: Sequence[mujoco.MjModel], worlds: int) -> None:
        self._scenes = scenes
        self._models = [scenes[0]] * worlds
        self._rows: np.ndarray | None = None

    def update(self, fields: Mapping[str, np.ndarray]) -> list[mujoco.MjModel]:
        """`fields` have a row for each world, and `SCENE` is one of them."""
        rows = np.hstack(list(fields.values()))
        same = np.zeros(len(rows), bool) if self._rows is None else (rows == self._rows).all(1)
        for world in np.flatnonzero(~same):
            model = self._scenes[int(fields[SCENE][world, 0])]
            if len(fields) > 1:
                model = copy.copy(model)
            for name in fields.keys() - {SCENE}:
                getattr(model, name).flat = fields[name][world]
            self._models[world] = model
        self._rows = rows
        return self._models
