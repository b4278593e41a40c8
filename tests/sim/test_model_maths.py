"""Our JAX versions of what MuJoCo and SciPy compute."""

import copy

import jax
import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mjxhands import UserError
from mjxhands.formats.mesh import box_mesh
from mjxhands.hands.bones import human_hand
from mjxhands.hands.scene import build_scene
from mjxhands.sim import kinematics, parameters, rotations


@pytest.fixture(scope="module")
def model():
    hands = [human_hand("right"), human_hand("left", 1.2, ["thumb", "index", "middle"])]
    spec = build_scene(hands, box_mesh(0.05), 0.1, mounts=list(Rotation.random(2, rng=0))).spec
    spec.joint("right_thumb_spread").pos = (0.02, 0, 0.003)
    return spec.compile()


def test_rotations_agree_with_scipy():
    a, b = Rotation.random(50, rng=0), Rotation.random(50, rng=1)
    qa, qb = a.as_quat(scalar_first=True), b.as_quat(scalar_first=True)
    vectors = np.random.default_rng(0).normal(size=(50, 3))
    np.testing.assert_allclose(rotations.rotate(qa, vectors), a.apply(vectors), atol=1e-5)
    np.testing.assert_allclose(rotations.difference(qa, qb), (a * b.inv()).as_rotvec(), atol=1e-5)
    np.testing.assert_allclose(
        rotations.angle_between(rotations.from_rotvec(a.as_rotvec()), -qa), 0, atol=1e-5
    )


def test_rotations_are_smooth_at_the_identity():
    there_and_back = jax.jacfwd(lambda v: rotations.to_rotvec(rotations.from_rotvec(v)))
    np.testing.assert_allclose(there_and_back(np.zeros(3, np.float32)), np.eye(3), atol=1e-5)


def test_body_poses_agree_with_mujoco(model):
    data = mujoco.MjData(model)
    mujoco.mj_integratePos(model, data.qpos, np.random.default_rng(0).normal(size=model.nv), 0.7)
    mujoco.mj_kinematics(model, data)
    positions, quats = jax.jit(lambda qpos: kinematics.body_poses(model, qpos))(data.qpos)
    np.testing.assert_allclose(positions, data.xpos, atol=1e-6)
    np.testing.assert_allclose(rotations.angle_between(quats, data.xquat), 0, atol=1e-5)


def test_new_masses_bring_the_constants_that_mujoco_derives(model):
    changed, factors = copy.copy(model), np.random.default_rng(0).uniform(0.3, 3, model.nbody)
    changed.body_mass *= factors
    changed.body_inertia *= factors[:, None]
    mujoco.mj_setConst(changed, mujoco.MjData(changed))
    given = {"body_mass": changed.body_mass, "body_inertia": changed.body_inertia}
    fields = jax.jit(lambda given: parameters.complete(model, given))(given)
    for name in ("body_subtreemass", "body_invweight0", "dof_invweight0", "dof_M0"):
        assert not np.allclose(getattr(model, name), getattr(changed, name), rtol=0.05)
        np.testing.assert_allclose(fields[name], getattr(changed, name), rtol=1e-3, atol=1e-7)


def test_a_parameter_whose_constants_we_do_not_derive_is_refused(model):
    with pytest.raises(UserError, match="geom_size"):
        parameters.complete(model, {"geom_size": model.geom_size})
