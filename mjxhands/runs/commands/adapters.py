"""Tasks for other libraries' trainers."""

from pathlib import Path
from typing import TYPE_CHECKING

from mjxhands.annotations import Overrides
from mjxhands.packages import import_extra
from mjxhands.runs.catalog import shipped_launches
from mjxhands.runs.commands.build import make

if TYPE_CHECKING:
    from mjxhands.learn.brax import BraxEnv
    from mjxhands.learn.gym import GymEnv


def brax_env(name: str | Path, overrides: Overrides = None) -> "BraxEnv":
    """Wrap a task as a `brax.envs.Env`. It needs the extra `[brax]`.

    Args:
        name: A shipped launch file or a YAML file. A task's name stands for its first launch file.
        overrides: Launch keys to change, such as {"seed": 1}.
    """
    import_extra("brax", "brax_env")
    from mjxhands.learn.brax import BraxEnv

    return BraxEnv(make(_launch(name), overrides))


def gym_env(name: str | Path, overrides: Overrides = None, *, num_envs: int = 64) -> "GymEnv":
    """Wrap a task as a `gymnasium.vector.VectorEnv`. It needs the extra `[gym]`.

    Args:
        name: A shipped launch file or a YAML file. A task's name stands for its first launch file.
        overrides: Launch keys to change, such as {"seed": 1}.
        num_envs: The number of worlds.
    """
    import_extra("gym", "gym_env")
    from mjxhands.learn.gym import GymEnv

    return GymEnv(make(_launch(name), overrides), num_envs)


def _launch(name: str | Path) -> str | Path:
    """A task's name stands for its first shipped launch file."""
    if str(name) == "reorient":  # whose first launch file trains another task
        name = "reorient/cube"
    own = (launch for launch in shipped_launches() if launch.split("/")[0] == str(name))
    return name if Path(name).is_file() else next(own, name)
