"""One free body with another shape in each world.

MJX takes no mesh id per world. So the body has the geoms of every shape, and a world's parameters
switch all but one shape's off and give the body that one's inertia.
"""

from collections.abc import Sequence

import mujoco
import numpy as np

from mjxhands.formats.mesh import Mesh
from mjxhands.sim.objects import add_collision, add_object
from mjxhands.sim.parameters import subtrees
from mjxhands.sim.resizing import own_meshes
from mjxhands.sim.stage import empty_stage

_PER_BODY = ("body_mass", "body_inertia", "body_ipos", "body_iquat", "body_invweight0")
_PER_DOF = ("dof_invweight0", "dof_M0")


def add_shapes(spec: mujoco.MjSpec, meshes: Sequence[Mesh]) -> int:
    """Give the object these in place of its own. Returns the most geoms that one of them has."""
    body = spec.body("object")
    for geom in [geom for geom in body.geoms if geom.contype]:
        spec.delete(geom)
    # MuJoCo builds short cuts into a body whose inertial frame is its own, so this one's is not.
    body.explicitinertial, body.mass, body.inertia = True, 0.1, (2e-5, 3e-5, 4e-5)
    body.ipos, body.iquat = (1e-3, 2e-3, 3e-3), (0.8, 0.2, 0.4, 0.4)
    return max(add_collision(spec, body, m, 0.0, f"shape{n}") for n, m in enumerate(meshes))


def shape_parameters(
    model: mujoco.MjModel, meshes: Sequence[Mesh], masses: Sequence[float]
) -> dict[str, np.ndarray]:
    """The parameters of a world with each shape, along the first axis."""
    body = model.body("object")
    dofs = body.dofadr[0] + np.arange(6)
    names = [model.geom(g).name for g in range(model.ngeom)]
    rows = []
    for number, (mesh, mass) in enumerate(zip(meshes, masses, strict=True)):
        add_object(spec := empty_stage(), mesh, mass)
        alone = spec.compile()
        row = {name: getattr(model, name).copy() for name in _PER_BODY + _PER_DOF}
        for name in _PER_BODY:
            row[name][body.id] = getattr(alone, name)[1]
        for name in _PER_DOF:
            row[name][dofs] = getattr(alone, name)
        own = np.array([name.startswith(f"shape{number}_") for name in names])
        active = own | (model.geom_bodyid != body.id)
        row["geom_active"] = active * np.asarray(own_meshes(model).get("geom_active", 1.0))
        rows.append(row | {"body_subtreemass": subtrees(model) @ row["body_mass"]})
    return {name: np.array([row[name] for row in rows], np.float32) for name in rows[0]}
