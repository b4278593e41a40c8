"""A launch file's sections `gpu` and `long`: the keys that differ on a GPU, or for long clips."""

from collections.abc import Mapping
from typing import Literal

from mjxhands.config import Given
from mjxhands.errors import UserError
from mjxhands.sim import devices
from mjxhands.sim.backend import BackendName, leave_card_unless_warp_sees_it

Preset = Literal["auto", "cpu", "gpu"]
BUDGET_KEYS = ("train.steps", "train.minutes")
FEWEST_GPU_WORLDS = 1024  # below which `auto` keeps the settings for a CPU on any machine
_SECTION = "gpu."
_LONG = "long."
# These decide which preset applies and what its keys mean, so no preset can change them.
_SHARED = ("extends", "task.name", "method", "backend", "train.preset", "sim.deterministic")


def overlay(given: Mapping[str, Given], changes: Mapping[str, Given]) -> dict[str, Given]:
    """A change holds for all sections, and a budget replaces the whole budget before it."""
    replaced = set(changes)
    for prefix in ("", _SECTION):
        budget = {prefix + key for key in BUDGET_KEYS}
        if budget & replaced:
            replaced |= budget
    for section in (_LONG, _SECTION):
        replaced |= {section + key for key in replaced}
    return {key: item for key, item in given.items() if key not in replaced} | dict(changes)


def split_presets(given: Mapping[str, Given]) -> tuple[dict[str, Given], dict[str, Given]]:
    """All keys as they stand for a CPU, and for a GPU."""
    cpu = {key: item for key, item in given.items() if not key.startswith(_SECTION)}
    if (section := cpu.pop("gpu", None)) and section.value is not None:
        raise section.error(
            "gpu is a section of keys, as in `gpu: {train.envs: 4096}`. "
            "To choose it, give train.preset=gpu."
        )
    own = {k.removeprefix(_SECTION): item for k, item in given.items() if k.startswith(_SECTION)}
    for key in own.keys() & _SHARED:
        raise own[key].error(f"{key} is the same for both presets. Move it out of the section gpu.")
    return cpu, overlay(cpu, own)


def split_long(given: Mapping[str, Given]) -> tuple[dict[str, Given], dict[str, Given]]:
    """The plain keys, and those of the section `long`."""
    plain = {key: item for key, item in given.items() if not key.startswith(_LONG)}
    own = {key.removeprefix(_LONG): item for key, item in given.items() if key not in plain}
    for key in own.keys() & _SHARED:
        raise own[key].error(f"{key} is the same for all clips. Move it out of the section long.")
    return plain, own


def in_gpu_section(error: UserError) -> UserError:
    return UserError(f"{error} (in the section gpu)")


def trains_on_card(backend: BackendName) -> bool:
    """Whether this back end would step its worlds on an accelerator here. It starts JAX."""
    if backend == "native":
        return False
    if backend == "auto":
        leave_card_unless_warp_sees_it()
    return not devices.on_cpu()
