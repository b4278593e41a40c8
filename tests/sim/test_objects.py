import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

from mjxhands.formats.mesh import Mesh, box_mesh
from mjxhands.sim.convex import collision_error, convex_parts
from mjxhands.sim.objects import add_object
from mjxhands.sim.stage import empty_stage

GEOM = mujoco.mjtGeom


def ours(mesh):
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces))


@pytest.mark.parametrize(
    ("mesh", "kind"),
    [
        (box_mesh(0.05), GEOM.mjGEOM_BOX),
        (ours(trimesh.creation.icosphere(3, 0.03)), GEOM.mjGEOM_SPHERE),
        (ours(trimesh.creation.cylinder(0.03, 0.08, sections=80)), GEOM.mjGEOM_MESH),
    ],
)
def test_a_convex_object_is_one_geom_of_the_right_mass(mesh, kind):
    spec = empty_stage()
    add_object(spec, mesh, 0.2)
    model = spec.compile()
    assert model.geom_type[model.geom_contype > 0].tolist() == [kind]
    assert model.body("object").mass[0] == pytest.approx(0.2)


def test_a_ring_keeps_its_hole_and_its_split_is_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("MJXHANDS_CACHE", str(tmp_path))
    ring = ours(trimesh.creation.torus(0.04, 0.01))
    parts = convex_parts(ring)
    hulls = [ConvexHull(part) for part in parts]
    assert all(hull.equations[:, 3].max() > 0.015 for hull in hulls)  # the centre is far outside
    assert sum(hull.volume for hull in hulls) == pytest.approx(ring.volume, rel=0.35)
    outside = [(ring.vertices @ h.equations[:, :3].T + h.equations[:, 3]).max(1) for h in hulls]
    assert np.min(outside, axis=0).max() < 0.0015  # the parts leave nothing of the ring out
    assert 0 < collision_error(ring) < 0.002
    monkeypatch.delattr("coacd.run_coacd")
    convex_parts.cache_clear()
    assert all(np.array_equal(a, b) for a, b in zip(parts, convex_parts(ring), strict=True))
