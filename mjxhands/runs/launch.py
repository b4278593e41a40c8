"""Launch files: the keys that every one has, and the task that one describes."""

import dataclasses
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import yaml

from mjxhands import config
from mjxhands.config import Given, setting
from mjxhands.errors import UserError, unknown
from mjxhands.learn.agent import PpoConfig
from mjxhands.runs.catalog import shipped_launches, shipped_policies
from mjxhands.sim.backend import BackendName, SimConfig, choose_backend
from mjxhands.task import Task, find_task

Overrides = Mapping[str, Any] | None
BUDGET_KEYS = ("train.steps", "train.minutes")
CONFIG_FILE = "config.yaml"


@dataclasses.dataclass(frozen=True)
class TrainConfig:
    steps: int | None = setting(None, "budget in control steps, over all worlds", least=1)
    minutes: float | None = setting(None, "budget in time, compiling included", above=0)
    envs: int = setting(256, "worlds simulated side by side", least=1)
    checkpoint_seconds: float = setting(30.0, "time between checkpoints", least=0)
    eval_episodes: int = setting(100, "episodes in the evaluation that ends a run", least=0)


@dataclasses.dataclass(frozen=True)
class Launch:
    task_name: str = ""  # the key `task.name`
    method: Literal["ppo"] = setting("ppo", "how the policy is trained")
    seed: int = setting(0, "of every random draw", least=0, most=2**32 - 1)
    backend: BackendName = setting("auto", "the physics engine")
    init: str | None = setting(None, "a run, export or pretrained policy to start from")
    train: TrainConfig = dataclasses.field(default_factory=TrainConfig)
    ppo: PpoConfig = dataclasses.field(default_factory=PpoConfig)
    sim: SimConfig = dataclasses.field(default_factory=SimConfig)
    task: Any = None  # an instance of the task's own Config

    def make_task(self) -> Task[Any]:
        backend = choose_backend(self.backend, self.sim.max_contacts)
        return find_task(self.task_name)(self.task, backend)


def make(launch: str | Path, overrides: Overrides = None) -> Task[Any]:
    """The task of a launch file, with `overrides` such as {"task.goals": "any"}."""
    return read_launch(find_launch(launch), overrides).make_task()


def find_launch(name: str | Path) -> Path:
    path, shipped = Path(name).expanduser(), shipped_launches()
    if path.is_file():
        return path
    if (path / CONFIG_FILE).is_file() and str(name) not in shipped:
        return path / CONFIG_FILE
    if str(name) in shipped:
        return shipped[str(name)]
    raise UserError(f"{name}: no such file; {unknown('launch file', str(name), shipped)}")


def read_launch(path: Path, overrides: Overrides = None) -> Launch:
    given, changes = config.read_file(path), config.flatten(overrides or {})
    if any(key in changes for key in BUDGET_KEYS):
        given = {key: item for key, item in given.items() if key not in BUDGET_KEYS}
    given |= changes
    if "task.name" not in given or "task_name" in given:
        raise UserError(f"{path}: name the task with the key task.name, as in `name: reorient`")
    name = str(given.pop("task.name").value)
    launch = config.build(Launch, given | {"task_name": Given(name)}, task=find_task(name).Config)
    if launch.init and launch.init not in shipped_policies():
        file = given["init"].file
        init = (file.parent if file else Path()) / Path(launch.init).expanduser()
        launch = dataclasses.replace(launch, init=str(init.resolve()))
    if launch.ppo.minibatches > launch.train.envs * launch.ppo.rollout:
        raise UserError("ppo.minibatches must be at most train.envs times ppo.rollout")
    return launch


def launch_text(launch: Launch, folder: Path) -> str:
    """Every key as YAML for a file in `folder`, into which the files that it names are copied."""

    def keep(key: str, path: Path) -> str:
        if path.is_relative_to(folder.resolve()):
            return path.relative_to(folder.resolve()).as_posix()
        copy = Path("inputs") / f"{key}{path.suffix}"
        (folder / "inputs").mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / copy)
        return copy.as_posix()

    tree = config.to_tree(launch, keep)
    tree["task"] = {"name": tree.pop("task_name"), **tree["task"]}
    return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)
