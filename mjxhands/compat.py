"""What keeps programs working that were written against an earlier release.

Modules that have moved can be imported by their old paths, names that have changed are found under
their old ones, and every task has the optional methods that the first release gave it. Old names
in checkpoints are the business of `mjxhands.runs.storage.migrations`.
"""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import NoReturn

from mjxhands.errors import UserError

# For each old module, the modules in which its names now are. All are within mjxhands, and
# one that begins with a dot is within the old module's package.
_MOVED = {
    "formats.capture": ".captures.capture .captures.read .captures.from_bvh",
    "formats.conventions": (
        ".captures.conventions .captures.rest .captures.surface .captures.capture"
    ),
    "formats.skeleton": ".captures.skeleton",
    "randomise": "task.randomise",
    "render.poses": "sim.poses",
    "render.replay": ".shot .studio",
    "render.theatre": ".viser_scene",
    "runs.adapters": ".commands.adapters",
    "runs.bench": ".commands.bench",
    "runs.card": ".export.card",
    "runs.checkpoints": ".storage.checkpoints .storage.migrations",
    "runs.clock": ".training.clock",
    "runs.compare": ".commands.compare",
    "runs.curriculum": ".methods.curriculum",
    "runs.doctor": ".commands.doctor packages",
    "runs.evaluate": ".evaluation .commands.evaluate",
    "runs.export": ".commands.export",
    "runs.fit": ".methods.fit",
    "runs.folder": ".storage.folder",
    "runs.gpu": ".devices.gpu",
    "runs.inspect": ".commands.inspect",
    "runs.launch": ".devices.presets .commands.build annotations",
    "runs.memory": ".devices.memory",
    "runs.onnx": ".export.onnx",
    "runs.onnx.graph": "runs.export.onnx.graph",
    "runs.onnx.models": "runs.export.onnx.models",
    "runs.onnx.rules": "runs.export.onnx.rules",
    "runs.onnx.translate": "runs.export.onnx.translate",
    "runs.plan": ".methods.plan .commands.plan .storage.plans",
    "runs.play": ".commands.play",
    "runs.presets": ".devices.presets",
    "runs.search": ".methods.search",
    "runs.source": ".storage.source .commands.build",
    "runs.sweeps.ledger": ".manifest",
    "runs.sweeps.plan": ".spec",
    "runs.train": ".commands.train",
    "runs.trainer": ".training.run .training.loop .methods.ppo",
    "runs.watch": ".training.watch",
    "search.coach": ".scheduler .curriculum_state",
    "sim.backend": ".devices",
    "task": "task.interface",
    "tasks.chopsticks.carriage": ".planning.kinematics",
    "tasks.chopsticks.fitting": ".grips.fitting",
    "tasks.chopsticks.grasping": ".planning.grasping .model.tools",
    "tasks.chopsticks.grip": ".grips.grip",
    "tasks.chopsticks.holding": ".envs.holding .envs.spaces",
    "tasks.chopsticks.paths": ".planning.paths .model.clutter",
    "tasks.chopsticks.planner": ".planning.planner",
    "tasks.chopsticks.relocate": ".envs.relocate .planning.paths .envs.moves",
    "tasks.chopsticks.rig": ".model.rig",
    "tasks.chopsticks.solids": ".model.solids",
    "tasks.chopsticks.squeeze": ".grips.squeeze",
    "tasks.chopsticks.styles": ".grips.styles",
    "tasks.chopsticks.table": ".model.table",
    "tasks.chopsticks.tools": ".model.tools",
    "tasks.chopsticks.trace": ".envs.trace",
    "tasks.chopsticks.tracking": ".envs.tracking .planning.kinematics .grips.grip",
    "tasks.guitar.fretting": ".fingertips .left_ik",
    "tasks.imitate.fit": "hands.parts hands.scene",
    "tasks.materials.cook": ".arm_animation",
    "tasks.materials.kitchen": ".particle_task",
    "tasks.materials.teachers": ".experts",
    "tasks.pregrasp.lesson": ".training",
    "tasks.pregrasp.limb": ".sphere_hand",
    "tasks.pregrasp.reaching": ".snapping",
}
# For each old module, its old names with their new ones.
_RENAMED = {
    "formats.conventions": {"Surface": "SurfaceDistance"},
    "formats.songs.score": {"Track": "ScoreTrack"},
    "learn.fit": {"Lesson": "SupervisedTask", "Student": "TrainState"},
    "particles.kernels": {"Stuff": "KernelMaterial", "Scene": "KernelData"},
    "render.replay": {"direct": "make_shot"},
    "render.theatre": {"Theatre": "ViserScene"},
    "runs.search": {"Book": "SearchState"},
    "runs.source": {"open_lesson": "open_fitted", "lesson_weights": "fitted_weights"},
    "runs.sweeps.ledger": {
        "Ledger": "Manifest",
        "LEDGER_FILE": "MANIFEST_FILE",
        "open_ledger": "open_manifest",
    },
    "runs.sweeps.plan": {"Plan": "SweepSpec", "read_plan": "read_sweep"},
    "runs.trainer": {"Run": "PpoRun"},
    "search.coach": {"Coach": "CurriculumScheduler", "Book": "CurriculumState"},
    "search.planning": {"Plan": "PlanResult", "Motion": "PlannedMotion"},
    "tasks.chopsticks.carriage": {"Carriage": "ToolKinematics", "Aim": "ToolTarget"},
    "tasks.chopsticks.planner": {"Errand": "MoveRequest"},
    "tasks.chopsticks.table": {"Layout": "Arrangement"},
    "tasks.chopsticks.tools": {"Tool": "HeldTool"},
    "tasks.chopsticks.tracking": {"Planned": "Setpoint"},
    "tasks.guitar.fingering": {"Grip": "Fingering", "grips": "fingerings"},
    "tasks.guitar.fretting": {"Aim": "FingerTargets"},
    "tasks.guitar.plan": {"Plan": "SongPlan"},
    "tasks.guitar.player": {"Limb": "PlayerHand"},
    "tasks.guitar.show": {"staged": "decorated"},
    "tasks.imitate.config": {"FitConfig": "TargetFitConfig"},
    "tasks.imitate.push": {"Push": "Disturbance"},
    "tasks.imitate.reference": {"Layout": "ModelIndices"},
    "tasks.materials.cook": {"Cook": "ArmAnimation"},
    "tasks.materials.kitchen": {
        "Kitchen": "ParticleTask",
        "KitchenConfig": "ParticleConfig",
        "KitchenState": "ParticleState",
    },
    "tasks.pregrasp.limb": {"Limb": "SphereHand"},
    "tasks.pregrasp.reaching": {"Contacts": "ContactTargets", "Setting": "Placement"},
}
_PREFIX = "mjxhands."


