"""Robots' files with the faults that public ones have. Each is a small variation of one hand."""

import functools
import re
import shutil
from pathlib import Path

import mujoco
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import box_mesh
from mjxhands.formats.robot import copy_robot
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.clip import Clip, Track, load_clip, save_clip
from mjxhands.hands.cup import cup, fitting_edge
from mjxhands.hands.description import describe_hand, is_hand_file
from mjxhands.hands.imported import load_hand
from mjxhands.hands.resting import settle, strays, warn_unless_it_rests
from mjxhands.hands.scene import build_scene
from mjxhands.hands.transmission import transmission
from mjxhands.sim.backend import choose_backend
from mjxhands.sim.physics import Physics

CASES = ROOT / "tests" / "samples" / "cases" / "hands"
NAMES = sorted(folder.name for folder in CASES.iterdir())
ON_THE_PALM = np.array([0.06, 0.007, 0.04])  # the centre of a cube of 55 mm
ACTUATORS = {"mjcf_centred_thumb": 6, "mjcf_spatial_tendons": 4, "urdf_mimic": 4}
NOTES = {
    "mjcf_pid_plugin": "8 plugin actuators made position servos",
    "urdf_two_hands": "the right hand of 2 taken, and task.anatomy.palm=left_palm",
    "urdf_indefinite_inertia": "8 impossible inertias repaired",
    "urdf_visual_only": "9 visual shapes collide",
    "urdf_limits_zero": "8 empty joint ranges taken as missing",
}


def case_file(name):
    return next(path for path in (CASES / name).rglob("*hand.*"))


@functools.cache
def case(name):
    return load_hand(case_file(name), AnatomyConfig())


def edited(folder, name, *changes, **given):
    """A case with each pattern replaced."""
    text = case_file(name).read_text()
    for pattern, replacement in changes:
        text, count = re.subn(pattern, replacement, text, flags=re.S)
        assert count, pattern
    (path := folder / f"edited{case_file(name).suffix}").write_text(text)
    return load_hand(path, AnatomyConfig(**given))


def cube_scene(hand, edge=0.055):
    return build_scene([hand], box_mesh(edge), 0.09, self_collision=True)


def held(hand, targets):
    """The joints after two seconds."""
    model = transmission(hand).model
    data = mujoco.MjData(model)
    data.ctrl[6:] = targets
    mujoco.mj_step(model, data, 480)
    assert np.abs(data.qvel).max() < 0.2
    return data.qpos[7:]


def claw(folder, size=1.0):
    """Three digits on the world, which point down and bend as far outwards as inwards."""
    shape = f'<geom type="capsule" size="{0.008 * size}" fromto="0 0 0 0 0 -{0.05 * size}"/>'
    link = f'<joint axis="0 1 0" range="-80 80"/>{shape}'
    digit = f'{link}<body pos="0 0 -{0.05 * size}">{link}</body>'
    digits = "".join(
        f'<frame euler="0 0 {angle}"><body pos="{0.04 * size} 0 0">{digit}</body></frame>'
        for angle in (0, 120, 240)
    )
    (path := folder / "claw.xml").write_text(f"<mujoco><worldbody>{digits}</worldbody></mujoco>")
    return path


@pytest.mark.parametrize("name", NAMES)
def test_each_case_is_a_right_hand_with_its_palm_up_and_says_what_was_changed(name, capfd):
    hand = load_hand(case_file(name), AnatomyConfig())
    assert capfd.readouterr() == ("", "")
    assert (hand.side, len(hand.tips)) == ("right", 3 if name == "mjcf_centred_thumb" else 4)
    assert len(hand.spec.actuators) == ACTUATORS.get(name, 8)
    assert NOTES.get(name, "") in hand.summary
    assert hand.mount[1] == pytest.approx([1, 0, 0, 0], abs=1e-6)
    assert hand.size == pytest.approx(1, abs=0.02)
    scene = cube_scene(hand)
    model = Physics(scene.spec, choose_backend("native"), control_hz=60).model
    centre = ON_THE_PALM + [0.035, 0, 0] * np.array(name == "mjcf_centred_thumb")
    assert strays(settle(model, scene, np.zeros(hand.joint_count), centre)).max() < 0.01


