"""One run's worlds, shared evenly among several devices.

Only the rollout is split by hand, since XLA cannot see into an engine. The rest of an iteration is
written for all worlds at once, and XLA turns each of its sums into a sum on every device and an
all-reduce. So gradients, normalisers, the KL and a reward model are those of the whole batch.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from mjxhands.errors import UserError
from mjxhands.learn.trainer import Iterate
from mjxhands.sim.devices import compute_device
from mjxhands.task import State

_AXIS = "worlds"
T = TypeVar("T")
Shared = TypeVar("Shared")


def first_devices(count: int) -> list[jax.Device]:
    """So many of the kind on which JAX computes."""
    first = compute_device()
    found = [first, *(device for device in jax.devices(first.platform) if device != first)]
    if count > len(found):
        cure = "Look at CUDA_VISIBLE_DEVICES."
        if first.platform == "cpu":
            cure = f"To try it on a CPU: XLA_FLAGS=--xla_force_host_platform_device_count={count}"
        raise UserError(
            f"train.devices is {count}, but JAX sees {len(found)} ({first.device_kind}). "
            f"Give train.devices={len(found)}. {cure}"
        )
    return found[:count]


class Shards:
    """With fewer than two devices there is one shard, which lies wherever JAX puts it."""

    def __init__(self, devices: Sequence[jax.Device] = ()) -> None:
        self.count = max(1, len(devices))
        self._mesh = None
        if self.count > 1:
            self._mesh = Mesh(np.array(devices), (_AXIS,), axis_types=(AxisType.Auto,))

    def roll_out(
        self,
        collect: Callable[[State, Array, Shared], T],
        states: State,
        key: Array,
        shared: Shared,
    ) -> T:
        """Run `collect(states, key, shared)` on each device, with its worlds and a key of its own.

        It gives the new states (worlds, ...) and a rollout (steps, worlds, ...).
        """
        if self._mesh is None:
            return collect(states, key, shared)

        def on_device(states: State, key: Array, shared: Shared) -> T:
            return collect(states, jax.random.fold_in(key, jax.lax.axis_index(_AXIS)), shared)

        return jax.shard_map(
            on_device,
            mesh=self._mesh,
            in_specs=(PartitionSpec(_AXIS), PartitionSpec(), PartitionSpec()),
            out_specs=(PartitionSpec(_AXIS), PartitionSpec(None, _AXIS)),
            check_vma=False,  # an engine's foreign call does not say what its results vary over
        )(states, key, shared)

    def rows(self, rollout: T) -> T:
        """From (steps, worlds, ...) to a row for each sample. A device's rows lie together."""

        def flat(x: Array) -> Array:
            steps, worlds, *rest = x.shape
            by_device = x.reshape(steps, self.count, worlds // self.count, *rest).swapaxes(0, 1)
            return self._split(by_device.reshape(steps * worlds, *rest))

        return jax.tree.map(flat, rollout)

    def take(self, samples: T, indices: Array) -> T:
        """A minibatch to which each device gives its own rows `indices[device]`."""

        def taken(x: Array) -> Array:
            by_device = x.reshape(self.count, len(x) // self.count, *x.shape[1:])
            chosen = jax.vmap(lambda own, rows: own[rows])(by_device, indices)
            return self._split(chosen.reshape(indices.size, *x.shape[1:]))

        return jax.tree.map(taken, samples)

    def layout(self, learner: Any) -> Any:
        """A sharding for each array of a `Learner`, or a batch of them. Only states are split."""
        assert self._mesh is not None
        batch_axes = [None] * (learner.key.ndim - 1)
        whole = NamedSharding(self._mesh, PartitionSpec())
        split = NamedSharding(self._mesh, PartitionSpec(*batch_axes, _AXIS))
        states = jax.tree.map(lambda _: split, learner.states)
        return jax.tree.map(lambda _: whole, learner).replace(states=states)

    def placing(self, iterate: Iterate[T]) -> Iterate[T]:
        """`iterate` for a learner that may lie anywhere, as after a checkpoint is read."""
        if self._mesh is None:
            return iterate
        return lambda learner: iterate(jax.device_put(learner, self.layout(learner)))

    def _split(self, x: Array) -> Array:
        if self._mesh is None:
            return x
        return jax.lax.with_sharding_constraint(x, NamedSharding(self._mesh, PartitionSpec(_AXIS)))
