"""Write keys.md and api.md from the configs and the docstrings. Run `make docs` after a change."""

import dataclasses
import importlib
import inspect
import re
import typing
from collections.abc import Iterator
from pathlib import Path

from mjxhands import config
from mjxhands.runs.launch import Launch
from mjxhands.runs.sweeps.spec import SweepConfig
from mjxhands.task import find_task
from mjxhands.tasks.imitate.config import ImitateConfig

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes all that follows this line. -->"

SECTIONS = {
    "train": "The budget and the size of a run",
    "ppo": "PPO",
    "curriculum": "The curriculum",
    "search": "The search for a design",
    "fit": "Supervised fits",
    "plan": "Planning",
    "sim": "The simulator",
    "randomise": "Randomisation",
    "sensors": "Sensors",
    "pushes": "Pushes",
}
SYSTEMS = {
    "imitate": ["imitate", "imitate_many"],
    "reorient": ["reorient", "reorient_any"],
    "guitar": ["guitar"],
    "materials": ["gather", "spread", "flip"],
    "chopsticks": ["grip", "relocate", "trace", "grasping"],
    "pregrasp": ["pregrasp", "pregrasp_networks"],
}
PROTOCOLS = (
    "Staged DrawsStages HasDesigns DesignSpace ScoresEpisodes DrawsEpisodes HasPeaks HasFacts "
    "DescribesObservation DescribesActions ShowsGoal ShowsReference HasSnapshots HasOwnScenes "
    "AnimatesJoints DecoratesReplays RenamesFields AddsFields ScoresDesigns HasMedians HasCases "
    "DerivesFeatures"
)
ROTATIONS = "multiply inverse rotate from_rotvec to_rotvec difference angle_between"
# The public interface: for each heading, the modules with their names.
API = {
    "Commands": {
        "mjxhands": "train evaluate play export sweep compare plan retarget inspect bench doctor "
        "catalog describe UserError TrainingStopped"
    },
    "Tasks and policies in your own code": {
        "mjxhands": "make load_policy brax_env gym_env",
        "mjxhands.learn.agent": "Policy",
    },
    "Writing a task": {
        "mjxhands.task": "Task State Outcome joined low_pass",
        "mjxhands.config": "setting",
    },
    "The optional abilities of a task": {
        "mjxhands.task.protocols": PROTOCOLS,
        "mjxhands.learn.agent": "HasPpoParts Parts RewardModel",
    },
    "Physics": {"mjxhands.sim.physics": "Physics", "mjxhands.sim.rotations": ROTATIONS},
    "Hands and scenes": {
        "mjxhands.hands.scene": "build_scene",
        "mjxhands.hands.bones": "human_hand",
        "mjxhands.hands.imported": "load_hand",
        "mjxhands.hands.transmission": "transmission",
        "mjxhands.formats.mesh": "box_mesh read_mesh",
    },
    "Supervised tasks and planners": {
        "mjxhands.learn.fit": "SupervisedTask",
        "mjxhands.search.planning": "Problem PlanResult PlannedMotion",
    },
}
_INTERNAL_METHODS = ("replace", "stepping_with")


def keys_page() -> Iterator[str]:
    keys = Launch().keys()
    del keys["task"]
    plain = {name: key for name, key in keys.items() if name.partition(".")[0] not in SECTIONS}
    yield from ("## Every launch file", _key_table(plain))
    for section, title in SECTIONS.items():
        own = {name: key for name, key in keys.items() if name.startswith(f"{section}.")}
        yield from (f"### {title}", _key_table(own))
    yield from ("## Sweeps", _key_table(config.keys(SweepConfig(), "sweep.")))
    for system, tasks in SYSTEMS.items():
        yield f"## {system}"
        for task in tasks:
            yield from [f"### The task `{task}`"] * (len(tasks) > 1)
            yield from _task_keys(find_task(task).Config)


def _task_keys(kind: type) -> Iterator[str]:
    keys = config.keys(kind(), "task.")
    if (parent := kind.__bases__[0]) is ImitateConfig:
        yield "It has the keys of `imitate`, and these."
        keys = {n: key for n, key in keys.items() if key != config.keys(parent(), "task.").get(n)}
    yield _key_table(keys)
    for name, hint in typing.get_type_hints(kind).items():
        if entry := _entry_type(hint):
            yield f"Each entry of `task.{name}` has these fields:"
            yield _key_table(config.keys(entry()), "field")


def _entry_type(hint: object) -> type | None:
    """The dataclass of which a key holds a list."""
    for argument in typing.get_args(hint):
        if isinstance(argument, type) and dataclasses.is_dataclass(argument):
            return argument
        if inner := _entry_type(argument):
            return inner
    return None


def _key_table(keys: dict[str, config.Key], noun: str = "key") -> str:
    rows = [
        f"| `{name}` | {_value(key.value)} | {_escaped(key.meaning)} |"
        for name, key in keys.items()
    ]
    return "\n".join([f"| {noun} | default | meaning |", "|---|---|---|", *rows])


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _escaped(text: str) -> str:
    return text.replace("*", r"\*")


def public_objects() -> Iterator[tuple[str, str, object]]:
    """The heading, the full name and the object, for all that the reference lists."""
    for heading, modules in API.items():
        for module, names in modules.items():
            for name in names.split():
                yield heading, f"{module}.{name}", getattr(importlib.import_module(module), name)


def documented_methods(kind: type) -> dict[str, object]:
    shown = ("__init__", "__call__")
    return {
        name: getattr(kind, name)
        for name, member in vars(kind).items()
        if inspect.isfunction(member) or isinstance(member, classmethod)
        if (name in shown or name[0] != "_") and name not in _INTERNAL_METHODS
        if getattr(kind, name).__doc__ and getattr(kind, name).__module__ == kind.__module__
    }


def api_page() -> Iterator[str]:
    last = None
    for heading, name, thing in public_objects():
        if heading != last:
            yield f"## {(last := heading)}"
        yield f"### `{name}`"
        if not isinstance(thing, type):
            yield f"`{_call(name.rpartition('.')[2], thing)}`"
        yield from _paragraphs(thing)
        for own, method in documented_methods(thing).items() if isinstance(thing, type) else ():
            first, *rest = _paragraphs(method)
            yield from (f"**`{_call(own, method)}`** {first}", *rest)


def _call(name: str, function: typing.Any) -> str:
    """Its signature with no types, as the text says what each argument is."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    text = f"{name}{inspect.Signature(bare)}"
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)  # for a function as a default


def _paragraphs(thing: object) -> Iterator[str]:
    """A docstring's sections, such as `Args:`, become lists."""
    for paragraph in inspect.cleandoc(thing.__doc__ or "").split("\n\n"):
        title, _, body = paragraph.partition(":\n")
        if title == "Returns":
            yield f"**Returns:** {' '.join(body.split())}"
        elif title in ("Args", "Attributes", "Raises"):
            entries = re.findall(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", body, re.M)
            verb = "Raises " * (title == "Raises")
            yield "\n".join(f"- {verb}`{name}`: {' '.join(text.split())}" for name, text in entries)
        else:
            yield " ".join(paragraph.split())


PAGES = {"keys.md": keys_page, "api.md": api_page}


def current_text(page: str) -> str:
    """The page's own introduction, and what the code now says."""
    introduction = (DOCS / page).read_text("utf-8").partition(MARK)[0]
    return introduction + "\n\n".join([MARK, *PAGES[page]()]) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current_text(name), "utf-8")
