"""A world of a `SceneSet` must move as its scene does when it is simulated alone."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from mjxhands import UserError
from mjxhands.formats.mesh import box_mesh, prism_mesh
from mjxhands.hands.bones import human_hand
from mjxhands.hands.scene import build_scene
from mjxhands.sim.backend import choose_backend
from mjxhands.sim.physics import Physics
from mjxhands.sim.scenes import SceneSet, fill_slots
from tests.shape_makers import made_of

STEPS = 25
BARS = [trimesh.creation.box(sides) for sides in ((0.09, 0.02, 0.02), (0.02, 0.07, 0.03))]
# The hand's size, the object, its mass and the table's height.
KINDS = [
    (1.0, box_mesh(0.05), 0.1, -0.05),
    (0.85, made_of(BARS), 0.05, -0.04),
    (1.1, prism_mesh(0.03, 0.04), 0.2, -0.06),
]


def scenes():
    return [
        build_scene(
            [human_hand(size=size)],
            mesh,
            mass,
            table=table,
            mounts=[Rotation.from_euler("z", size)],
        )
        for size, mesh, mass, table in KINDS
    ]


def scene_set(backend):
    built = scenes()
    for scene in built:
        fill_slots(scene.spec, scene.mesh, scene.mass, parts=2)
    specs = [scene.spec for scene in built]
    return SceneSet(specs, choose_backend(backend), control_hz=60, links=(), max_contacts=48)


def dropped(physics, place, enter=lambda world: world):
    """The last qpos of an object that is let go at this place."""
    world = enter(physics.make_world(jnp.asarray(physics.model.qpos0).at[-7:-4].set(place)))
    ctrl = jnp.zeros(physics.model.nu)
    return jax.lax.fori_loop(0, STEPS, lambda _, world: physics.step(world, ctrl), world).qpos


@pytest.mark.slow
@pytest.mark.parametrize(
    ("backend", "tolerance"),
    [("native", 1e-4), pytest.param("warp", 2e-3, marks=pytest.mark.thorough)],
)
def test_each_world_has_its_own_hand_object_and_table(backend, tolerance):
    on_palm, on_table = [0.035, 0.05, 0.045], [-0.3, 0, 0]
    places, numbers = jnp.array([on_palm, on_table] * 3), jnp.repeat(jnp.arange(3), 2)
    physics = scene_set(backend)
    together = jax.jit(
        jax.vmap(lambda place, n: dropped(physics, place, lambda world: physics.in_scene(world, n)))
    )(places, numbers)
    for scene, found in zip(scenes(), together.reshape(3, 2, -1), strict=True):
        alone = Physics(scene.spec, choose_backend("native"), control_hz=60)
        expected = jax.vmap(lambda place, alone=alone: dropped(alone, place))(places[:2])
        np.testing.assert_allclose(found[:, -5], expected[:, -5], atol=tolerance)
        assert expected[0, -5] > 0.015 and expected[1, -5] < 0


def test_kinematics_follow_the_scene():
    physics = scene_set("native")
    qpos = jnp.asarray(physics.model.qpos0).at[7:27].set(0.4)
    alone = Physics(scenes()[1].spec, choose_backend("native"), control_hz=60)
    found = jax.jit(physics.poses_in)(1, qpos)[0]
    np.testing.assert_allclose(found, jax.jit(alone.body_poses)(qpos)[0], atol=1e-6)
    assert np.abs(found - jax.jit(physics.poses_in)(0, qpos)[0]).max() > 0.01


def test_the_jax_back_end_says_that_it_cannot():
    with pytest.raises(UserError, match="Use backend=warp or backend=native"):
        scene_set("jax")
