import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mjxhands.hands.bones import human_hand
from mjxhands.hands.model import add_hand
from mjxhands.sim.stage import CONTACTS, empty_stage


def compiled(hand, contacts="fast", mount=None):
    spec = empty_stage(CONTACTS[contacts])
    add_hand(spec, hand, mount, self_collision=True)
    model = spec.compile()
    return model, mujoco.MjData(model)


def tips(hand, angles=0.0):
    model, data = compiled(hand)
    data.qpos[7:] = angles
    mujoco.mj_kinematics(model, data)
    return data.site_xpos


def test_the_hand_has_the_papers_joints_with_limits_caps_and_a_human_mass():
    model, _ = compiled(human_hand())
    hinges = model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE
    assert (model.nv, model.nu, hinges.sum()) == (26, 26, 20)
    assert model.jnt_limited[hinges].all() and model.actuator_forcelimited.all()
    assert 0.25 < model.body_mass.sum() < 0.5


def test_the_left_hand_mirrors_the_right():
    angles = np.random.default_rng(0).uniform(-0.3, 0.8, 20)
    mirrored = tips(human_hand("left"), angles) * [1, -1, 1]
    np.testing.assert_allclose(mirrored, tips(human_hand("right"), angles), atol=1e-9)


def test_fingers_curl_towards_the_palms_normal_and_the_thumb_can_meet_the_index():
    assert (tips(human_hand(), np.tile([0.5, 0, 0.5, 0.5], 5))[:, 2] > 0.03).all()
    pinch = tips(human_hand(), [0.3, -0.1, 0.6, 0.5, *[0.8, 0, 0.9, 0.5] * 4])
    assert np.linalg.norm(pinch[0] - pinch[1]) < 0.025


def test_size_and_finger_count_are_data():
    np.testing.assert_allclose(tips(human_hand(size=1.5)), 1.5 * tips(human_hand()), atol=1e-9)
    assert compiled(human_hand(digits=["thumb", "index", "middle"]))[0].nu == 6 + 12


def test_the_palm_has_no_holes():
    model, data = compiled(human_hand())
    mujoco.mj_forward(model, data)
    colliders = np.array([0, 0, 0, 1, 0, 0], np.uint8)
    for x in np.linspace(0.005, 0.085, 17):
        for y in np.linspace(-0.02, 0.02, 17):
            assert mujoco.mj_ray(model, data, [x, y, 0.1], [0, 0, -1], colliders, 1, -1, None) > 0


@pytest.mark.parametrize("contacts", CONTACTS)
def test_servos_settle_on_a_far_target_under_gravity(contacts):
    mount, turn = Rotation.random(rng=0), np.array([1.4, -1.8, 1.0])
    model, data = compiled(human_hand(), contacts, mount)
    data.ctrl = [0.1, -0.2, 0.3, *turn, *[0.0, 0.0, 0.2, 0.2] * 5]
    mujoco.mj_step(model, data, round(2 / model.opt.timestep))
    palm = data.body("right_palm")
    reached = Rotation.from_quat(palm.xquat, scalar_first=True)
    np.testing.assert_allclose(palm.xpos, data.ctrl[:3], atol=1e-4)
    assert (reached.inv() * mount * Rotation.from_rotvec(turn)).magnitude() < 0.02
    np.testing.assert_allclose(data.qpos[7:], data.ctrl[6:], atol=0.02)
    assert np.abs(data.qvel).max() < 0.01
