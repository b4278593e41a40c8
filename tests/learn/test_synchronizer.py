"""Two policies of a toy task, trained apart and then joined."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import onnxruntime
import pytest
from slider_task import Slider
from support import make_slider

from mjxhands import UserError
from mjxhands.learn.agent import Policy, PpoConfig, Weights, initial_weights, parts_for
from mjxhands.learn.encoders import LatentActor, WholeCritic
from mjxhands.learn.networks import Actor
from mjxhands.learn.normaliser import Normaliser
from mjxhands.learn.ppo import Ppo
from mjxhands.learn.synchronizer import adopted, synchronised
from mjxhands.runs.export.onnx.models import named_observation, policy_model
from mjxhands.runs.storage.checkpoints import fill, named_arrays

CONFIG = PpoConfig(layers=(8, 8), rollout=8, epochs=1, minibatches=1)
NAMES = ("first", "second")


class Two(Slider):
    """Both agents push the one mass."""

    action_size, names = 2, NAMES

    def step(self, state, action):
        return super().step(state, action.sum(keepdims=True))

    def observe(self, state):
        pose, goal = jnp.tile(state.world.qpos, (2, 1)), super().observe(state)
        return {f"{n}_{k}": x for n in self.names for k, x in (("pose", pose), ("goal", goal))}

    def ppo_parts(self, default):
        return dataclasses.replace(
            default,
            actor=LatentActor.like(default.actor, self.names, len(self.names)),
            critic=WholeCritic((8,), 1, "elu"),
            agents=tuple(LatentActor.like(default.actor, (name,), 1) for name in self.names),
        )


def policy_of(name, random):
    task = make_slider(kind=Two)
    task.names = (name,)
    parts = parts_for(task, CONFIG)
    shapes = jax.eval_shape(lambda key: initial_weights(task, parts, key), jax.random.PRNGKey(0))
    weights = jax.tree.map(lambda x: random.uniform(0.05, 0.4, x.shape).astype(x.dtype), shapes)
    return Policy(parts.actor, weights)


@pytest.mark.slow
def test_it_changes_nothing_at_first_never_moves_the_frozen_weights_and_exports():
    random, task = np.random.default_rng(0), make_slider(kind=Two)
    policies = [policy_of(name, random) for name in NAMES]
    ppo = Ppo(task, CONFIG, 8, synchronised(parts_for(task, CONFIG), CONFIG))
    learner = jax.jit(ppo.init)(jax.random.PRNGKey(0))
    arrays = named_arrays({"weights": learner.weights})
    stored = [named_arrays({"weights": policy.weights}) for policy in policies]
    for own, names in zip(stored, adopted(arrays, stored), strict=True):
        arrays |= {ours: own[theirs] for ours, theirs in names.items()}
    start = fill({"weights": learner.weights}, arrays, "")["weights"]
    seen = jax.vmap(task.observe)(learner.states)

    def apart(policy, name):
        return policy.distribution({k: x for k, x in seen.items() if k.startswith(name)})

    expected = jax.tree.map(lambda *x: np.hstack(x), *map(apart, policies, NAMES))
    joined = Policy(ppo.parts.actor, start).distribution(seen)
    jax.tree.map(np.testing.assert_array_equal, joined, expected)

    learner = learner.replace(weights=jax.tree.map(jnp.array, start))
    for _ in range(3):
        learner, _ = ppo.iterate(learner)
    after = named_arrays({"weights": learner.weights})
    moved = " ".join(name for name in arrays if (after[name] != arrays[name]).any())
    assert all(part in moved for part in ("copies_0", "copies_1", "offsets", "critic"))
    assert "policies_" not in moved and "observations" not in moved

    policy = Policy(ppo.parts.actor, learner.weights)
    model = policy_model(policy, jax.tree.map(lambda x: x[0], seen))
    session = onnxruntime.InferenceSession(model.SerializeToString())
    (actions,) = session.run(None, jax.device_get(named_observation(seen)))
    np.testing.assert_allclose(actions, policy(seen), atol=1e-5)
    assert np.abs(actions - expected.mean).max() > 1e-4


def test_a_task_with_one_agent_is_refused():
    with pytest.raises(UserError, match="two agents"):
        synchronised(parts_for(make_slider(), CONFIG), CONFIG)


def latent_weights(observation, direct, layers=(8, 8)):
    actor = LatentActor.like(Actor(layers, 1, "elu", 0.3), ("one",), 2, direct)
    params = {"actor": actor.init(jax.random.PRNGKey(direct), observation)}
    return actor, Weights(params, Normaliser.like(observation), Normaliser.like(jnp.zeros(1)))


def test_a_policy_from_before_cues_and_direct_actions_does_what_it_did():
    seen = {"one_pose": jnp.ones((2, 3)), "one_goal": jnp.arange(4.0)}
    old = Policy(*latent_weights(seen, 0))
    stored, cued = named_arrays({"weights": old.weights}), seen | {"one_cues": jnp.ones(5)}
    actor, fresh = latent_weights(cued, 1)
    new = Policy(actor, fill({"weights": fresh}, stored, "")["weights"])
    np.testing.assert_allclose(new(cued), [*old(seen), 0], rtol=1e-5)
    assert np.abs(old(seen)).min() > 0
    with pytest.raises(UserError, match="does not fit"):
        fill({"weights": latent_weights(cued, 1, (16, 8))[1]}, stored, "")
