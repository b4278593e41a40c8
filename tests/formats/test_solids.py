"""Repairs of meshes, and guesses at their units, down to the object that is simulated."""

import logging

import mujoco
import numpy as np
import pytest
import trimesh
from support import ROOT

import mjxhands
from mjxhands.formats.mesh import Mesh, box_mesh, guess_mesh_unit, prism_mesh, read_mesh, read_solid
from mjxhands.formats.meshes.triangles import joined
from mjxhands.sim.objects import add_object, likely_mass
from mjxhands.sim.stage import empty_stage
from mjxhands.tasks.pregrasp.scenery import SceneConfig, build_scenery

CASES = ROOT / "tests" / "samples" / "cases" / "shapes"
GEOM = mujoco.mjtGeom


def box(size, at=0.0):
    return box_mesh(1).transformed(np.diag(np.broadcast_to(size, 3)), np.array(at))


def inverted(mesh):
    return Mesh(mesh.vertices, mesh.faces[:, ::-1])


def shuffled(mesh):
    flips = np.random.default_rng(0).random((len(mesh.faces), 1)) < 0.5
    return Mesh(mesh.vertices, np.where(flips, mesh.faces[:, ::-1], mesh.faces))


def holed(mesh):
    return Mesh(mesh.vertices, mesh.faces[1:])


def saved(tmp_path, parts):
    joined(parts).to_trimesh().export(tmp_path / "parts.stl")
    return tmp_path / "parts.stl"


def collision_types(mesh):
    add_object(spec := empty_stage(), mesh, likely_mass(mesh))
    model = spec.compile()
    return model.geom_type[model.geom_contype > 0].tolist()


CAN = prism_mesh(1, 4, 12)
TORUS = trimesh.creation.torus(2, 0.5, 12, 6)
RING = Mesh(np.array(TORUS.vertices), np.array(TORUS.faces))
# The parts in a file, with the volume and the number of triangles of the solid.
SOLIDS = {
    "mixed": ([shuffled(RING)], RING.volume, 144),
    "mixed with a hole": ([shuffled(holed(box(2)))], 8 * 11 / 12, 11),
    "a mirrored half": ([box(2), inverted(box(2, (3, 0, 0)))], 16, 24),
    "an open mirrored half": (
        [holed(box(2)), inverted(holed(box(2, (0, 3, 0))))],
        16 * 11 / 12,
        22,
    ),
    "two mixed": ([shuffled(box(2)), shuffled(box(1, (3, 0, 0)))], 9, 24),
    "sharing an edge": ([box(2), inverted(box(2, (2, 2, 0)))], 16, 24),
    "sharing a wall": ([box(2), box(2, (2, 0, 0))], 16, 20),
    "twice": ([CAN, CAN], 12, 48),
    "two-sided": ([CAN, inverted(CAN)], 12, 48),
    "contents": ([box(1), CAN], 12, 48),
    "mixed contents": ([shuffled(CAN), shuffled(box(1))], 12, 48),
    "open contents": ([CAN, holed(box(1))], 12, 48),
    "contents on the floor": ([CAN, box(1, (0, 0, -1.5))], 12, 48),
    "contents against the wall": ([CAN, prism_mesh(1, 3, 12)], 12, 48),
    "contents inside out": ([inverted(CAN), inverted(box(1))], 12, 48),
    "three deep": ([box(0.5), CAN, box(1)], 12, 48),
    "hollow": ([CAN, inverted(box(1))], 11, 60),
    "hollow inside out": ([inverted(CAN), box(1)], 11, 60),
    "hollow with a hole": ([holed(box(2)), inverted(box(1))], 8 * 11 / 12 - 1, 23),
    "a rattle": ([box(3), inverted(box(2)), box(1)], 20, 36),
    "in a ring's hole": ([RING, inverted(box(0.5))], RING.volume + 0.125, 156),
    "a cross": ([box((3, 2, 1)), box((2, 3, 1))], 8, 24),
    "a straw": ([CAN, box((0.5, 0.5, 4), (0, 0, 1))], 12.25, 60),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_a_solid_has_the_volume_that_its_surface_bounds(tmp_path, name):
    parts, volume, triangles = SOLIDS[name]
    solid = read_solid(saved(tmp_path, parts))
    assert (solid.volume, len(solid.faces)) == (pytest.approx(volume, rel=2e-3), triangles)
    assert solid.to_trimesh().volume > 0


def test_a_bar_whose_ends_are_buried_is_kept(tmp_path):
    assert len(read_solid(saved(tmp_path, [RING, box((4, 0.1, 0.1))])).faces) == 156


def test_a_box_that_is_wound_both_ways_has_the_mass_of_the_box():
    scenery = build_scenery(SceneConfig(object=CASES / "shape-mixed-winding.obj"))
    assert scenery.mesh.volume == pytest.approx(0.061 * 0.043 * 0.027)
    assert scenery.mass == pytest.approx(likely_mass(box((0.061, 0.043, 0.027))))
    assert collision_types(scenery.mesh) == [GEOM.mjGEOM_BOX]


def test_a_can_with_its_contents_is_the_can():
    path, prism = CASES / "shape-nested.obj", prism_mesh(0.03, 0.1, 12)
    can = read_solid(path)
    assert (len(can.faces), can.volume) == (48, pytest.approx(prism.volume, rel=1e-5))
    assert collision_types(can) == [GEOM.mjGEOM_MESH]
    assert read_mesh(path).volume == pytest.approx(prism.volume, rel=0.005)


def test_open_parts_that_overlap_weigh_no_more_than_their_hull():
    can = prism_mesh(0.03, 0.1, 12)
    both = joined([holed(can), holed(prism_mesh(0.028, 0.09, 12))])
    assert likely_mass(both) == pytest.approx(likely_mass(can))


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("m", (0.012, 0.01, 0.002)),
        ("m", (0.6, 0.4, 0.3)),
        ("m", (0.9, 0.03, 0.03)),
        ("dm", (0.8, 0.6, 0.6)),
        ("dm", (1, 0.5, 0.1)),
        ("in", (2, 1.5, 1)),
        ("cm", (8.5, 5.4, 1)),
        ("mm", (15, 10, 1)),
        ("mm", (1, 85, 54)),
        ("mm", (700, 30, 1)),
    ],
)
def test_the_unit_follows_from_the_longest_side(unit, size):
    assert guess_mesh_unit(box(size)) == unit


