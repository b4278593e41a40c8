"""A SOURCE: a run folder, an exported folder, or the name of a pretrained policy."""

import contextlib
import dataclasses
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import jax

from mjxhands.annotations import Overrides, Params
from mjxhands.errors import UserError, unknown
from mjxhands.files import read_arrays, write_arrays
from mjxhands.learn.agent import Parts, Policy, Weights, initial_weights
from mjxhands.learn.fit import SupervisedTask
from mjxhands.learn.synchronizer import adopted
from mjxhands.runs.catalog import shipped_launches, shipped_policies
from mjxhands.runs.launch import CONFIG_FILE, Launch, find_launch, read_given, read_launch
from mjxhands.runs.methods.table import METHODS, MethodName
from mjxhands.runs.storage import checkpoints
from mjxhands.runs.storage.folder import CHECKPOINTS, META_FILE, read_meta, seed_folders
from mjxhands.runs.storage.migrations import Arrays, with_cues
from mjxhands.task import Task, find_task

Learned = TypeVar("Learned", Weights, Params)
_Weights = str | Path | tuple[str, ...] | None  # a source, a pair of them, or the baseline

WEIGHTS_FILE = "weights.npz"
_HELPERS = ("critic", "chooser")  # parts of the names of arrays that `init` need not bring
_NOISE_SUFFIX = ".noise"  # of the arrays that hold the logarithm of a noise over `ppo.noise_rate`
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Trained:
    launch: Launch
    task: Task
    policy: Policy | None  # None for the baseline: zero actions
    steps: int  # for which the policy was trained


def open_source(source: str | Path, overrides: Overrides = None, baseline: bool = False) -> Trained:
    """A launch file is a source too, for the baseline or with its `init` or its `pair`."""
    return _trained(*_launch_and_policy(source, overrides, baseline))


@contextlib.contextmanager
def open_to_step(
    source: str | Path, overrides: Overrides, baseline: bool, worlds: int | None
) -> Iterator[Trained]:
    """`open_source`, on the device that suits so many worlds; by default, the task's episodes."""
    launch, policy = _launch_and_policy(source, overrides, baseline)
    with launch.stepping(worlds or getattr(find_task(launch.task_name), "episodes", 1)):
        yield _trained(launch, policy)


def _launch_and_policy(
    source: str | Path, overrides: Overrides, baseline: bool
) -> tuple[Launch, _Weights]:
    """The settings, and where the weights are."""
    if _is_launch(source):
        launch = read_launch(find_launch(source), overrides)
        if baseline:
            return launch, None
        if launch.pair and launch.method == "synchronise":
            _log.info("the policies are %s, with no synchronising", " and ".join(launch.pair))
            return launch, launch.pair
        if launch.init:
            _log.info("the policy is %s, with no further training", launch.init)
            return launch, launch.init
    folder = find_source(source)
    read_meta(folder)
    # The back end that trained a policy may not suit the machine that runs it.
    launch = read_launch(folder / CONFIG_FILE, {"backend": "auto", **(overrides or {})})
    return launch, None if baseline else source


def _is_launch(source: str | Path) -> bool:
    launch_only = str(source) in shipped_launches().keys() - shipped_policies().keys()
    return launch_only or (Path(source).is_file() and Path(source).suffix.lower() != ".npz")


def _trained(launch: Launch, source: _Weights) -> Trained:
    task = launch.make_task()
    if source is None:
        return Trained(launch, task, None, 0)
    parts = launch.make_parts(task)
    if isinstance(source, tuple):
        fresh = jax.jit(lambda key: initial_weights(task, parts, key))(jax.random.PRNGKey(0))
        weights, steps = starting_weights(launch, fresh), 0
    else:
        weights, steps = load_weights(source, task, parts, launch)
    return Trained(launch, task, Policy(parts.actor, weights), steps)


def find_source(source: str | Path) -> Path:
    folder = Path(source).expanduser()
    shipped = shipped_policies()
    if (folder / META_FILE).is_file():
        return folder
    if str(source) in shipped:
        return shipped[str(source)]
    if str(source) in shipped_launches():
        raise UserError(f"{source} has no pretrained policy. Train it, and name the run's folder.")
    if seeds := seed_folders(folder):
        raise UserError(f"{source} holds a run for each seed. Name one, such as {seeds[0]}.")
    if folder.exists():
        raise UserError(f"{source} is not a run or export folder: it has no {META_FILE}")
    raise UserError(
        f"{source}: no such folder; {unknown('pretrained policy', str(source), shipped)}"
    )


