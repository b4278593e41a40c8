"""Launch files: the keys that every one has, and the task that one describes."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import yaml

from mjxhands import config
from mjxhands.annotations import Overrides
from mjxhands.config import Given, Key, setting
from mjxhands.errors import UserError, unknown
from mjxhands.learn.agent import Parts, PpoConfig
from mjxhands.learn.fit import FitConfig, SupervisedTask
from mjxhands.runs.catalog import shipped_launches, shipped_policies
from mjxhands.runs.devices import presets
from mjxhands.runs.devices.presets import Preset, overlay
from mjxhands.runs.methods.table import MethodName, find_method
from mjxhands.search.bayes import SearchConfig
from mjxhands.search.curriculum import CurriculumConfig
from mjxhands.search.mppi import PlanConfig
from mjxhands.search.planning import Problem
from mjxhands.sim.backend import Backend, BackendName, SimConfig, choose_backend, suited_to
from mjxhands.sim.devices import configure_jax
from mjxhands.task import Task, find_task
from mjxhands.task.protocols import staged_task
from mjxhands.task.pushes import Pushed, PushesConfig
from mjxhands.task.randomise import RandomiseConfig, Randomised
from mjxhands.task.sensors import SensorsConfig, with_sensors

CONFIG_FILE = "config.yaml"


@dataclasses.dataclass(frozen=True)
class TrainConfig:
    steps: int | None = setting(
        None,
        "The budget in control steps, summed over all worlds. A fit counts examples instead.",
        least=1,
    )
    minutes: float | None = setting(
        None, "The budget in minutes of training. Loading and compiling are not counted.", above=0
    )
    envs: int | Literal["auto"] = setting(
        "auto",
        "The number of worlds that are simulated side by side. With auto it suits the device and "
        "the budget.",
        least=1,
    )
    checkpoint_seconds: float = setting(30.0, "The time in seconds between checkpoints.", least=0)
    eval_episodes: int = setting(
        100, "The number of episodes in the evaluation that ends a run.", least=0
    )
    preset: Preset = setting(
        "auto",
        "Whether the launch file's section gpu applies. With auto it does when training is on a "
        "GPU.",
    )
    devices: int = setting(1, "The number of cards that share the worlds of this one run.", least=1)
    until_success: float | None = setting(
        None,
        "Training ends before its budget once this share of test episodes succeeds.",
        above=0,
        most=1,
    )
    video_minutes: float | None = setting(
        None,
        "The minutes of training between short films of the policy, which go to the run's folder "
        "videos and to TensorBoard. By default there are none.",
        above=0,
    )

    def spent(self, steps: float, seconds: float) -> float:
        """The share of the budget that is gone by then."""
        return max(steps / (self.steps or math.inf), seconds / (60 * (self.minutes or math.inf)))


@dataclasses.dataclass(frozen=True)
class Launch:
    task_name: str = setting(
        "", "The task to train, which decides what other task.* keys there are."
    )
    method: MethodName = setting("ppo", "The method by which the task is trained or solved.")
    seed: int = setting(0, "The seed of every random draw.", least=0, most=2**32 - 1)
    seeds: int = setting(
        1,
        "The number of runs that train side by side, with seeds that count up from the key seed.",
        least=1,
        most=1024,
    )
    backend: BackendName = setting("auto", "The physics engine.")
    init: str | None = setting(
        None, "A run, export or pretrained policy whose weights training starts from."
    )
    pair: tuple[str, ...] = setting(
        (), "The two runs, exports or pretrained policies that method=synchronise joins."
    )
    train: TrainConfig = dataclasses.field(default_factory=TrainConfig)
    ppo: PpoConfig = dataclasses.field(default_factory=PpoConfig)
    curriculum: CurriculumConfig = dataclasses.field(default_factory=CurriculumConfig)
    search: SearchConfig = dataclasses.field(default_factory=SearchConfig)
    fit: FitConfig = dataclasses.field(default_factory=FitConfig)
    plan: PlanConfig = dataclasses.field(default_factory=PlanConfig)
    sim: SimConfig = dataclasses.field(default_factory=SimConfig)
    randomise: RandomiseConfig = dataclasses.field(default_factory=RandomiseConfig)
    task: Any = None  # an instance of the task's own Config
    sensors: SensorsConfig = dataclasses.field(default_factory=SensorsConfig)
    pushes: PushesConfig = dataclasses.field(default_factory=PushesConfig)
    teacher: str | None = setting(
        None, "The run, export or pretrained policy that method=distil copies."
    )

    @property
    def learners(self) -> int:
        """How many train side by side, each with `train.envs` worlds."""
        return self.seeds * find_method(self.method).learners(self)

    @contextlib.contextmanager
    def stepping(self, worlds: int) -> Iterator[None]:
        """A block in which to make the task and step so many worlds, on the device that suits."""
        # Even one world of particles has work for hundreds of threads.
        if not getattr(find_task(self.task_name), "rigid", False):
            yield
            return
        with suited_to(worlds, choose_backend(self.backend)):
            yield

    def make_task(self, staged: bool = False) -> Task:
        backend = dataclasses.replace(
            choose_backend(self.backend), config=self.sim, sizes=self.randomise.mesh_sizes
        )
        kind = find_task(self.task_name)
        if not issubclass(kind, Task):
            raise UserError(f"{self.task_name} has no policy, so this command is not for it")
        task = staged_task(kind, self.task, backend) if staged else kind(self.task, backend)
        if self.randomise.varied:
            task = Randomised(task, self.randomise)
        if self.pushes.speed:
            task = Pushed(task, self.pushes)
        return with_sensors(task, self.sensors)

    def make_supervised_task(self) -> SupervisedTask:
        kind = find_task(self.task_name)
        if not issubclass(kind, SupervisedTask):
            raise UserError(f"{self.task_name} has no examples to fit, so it needs another method")
        return kind(self.task)

    def make_problem(self) -> tuple[Problem, Backend]:
        kind = find_task(self.task_name)
        if not issubclass(kind, Problem):
            raise UserError(
                f"{self.task_name} is trained, not planned. Use train, with its own method."
            )
        backend = dataclasses.replace(choose_backend(self.backend), config=self.sim)
        return kind(self.task, backend), backend

    def make_parts(self, task: Task) -> Parts:
        return find_method(self.method).parts(self, task)

    def keys(self) -> dict[str, Key]:
        """Under the names that a file gives them, with the task's last."""
        keys = config.keys(self)
        task = {"task.name": keys.pop("task_name")}
        task |= {name: keys.pop(name) for name in list(keys) if name.startswith("task.")}
        return keys | task


