import copy
import functools

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest
import trimesh

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import Mesh, box_mesh
from mjxhands.sim.backend import Backend
from mjxhands.sim.objects import add_object
from mjxhands.sim.physics import Physics
from mjxhands.sim.resizing import object_size
from mjxhands.sim.stage import add_table, empty_stage
from mjxhands.task import State, Task
from mjxhands.task.randomise import RandomiseConfig, Randomised

ALL = RandomiseConfig(mass=(0.5, 2), friction=(0.3, 0.6), size=(0.7, 1.4), gains=(0.5, 2))
KEYS = jax.random.split(jax.random.PRNGKey(0), 16)


class Skid(Task):
    """A flat thing of 100 g skids over a table, and beside it a weight hangs on a servo."""

    def __init__(self, mesh, backend):
        spec = empty_stage()
        weight = spec.worldbody.add_body(pos=(0, 1, 1))
        weight.add_joint(name="lift", type=mujoco.mjtJoint.mjJNT_SLIDE, damping=30)
        weight.add_geom(size=(0.01, 0, 0), mass=0.1, contype=0, conaffinity=0)
        spec.add_actuator(target="lift", trntype=mujoco.mjtTrn.mjTRN_JOINT).set_to_position(1000)
        add_object(spec, mesh, 0.1)
        add_table(spec, 0.0)
        self.physics = Physics(spec, backend, control_hz=2, links=["object"])

    def reset(self, key):
        qpos, qvel = np.array([0, 0, 0, 0.015, 1, 0, 0, 0]), np.eye(7)[1]
        return State(self.physics.make_world(qpos, qvel))

    def step(self, state, action):
        return State(self.physics.step(state.world, action)), None

    def observe(self, state):
        return state.world.qpos


@functools.cache
def skidded(shape, backend):
    mesh = box_mesh(1.0).transformed(np.diag([0.1, 0.1, 0.02]))
    if shape == "mesh":
        prism = trimesh.creation.cylinder(0.06, 0.02, sections=6)
        mesh = Mesh(np.array(prism.vertices), np.array(prism.faces))
    task = Randomised(Skid(mesh, Backend(backend, "", sizes=ALL.mesh_sizes)), ALL)
    run = jax.jit(jax.vmap(lambda key: task.step(task.reset(key), jnp.zeros(1))[0].world))
    return task.physics.model, jax.device_get(run(KEYS))


@pytest.mark.parametrize(
    ("shape", "backend"),
    [
        ("box", "native"),
        ("mesh", "native"),
        *(pytest.param("box", name, marks=pytest.mark.slow) for name in ("warp", "jax")),
        *(pytest.param("mesh", name, marks=pytest.mark.thorough) for name in ("warp", "jax")),
    ],
)
def test_each_world_behaves_as_its_own_draws_say(shape, backend):
    model, worlds = skidded(shape, backend)
    own = worlds.parameters
    sizes = [object_size(model, jax.tree.map(lambda x, i=i: x[i], worlds)) for i in range(16)]
    mass, friction = own["body_mass"][:, -1], own["geom_friction"][:, 0, 0]
    assert min(np.max(x) / np.min(x) for x in (sizes, mass, friction)) > 1.5
    assert not worlds.fault.any()
    np.testing.assert_allclose(worlds.qpos[:, 3], 0.01 * np.array(sizes), atol=2e-4)
    assert np.median(np.abs(worlds.contact_force[:, 0, 2] / (9.81 * mass) - 1)) < 0.01
    np.testing.assert_allclose(worlds.qpos[:, 1], 1 / (2 * 9.81 * friction), rtol=0.2)
    np.testing.assert_allclose(
        worlds.qpos[:, 0], -0.981 / own["actuator_gainprm"][:, 0, 0], rtol=0.01
    )


@pytest.mark.parametrize("shape", ["box", "mesh"])
def test_derived_constants_are_those_that_mujoco_computes(shape):
    model, worlds = skidded(shape, "native")
    model, own = copy.copy(model), {name: x[3] for name, x in worlds.parameters.items()}
    size = object_size(model, worlds.replace(parameters=own))
    model.body_inertia[-1] *= own["body_mass"][-1] / model.body_mass[-1] * size**2
    model.body_mass[:] = own["body_mass"]
    mujoco.mj_setConst(model, mujoco.MjData(model))
    for name in ("body_inertia", "body_invweight0", "dof_invweight0", "dof_M0", "body_subtreemass"):
        np.testing.assert_allclose(own[name], getattr(model, name), rtol=1e-4, err_msg=name)


def test_training_draws_again_for_each_episode_and_starts_are_unchanged():
    plain, task = (mjxhands.make("reorient/cube", k) for k in ({}, {"randomise.mass": [0.5, 2]}))
    first = task.reset(KEYS[0])
    np.testing.assert_array_equal(first.goal, plain.reset(KEYS[0]).goal)
    again = task.restart(KEYS[1], first, None)
    masses = [float(state.world.parameters["body_mass"][-1]) for state in (first, again)]
    assert masses[0] != masses[1] and all(0.045 <= mass <= 0.18 for mass in masses)


def test_friction_stays_honest():
    with pytest.raises(UserError, match=r"it may reach 1\.5"):
        mjxhands.make("reorient/cube", {"randomise.friction": "[1, 2]"})