def load_weights(
    source: str | Path, task: Task, parts: Parts, launch: Launch | None = None
) -> tuple[Weights, int]:
    """The source's newest weights, and the steps for which they were trained.

    Give the `launch` that made `parts`, if its `ppo.noise_rate` may differ from the source's.
    """
    arrays, steps = _stored_for(launch, source) if launch else _stored(source)
    template = jax.eval_shape(lambda key: initial_weights(task, parts, key), jax.random.PRNGKey(0))
    weights = checkpoints.fill({"weights": template}, arrays, source)["weights"]
    return jax.device_put(weights), steps


def open_fitted(
    source: str | Path, overrides: Overrides = None
) -> tuple[Launch, SupervisedTask, Params, int]:
    """For `method=fit`: the networks' weights, and the steps for which they were trained."""
    launch = read_launch(find_source(source) / CONFIG_FILE, overrides)
    task = launch.make_supervised_task()
    return launch, task, fitted_weights(source, task), _stored(source)[1]


def fitted_weights(source: str | Path, task: SupervisedTask) -> Params:
    """The source may also be a file of weights, as `copy_weights` leaves it."""
    arrays = _fitted_arrays(source)
    template = jax.eval_shape(task.init, jax.random.PRNGKey(0))
    return jax.device_put(checkpoints.fill({"weights": template}, arrays, source)["weights"])


def stored_names(source: str | Path) -> list[str]:
    """Of the arrays that `fitted_weights` would read."""
    return list(_fitted_arrays(source))


def _fitted_arrays(source: str | Path) -> Arrays:
    return read_arrays(Path(source)) if Path(source).is_file() else _stored(source)[0]


def copy_weights(source: Path, file: Path) -> None:
    arrays = _fitted_arrays(source)
    write_arrays(file, {name: x for name, x in arrays.items() if name.startswith("weights")})


def method_of(source: str | Path) -> MethodName:
    """Of a source, or of a launch file. An unknown method is refused when the file is read."""
    path = find_launch(source) if _is_launch(source) else find_source(source) / CONFIG_FILE
    given = read_given(path).get("method")
    name = str(given.value).lower() if given else "ppo"
    return name if name in METHODS else "ppo"


def starting_sources(launch: Launch) -> tuple[str, ...]:
    """What a new run takes its weights from."""
    return launch.pair or ((launch.init,) if launch.init else ())


def has_settled(source: str | Path) -> bool:
    """Whether its action noise was lowered on purpose, and is too little to learn more with."""
    given = read_given(find_source(source) / CONFIG_FILE).get("ppo.final_noise")
    return given is not None and given.value is not None


def starting_weights(launch: Launch, fresh: Learned) -> Learned:
    """`fresh`, with all that `init` has learned, or with the policies of the `pair`."""
    sources, arrays = starting_sources(launch), checkpoints.named_arrays({"weights": fresh})
    stored = [_stored_for(launch, source)[0] for source in sources]
    taken = adopted(arrays, stored) if launch.pair else [_fitting(arrays, x) for x in stored]
    for source, own, names in zip(sources, stored, taken, strict=False):
        found = checkpoints.fill(
            {theirs: arrays[ours] for ours, theirs in names.items()}, own, source
        )
        arrays |= {ours: found[theirs] for ours, theirs in names.items()}
    return jax.device_put(checkpoints.fill({"weights": fresh}, arrays, sources)["weights"])


def _fitting(fresh: Arrays, stored: Arrays) -> dict[str, str]:
    """The names to take. A network that only helps may start afresh, if the source's is another."""
    names, stored = set(fresh), with_cues(stored, {name: x.shape for name, x in fresh.items()})
    for helper in _HELPERS:
        own = {name for name in fresh if helper in name.split(".")}
        if any(name not in stored or stored[name].shape != fresh[name].shape for name in own):
            _log.info("the source has no %s for these settings, so a new one is trained", helper)
            names -= own
    return {name: name for name in fresh if name in names}


def _stored_for(launch: Launch, source: str | Path) -> tuple[Arrays, int]:
    """With the same action noise as the source has, whatever the launch's `ppo.noise_rate`."""
    arrays, steps = _stored(source)
    rate = read_given(find_source(source) / CONFIG_FILE).get("ppo.noise_rate")
    ratio = float(str(rate.value)) / launch.ppo.noise_rate if rate else 1.0
    noises = {name: ratio * x for name, x in arrays.items() if name.endswith(_NOISE_SUFFIX)}
    return arrays | noises, steps


def _stored(source: str | Path) -> tuple[Arrays, int]:
    folder = find_source(source)
    meta = read_meta(folder)
    if meta["kind"] == "export":
        return read_arrays(folder / WEIGHTS_FILE), meta["steps"]
    if newest := checkpoints.load_newest(folder / CHECKPOINTS):
        return newest[0], newest[1]["steps"]
    raise UserError(f"{source} has no checkpoint yet")
