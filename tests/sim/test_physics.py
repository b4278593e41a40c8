"""The same facts on every back end, in the hand-and-cube scene."""

import copy
import functools

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest
from support import slider_file

import mjxhands
from mjxhands.sim import parameters
from mjxhands.sim.world import Fault

BACKENDS = [
    "native",
    pytest.param("warp", marks=pytest.mark.slow),
    pytest.param("jax", marks=pytest.mark.thorough),
]
GRAVITY, WORLDS = 9.81, 64
IN_AIR, ON_PALM = (0, 0, 1.0), (0.062, 0.014, 0.044)


@functools.cache
def stepper(backend):
    """Steps a batch of worlds, each with a force on its cube and every parameter scaled."""
    physics = mjxhands.make("reorient/cube", {"backend": backend}).physics

    def step(qpos, qvel, ctrl, factor, force):
        fields = {name: factor * getattr(physics.model, name) for name in parameters.FIELDS}
        wrench = jnp.zeros((physics.model.nbody, 6)).at[-1, :3].set(force)
        return physics.step(physics.make_world(qpos, qvel, **fields), ctrl, wrench)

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
    factor, force[:, 0] = np.linspace(0.5, 3, WORLDS), np.linspace(1, -1, WORLDS)
    world = step(qpos, qvel, ctrl, factor, force)
    expected = force / (physics.model.body_mass[-1] * factor[:, None]) - [0, 0, GRAVITY]
    np.testing.assert_allclose(world.qvel[:, -6:-3], expected * physics.dt, atol=1e-5)
    assert not world.fault.any() and not world.contact_force.any()


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_links_bear_the_weight_of_a_resting_cube(backend):
    physics, step = stepper(backend)
    qpos, qvel, ctrl, _, force = inputs(physics, ON_PALM)
    factor = np.linspace(0.5, 2, WORLDS)
    for _ in range(25):
        world = step(qpos, qvel, ctrl, factor, force)
        qpos, qvel = world.qpos, world.qvel
    weight = GRAVITY * physics.model.body_mass[-1] * factor
    assert np.median(np.abs(world.contact_force.sum(1)[:, 2] / weight + 1)) < 0.03
    assert np.median(world.contact_force[:, 0, 2]) < 0  # the palm is pressed down
    assert 0 < np.median(world.penetration) < 5e-4


@pytest.mark.parametrize("backend", BACKENDS)
def test_one_diverging_world_is_flagged_and_leaves_the_others_alone(backend):
    physics, step = stepper(backend)
    qpos, qvel, ctrl, factor, force = inputs(physics, ON_PALM)
    clean = step(qpos, qvel, ctrl, factor, force)
    force[3, 0], ctrl[5, 8] = 1e12, np.nan
    world = step(qpos, qvel, ctrl, factor, force)
    assert np.flatnonzero(world.fault == Fault.DIVERGED).tolist() == [3, 5]
    assert np.isfinite(world.qpos).all() and np.isfinite(world.qvel).all()
    np.testing.assert_allclose(world.qpos[6:], clean.qpos[6:], atol=1e-6)
    assert not step(*inputs(physics, ON_PALM)).fault.any()


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "tolerance"), [("warp", 1e-5), ("jax", 1e-3)])
def test_back_ends_agree_with_native_while_fingers_push_the_cube(backend, tolerance):
    physics, native = stepper("native")
    qpos, qvel, ctrl, _, force = inputs(physics, (0.09, 0, 0.045))
    factor = np.linspace(0.6, 1.4, WORLDS)
    ctrl[:, 6:] = np.random.default_rng(0).uniform(0, 0.8, (WORLDS, 20))
    for _ in range(20):
        world = native(qpos, qvel, ctrl, factor, force)
        qpos, qvel = world.qpos, world.qvel
    expected, world = (f(qpos, qvel, ctrl, factor, force) for f in (native, stepper(backend)[1]))
    assert np.median(np.abs(expected.contact_force).max((1, 2))) > 0.5
    assert np.median(np.abs(world.qpos - expected.qpos).max(1)) < tolerance
    assert np.median(np.abs(world.contact_force - expected.contact_force).max((1, 2))) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", parameters.FIELDS)
def test_a_worlds_own_parameter_acts_as_an_edited_model_does(name):
    physics = stepper("native")[0]
    model = copy.copy(physics.model)
    getattr(model, name)[:] *= 0.5
    mujoco.mj_setConst(model, mujoco.MjData(model))
    qpos, ctrl = inputs(physics, (0.09, 0, 0.038))[0][0], np.r_[np.zeros(6), np.ones(20)]
    results = []
    for each in (model, physics.model):
        data = mujoco.MjData(each)
        data.qpos, data.ctrl = qpos, ctrl
        mujoco.mj_step(each, data, physics.substeps)
        results.append(data.qvel)
    step = jax.jit(lambda x: physics.step(physics.make_world(qpos, **{name: x}), ctrl))
    assert np.abs(results[0] - results[1]).max() > 0.05
    np.testing.assert_allclose(step(getattr(model, name)).qvel, results[0], atol=5e-3)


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


@pytest.mark.slow
@pytest.mark.parametrize("deterministic", [False, True])
def test_the_key_for_repeatable_runs_reaches_mujoco_warp(deterministic, monkeypatch, tmp_path):
    from mjxhands.sim import mjx

    models, step = [], mjx.mjx.step
    monkeypatch.setattr(mjx.mjx, "step", lambda m, data: models.append(m) or step(m, data))
    keys = {"backend": "warp", "sim.deterministic": deterministic}
    physics = mjxhands.make(slider_file(tmp_path), keys).physics
    jax.eval_shape(physics.step, physics.make_world(jnp.zeros(1)), jnp.zeros(1))
    assert models[0].opt._impl.deterministic == deterministic * mjx.DeterminismType.ALL


@pytest.mark.slow
def test_a_warp_model_and_its_data_are_bound_to_no_device():
    """JAX 0.12 refuses constants that are committed to another device than the program's."""
    from mjxhands.sim.mjx import warp_data, warp_model

    host = stepper("native")[0].model
    leaves = jax.tree.leaves((warp_model(host, 8, "none"), warp_data(host, 8, 2)))
    arrays = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]
    assert arrays and not any(array.committed for array in arrays)