def test_a_pid_plugin_keeps_its_gains():
    model = transmission(case("mjcf_pid_plugin")).model
    assert model.nplugin == model.na == 0
    np.testing.assert_allclose(model.actuator_biasprm[6:, :3], [[0, -2, -0.02]] * 8)


TENDON_MOTORS = (r'<position (tendon="\w+").*?/>', r'<motor \1 gear="-20" ctrlrange="0 1"/>')
SPRINGS = ("<joint name", '<joint stiffness="0.05" name')
ANCHORS_ON_THE_WORLD = (r'(<body name="palm">.*?)(<site name="thumb_root".*?)\n', r"\2\1")
PULLEY = [
    ('<site name="index_root"', r'<geom name="pulley" type="cylinder" size="0.004 0.004" '
     r'pos="0.092 -0.028 0.009" euler="1.57 0 0" contype="0" conaffinity="0"/>\g<0>'),
    ('<site site="index_root"/>', r'\g<0><geom geom="pulley"/>'),
]  # fmt: skip


@pytest.mark.parametrize(
    "changes",
    [[], [TENDON_MOTORS], [ANCHORS_ON_THE_WORLD], PULLEY, [*PULLEY, ANCHORS_ON_THE_WORLD]],
    ids=["servos", "motors", "anchors on the world", "pulley", "pulley on the world"],
)
def test_spatial_tendons_take_the_lengths_of_a_pose(tmp_path, changes):
    hand = edited(tmp_path, "mjcf_spatial_tendons", SPRINGS, *changes)
    gears = transmission(hand)
    targets = gears.targets(np.full(8, 0.7))
    assert len(targets) == 4 and (targets < -0.01).all()
    np.testing.assert_allclose(gears.to_targets @ np.full(8, 0.7), targets, atol=0.005)
    np.testing.assert_allclose(gears.targets(held(hand, targets)), targets, atol=0.003)
    Physics(cube_scene(hand).spec, choose_backend("native"), control_hz=60)
    if TENDON_MOTORS in changes:
        np.testing.assert_allclose(gears.model.actuator_forcerange[6:], [[-20, 0]] * 4)


def test_muscles_give_way_to_a_servo_on_each_joint(tmp_path):
    muscles = (r'<position (tendon="\w+").*?/>', r'<muscle \1 lengthrange="0.05 0.11"/>')
    hand = edited(tmp_path, "mjcf_spatial_tendons", *PULLEY, muscles)
    assert "4 muscles or the like removed" in hand.summary and not hand.spec.tendons
    np.testing.assert_allclose(held(hand, np.full(8, 0.5)), 0.5, atol=0.02)


def test_a_scenes_furniture_is_no_part_of_a_hand_on_the_world(tmp_path):
    things = (
        '<geom type="plane" size="1 1 1"/><geom type="box" size="1 1 .1" pos="0 0 -.2"/>'
        '<body pos="0 0 1"><freejoint/><geom size=".03"/></body></worldbody>'
    )
    hand = edited(tmp_path, "mjcf_digits_on_world", ("</worldbody>", things), palm="palm")
    assert hand.joint_count == 8
    assert np.count_nonzero(transmission(hand).model.geom_conaffinity) == 9


def test_a_urdfs_digits_may_hang_on_the_link_called_world(tmp_path):
    assert len(edited(tmp_path, "control", ('"palm"', '"world"')).tips) == 4


def test_the_other_of_two_hands_can_be_named():
    hand = load_hand(case_file("urdf_two_hands"), AnatomyConfig(palm="left_palm"))
    assert (hand.side, len(hand.tips)) == ("left", 4)


def test_a_robots_head_is_no_finger(tmp_path):
    head = '<body pos="0 0 .6"><joint/><geom size=".08"/></body>'
    torso = (
        r'<body name="palm">.*</body>',
        rf'<body><geom size=".1" pos="-.3 0 0"/>{head}\g<0></body>',
    )
    assert "palm palm, fingertips thumb2, index2, middle2, ring2, 8" in (
        edited(tmp_path, "mjcf_false_claw", torso).summary
    )


