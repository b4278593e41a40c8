"""Tasks for other libraries' trainers."""

from pathlib import Path
from typing import Any

from mjxhands.packages import import_extra
from mjxhands.runs.catalog import shipped_launches
from mjxhands.runs.launch import Overrides, make


def brax_env(name: str | Path, overrides: Overrides = None) -> Any:
    """A `brax.envs.Env` for the task of a launch file."""
    import_extra("brax", "brax_env")
    from mjxhands.learn.brax import BraxEnv

    return BraxEnv(make(_launch(name), overrides))


def gym_env(name: str | Path, overrides: Overrides = None, *, num_envs: int = 64) -> Any:
    """A `gymnasium.vector.VectorEnv` for the task of a launch file."""
    import_extra("gym", "gym_env")
    from mjxhands.learn.gym import GymEnv

    return GymEnv(make(_launch(name), overrides), num_envs)


def _launch(name: str | Path) -> str | Path:
    """A task's name stands for its first shipped launch file."""
    own = (launch for launch in shipped_launches() if launch.split("/")[0] == str(name))
    return name if Path(name).is_file() else next(own, name)
