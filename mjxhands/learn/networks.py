"""The default actor and critic, and the distribution of actions."""

from collections.abc import Callable, Mapping
from typing import cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.annotations import Params
from mjxhands.learn.normaliser import Normaliser
from mjxhands.task import Observation


@jax.custom_jvp
def _elu(x: Array) -> Array:
    """Without `expm1`, which is slow on a CPU."""
    return jnp.where(x > 0, x, jnp.exp(jnp.where(x > 0, 0, x)) - 1)


# The slope follows from the result, so the backward pass needs no other array.
_elu.defjvps(lambda tangent, result, _: tangent * jnp.where(result > 0, 1, result + 1))


ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": jnp.tanh,
    "elu": _elu,
    "relu": nn.relu,
    "silu": nn.silu,
}


class Gaussian(struct.PyTreeNode):
    """Independent normal actions. Results are summed over the last axis."""

    mean: Array
    log_std: Array

    def sample(self, key: Array) -> Array:
        return self.mean + jnp.exp(self.log_std) * jax.random.normal(key, self.mean.shape)

    def log_prob(self, action: Array) -> Array:
        z = (action - self.mean) * jnp.exp(-self.log_std)
        return jnp.sum(-0.5 * z**2 - self.log_std - 0.5 * np.log(2 * np.pi), -1)

    def entropy(self) -> Array:
        return jnp.sum(self.log_std + 0.5 * np.log(2 * np.pi * np.e), -1)

    def kl_to(self, other: "Gaussian") -> Array:
        log_ratio = self.log_std - other.log_std
        shift = (self.mean - other.mean) * jnp.exp(-other.log_std)
        return jnp.sum(0.5 * (jnp.exp(2 * log_ratio) + shift**2 - 1) - log_ratio, -1)


def apply(module: nn.Module, params: Params, *inputs: object) -> Array:
    """`module.apply` for a module that gives one array. Flax types it as a union."""
    return cast(Array, module.apply(params, *inputs))


class Mlp(nn.Module):
    layers: tuple[int, ...]
    outputs: int
    activation: str
    output_gain: float = 1.0

    @nn.compact
    def __call__(self, x: Array) -> Array:
        for width in self.layers:
            x = ACTIVATIONS[self.activation](nn.Dense(width)(x))
        init = nn.initializers.variance_scaling(self.output_gain**2, "fan_in", "normal")
        return nn.Dense(self.outputs, kernel_init=init)(x)


class Actor(nn.Module):
    """Starts with a mean near zero, which for a residual policy is its prior."""

    layers: tuple[int, ...]
    actions: int
    activation: str
    initial_noise: float
    noise_rate: float = 1.0  # how much faster than a weight the log of the noise learns

    @nn.compact
    def __call__(self, observation: Observation) -> Gaussian:
        mlp = Mlp(self.layers, self.actions, self.activation, output_gain=0.01, name="mean")
        mean = mlp(_view(observation, "actor"))
        start = nn.initializers.constant(np.log(self.initial_noise) / self.noise_rate)
        log_std = self.noise_rate * self.param("noise", start, (self.actions,), jnp.float32)
        return Gaussian(mean, jnp.broadcast_to(log_std, mean.shape))


def with_noise(actor: nn.Module, params: Params, change: Callable[[Array], Array]) -> Params:
    """The parameters with a change to each action's noise. Another kind of actor keeps its own."""
    if isinstance(head := getattr(actor, "head", None), nn.Module):
        changed = with_noise(head, {"params": params["params"]["head"]}, change)
        return {"params": params["params"] | {"head": changed["params"]}}
    if not isinstance(actor, Actor):
        return params
    noise = change(jnp.exp(actor.noise_rate * params["params"]["noise"]))
    return {"params": params["params"] | {"noise": jnp.log(noise) / actor.noise_rate}}


class Critic(nn.Module):
    """One value for each objective, in units of its returns' standard deviation."""

    layers: tuple[int, ...]
    objectives: int
    activation: str

    @nn.compact
    def __call__(self, observation: Observation) -> Array:
        mlp = Mlp(self.layers, self.objectives, self.activation, output_gain=0.1, name="value")
        return mlp(_view(observation, "critic"))


def pop_art(params: Params, before: Normaliser, after: Normaliser) -> Params:
    """A Critic's, with the same values at the returns' new scale (van Hasselt et al. 2016)."""
    layers = params["params"]["value"]
    name = f"Dense_{len(layers) - 1}"
    last = {
        "kernel": layers[name]["kernel"] * before.std / after.std,
        "bias": (before.restore(layers[name]["bias"]) - after.mean) / after.std,
    }
    return {"params": {"value": layers | {name: last}}}


def _view(observation: Observation, reader: str) -> Array:
    return observation[reader] if isinstance(observation, Mapping) else observation
