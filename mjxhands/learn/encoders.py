"""An actor whose encoders meet in a latent vector (Xu and Wang 2024, Figure 2)."""

from collections.abc import Mapping
from typing import cast

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.learn.networks import ACTIVATIONS, Actor, Critic, Gaussian, Mlp

CUES = "_cues"
_DIRECT_NOISE = 0.2  # at the start
# Factors on what the cues and the hidden features add to a direct action. Adam moves all weights
# alike, so without them the many features' noise drowns the few cues that matter.
CUE_GAIN = 3.0
FEATURE_GAIN = 0.15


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


class CueReadout(nn.Module):
    """A linear path from the cues to the direct actions, which starts at zero."""

    actions: int

    @nn.compact
    def __call__(self, cues: Array) -> Array:
        return CUE_GAIN * nn.Dense(self.actions, kernel_init=nn.initializers.zeros)(cues)


class LatentActor(nn.Module):
    """Reads `NAME_pose` (frames, n) and `NAME_goal` of the observation, for each of `names`.

    A `NAME_cues`, if there is one, follows the goals. The last `direct` actions are entries of the
    latent vector themselves, so that an offset to it sets them without moving any other action.
    """

    names: tuple[str, ...]
    encoder: Encoder
    head: Actor
    direct: int = 0

    @classmethod
    def like(
        cls, actor: nn.Module, names: tuple[str, ...], actions: int, direct: int = 0
    ) -> "LatentActor":
        """The actor's first layer becomes the encoder. `direct` actions come after `actions`."""
        encoder = Encoder(actor.layers[0] if actor.layers else actions, actor.activation)
        head = cast(Actor, actor.clone(layers=actor.layers[1:], actions=actions))
        return cls(names, encoder, head, direct)

    def setup(self) -> None:
        if self.direct:
            head = self.head
            self.direct_head = Actor((), self.direct, head.activation, 1.0, head.noise_rate)
            self.direct_cues = CueReadout(self.direct)

    def cues(self, observation: Mapping[str, Array]) -> list[Array]:
        return [observation[name + CUES] for name in self.names if name + CUES in observation]

    def encode(self, observation: Mapping[str, Array]) -> Array:
        poses, goal = (
            jnp.concatenate([observation[f"{name}_{part}"] for name in self.names], -1)
            for part in ("pose", "goal")
        )
        cues = self.cues(observation)
        latent = self.encoder(poses, jnp.concatenate([goal, *cues], -1))
        if not self.direct:
            return latent
        direct = FEATURE_GAIN * self.direct_head(ACTIVATIONS[self.head.activation](latent)).mean
        if cues:
            direct += self.direct_cues(jnp.concatenate(cues, -1))
        return jnp.concatenate([latent, direct], -1)

    def decode(self, latent: Array) -> Gaussian:
        width = latent.shape[-1] - self.direct
        features = ACTIVATIONS[self.head.activation](latent[..., :width])
        decoded = self.head(features)
        if not self.direct:
            return decoded
        log_std = self.direct_head(features).log_std + np.log(_DIRECT_NOISE)
        direct = Gaussian(latent[..., width:], log_std)
        return jax.tree.map(lambda *parts: jnp.concatenate(parts, -1), decoded, direct)

    def __call__(self, observation: Mapping[str, Array]) -> Gaussian:
        return self.decode(self.encode(observation))


class WholeCritic(Critic):
    """Sees every part of the observation. Of a `NAME_pose` it takes the last frame."""

    def __call__(self, observation: Mapping[str, Array]) -> Array:
        names = sorted(observation, key=lambda name: (name.endswith(CUES), name))
        parts = [
            observation[name][..., -1, :] if name.endswith("_pose") else observation[name]
            for name in names
        ]
        return super().__call__(jnp.concatenate(parts, -1))