@pytest.mark.parametrize(
    ("name", "unit", "size", "unsure"),
    [
        ("mesh-unit-metres.obj", "m", (440, 130, 25), True),
        ("mesh-unit-1mm.obj", "mm", (30, 20, 1), True),
        ("mesh-draco.glb", "m", (40, 30, 20), False),
        ("mesh-comment.ply", "m", (40, 30, 20), False),
        ("cloud-index-column.xyz", "m", (40, 30, 20), False),
    ],
)
def test_an_object_is_built_in_the_unit_that_is_logged(caplog, name, unit, size, unsure):
    with caplog.at_level(logging.INFO, "mjxhands"):
        scenery = build_scenery(SceneConfig(object=CASES / name))
    assert sorted(1e3 * scenery.mesh.extents) == pytest.approx(sorted(size), rel=1e-3)
    (message,) = caplog.messages
    assert f"{' x '.join(map(str, size))} mm, read in {unit} " in message
    assert "task.units" in message and ("unsure" in message) == unsure
    assert mjxhands.inspect(CASES / name).get("unit", unit) == unit


def test_a_unit_that_is_given_is_no_guess(caplog):
    with caplog.at_level(logging.INFO, "mjxhands"):
        scenery = build_scenery(SceneConfig(object=CASES / "mesh-unit-1mm.obj", units="cm"))
    assert scenery.mesh.extents.max() == pytest.approx(0.3) and "guess" not in caplog.text


def test_the_real_objects_of_a_data_set_are_in_metres(real):
    paths = sorted((real / "myodm" / "meshes").glob("*.stl"))[::8]
    assert paths and {mjxhands.inspect(path)["unit"] for path in paths} == {"m"}
