"""An export's card: what the policy sees and does, and how well it does it."""

import collections
import math
import re
from collections.abc import Iterable, Sequence

import jax
import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.runs.export.onnx.models import memory_layout, named_observation
from mjxhands.runs.launch import Launch
from mjxhands.task import State, Task, ability
from mjxhands.task.protocols import DescribesActions, DescribesObservation
from mjxhands.task.readings import shapes_in_order

_FILES = {
    "policy.onnx": "a batch of raw observations to mean actions; the normaliser is inside",
    "control.onnx": "memory and action to MuJoCo's ctrl",
    "observe.onnx": "the same, and qpos, qvel and contact_force after the physics, to the next "
    "memory and observation, done and success",
    "scene.xml": "the scene as MJCF; its sensors give contact_force",
    "starts.npz": "qpos, qvel, memory and observation at the start of some episodes",
    "weights.npz, config.yaml, inputs/, meta.json": "what mjxhands eval and play read",
}


def card(
    launch: Launch,
    task: Task,
    state: State,
    noise: np.ndarray,
    report: JsonObject,
    models: Sequence[str],
) -> str:
    physics, model = task.physics, task.physics.model
    files = [row for row in _FILES.items() if row[0] in models or not row[0].endswith(".onnx")]
    metrics = [
        (n, f"{x:.4g}", f"{report['baseline'][n]:.4g}") for n, x in report["metrics"].items()
    ]
    described = ability(task, DescribesActions)
    meanings = described.action_meanings() if described else []
    meanings = meanings or ["not described by the task"] * task.action_size
    actions = [
        (i, f"{x:.2f}", text) for i, (x, text) in enumerate(zip(noise, meanings, strict=True))
    ]
    joints = [f"{model.joint(j).name} ({model.jnt_qposadr[j]})" for j in range(model.njnt)]
    varied, links = ", ".join(launch.randomise.varied), ", ".join(physics.links) or "none"
    sections = [
        f"# A policy for {as_markdown_text(launch.task_name)}",
        f"Trained by mjxhands for {report['steps']:,} steps. It acts {1 / physics.dt:.4g} times a "
        f"second, once in {physics.substeps} steps of MuJoCo. Units are SI, quaternions are wxyz, "
        "and z is up.",
        _table(("file", "holds"), files),
        "## Metrics",
        f"Over {report['episodes']} episodes on `{report['backend']}` with `seed={launch.seed}` "
        "and the policy's noise on, beside zero actions."
        + f" Each had its own {varied}; `scene.xml` has the unchanged values." * bool(varied)
        + " The noise, delays and pushes of `config.yaml` were on; the ONNX models add none."
        * bool(launch.sensors.flawed or launch.pushes.speed),
        _table(("metric", "policy", "baseline"), metrics),
        "## Observation",
        _table(("index", "meaning"), _observation_rows(task, state)),
        f"Joints, with their place in qpos: {as_markdown_text(', '.join(joints))}.",
        f"Links, in the order of their forces: {as_markdown_text(links)}.",
        "## Action",
        "Noise is the standard deviation that training and evaluation add to the mean.",
        _table(("index", "noise", "meaning"), actions),
    ]
    if "observe.onnx" in models:
        rows = [(f"{first}:{end}", name) for name, (first, end) in memory_layout(state).items()]
        sections += ["## Memory", _table(("index", "field of the task's state"), rows)]
    return "\n\n".join(sections) + "\n"


def _observation_rows(task: Task, state: State) -> list[tuple[str, str]]:
    sizes: dict[str, int] = {}
    if described := ability(task, DescribesObservation):
        parts = shapes_in_order(described.observation_parts, state)
        sizes = {meaning: math.prod(shape) for meaning, shape in parts.items()}
    shapes = named_observation(jax.eval_shape(task.observe, state))
    if not sizes:
        return [(f"{name} {x.shape}", "not described by the task") for name, x in shapes.items()]
    rows, ends = [], collections.Counter[str]()
    for text, size in sizes.items():
        # "KEY: meaning" is a part of that entry of a dict.
        name = f"observation_{text.partition(': ')[0]}"
        name, text = (name, text.partition(": ")[2]) if name in shapes else ("", text)
        rows.append((f"{name} {ends[name]}:{ends[name] + size}".strip(), text))
        ends[name] += size
    return rows


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(as_markdown_text, row))} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def as_markdown_text(words: object) -> str:
    """Names from a user's files stay text wherever the Markdown is shown."""
    line = " ".join(str(words).split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*\[\]|]|\b_|_\b)", r"\\\1", line)