def check_budget(launch: Launch, path: Path) -> None:
    unlimited = launch.train.steps is None and launch.train.minutes is None
    if unlimited and find_method(launch.method).has_budget:
        raise UserError(f"{path}: give a budget, train.steps or train.minutes")


def find_launch(name: str | Path, beside: Path = Path()) -> Path:
    try:
        path = beside / Path(name).expanduser()
        shipped = shipped_launches()
        if path.is_file():
            return path
    except (OSError, RuntimeError) as error:  # a name that is too long, or ~ of no user
        raise UserError(f"{name}: {getattr(error, 'strerror', error)}") from None
    if str(name) in shipped:
        return shipped[str(name)]
    for file in (path / CONFIG_FILE, Path(f"{path}.yaml")):
        if file.is_file():
            return file
    raise UserError(f"{name}: no such file; {unknown('launch file', str(name), shipped)}")


def read_launch(path: Path, overrides: Overrides = None) -> Launch:
    given = overlay(read_given(path), config.flatten(overrides or {}))
    if any(key.startswith("sweep.") for key in given):
        raise UserError(f"sweep.* keys are for the sweep command: mjxhands sweep {path} --out DIR")
    return build_launch(given, path)


def read_given(path: Path, children: tuple[Path, ...] = ()) -> dict[str, Given]:
    """The keys of a file, over those of the files that it extends."""
    if path.resolve() in children:
        circle = " extends ".join(file.name for file in (*children, path))
        raise UserError(f"{children[0]}: these files extend one another in a circle: {circle}")
    given = config.read_file(path)
    if (parent := given.pop("extends", None)) is None:
        return given
    if not isinstance(parent.value, str) or not parent.value:
        raise parent.error(f"extends must name one launch file, not {parent.value!r}")
    try:
        file = find_launch(parent.value, path.parent)
    except UserError as error:
        raise parent.error(f"extends {error}") from None
    return overlay(read_given(file, (*children, path.resolve())), given)


