"""Give each episode of any task its own mass, friction, size and gains."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import check_range, setting
from mjxhands.errors import UserError
from mjxhands.sim.resizing import resized, reweighted
from mjxhands.sim.scenes import with_own_fields
from mjxhands.sim.world import World
from mjxhands.task.interface import S, Task
from mjxhands.task.wrapper import OWN_STREAMS, Starting

_MESH_SIZES = 5
_MAX_FRICTION = 1.5

Range = tuple[float, ...]


@dataclasses.dataclass(frozen=True)
class RandomiseConfig:
    """Each is one factor, or the lowest and highest; a draw is uniform in the logarithm."""

    mass: Range = setting(
        (1.0,),
        "A factor on the object's mass, or a range [low, high] from which each episode draws one.",
        above=0,
    )
    friction: Range = setting(
        (1.0,),
        "A factor on sliding friction, or a range [low, high] from which each episode draws one.",
        above=0,
    )
    size: Range = setting(
        (1.0,),
        "A factor on the object's size, or a range [low, high] from which each episode draws one.",
        least=0.5,
        most=2,
    )
    gains: Range = setting(
        (1.0,),
        "A factor on the actuators' gains, or a range [low, high] from which each actuator draws "
        "one in each episode.",
        above=0,
    )

    def __post_init__(self) -> None:
        for name, factors in vars(self).items():
            check_range(f"randomise.{name}", factors, "factor")

    @property
    def varied(self) -> dict[str, Range]:
        return {name: factors for name, factors in vars(self).items() if set(factors) != {1.0}}

    @property
    def mesh_sizes(self) -> tuple[float, ...]:
        if "size" not in self.varied:
            return ()
        return tuple(
            np.unique(np.geomspace(self.size[0], self.size[-1], _MESH_SIZES).round(6)).tolist()
        )


class Randomised(Starting[S]):
    """A task whose episodes each begin by drawing new parameters. All else is the task's own."""

    def __init__(self, task: Task[S], config: RandomiseConfig) -> None:
        super().__init__(task)
        self._ranges = config.varied
        if not task.rigid:
            raise UserError("randomise.* varies rigid bodies, and this task simulates none")
        if "size" in self._ranges and len(task.physics.scenes) > 1:
            raise UserError("randomise.size is for one clip, as several have their own objects")
        most = task.physics.model.geom_friction[:, 0].max() * config.friction[-1]
        if "friction" in self._ranges and most > _MAX_FRICTION + 1e-6:
            raise UserError(
                f"randomise.friction would take friction to {most:g}; it may reach {_MAX_FRICTION}"
            )

    def started(self, key: Array, state: S) -> S:
        world = with_own_fields(self.physics, state.world)
        for index, (name, factors) in enumerate(self._ranges.items()):
            # The task has the key itself, so an episode starts alike with and without all this.
            own = jax.random.fold_in(key, OWN_STREAMS + index)
            share = jax.random.uniform(own, (self.physics.model.nu,) if name == "gains" else ())
            factor = factors[0] * (factors[-1] / factors[0]) ** share
            world = world.replace(parameters=world.parameters | self._changed(name, world, factor))
        return state.replace(world=world)

    def _changed(self, name: str, world: World, factor: Array) -> dict[str, Array]:
        model = self.physics.model

        def scaled(field: str, columns: int | slice, by: Array) -> dict[str, Array]:
            value = jnp.asarray(world.parameters.get(field, getattr(model, field)), jnp.float32)
            return {field: value.at[:, columns].multiply(by)}

        if name == "friction":
            return scaled("geom_friction", 0, factor)
        if name == "gains":
            feedback = scaled("actuator_biasprm", slice(1, 3), factor[:, None])
            return scaled("actuator_gainprm", 0, factor) | feedback
        return (reweighted if name == "mass" else resized)(model, world, factor)
