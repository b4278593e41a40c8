"""MP4, GIF, PNG and WAV."""

import dataclasses
import logging
import wave
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import atomic
from mjxhands.render.opengl import opengl_frames, working_opengl
from mjxhands.render.replay import Replay, make_shot

_log = logging.getLogger(__name__)


def frames(replay: Replay, fps: float, width: int, height: int) -> Iterator[np.ndarray]:
    shot = make_shot(replay)
    states = shot.states[np.arange(0, len(shot.states), replay.fps / fps).astype(int)]
    platform = working_opengl()
    _log.info("rendering %d frames with %s", len(states), platform or "Warp's ray tracer")
    if platform:
        return opengl_frames(platform, shot.model, states, width, height)
    from mjxhands.render.raytrace import raytraced_frames

    return raytraced_frames(shot.model, states, width, height)


def write_mp4(replay: Replay, path: Path) -> None:
    import av

    with av.open(str(path), "w", format="mp4", options={"movflags": "faststart"}) as container:
        stream = container.add_stream("libx264", rate=30, options={"crf": "20"})
        stream.width, stream.height, stream.pix_fmt = 640, 480, "yuv420p"
        if replay.sound:
            samples, rate = replay.sound
            audio = container.add_stream("aac", rate=rate, layout="mono")
            sound = av.AudioFrame.from_ndarray(_pcm(samples)[None], format="s16", layout="mono")
            sound.sample_rate, sound.pts = rate, 0
            container.mux([*audio.encode(sound), *audio.encode()])
        for pixels in frames(replay, 30, stream.width, stream.height):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode())


def write_wav(replay: Replay, path: Path) -> None:
    if not replay.sound:
        raise UserError("a .wav file needs a task that makes sound, such as guitar")
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, replay.sound[1], 0, "NONE", ""))
        file.writeframes(_pcm(replay.sound[0]).tobytes())


def _pcm(samples: np.ndarray) -> np.ndarray:
    return (samples * (2**15 - 1)).astype(np.int16)


def write_gif(replay: Replay, path: Path) -> None:
    from PIL import Image

    first, *rest = map(Image.fromarray, frames(replay, 20, 400, 300))
    first.save(path, "GIF", save_all=True, append_images=rest, duration=50, loop=0)


def write_png(replay: Replay, path: Path) -> None:
    """Its first frame."""
    from PIL import Image

    pixels, *_ = frames(dataclasses.replace(replay, fps=1.0), 1 / len(replay.qpos), 640, 480)
    with atomic(path) as draft:
        Image.fromarray(pixels).save(draft, "PNG")
