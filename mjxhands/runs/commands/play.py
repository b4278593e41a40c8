"""Show a policy's motion, a plan or a clip: in a file, or in the browser."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError, unknown
from mjxhands.files import atomic, names_folder, write_arrays
from mjxhands.hands.clip import load_clip, resample, save_clip
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.render.animation import write_bvh
from mjxhands.render.page import write_html
from mjxhands.render.replay import Replay
from mjxhands.render.video import write_gif, write_mp4, write_wav
from mjxhands.render.viewer import serve
from mjxhands.runs.commands.play_cases import check_out_folder, play_cases
from mjxhands.runs.evaluation import episode_keys, episode_step
from mjxhands.runs.storage.plans import is_plan, plan_replay
from mjxhands.runs.storage.source import Trained, open_to_step
from mjxhands.sim.resizing import object_size
from mjxhands.task import State, Task, ability
from mjxhands.task.protocols import (
    DecoratesReplays,
    ScoresEpisodes,
    ShowsGoal,
    ShowsReference,
    snapshot_of,
    spec_of,
    with_animated_joints,
)

_FRAMES_VERSION = 1
_log = logging.getLogger(__name__)


def _with_hands(replay: Replay, what: str) -> Scene:
    if not isinstance(replay.scene, Scene):
        raise UserError(f"{what} needs a task with a scene of hands and an object")
    return replay.scene


def _write_clip(replay: Replay, path: Path) -> None:
    if not isinstance(replay.scene, Scene):
        known = {"format_version": _FRAMES_VERSION, "fps": replay.fps, "qpos": replay.qpos}
        return write_arrays(path, {k: np.asarray(x) for k, x in (known | replay.snapshots).items()})
    save_clip(replay.scene.to_clip(replay.qpos, replay.fps, replay.origin), path)


_WRITERS: dict[str, Callable[[Replay, Path], None]] = {
    ".mp4": write_mp4,
    ".gif": write_gif,
    ".html": write_html,
    ".npz": _write_clip,
    ".bvh": write_bvh,
    ".wav": write_wav,
}


def play(
    source: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    baseline: bool = False,
    smooth: float = 0.0,
    port: int = 8080,
) -> JsonObject:
    """Show a policy's motion without its action noise, or a plan, or a clip.

    Args:
        source: A run folder, an exported folder, a pretrained policy, a plan's folder or a clip.
        overrides: Launch keys to change, such as {"seed": 1}.
        out: The file to write, which ends in .mp4, .gif, .html, .npz, .bvh or .wav. Without it,
            the replay is served to the browser until Ctrl-C. For a task with several clips it may
            be a folder, which gets a successful rollout of each.
        baseline: Whether to use zero actions in the place of the policy.
        smooth: The time in seconds over which the motion is blurred.
        port: The port for the browser. If it is taken, the next free one is used.

    Returns:
        The keys `file` or `url`, `seconds`, and for a policy `success`. For a folder, the keys
        `folder`, `index`, `written` and `missing`.
    """
    if out is not None and names_folder(out):
        if smooth or is_plan(source) or Path(source).suffix.lower() in (".npz", ".bvh"):
            raise UserError(
                f"{out} is a folder, which is for a policy's rollouts with no --smooth. "
                f"Give --out a file that ends in {', '.join(_WRITERS)}."
            )
        check_out_folder(Path(out))
        with open_to_step(source, overrides, baseline, worlds=1) as trained:
            return play_cases(trained, Path(out))
    ending = "" if out is None else _ending(Path(out), Path(source))
    if not 0 <= port < 2**16:
        raise UserError(f"--port must be from 0 to 65535, not {port}")
    if not 0 <= smooth <= 10:
        raise UserError(f"--smooth is in seconds, from 0 to 10, not {smooth}")
    result: JsonObject = {}
    if is_plan(source):
        if overrides or baseline:
            raise UserError(f"{source} is a plan, which takes neither keys nor --baseline")
        replay = plan_replay(Path(source))
    elif Path(source).suffix.lower() in (".npz", ".bvh") and not Path(source).is_dir():
        if overrides or baseline:
            raise UserError(f"{source} is a clip, which takes neither keys nor --baseline")
        replay = _clip_replay(Path(source))
    else:
        # A cut between episodes is fine to watch, but would spoil a file of motion data.
        to_watch = ending not in (".npz", ".bvh")
        with open_to_step(source, overrides, baseline, worlds=1) as trained:
            replay, result["success"] = _policy_replay(trained, to_watch)
        if not (result["success"] or baseline):
            seconds = len(replay.qpos) / replay.fps
            _log.warning("the episode that ends at %.1f s did not succeed", seconds)
    if smooth:
        hands, held = _with_hands(replay, "--smooth").split(replay.qpos)
        parts = [resample(part, replay.fps, replay.fps, smooth) for part in (*hands, held)]
        origin = f"{replay.origin}, smoothed over {smooth:g} s"
        replay = dataclasses.replace(replay, qpos=np.hstack(parts), origin=origin)
    result["seconds"] = len(replay.qpos) / replay.fps
    if out is None:
        return {"url": serve(replay, port), **result}
    with atomic(Path(out)) as draft:
        _WRITERS[ending](replay, draft)
    return {"file": str(Path(out)), **result}


def _ending(out: Path, source: Path) -> str:
    if out.suffix.lower() not in _WRITERS:
        raise unknown(f"ending of {out}:", out.suffix, _WRITERS)
    if out.resolve() == source.resolve():
        raise UserError(f"{out} is the source. Choose another --out.")
    return out.suffix.lower()


def _clip_replay(path: Path) -> Replay:
    clip = load_clip(path)
    scene = clip_scene(clip)
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    return Replay(scene, qpos, clip.fps, clip.origin)


class _Frame(NamedTuple):
    """What a replay keeps of one state."""

    qpos: Array
    contact_force: Array
    snapshot: dict[str, Array]
    goal: Array | None
    reference: Array | None


class _Recording(NamedTuple):
    frames: list[_Frame]
    terms: list[dict[str, Array]]  # of the reward, for each frame
    last: State
    success: bool  # of the last episode


def _frame(task: Task, state: State) -> _Frame:
    with_goal, with_reference = ability(task, ShowsGoal), ability(task, ShowsReference)
    return _Frame(
        state.world.qpos,
        state.world.contact_force,
        snapshot_of(task, state),
        with_goal.goal_orientation(state) if with_goal else None,
        with_reference.reference_qpos(state) if with_reference else None,
    )


def _record(trained: Trained, several: bool) -> _Recording:
    """One episode, or with `several`, more after each success that came before the time limit."""
    task = trained.task
    reset = jax.jit(task.reset)
    frame_of = jax.jit(functools.partial(_frame, task))
    step = jax.jit(lambda policy, carry: episode_step(task, policy, False, *carry))
    frames, terms = list[_Frame](), list[dict[str, Array]]()
    for episode_key in episode_keys(trained.launch.seed, task.horizon if several else 1):
        reset_key, key = jax.random.split(episode_key)
        state, running = reset(reset_key), np.True_
        frames.append(frame_of(state))
        for _ in range(task.horizon):
            (key, state, running), record = step(trained.policy, (key, state, running))
            frames.append(frame_of(state))
            terms += [record.terms] * (len(frames) - len(terms))  # the first step's count twice
            if not running:
                break
        if record.fault:
            _log.warning("the physics failed at step %d, which ends the episode", len(frames) - 1)
        # The scene that is drawn is built from the snapshots of one episode.
        if not record.success or len(frames) > task.horizon or frames[0].snapshot:
            break
    return _Recording(frames, terms, state, bool(record.success))


def _policy_replay(trained: Trained, to_watch: bool) -> tuple[Replay, bool]:
    """A replay, and whether its last episode succeeded. One that is `to_watch` is decorated."""
    task = trained.task
    _log.info("backend %s (%s)", task.physics.backend.name, task.physics.backend.reason)
    one_size = len(set(trained.launch.randomise.size)) == 1  # the scene that is drawn has one
    recording = _record(trained, several=to_watch and task.rigid and one_size)
    qpos, forces, snapshots, goal, reference = _stacked(recording.frames)
    if task.scene is None:
        scene = spec_of(task, {name: frames[0] for name, frames in snapshots.items()})
    else:
        scene = task.scene.resized(object_size(task.physics.model, recording.last.world))
    replay = Replay(
        scene,
        with_animated_joints(task, qpos),
        fps=round(1 / task.physics.dt, 6),
        origin=f"synthesised: a simulated episode of {trained.launch.task_name}",
        goal_orientation=goal,
        snapshots=snapshots,
        reference=reference,
        forces=dict(zip(task.physics.links, forces.swapaxes(0, 1), strict=True)),
        terms=_stacked(recording.terms),
    )
    if to_watch and (decorating := ability(task, DecoratesReplays)):
        replay = decorating.shown(replay)
    scoring = ability(task, ScoresEpisodes)
    scores = scoring.scores(qpos) if scoring else {}
    return replay, bool(scores.get("success", recording.success))


def _stacked(frames: Sequence[object]) -> Any:
    return jax.tree.map(lambda *rows: np.array(rows, float), *frames)
