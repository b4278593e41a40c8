import functools
import re
import shutil

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest
from makers import urdf_hand
from support import CLIP, SHADOW, TINY

import mjxhands
from mjxhands import UserError
from mjxhands.formats.robot import copy_robot, read_robot
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.clip import load_clip
from mjxhands.hands.imported import load_hand
from mjxhands.hands.transfer import fingertip_points, transfer_clip
from mjxhands.hands.transmission import transmission

_WRIST_TENDON = """<fixed><joint joint="rh_WRJ1" coef="1"/></fixed></tendon>
<equality><joint joint1="rh_WRJ1" joint2="rh_WRJ2"/><weld body1="rh_forearm"/></equality>"""


def edited_shadow(folder, edit):
    shutil.copytree(SHADOW.parent / "assets", folder / "assets")
    (folder / "hand.xml").write_text(edit(SHADOW.read_text()))
    return folder / "hand.xml"


def with_tendons(text):
    """As the real hand: one actuator pulls the last two joints of a finger."""
    text = text.replace("<!-- <tendon>", "<tendon>").replace("</tendon> -->", _WRIST_TENDON)
    text = re.sub(r'<position name="rh_A_.FJ1".*\n', "", text)
    return re.sub(r'joint="(rh_.F)J2" class="middle', r'tendon="\1J0" class="middle', text)


def with_motors(text):
    motor = r'<motor \1 gear="0.5" ctrlrange="-1 1"/>'
    return re.sub(r'<position (name="\w+" joint="\w+") class="\w+"/>', motor, text)


@functools.cache
def shadow():
    return load_hand(SHADOW, AnatomyConfig())


def open_tips(hand):
    pose = np.r_[0, 0, 0, 1, 0, 0, 0, np.zeros(hand.joint_count)]
    return np.asarray(jax.jit(functools.partial(fingertip_points, hand))(pose))[:, 0]


def settled(hand, share):
    """Targets that share of the way through their ranges, and the state after two seconds."""
    gears = transmission(hand)
    data, targets = mujoco.MjData(gears.model), gears.lower + share * (gears.upper - gears.lower)
    data.ctrl[6:] = targets
    mujoco.mj_step(gears.model, data, 480)
    return targets, data


def test_the_shadow_hands_parts_are_found_and_laid_on_ours():
    hand = shadow()
    tips = "rh_thdistal, rh_ffdistal, rh_mfdistal, rh_rfdistal, rh_lfdistal"
    assert f"right, palm rh_palm, fingertips {tips}, 22 actuators" in hand.summary
    points = open_tips(hand)
    assert (np.diff(points[:, 1]) > 0.015).all() and np.abs(points[1:, 2]).max() < 0.01
    assert points[1:, 0] == pytest.approx([0.19] * 4, abs=0.012)
    model = transmission(hand).model
    own = mujoco.MjModel.from_xml_path(str(SHADOW))
    assert model.body_subtreemass[0] == pytest.approx(own.body("rh_palm").subtreemass[0])
    np.testing.assert_array_equal(model.actuator_gainprm[6:], own.actuator_gainprm[2:])


def test_a_scene_file_gives_the_same_hand_without_its_floor_and_ball():
    hand = load_hand(SHADOW.with_name("scene_right.xml"), AnatomyConfig())
    assert transmission(hand).model.ngeom == transmission(shadow()).model.ngeom
    np.testing.assert_allclose(open_tips(hand), open_tips(shadow()), atol=1e-6)


@pytest.mark.parametrize(("mirror", "side"), [(1, "right"), (-1, "left")])
def test_a_urdf_gets_a_wrist_and_servos_and_keeps_its_mimics(tmp_path, mirror, side):
    hand = load_hand(urdf_hand(tmp_path / "renamed", mirror), AnatomyConfig())
    assert f"{side}, palm base, fingertips b3, a3, c3, d3, 12 actuators on 16" in hand.summary
    targets, data = settled(hand, 0.4)
    gears = transmission(hand)
    np.testing.assert_allclose(data.qpos[7:], gears.to_joints @ targets, atol=0.03)
    np.testing.assert_allclose(data.qpos[10::4], 0.7 * data.qpos[9::4], atol=0.01)
    assert np.abs(data.qvel).max() < 1e-3 and np.abs(data.qpos[:3]).max() < 1e-4
    assert (fingertip_points(hand, data.qpos)[:, 0, 2] > 0.05).all()  # they close upwards
    np.testing.assert_allclose(gears.model.actuator_forcerange[6:, 1], 0.8)


@pytest.mark.parametrize(("edit", "actuators"), [(with_tendons, 18), (with_motors, 22)])
def test_tendons_and_motors_follow_their_targets(tmp_path, edit, actuators):
    hand = load_hand(edited_shadow(tmp_path, edit), AnatomyConfig())
    gears, (targets, data) = transmission(hand), settled(hand, 0.35)
    assert len(targets) == actuators
    np.testing.assert_allclose(gears.to_targets @ data.qpos[7:], targets, atol=0.08)
    assert gears.model.actuator_forcerange[-1, 1] == (0.5 if edit is with_motors else 1)


