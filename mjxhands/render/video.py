"""MP4 and GIF."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mjxhands.render.opengl import opengl_frames, working_opengl
from mjxhands.render.replay import Replay, direct

_log = logging.getLogger(__name__)


def frames(replay: Replay, fps: int, width: int, height: int) -> Iterator[np.ndarray]:
    shot = direct(replay)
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
        for pixels in frames(replay, 30, stream.width, stream.height):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode())


def write_gif(replay: Replay, path: Path) -> None:
    from PIL import Image

    first, *rest = map(Image.fromarray, frames(replay, 20, 400, 300))
    first.save(path, "GIF", save_all=True, append_images=rest, duration=50, loop=0)
