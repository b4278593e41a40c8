"""Show a policy's motion, a plan or a clip: in a file, or in the browser."""

import dataclasses
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError, unknown
from mjxhands.files import atomic, names_folder, write_arrays
from mjxhands.hands.clip import load_clip, resample, save_clip
from mjxhands.hands.scene import Scene, clip_scene
from mjxhands.render.animation import write_bvh
from mjxhands.render.gltf import write_glb
from mjxhands.render.look import PLAIN, Look, checked_look
from mjxhands.render.page import write_html
from mjxhands.render.replay import Replay
from mjxhands.render.video import write_gif, write_mp4, write_wav
from mjxhands.render.viewer import serve
from mjxhands.runs.commands.follow import follow_run
from mjxhands.runs.commands.play_cases import check_out_folder, play_cases
from mjxhands.runs.recording import Recorder
from mjxhands.runs.storage.plans import is_plan, plan_replay
from mjxhands.runs.storage.source import open_to_step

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


_SHOWS: dict[str, Callable[[Replay, Path, Look], None]] = {
    ".mp4": write_mp4,
    ".gif": write_gif,
    ".html": write_html,
    ".glb": write_glb,
}
_WRITERS: dict[str, Callable[[Replay, Path], None]] = {
    ".npz": _write_clip,
    ".bvh": write_bvh,
    ".wav": write_wav,
}
_ENDINGS = (*_SHOWS, *_WRITERS)


def play(
    source: str | Path,
    overrides: Overrides = None,
    *,
    out: str | Path | None = None,
    baseline: bool = False,
    smooth: float = 0.0,
    port: int = 8080,
    camera: str = "front",
    size: str | tuple[int, int] | None = None,
    slow: float = 1.0,
    collision: bool = False,
    follow: bool = False,
) -> JsonObject:
    """Show a policy's motion without its action noise, or a plan, or a clip.

    Args:
        source: A run folder, an exported folder, a pretrained policy, a plan's folder or a clip.
        overrides: Launch keys to change, such as {"seed": 1}.
        out: The file to write, which ends in .mp4, .gif, .html, .glb, .npz, .bvh or .wav.
            Without it, the replay is served to the browser until Ctrl-C. For a task with several
            clips it may be a folder, which gets a successful rollout of each.
        baseline: Whether to use zero actions in the place of the policy.
        smooth: The time in seconds over which the motion is blurred.
        port: The port for the browser. If it is taken, the next free one is used.
        camera: One of the views front, side, back and top, or of the close-ups close, left_hand,
            right_hand and object.
        size: The width and height of a video in pixels, as in "1280x720".
        slow: The factor by which the motion takes longer.
        collision: Whether to draw the hands' collision shapes in the place of their skin.
        follow: Whether the browser shows each new checkpoint of a run, and its curves. This lowers
            the priority of the calling process.

    Returns:
        The keys `file` or `url`, `seconds`, and for a policy `success`. For a folder, the keys
        `folder`, `index`, `written` and `missing`. With `follow`, the keys `url` and `steps`.
    """
    look = checked_look(camera, size, slow, collision)
    if look != PLAIN and out is not None and Path(out).suffix.lower() not in _SHOWS:
        raise UserError(
            f"--camera, --size, --slow and --collision are for the browser and for "
            f"{', '.join(_SHOWS)}, not for {out}"
        )
    if not 0 <= port < 2**16:
        raise UserError(f"--port must be from 0 to 65535, not {port}")
    if follow:
        if out is not None or baseline or smooth:
            raise UserError("--follow is for the browser, with no --out, --baseline or --smooth")
        return follow_run(Path(source).expanduser(), overrides, port, look)
    if out is not None and names_folder(out):
        if smooth or is_plan(source) or Path(source).suffix.lower() in (".npz", ".bvh"):
            raise UserError(
                f"{out} is a folder, which is for a policy's rollouts with no --smooth. "
                f"Give --out a file that ends in {', '.join(_ENDINGS)}."
            )
        check_out_folder(Path(out))
        with open_to_step(source, overrides, baseline, worlds=1) as trained:
            return play_cases(trained, Path(out))
    ending = "" if out is None else _ending(Path(out), Path(source))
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
            recorder, cuts = Recorder(trained.task, trained.launch), to_watch and ending != ".glb"
            replay, result["success"] = recorder.replay(trained.policy, to_watch, cuts)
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
        return {"url": serve(replay, port, look), **result}
    with atomic(Path(out)) as draft:
        if ending in _SHOWS:
            _SHOWS[ending](replay, draft, look)
        else:
            _WRITERS[ending](replay, draft)
    return {"file": str(Path(out)), **result, "seconds": look.slow * result["seconds"]}


def _ending(out: Path, source: Path) -> str:
    if out.suffix.lower() not in _ENDINGS:
        raise unknown(f"ending of {out}:", out.suffix, _ENDINGS)
    if out.resolve() == source.resolve():
        raise UserError(f"{out} is the source. Choose another --out.")
    return out.suffix.lower()


def _clip_replay(path: Path) -> Replay:
    clip = load_clip(path)
    scene = clip_scene(clip)
    qpos = scene.to_qpos([track.pose for track in clip.tracks], clip.object_pose)
    return Replay(scene, qpos, clip.fps, clip.origin)
