"""Show a policy's motion, a plan or a clip: in a file, or in the browser."""

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mjxhands.errors import UserError, unknown
from mjxhands.files import atomic, write_arrays
from mjxhands.hands.clip import load_clip, resample, save_clip
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.render.animation import write_bvh
from mjxhands.render.page import write_html
from mjxhands.render.replay import Replay
from mjxhands.render.video import write_gif, write_mp4, write_wav
from mjxhands.render.viewer import serve
from mjxhands.runs.evaluate import episode_keys, episode_step
from mjxhands.runs.launch import Overrides
from mjxhands.runs.plan import is_plan, plan_replay
from mjxhands.runs.source import Trained, open_to_step
from mjxhands.sim.resizing import object_size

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
) -> dict[str, Any]:
    """Show a clip as it is, or a policy without its action noise. With no `out`, until Ctrl-C."""
    ending = "" if out is None else _ending(Path(out), Path(source))
    if not 0 <= port < 2**16:
        raise UserError(f"--port must be from 0 to 65535, not {port}")
    if not 0 <= smooth <= 10:
        raise UserError(f"--smooth is in seconds, from 0 to 10, not {smooth}")
    result: dict[str, Any] = {}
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
            replay, result["success"] = _episodes(trained, to_watch)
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
    if out.resolve() == source.resolve() or out.is_dir():
        raise UserError(
            f"{out} is {'a folder' if out.is_dir() else 'the source'}. Choose another --out."
        )
    return out.suffix.lower()


def _clip_replay(path: Path) -> Replay:
    clip = load_clip(path)
    scene = clip_scene(clip)
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    return Replay(scene, qpos, clip.fps, clip.origin)


def _episodes(trained: Trained, to_watch: bool) -> tuple[Replay, bool]:
    """One episode, or `to_watch`, more after each success that came before the time limit."""
    task = trained.task
    _log.info("backend %s (%s)", task.physics.backend.name, task.physics.backend.reason)
    reset = jax.jit(task.reset)
    step = jax.jit(lambda policy, carry: episode_step(task, policy, False, *carry))

    @jax.jit
    def view(state: Any) -> tuple[Any, ...]:
        wanted = task.goal_orientation(state), task.reference_qpos(state)
        return state.world.qpos, state.world.contact_force, task.snapshot(state), wanted

    # The scene that is drawn has one size of object, and the snapshots of one episode.
    several = to_watch and task.rigid and len(set(trained.launch.randomise.size)) == 1
    views, terms = [], list[Any]()
    for episode_key in episode_keys(trained.launch.seed, task.horizon if several else 1):
        reset_key, key = jax.random.split(episode_key)
        carry = (key, reset(reset_key), np.True_)
        views.append(view(carry[1]))
        for _ in range(task.horizon):
            carry, record = step(trained.policy, carry)
            views.append(view(carry[1]))
            terms += [record.terms] * (len(views) - len(terms))  # the first step's count twice
            if not carry[2]:
                break
        if record.fault:
            _log.warning("the physics failed at step %d, which ends the episode", len(views) - 1)
        if not record.success or len(views) > task.horizon or views[0][2]:
            break
    qpos, forces, snapshots, (goal, reference) = _stacked(views)
    origin = f"synthesised: a simulated episode of {trained.launch.task_name}"
    fps = round(1 / task.physics.dt, 6)
    scene = task.scene_of({name: frames[0] for name, frames in snapshots.items()})
    if task.scene is not None:
        scene = task.scene.resized(object_size(task.physics.model, carry[1].world))
    replay = Replay(
        scene,
        task.posed(qpos),
        fps,
        origin,
        goal,
        snapshots=snapshots,
        reference=reference,
        forces=dict(zip(task.physics.links, forces.swapaxes(0, 1), strict=True)),
        terms=_stacked(terms),
    )
    success = (
        task.scores(qpos).get("success", record.success) if task.score_names else record.success
    )
    return task.shown(replay) if to_watch else replay, bool(success)


def _stacked(frames: list[Any]) -> Any:
    return jax.tree.map(lambda *rows: np.array(rows, float), *frames)
