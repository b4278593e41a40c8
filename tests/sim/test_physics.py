"""The same facts on every back end, in the hand-and-cube scene."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mjxhands
from mjxhands.sim.world import Fault

BACKENDS = ["native", *(pytest.param(name, marks=pytest.mark.slow) for name in ("warp", "jax"))]
GRAVITY, WORLDS = 9.81, 64
IN_AIR, ON_PALM = (0, 0, 1.0), (0.062, 0.014, 0.044)


@functools.cache
def stepper(backend):
    """Steps a batch of worlds, each with its own cube mass and a force on the cube."""
    physics = mjxhands.make("reorient/cube", {"backend": backend}).physics

    def step(qpos, qvel, ctrl, heavier, force):
        model = physics.model
        mass, inertia = (
            jnp.asarray(x).at[-1].mul(heavier) for x in (model.body_mass, model.body_inertia)
        )
        world = physics.make_world(qpos, qvel, body_mass=mass, body_inertia=inertia)
        return physics.step(world, ctrl, jnp.zeros((model.nbody, 6)).at[-1, :3].set(force))

    return physics, jax.jit(jax.vmap(step))


def inputs(physics, place):
    qpos = np.tile(physics.model.qpos0, (WORLDS, 1))
    qpos[:, -7:-4] = place
    zeros = (np.zeros((WORLDS, n)) for n in (physics.model.nv, physics.model.nu, 3))
    qvel, ctrl, force = zeros
    return qpos, qvel, ctrl, np.ones(WORLDS), force


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_world_obeys_newton_with_its_own_mass_and_force(backend):
    physics, step = stepper(backend)
    qpos, qvel, ctrl, _, force = inputs(physics, IN_AIR)
    heavier, force[:, 0] = np.linspace(0.5, 3, WORLDS), np.linspace(1, -1, WORLDS)
    world = step(qpos, qvel, ctrl, heavier, force)
    expected = force / (physics.model.body_mass[-1] * heavier[:, None]) - [0, 0, GRAVITY]
    np.testing.assert_allclose(world.qvel[:, -6:-3], expected * physics.dt, atol=1e-5)
    assert not world.fault.any() and not world.contact_force.any()


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_links_bear_the_weight_of_a_resting_cube(backend):
    physics, step = stepper(backend)
    qpos, qvel, ctrl, _, force = inputs(physics, ON_PALM)
    heavier = np.linspace(0.5, 2, WORLDS)
    for _ in range(25):
        world = step(qpos, qvel, ctrl, heavier, force)
        qpos, qvel = world.qpos, world.qvel
    weight = GRAVITY * physics.model.body_mass[-1] * heavier
    assert np.median(np.abs(world.contact_force.sum(1)[:, 2] / weight + 1)) < 0.03
    assert np.median(world.contact_force[:, 0, 2]) < 0  # the palm is pressed down
    assert 0 < np.median(world.penetration) < 5e-4


@pytest.mark.parametrize("backend", BACKENDS)
def test_one_diverging_world_is_flagged_and_leaves_the_others_alone(backend):
    physics, step = stepper(backend)
    qpos, qvel, ctrl, heavier, force = inputs(physics, ON_PALM)
    clean = step(qpos, qvel, ctrl, heavier, force)
    force[3, 0], ctrl[5, 8] = 1e12, np.nan
    world = step(qpos, qvel, ctrl, heavier, force)
    assert np.flatnonzero(world.fault == Fault.DIVERGED).tolist() == [3, 5]
    assert np.isfinite(world.qpos).all() and np.isfinite(world.qvel).all()
    np.testing.assert_allclose(world.qpos[6:], clean.qpos[6:], atol=1e-6)
    assert not step(*inputs(physics, ON_PALM)).fault.any()


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "tolerance"), [("warp", 1e-5), ("jax", 1e-3)])
def test_back_ends_agree_with_native_while_fingers_push_the_cube(backend, tolerance):
    physics, native = stepper("native")
    qpos, qvel, ctrl, heavier, force = inputs(physics, (0.09, 0, 0.045))
    ctrl[:, 6:] = np.random.default_rng(0).uniform(0, 0.8, (WORLDS, 20))
    for _ in range(20):
        world = native(qpos, qvel, ctrl, heavier, force)
        qpos, qvel = world.qpos, world.qvel
    expected, world = (f(qpos, qvel, ctrl, heavier, force) for f in (native, stepper(backend)[1]))
    assert np.median(np.abs(expected.contact_force).max((1, 2))) > 0.5
    assert np.median(np.abs(world.qpos - expected.qpos).max(1)) < tolerance
    assert np.median(np.abs(world.contact_force - expected.contact_force).max((1, 2))) < 0.2


@pytest.mark.parametrize("backend", BACKENDS)
def test_too_many_contacts_are_reported(backend):
    physics = mjxhands.make("reorient/cube", {"backend": backend, "sim.max_contacts": 1}).physics
    step = jax.jit(lambda qpos: physics.step(physics.make_world(qpos), jnp.zeros(physics.model.nu)))
    assert step(inputs(physics, IN_AIR)[0][0]).fault == Fault.NONE
    assert step(inputs(physics, (0.11, 0, 0.03))[0][0]).fault == Fault.OVERFLOWED


def test_nested_vmaps_give_what_one_does():
    physics, step = stepper("native")
    qpos, qvel, ctrl, _, force = inputs(physics, ON_PALM)
    flat = (qpos, qvel, ctrl, np.linspace(0.5, 2, WORLDS), force)
    nested = jax.jit(jax.vmap(step))(*(x.reshape(4, -1, *x.shape[1:]) for x in flat))
    np.testing.assert_allclose(nested.qpos.reshape(WORLDS, -1), step(*flat).qpos, atol=1e-6)
