"""Policies that were trained apart learn to act together (Xu and Wang 2024, section 4)."""

import dataclasses
import re
from collections.abc import Container, Iterable, Sequence

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.errors import UserError
from mjxhands.learn.agent import Parts, PpoConfig
from mjxhands.learn.encoders import FEATURE_GAIN, CueReadout, LatentActor
from mjxhands.learn.networks import Gaussian, Mlp
from mjxhands.task import Observation

_ACTOR = "weights.params.actor.params."


class Synchronizer(nn.Module):
    """A policy is any module with `encode(observation)` and `decode(latent)`."""

    policies: tuple[nn.Module, ...]
    copies: tuple[nn.Module, ...]  # of the policies; only their encoders exist
    config: PpoConfig

    @nn.compact
    def __call__(self, observation: Observation) -> Gaussian:
        """Eq. 1 and 2. The noise has an offset of its own, as it does not depend on the latent."""
        config, latents = self.config, [policy.encode(observation) for policy in self.policies]
        ends = np.cumsum([latent.shape[-1] for latent in latents])
        seen = jnp.concatenate([copy.encode(observation) for copy in self.copies], -1)
        mlp = Mlp(config.layers[-1:], int(ends[-1]), config.activation, 0.0, name="offsets")
        offsets = self._with_cues(mlp(seen), observation)
        moved = jnp.split(jnp.concatenate(latents, -1) + offsets, ends[:-1], -1)
        each = [policy.decode(z) for policy, z in zip(self.policies, moved, strict=True)]
        mean = jnp.concatenate([one.mean for one in each], -1)
        log_std = jnp.concatenate([one.log_std for one in each], -1)
        noise = self.param("noise", nn.initializers.zeros, mean.shape[-1:], jnp.float32)
        return Gaussian(mean, log_std + config.noise_rate * noise)

    def _with_cues(self, offsets: Array, observation: Observation) -> Array:
        """Not in the paper: every policy's cues reach the last one's direct actions linearly."""
        actors = [policy for policy in self.policies if isinstance(policy, LatentActor)]
        cues = [each for actor in actors for each in actor.cues(observation)]
        if not (direct := getattr(self.policies[-1], "direct", 0)) or not cues:
            return offsets
        heard = CueReadout(direct, name="direct_cues")(jnp.concatenate(cues, -1))
        own = FEATURE_GAIN * offsets[..., -direct:] + heard
        return jnp.concatenate([offsets[..., :-direct], own], -1)


def synchronised(parts: Parts, config: PpoConfig) -> Parts:
    """The agents' actors, frozen with the statistics of their inputs, under a synchronizer."""
    if len(parts.agents) < 2:
        raise UserError("method=synchronise needs a task with two agents, such as guitar/duet")
    copies = tuple(agent.clone(_deep_clone=True) for agent in parts.agents)
    return dataclasses.replace(
        parts,
        actor=Synchronizer(parts.agents, copies, config),
        frozen=lambda path: path.startswith("actor/params/policies_"),
        fixed_inputs=True,
    )


def adopted(fresh: Iterable[str], policies: Sequence[Container[str]]) -> list[dict[str, str]]:
    """For each policy: by the name of a synchronizer's array, the name of its own that fills it."""
    taken: list[dict[str, str]] = [{} for _ in policies]
    for name in fresh:
        if own := re.fullmatch(rf"{re.escape(_ACTOR)}(?:policies|copies)_(\d+)\.(.*)", name):
            taken[int(own[1])][name] = _ACTOR + own[2]
        elif name.startswith("weights.observations."):
            for names, arrays in zip(taken, policies, strict=True):
                names |= {name: name} if name in arrays else {}
    return taken