def build_launch(given: Mapping[str, Given], path: Path, card: bool | None = None) -> Launch:
    """With the preset chosen. `card` says whether it will run on a GPU; by default JAX is asked."""
    for_cpu, for_gpu = presets.split_presets(given)
    cpu = gpu = _build(for_cpu, path)
    if for_gpu != for_cpu:  # on any machine, so that a mistake shows before the card is rented
        try:
            gpu = _build(for_gpu, path)
        except UserError as error:
            raise presets.in_gpu_section(error) from None
    configure_jax(cpu.sim.deterministic)
    preset = cpu.train.preset
    if preset == "auto":
        envs = gpu.train.envs
        many = envs == "auto" or envs * gpu.learners >= presets.FEWEST_GPU_WORLDS
        on_card = many and (presets.trains_on_card(cpu.backend) if card is None else card)
        preset = "gpu" if on_card else "cpu"
    launch = gpu if preset == "gpu" else cpu
    return dataclasses.replace(launch, train=dataclasses.replace(launch.train, preset=preset))


def _build(given: Mapping[str, Given], path: Path) -> Launch:
    given = dict(given)
    if "task.name" not in given or "task_name" in given:
        for key in given.keys() & {"extend", "extents", "inherits", "base"}:
            raise given[key].error(unknown("key", key, ["extends"]))
        raise UserError(
            f"{path}: name the task with the key task.name, or a launch file with extends"
        )
    name = given.pop("task.name")
    try:
        task = find_task(str(name.value))
    except UserError as error:
        raise name.error(error) from None
    theirs, brought = _keys_of_init(task, given.get("init"))
    if theirs is not task:
        own = {key: item for key, item in given.items() if item.file is None}
        return _build(given | brought | own, path)
    given, long = presets.split_long(given)
    if brought.pop("task.name", None):
        long = {key: item for key, item in long.items() if key not in _policy_keys(task)}

    def built(keys: Mapping[str, Given]) -> Launch:
        return config.build(Launch, {**brought, **keys, "task_name": name}, task=task.Config)

    launch = built(given)
    if long:  # built for any clip, so that a mistake shows at once
        for_long = built(overlay(given, long))
        launch = for_long if getattr(launch.task, "is_long", False) else launch
    if launch.init:
        launch = dataclasses.replace(launch, init=_located(launch.init, given["init"]))
    if launch.teacher:
        launch = dataclasses.replace(launch, teacher=_located(launch.teacher, given["teacher"]))
    if launch.pair:
        pair = tuple(_located(source, given["pair"]) for source in launch.pair)
        launch = dataclasses.replace(launch, pair=pair)
    if launch.seed + launch.seeds > 2**32:
        raise UserError("seed plus seeds must be at most 2^32")
    return launch


def _keys_of_init(task: type, init: Given | None) -> tuple[type, dict[str, Given]]:
    """The task, or its more general form that `init` knows, and the keys that that policy needs."""
    if init is None or not isinstance(init.value, str | Path):
        return task, {}
    source = _located(str(init.value), init)
    file = shipped_policies().get(source, Path(source)) / CONFIG_FILE
    with contextlib.suppress(UserError, KeyError):  # loading its weights will say what is wrong
        stored = read_given(file)
        theirs = find_task(str(stored["task.name"].value))
        if issubclass(theirs, task) and _policy_keys(theirs):
            keys = ("task.name", *_policy_keys(theirs))
            return theirs, {key: stored[key] for key in keys if key in stored}
    return task, {}


def _policy_keys(task: type) -> tuple[str, ...]:
    return getattr(task, "policy_keys", ())


def _located(source: str, where: Given) -> str:
    if source in shipped_policies():
        return source
    return str(
        ((where.file.parent if where.file else Path()) / Path(source).expanduser()).resolve()
    )


def launch_text(launch: Launch, folder: Path | None = None) -> str:
    """Every key as YAML. For a file in `folder`, the files that it names are copied there."""
    values = {name: _stored(name, key, folder) for name, key in launch.keys().items()}
    return yaml.safe_dump(config.nest(values), sort_keys=False, allow_unicode=True)


def plain(value: object) -> object:
    return str(value) if isinstance(value, Path) else value


def _stored(name: str, key: Key, folder: Path | None) -> object:
    path = key.value
    if folder is None or not isinstance(path, Path):
        return plain(path)
    if not path.is_relative_to(folder.resolve()):
        copy = folder.resolve() / "inputs" / name / path.name
        copy.parent.mkdir(parents=True, exist_ok=True)
        key.copy(path, copy)
        path = copy
    return path.relative_to(folder.resolve()).as_posix()