def test_names_give_the_side_only_where_the_shape_does_not(tmp_path):
    assert edited(tmp_path, "mjcf_centred_thumb", ("right_", "L_")).side == "left"
    assert edited(tmp_path, "mjcf_centred_thumb", ("right_", "")).symmetric
    misnamed = edited(tmp_path, "mjcf_false_claw", ('name="', 'name="left_'))
    assert misnamed.side == "right" and "its names say left" in misnamed.summary


def test_names_tell_which_way_fingers_without_limits_close(tmp_path):
    hand = edited(tmp_path, "urdf_limits_zero", ('"(thumb|index|middle|ring)', r'"left_\1'))
    assert hand.side == "left" and abs(hand.mount[1][1]) == pytest.approx(1)


@pytest.mark.parametrize(
    "change",
    [
        ("<inertial>.*?</inertial>", r"\g<0>\g<0>"),
        ("<inertial>.*?</inertial>", ""),
        ("<collision>", '<visual><geometry/></visual><collision name="shape">'),
        ("</robot>", '<gazebo><sensor:contact name="a"></sensor:contact></gazebo></robot>'),
        ('lower="0" upper="1.5" ', ""),
        ('"revolute"', '"continuous"'),
        (r'(<link name="index2">.*?)collision(.*?)collision', r"\1visual\2visual"),
    ],
)
def test_what_ros_passes_over_is_passed_over(tmp_path, change, capfd):
    hand = edited(tmp_path, "control", change)
    assert (hand.side, len(hand.tips), len(hand.links)) == ("right", 4, 10)
    assert capfd.readouterr() == ("", "")


def test_an_mjcf_finds_a_moved_mesh_in_any_case_and_keeps_a_flat_one(tmp_path):
    shutil.copytree(CASES / "urdf_case" / "meshes", tmp_path / "Meshes")
    shutil.copy(CASES / "urdf_flat_visual" / "label.obj", tmp_path)
    assets = r'<asset><mesh file="C:\\bot\\meshes\\link.stl"/><mesh file="label.obj"/></asset>'
    drawn = '<geom type="mesh" mesh="label" contype="0" conaffinity="0"/>'
    changes = ("<worldbody>", assets + r"\g<0>"), ('<body name="palm">', r"\g<0>" + drawn)
    hand = edited(tmp_path, "mjcf_false_claw", *changes)
    assert {mesh.name for mesh in hand.spec.meshes} == {"link", "label"}


def test_a_collision_mesh_is_drawn_over_the_skin_only_if_it_has_a_material(tmp_path):
    mesh = CASES / "urdf_case" / "meshes" / "link.STL"
    assets = f'<asset><mesh file="{mesh.as_posix()}"/><material name="rubber"/></asset>'
    geoms = (
        '<geom size=".01" contype="0" conaffinity="0"/><geom name="hull" type="mesh" mesh="link"/>'
        '<geom name="tip" type="mesh" mesh="link" material="rubber"/>'
    )
    changes = ("<worldbody>", assets + r"\g<0>"), ('<body name="palm">', r"\g<0>" + geoms)
    spec = edited(tmp_path, "mjcf_false_claw", *changes).spec
    assert (spec.geom("hull").group, spec.geom("tip").group) == (3, 0)


def test_a_hand_with_no_shapes_is_refused_with_the_reason(tmp_path):
    with pytest.raises(UserError, match=r"edited\.urdf: found no hand.*with a shape"):
        edited(tmp_path, "control", ("<collision>.*?</collision>", ""))


