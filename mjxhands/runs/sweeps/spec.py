"""A sweep file: a launch file with a section `sweep`, checked before any trial starts."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from mjxhands import config
from mjxhands.annotations import JsonObject, Overrides
from mjxhands.config import Given, setting
from mjxhands.errors import UserError
from mjxhands.runs.devices.presets import overlay
from mjxhands.runs.launch import Launch, build_launch, plain, read_given

_WAYS = ("grid", "random", "bayes")
_RANGE = ("low", "high", "log")
_MAX_TRIALS = 10_000
_SIZES = frozenset(("train.envs", "train.devices", "seeds", "search.batch"))

Values = JsonObject  # by launch key, as JSON holds them


@dataclasses.dataclass(frozen=True)
class SweepConfig:
    metric: str = setting("success", "The metric by which trials are ranked.")
    goal: Literal["auto", "max", "min"] = setting(
        "auto", "Whether the metric should be high or low. With auto its name decides."
    )
    trials: int = setting(
        20,
        "The number of settings that sweep.random or sweep.bayes tries.",
        least=1,
        most=_MAX_TRIALS,
    )
    prune: bool | None = setting(
        None,
        "Whether hopeless trials are stopped early. By default they are only with sweep.bayes.",
    )
    seed: int = setting(0, "The seed of the sampler.", least=0, most=2**31)
    executor: Literal["local", "ray"] = setting("local", "Where the trials run.")
    workers: int | None = setting(
        None,
        "The number of trials that run at once. By default it is as many as the GPUs or cores "
        "hold.",
        least=1,
    )
    retries: int = setting(
        3, "The number of times that a trial is resumed after its process dies.", least=0
    )
    address: str | None = setting(
        None,
        "The address of the Ray cluster. By default it is RAY_ADDRESS, or else a new cluster is "
        "started.",
    )
    cpus: int = setting(1, "The number of cores that each trial gets on Ray.", least=1)


@dataclasses.dataclass(frozen=True)
class _File:
    sweep: SweepConfig


@dataclasses.dataclass(frozen=True)
class _Range:
    low: float = setting(0.0, "")
    high: float = setting(0.0, "")
    log: bool = setting(False, "")


@dataclasses.dataclass(frozen=True)
class SweepSpec:
    """Each setting that the sampler draws from `space` is tried at every point of `grid`."""

    path: Path
    config: SweepConfig
    base: dict[str, Given]
    grid: dict[str, list[Any]]
    sampler: str | None  # "random" or "bayes"
    space: JsonObject  # a list of choices, or a dict of low, high and log

    def launch(self, values: JsonObject) -> Launch:
        changes = {key: Given(value) for key, value in values.items()}
        return build_launch(overlay(self.base, changes), self.path, card=False)

    def on(self, card: bool) -> "SweepSpec":
        """With one preset for all trials. Where that was `auto`, `card` says if they get GPUs."""
        changes = {key: Given(value) for key, value in self._example_values.items()}
        preset = build_launch(overlay(self.base, changes), self.path, card).train.preset
        return dataclasses.replace(self, base=self.base | {"train.preset": Given(preset)})

    @property
    def largest(self) -> Launch:
        """The trial that asks most of a card."""
        values = self._example_values
        for key in _SIZES & values.keys():
            choices = (self.grid | self.space)[key]
            choices = [choices["high"]] if isinstance(choices, dict) else choices
            values[key] = "auto" if "auto" in choices else max(choices)
        return self.launch(values)

    @property
    def points(self) -> list[Values]:
        return [
            dict(zip(self.grid, p, strict=True)) for p in itertools.product(*self.grid.values())
        ]

    @property
    def size(self) -> int:
        return len(self.points) * (self.config.trials if self.sampler else 1)

    @property
    def example(self) -> Launch:
        return self.launch(self._example_values)

    @property
    def _example_values(self) -> Values:
        lowest = {k: v["low"] if isinstance(v, dict) else v[0] for k, v in self.space.items()}
        return self.points[0] | lowest


def read_sweep(path: Path, overrides: Overrides = None) -> SweepSpec:
    changes = config.flatten(_parsed(dict(overrides or {})))
    given = overlay(read_given(path), changes)
    axes = {way: _take(given, f"sweep.{way}.") for way in _WAYS}
    for way in _WAYS:
        if (item := given.pop(f"sweep.{way}", None)) and item.value is not None:
            raise item.error(f"sweep.{way} must hold keys with their values, as in `seed: [0, 1]`")
    own = {key: given.pop(key) for key in list(given) if key.split(".")[0] == "sweep"}
    try:
        settings = config.build(_File, own).sweep
    except UserError as error:
        more = ", and sweep.grid, sweep.random or sweep.bayes" * ("Choose from" in str(error))
        raise UserError(f"{error}{more}") from None
    if axes["random"] and axes["bayes"]:
        raise UserError(f"{path}: choose between sweep.random and sweep.bayes")
    if not any(axes.values()):
        raise UserError(
            f"{path}: nothing to sweep. Add sweep.grid, sweep.random or sweep.bayes, "
            "as in `sweep: {grid: {seed: [0, 1]}}`"
        )

    def checked(key: str, value: Any, item: Given) -> Any:
        launch = build_launch(overlay(given, {key: Given(value, item.file)}), path, card=False)
        return plain(launch.keys()[key].value)

    def choices(key: str, item: Given) -> list[Any]:
        listed = item.value if isinstance(item.value, list | tuple) else [item.value]
        values = [checked(key, value, item) for value in listed]
        if not values:
            raise item.error(f"the sweep has no values for {key}")
        return [value for index, value in enumerate(values) if value not in values[:index]]

    sampler = next((way for way in _WAYS[1:] if axes[way]), None)
    space: JsonObject = {}
    for key, ends in _ranges(axes["random"] | axes["bayes"]).items():
        if "" in ends:
            space[key] = choices(key, ends[""])
        else:
            space[key] = _range(
                key, ends, [checked(key, ends[e].value, ends[e]) for e in _RANGE[:2]]
            )
    for key, ends in _ranges(axes["grid"]).items():
        if key in space or "" not in ends:
            raise UserError(f"{path}: {key} must be a list in sweep.grid, and stand only there")
    grid = {key: choices(key, item) for key, item in axes["grid"].items()}
    # A value on the command line settles its key.
    grid, space = ({k: v for k, v in part.items() if k not in changes} for part in (grid, space))
    spec = SweepSpec(path, settings, given, grid, sampler if space else None, space)
    if math.prod(map(len, grid.values())) > _MAX_TRIALS or spec.size > _MAX_TRIALS:
        raise UserError(
            f"{path}: more than {_MAX_TRIALS:,} trials. Use sweep.random or sweep.bayes."
        )
    return spec


def _parsed(overrides: JsonObject) -> JsonObject:
    """With the lists and ranges that the command line gave as text."""
    parsed = dict(overrides)
    for key, value in overrides.items():
        if isinstance(value, str) and key.startswith(tuple(f"sweep.{way}" for way in _WAYS)):
            bare = "," in value and not value.lstrip().startswith(("[", "{"))
            parsed[key] = config.parse_yaml(f"[{value}]" if bare else value, key)
    return parsed


def _take(given: dict[str, Given], prefix: str) -> dict[str, Given]:
    return {k.removeprefix(prefix): given.pop(k) for k in list(given) if k.startswith(prefix)}


def _ranges(axis: Mapping[str, Given]) -> dict[str, dict[str, Given]]:
    """For each launch key, the parts of its range, or under "" its list."""
    found: dict[str, dict[str, Given]] = {}
    for name, item in axis.items():
        key, _, part = name.rpartition(".")
        if part in ("min", "max", "scale") and not isinstance(item.value, list | tuple):
            raise item.error(f"{name}: a range is written as {{low: 1e-4, high: 1e-2, log: true}}")
        key, part = (key, part) if part in _RANGE else (name, "")
        found.setdefault(key, {})[part] = item
    for key, parts in found.items():
        if parts.keys() != {""} and ("" in parts or not {"low", "high"} <= parts.keys()):
            raise next(iter(parts.values())).error(f"{key} needs a list, or both low and high")
    return found


def _range(key: str, parts: Mapping[str, Given], ends: list[Any]) -> JsonObject:
    if not all(type(end) in (int, float) for end in ends):
        raise parts["low"].error(f"{key} is not a number, so the sweep needs a list of its values")
    log = config.build(_Range, parts).log
    if not ends[0] < ends[1] or (log and ends[0] <= 0):
        raise parts["low"].error(f"{key}: low must be below high, and with log above 0")
    return {"low": ends[0], "high": ends[1], "log": log}
