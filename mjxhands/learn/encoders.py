"""An actor whose encoders meet in a latent vector (Xu and Wang 2024, Figure 2)."""

from collections.abc import Mapping
from typing import cast

import flax.linen as nn
import jax.numpy as jnp
from jax import Array

from mjxhands.learn.networks import ACTIVATIONS, Actor, Critic, Gaussian, Mlp


class Encoder(nn.Module):
    """A GRU over the frames of a pose, plus an MLP of the goal."""

    width: int
    activation: str

    @nn.compact
    def __call__(self, poses: Array, goal: Array) -> Array:
        cell = nn.GRUCell(max(1, self.width // 4), name="pose")
        memory = jnp.zeros((*goal.shape[:-1], cell.features))
        for frame in range(poses.shape[-2]):
            memory, _ = cell(memory, poses[..., frame, :])
        aim = Mlp((self.width,), self.width, self.activation, name="goal")(goal)
        return nn.Dense(self.width)(memory) + aim


class LatentActor(nn.Module):
    """Reads `NAME_pose` (frames, n) and `NAME_goal` of the observation, for each of `names`."""

    names: tuple[str, ...]
    encoder: Encoder
    head: Actor

    @classmethod
    def like(cls, actor: nn.Module, names: tuple[str, ...], actions: int) -> "LatentActor":
        """The actor's first layer becomes the encoder."""
        encoder = Encoder(actor.layers[0] if actor.layers else actions, actor.activation)
        head = cast(Actor, actor.clone(layers=actor.layers[1:], actions=actions))
        return cls(names, encoder, head)

    def encode(self, observation: Mapping[str, Array]) -> Array:
        poses, goal = (
            jnp.concatenate([observation[f"{name}_{part}"] for name in self.names], -1)
            for part in ("pose", "goal")
        )
        return self.encoder(poses, goal)

    def decode(self, latent: Array) -> Gaussian:
        return self.head(ACTIVATIONS[self.head.activation](latent))

    def __call__(self, observation: Mapping[str, Array]) -> Gaussian:
        return self.decode(self.encode(observation))


class WholeCritic(Critic):
    """Sees every part of the observation. Of a `NAME_pose` it takes the last frame."""

    def __call__(self, observation: Mapping[str, Array]) -> Array:
        parts = [
            x[..., -1, :] if k.endswith("_pose") else x for k, x in sorted(observation.items())
        ]
        return super().__call__(jnp.concatenate(parts, -1))
