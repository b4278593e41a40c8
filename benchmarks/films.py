"""What the skin and a film cost, in processor seconds."""

import os
import tempfile
import time
from importlib.resources import files
from pathlib import Path
from unittest import mock

from mjxhands.hands.arm import Arm
from mjxhands.hands.bones import human_hand
from mjxhands.hands.clip import load_clip
from mjxhands.hands.model import add_flesh
from mjxhands.hands.scene import clip_scene
from mjxhands.render.look import Look
from mjxhands.render.replay import Replay
from mjxhands.render.skin.mesh import make_skins
from mjxhands.render.video import frames
from mjxhands.sim.stage import empty_stage

_FRAMES = 30


def _frame_seconds(replay: Replay, look: Look) -> float:
    """Without the start of the renderer, which is a child process."""
    totals = []
    for count in (1, 1 + _FRAMES):
        before = sum(os.times()[:4])
        list(frames(replay, count * replay.fps / len(replay.qpos), 640, 480, look))
        totals.append(sum(os.times()[:4]) - before)
    return round((totals[1] - totals[0]) / _FRAMES, 3)


def films(_: Path) -> dict[str, float]:
    clip = load_clip(Path(str(files("mjxhands.assets") / "clips" / "cube_turn.npz")))
    scene, arm = clip_scene(clip), empty_stage()
    add_flesh(arm, Arm().add_to(arm.worldbody.add_body(), "right_palm"), human_hand())
    replay = Replay(scene, scene.to_qpos([clip.tracks[0].pose], clip.object_pose), clip.fps, "")
    seconds = {}
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, MJXHANDS_CACHE=cache):
        for name, spec in {"skin": scene.spec, "skin_with_arm": arm, "cached": arm}.items():
            model, before = spec.compile(), time.process_time()
            make_skins(model)
            seconds[name] = round(time.process_time() - before, 2)
        seconds["frame"] = _frame_seconds(replay, Look())
        seconds["frame_of_capsules"] = _frame_seconds(replay, Look(collision=True))
    return seconds
