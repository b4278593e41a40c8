"""MP4, GIF, PNG and WAV."""

import io
import logging
import wave
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import atomic
from mjxhands.render.look import PLAIN, Look
from mjxhands.render.opengl import opengl_frames, working_opengl
from mjxhands.render.replay import Replay
from mjxhands.render.retiming import retimed
from mjxhands.render.shot import make_shot

_MP4_FPS, _MP4_SIZE = 30, (640, 480)
_GIF_FPS, _GIF_SIZE = 20, (400, 300)
_log = logging.getLogger(__name__)


def frames(
    replay: Replay, fps: float, width: int, height: int, look: Look = PLAIN
) -> Iterator[np.ndarray]:
    shot = make_shot(retimed(replay, fps * look.slow), look._replace(size=(width, height)))
    platform = working_opengl()
    _log.info("rendering %d frames with %s", len(shot.states), platform or "Warp's ray tracer")
    if platform:
        return opengl_frames(platform, shot.model, shot.states, width, height, shot.surfaces)
    from mjxhands.render.raytrace import raytraced_frames

    return raytraced_frames(shot.model, shot.states, width, height, shot.surfaces)


def write_mp4(replay: Replay, path: Path, look: Look = PLAIN) -> None:
    size, sound = look.size or _MP4_SIZE, replay.sound if look.slow == 1 else None
    encode_mp4(frames(replay, _MP4_FPS, *size, look), path, _MP4_FPS, size, sound)


def encode_mp4(
    pictures: Iterable[np.ndarray],
    path: Path,
    fps: int,
    size: tuple[int, int],
    sound: tuple[np.ndarray, int] | None = None,
) -> None:
    import av

    with av.open(str(path), "w", format="mp4", options={"movflags": "faststart"}) as container:
        stream = container.add_stream("libx264", rate=fps, options={"crf": "20"})
        stream.width, stream.height = size
        stream.pix_fmt = "yuv420p"
        if sound:
            samples, rate = sound
            audio = container.add_stream("aac", rate=rate, layout="mono")
            track = av.AudioFrame.from_ndarray(_pcm(samples)[None], format="s16", layout="mono")
            track.sample_rate, track.pts = rate, 0
            container.mux([*audio.encode(track), *audio.encode()])
        for pixels in pictures:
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


def write_gif(replay: Replay, path: Path, look: Look = PLAIN) -> None:
    pictures = frames(replay, _GIF_FPS, *(look.size or _GIF_SIZE), look)
    path.write_bytes(encode_gif(pictures, _GIF_FPS))


def encode_gif(pictures: Iterable[np.ndarray], fps: int) -> bytes:
    from PIL import Image

    first, *rest = map(Image.fromarray, pictures)
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=1000 / fps, loop=0)
    return file.getvalue()


def write_png(replay: Replay, path: Path) -> None:
    """Its first frame."""
    from PIL import Image

    pixels, *_ = frames(replay, replay.fps / len(replay.qpos), *_MP4_SIZE)
    with atomic(path) as draft:
        Image.fromarray(pixels).save(draft, "PNG")