def _former_name(module: str, name: str) -> object:
    """What `name` of this module is today."""
    missing = AttributeError(f"module '{_PREFIX}{module}' has no attribute {name!r}")
    if name.startswith("_") and name != "__all__":
        raise missing  # Python itself asks for such names, and they must not import anything
    homes = [sys.modules[_PREFIX + module]]
    package = (_PREFIX + module).rpartition(".")[0]
    for path in _MOVED.get(module, "").split():
        homes.append(importlib.import_module(path if path[0] == "." else _PREFIX + path, package))
    renamed = _RENAMED.get(module, {})
    if name == "__all__":  # for `import *`
        return [*renamed, *(n for home in homes for n in vars(home) if not n.startswith("_"))]
    today = renamed.get(name, name)
    for home in homes:
        if today in vars(home):
            return vars(home)[today]
    raise missing


class _Loader(SourceFileLoader):
    """Loads a module as usual, or an empty one where there is no file, and adds its old names."""

    def exec_module(self, module: ModuleType) -> None:
        if self.path:
            super().exec_module(module)
        short = self.name.removeprefix(_PREFIX)
        vars(module)["__getattr__"] = lambda name: _former_name(short, name)


class FormerModules:
    """An import finder for the modules in the two tables. `import mjxhands` installs it."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        short = name.removeprefix(_PREFIX)
        if not name.startswith(_PREFIX) or (short not in _MOVED and short not in _RENAMED):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Loader(name, ""), is_package=True)
        spec.loader = _Loader(name, spec.origin)
        return spec


def _needs_ppo(task: object, *_: object) -> NoReturn:
    kind = task if isinstance(task, type) else type(task)
    raise UserError(f"{kind.__name__} has no stages or designs, so it needs method=ppo")


def _not_implemented(*_: object) -> NoReturn:
    raise NotImplementedError


_TASK_DEFAULTS = {
    "score_names": (),
    "stages": (),
    "tracking_term": "",
    "goal_orientation": lambda self, state: None,
    "reference_qpos": lambda self, state: None,
    "observation_parts": lambda self, state: {},
    "action_meanings": lambda self: [],
    "peaks": lambda self, state: {},
    "facts": lambda self: {},
    "snapshot": lambda self, state: {},
    "scene_of": lambda self, snapshot: self.physics.spec,
    "posed": lambda self, qpos: qpos,
    "shown": lambda self, replay: replay,
    "draw_stages": lambda self, path: None,
    "staged": classmethod(_needs_ppo),
    "design_space": _needs_ppo,
    "scores": _not_implemented,
    "draw_episode": _not_implemented,
    "reset_on": _not_implemented,
}


class TaskDefaults:
    """Lets a program call `task.facts()` or `super().facts()`, and the like, on any task.

    The framework never calls these defaults, and type checkers do not see them.
    """


for _name, _default in _TASK_DEFAULTS.items():
    setattr(TaskDefaults, _name, _default)


def is_task_default(member: object) -> bool:
    """Whether a task's method is one of `TaskDefaults`, and so none of the task's own."""
    return getattr(member, "__module__", None) == __name__


def forward_task_defaults(wrapper: TaskDefaults, task: TaskDefaults) -> None:
    """Keep a wrapper's defaults from hiding the methods of the task within it."""
    for name in _TASK_DEFAULTS:
        own = getattr(wrapper, name)
        if not own or is_task_default(own):
            setattr(wrapper, name, getattr(task, name))
