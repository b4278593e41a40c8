"""A replay as one HTML file, which needs no server and no network."""

from pathlib import Path

from mjxhands.render.look import PLAIN, Look
from mjxhands.render.replay import Replay
from mjxhands.render.viser_scene import ViserScene, local_server

_GRAIN_FRAMES = 3  # between updates, which would otherwise be most of the file


def write_html(replay: Replay, path: Path, look: Look = PLAIN) -> None:
    with local_server(0) as server:
        viser_scene, recording = ViserScene(server, replay, look), server.get_scene_serializer()
        for frame in range(len(replay.qpos)):
            viser_scene.show(frame, grains=frame % _GRAIN_FRAMES == 0)
            recording.insert_sleep(look.slow / replay.fps)
        path.write_text(recording.as_html(), encoding="utf-8")
