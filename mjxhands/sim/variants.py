"""A model of its own for each shape that worlds have, for the `native` engine.

Geoms that are only switched off still cost MuJoCo time, and a body's tree of bounding boxes is out
of date once the body has another inertial frame. A compiled variant has neither trouble.
"""

from collections.abc import Collection, Iterator, Mapping

import mujoco
import numpy as np

from mjxhands.sim.stage import delete_unused_meshes

Fields = Mapping[str, np.ndarray]  # of the model, with a row for each world

_SHAPE_FIELDS = ("geom_active", "body_ipos", "body_iquat")


def have_variants(names: Collection[str]) -> bool:
    """Whether worlds with these parameters have few shapes. A `geom_size` may be any number."""
    return "geom_active" in names and "geom_size" not in names


def by_variant(fields: Fields) -> Iterator[tuple[bytes, np.ndarray]]:
    """A key for each shape, and the worlds that have it."""
    rows = np.hstack([fields[name] for name in _SHAPE_FIELDS if name in fields])
    worlds: dict[bytes, list[int]] = {}
    for world, row in enumerate(rows):
        worlds.setdefault(row.tobytes(), []).append(world)
    return ((key, np.array(members)) for key, members in worlds.items())


def fields_of(fields: Fields, worlds: np.ndarray) -> Fields:
    """What these worlds of one shape still have to tell their variant."""
    active = fields["geom_active"][worlds[0]] > 0
    own = {name: rows[worlds] for name, rows in fields.items() if name not in _SHAPE_FIELDS}
    for name in own:
        if name.startswith("geom_"):
            own[name] = own[name].reshape(len(worlds), len(active), -1)[:, active]
    return own


def variant_spec(spec: mujoco.MjSpec, fields: Fields, world: int) -> mujoco.MjSpec:
    """The scene with this world's inertial frames, and without the geoms that it has off."""
    spec = spec.copy()
    model = spec.compile()
    own = {name: getattr(model, name) for name in ("body_ipos", "body_iquat")}
    own |= {name: fields[name][world].reshape(own[name].shape) for name in own if name in fields}
    unused = [geom for geom in spec.geoms if not fields["geom_active"][world, geom.id]]
    for body in (joint.parent for joint in spec.joints if joint.type == mujoco.mjtJoint.mjJNT_FREE):
        body.explicitinertial = True
        body.fullinertia = np.full(6, np.nan)
        body.mass, body.inertia = model.body_mass[body.id], model.body_inertia[body.id]
        body.ipos, body.iquat = own["body_ipos"][body.id], own["body_iquat"][body.id]
    for geom in unused:
        spec.delete(geom)
    delete_unused_meshes(spec)
    return spec
