import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull

from mjxhands.formats.mesh import Mesh, box_mesh
from mjxhands.sim import splitting
from mjxhands.sim.convex import collision_error, convex_parts, parts_error, volume_moments
from mjxhands.sim.objects import add_object
from mjxhands.sim.splitting import split_near
from mjxhands.sim.stage import empty_stage
from mjxhands.sim.voxels import voxels_of

OUTSIDE = np.array([[0.035, 0, 0.0], [-0.035, 0, 0.0]])
MOUTH = np.array([[0, 0, 0.085], [0, 0, 0.075]])


def turned(profile):
    mesh = trimesh.creation.revolve(np.array(profile) / 1000, sections=32)
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces))


def vase():
    """Its wall is 1.5 mm thick and its mouth 24 mm wide, and most of its mass is in its foot."""
    outside = [(0, 0), (28, 0), (28, 60), (13.5, 90)]
    return turned([*outside, (12, 90), (26.5, 60), (26.5, 5), (0, 5)])


def covers(parts, point):
    return any((ConvexHull(part).equations @ np.append(point, 1)).max() < 0 for part in parts)


@pytest.fixture(scope="module")
def held_outside():
    return split_near(vase(), OUTSIDE)


@pytest.mark.slow
def test_a_hollow_stays_open_only_if_a_finger_goes_into_it(held_outside):
    reached_into = split_near(vase(), MOUTH)
    assert len(held_outside.parts) <= 3 < len(reached_into.parts)
    assert covers(held_outside.parts, MOUTH[0])
    assert not any(covers(reached_into.parts, point) for point in MOUTH)
    assert collision_error(held_outside) == pytest.approx(
        parts_error(vase(), held_outside.parts), abs=2e-5
    )
    assert collision_error(held_outside) < 0.0015


@pytest.mark.slow
def test_a_filled_hollow_adds_nothing_to_the_inertia(held_outside):
    add_object(spec := empty_stage(), held_outside, 0.1)
    body, true = spec.compile().body("object"), vase().to_trimesh()
    assert body.mass[0] == pytest.approx(0.1)
    np.testing.assert_allclose(body.ipos, true.center_mass, atol=2e-3)
    np.testing.assert_allclose(
        np.sort(body.inertia), true.principal_inertia_components * 0.1 / true.volume, rtol=0.08
    )
    assert abs(true.convex_hull.center_mass[2] - true.center_mass[2]) > 6e-3
    axes = np.zeros(9)
    mujoco.mju_quat2Mat(axes, body.iquat)
    assert abs(axes.reshape(3, 3)[2, body.inertia.argmin()]) > 0.99


@pytest.mark.slow
def test_a_split_is_cached(held_outside, monkeypatch):
    monkeypatch.delattr(splitting, "voxels_of")
    np.testing.assert_equal(split_near(vase(), OUTSIDE).parts, held_outside.parts)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_bowl_with_no_thickness_gets_no_lid():
    bowl = turned([(0, 0), (25, 0), (40, 15), (45, 35)])
    split = split_near(bowl, np.array([[0, 0, 0.02]]))
    assert not covers(split.parts, (0, 0, 0.03))
    assert collision_error(split) < 0.002


@pytest.mark.slow
@pytest.mark.thorough
def test_flat_sheets_get_parts_that_mujoco_takes():
    box = box_mesh(0.06)
    split = split_near(Mesh(box.vertices, box.faces[:-2]), np.array([[0, 0, 0.02]]))
    assert not covers(split.parts, (0, 0, 0.02))
    add_object(spec := empty_stage(), split, 0.1)
    assert spec.compile().body("object").ipos[2] == pytest.approx(-0.006, abs=1e-3)


def test_a_convex_mesh_is_not_split():
    cube = box_mesh(0.06)
    assert split_near(cube, OUTSIDE) is cube
    assert len(convex_parts(cube)) == 1


def test_voxels_and_hulls_give_a_boxs_moments():
    box = box_mesh(1).transformed(np.diag([0.02, 0.04, 0.06]), np.array([0.01, 0, 0]))
    centre = np.array([0.01, 0, 0, 1])
    true = 48e-6 * (np.outer(centre, centre) + np.diag([0.02, 0.04, 0.06, 0]) ** 2 / 12)
    np.testing.assert_allclose(volume_moments(box), true, atol=1e-15)
    np.testing.assert_allclose(np.diag(voxels_of(box).moments), np.diag(true), rtol=0.03)