@pytest.mark.parametrize(
    ("name", "side", "actuators"),
    [
        ("mjcf_spatial_tendons", "right", 8),
        ("mjcf_centred_thumb", "left", 6),
        ("urdf_two_hands", "left", 16),
    ],
)
def test_a_stored_hand_stays_as_its_policy_knew_it(tmp_path, name, side, actuators):
    """Through a run's copy, a copy of that copy, and a clip."""
    file = case_file(name)
    old, new, export = (tmp_path / run / "inputs" / "task.hand" / file.name for run in "abc")
    for path in (old, new, export):
        path.parent.mkdir(parents=True)
    shutil.copy(file, old)
    copy_robot(old, export)
    copy_robot(file, new)
    today = (case(name).side, len(case(name).spec.actuators))
    assert today != (side, actuators)
    for path, expected in ((old, (side, actuators)), (export, (side, actuators)), (new, today)):
        hand = load_hand(path, AnatomyConfig())
        rows = np.zeros((2, 7 + hand.joint_count))
        clip = Clip((Track(hand, rows, rows),), rows[:, :7], box_mesh(0.05), 0.1, None, "")
        save_clip(clip, tmp_path / "clip.npz")
        for each in (hand, load_clip(tmp_path / "clip.npz").tracks[0].hand):
            assert (each.side, len(each.spec.actuators)) == expected


def test_a_hand_is_told_from_a_score_and_described(tmp_path):
    (score := tmp_path / "score.xml").write_text("<!-- <mujoco> --><score-partwise/>")
    (wide := tmp_path / "wide.xml").write_text("<?xml version='1.0'?><robot/>", "utf-16")
    assert not is_hand_file(score) and not is_hand_file(tmp_path / "gone.xml")
    assert is_hand_file(wide) and all(is_hand_file(case_file(name)) for name in NAMES)
    facts = mjxhands.inspect(case_file("mjcf_spatial_tendons"))
    assert facts.items() >= {"kind": "hand", "side": "right", "digits": 4, "actuators": 4}.items()


@pytest.mark.parametrize(
    ("file", "side", "digits", "actuators"),
    [
        ("wonik_allegro/right_hand.xml", "right", 4, 16),
        pytest.param("leap_hand/right_hand.xml", "right", 4, 16, marks=pytest.mark.thorough),
        pytest.param("shadow_dexee/shadow_dexee.xml", "neither", 3, 12, marks=pytest.mark.thorough),
    ],
)
def test_real_hands_are_described(real, file, side, digits, actuators):
    facts = describe_hand(real / "hands" / file)
    assert (facts["side"], facts["digits"], facts["actuators"]) == (side, digits, actuators)


def test_a_cube_that_falls_off_gives_a_warning_and_a_picture(caplog):
    scene = cube_scene(case("control"))
    warn_unless_it_rests(scene, np.zeros(8), ON_THE_PALM, 0.03)
    assert not caplog.records
    warn_unless_it_rests(scene, np.zeros(8), ON_THE_PALM + np.array([0, 0.06, 0]), 0.03)
    picture = Path(re.search(r"See (.*\.png)", caplog.text)[1])
    assert picture.read_bytes().startswith(b"\x89PNG")
    shutil.rmtree(picture.parent)


@pytest.mark.slow
def test_a_large_claw_gets_a_large_cube_which_rests_on_it(tmp_path):
    hand = load_hand(claw(tmp_path, 1.5), AnatomyConfig())
    edge = fitting_edge(hand)
    assert hand.symmetric and edge == pytest.approx(0.055 * 1.5 * 0.108 / 0.092, abs=1e-3)
    assert fitting_edge(case("control")) == 0.055
    scene = cube_scene(hand, edge)
    assert strays(settle(scene.spec.compile(), scene, *cup(hand, edge))).max() < 0.02


@pytest.mark.slow
def test_a_given_edge_wins_and_a_hand_that_is_read_wrongly_is_pointed_out(tmp_path, caplog):
    keys = {"task.hand": claw(tmp_path, 1.5), "task.edge": 0.04, "task.anatomy.facing": [1, 0, 0]}
    task = mjxhands.make("reorient/cube", keys | {"backend": "native"})
    assert task.config.edge == 0.04 == pytest.approx(task.scene.mesh.extents[0])
    shutil.rmtree(Path(re.search(r"does not rest.*See (.*\.png)", caplog.text)[1]).parent)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_cube_rests_on_dex_ee(real):
    hand = load_hand(real / "hands" / "shadow_dexee" / "shadow_dexee.xml", AnatomyConfig())
    scene = cube_scene(hand, edge := fitting_edge(hand))
    assert strays(settle(scene.spec.compile(), scene, *cup(hand, edge))).max() < 0.01