def test_keys_overrule_what_is_found():
    given = AnatomyConfig(
        "rh_wrist",
        ("rh_thdistal", "rh_mfmiddle", "rh_ffdistal"),
        ("rh_A_FFJ3", "rh_MFJ3"),
        (0, 1, 0),
    )
    hand = load_hand(SHADOW, given)
    assert (
        "left, palm rh_wrist, fingertips rh_thdistal, rh_mfmiddle, rh_ffdistal, 2 act"
        in hand.summary
    )


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        (None, {"palm": "rh_plam"}, "Did you mean rh_palm"),
        (None, {"palm": "rh_ffproximal"}, "found no hand"),
        (None, {"actuators": ("rh_A_FFJ9",)}, "Did you mean rh_A_FFJ"),
        ("", {}, "not MJCF or URDF"),
        ("<score-partwise/>", {}, "neither MJCF nor URDF"),
        (
            "<mujoco><worldbody><body><joint/><geom size='1'/></body></worldbody></mujoco>",
            {},
            "no hand",
        ),
        ("<mujoco><worldbody><geom sise='1'/></worldbody></mujoco>", {}, "sise"),
        ("<mujoco><asset><mesh file='gone.stl'/></asset></mujoco>", {}, "needs 'gone.stl'"),
        ("<mujoco><include file='bad.xml'/></mujoco>", {}, "in a circle"),
        ("<robot><xacro:include/></robot>", {}, "xacro template"),
    ],
)
def test_what_is_no_hand_is_refused(tmp_path, text, given, message):
    (tmp_path / "bad.xml").write_text(text or "")
    with pytest.raises(UserError, match=message):
        load_hand(SHADOW if text is None else tmp_path / "bad.xml", AnatomyConfig(**given))


@pytest.mark.parametrize("kind", ["mjcf", "urdf"])
def test_a_copy_stands_alone_and_reads_the_same_in_any_encoding(tmp_path, kind):
    path = SHADOW.with_name("scene_right.xml") if kind == "mjcf" else urdf_hand(tmp_path / "bot")
    (tmp_path / "copy").mkdir()
    copy_robot(path, copy := tmp_path / "copy" / path.name)
    copy.write_bytes(
        f"<?xml version='1.0' encoding='utf-8'?>\r\n{copy.read_text()}".encode("utf-16")
    )
    first, second = read_robot(path), read_robot(copy)
    assert (first.xml, first.assets) == (second.xml, second.assets)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["shadow", "left urdf"])
def test_a_clip_is_carried_over_by_its_fingertips(tmp_path, kind):
    hand = shadow() if kind == "shadow" else load_hand(urdf_hand(tmp_path, -1), AnatomyConfig())
    source = load_clip(CLIP)
    clip = transfer_clip(source, hand)

    def tips_on_object(clip):
        track = clip.tracks[0]
        tips = jax.jit(jax.vmap(functools.partial(fingertip_points, track.hand)))(track.target)
        return np.asarray(tips[:, :4, 0] - clip.object_pose[:, None, :3])

    wanted = tips_on_object(source) * (1, 1 if kind == "shadow" else -1, 1)
    errors = np.linalg.norm(tips_on_object(clip) - wanted, axis=-1)
    assert errors.mean() < (0.001 if kind == "shadow" else 0.01)
    assert np.abs(np.diff(clip.tracks[0].target[:, 7:], axis=0)).max() < 0.3


@pytest.mark.slow
def test_a_urdf_hand_holds_the_cube_at_rest(tmp_path):
    keys = {"task.hand": urdf_hand(tmp_path), "task.seconds": 1, "task.tolerance": 1e-3}
    metrics = mjxhands.evaluate("reorient/cube", keys, episodes=16, baseline=True)["metrics"]
    assert metrics["episode_steps"] == 60 and 0 < metrics["penetration_mm"] < 1


@pytest.mark.slow
@pytest.mark.thorough
def test_a_run_its_export_and_its_clip_outlive_the_hands_files(tmp_path):
    (tmp_path / "hand").mkdir()
    keys = {"task.hand": edited_shadow(tmp_path / "hand", with_tendons), "task.seconds": 0.5}
    keys |= TINY | {"train.steps": 32, "train.eval_episodes": 4}
    trained = mjxhands.train("reorient/cube", keys, out=tmp_path / "run")
    shutil.rmtree(tmp_path / "hand")
    assert (
        mjxhands.export(tmp_path / "run", tmp_path / "out", episodes=4)["metrics"]
        == trained["metrics"]
    )
    shutil.rmtree(tmp_path / "run")
    assert mujoco.MjModel.from_xml_path(str(tmp_path / "out" / "scene.xml")).nu == 6 + 18
    mjxhands.play(tmp_path / "out", out=tmp_path / "clip.npz")
    shutil.rmtree(tmp_path / "out")
    task = mjxhands.make("imitate/cube", {"task.clip": tmp_path / "clip.npz"})
    state, outcome = jax.jit(lambda key: task.step(task.reset(key), jnp.zeros(24)))(
        jax.random.PRNGKey(0)
    )
    assert outcome.metrics["object_error_mm"] < 2 and state.world.qpos.shape == (7 + 22 + 7,)
