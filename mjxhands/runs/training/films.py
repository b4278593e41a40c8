"""`train.video_minutes`: short films of a run, which another process makes while it trains."""

import dataclasses
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from mjxhands.files import atomic
from mjxhands.runs.training.run import Run
from mjxhands.sim.devices import keep_in_background

_FOLDER = "videos"
_SECONDS = 6
_FPS = 15
_SIZE = (320, 240)
_log = logging.getLogger(__name__)


@dataclasses.dataclass
class Filming:
    """Training never waits for a film, but for the last one when it ends."""

    runs: Sequence[Run[Any]]
    _process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self._minutes = self.runs[0].budget.video_minutes if self.runs else None
        self._filmed_at = self._seconds()
        return self

    def __exit__(self, error: object, *_: object) -> None:
        try:
            if error is None and self._minutes:
                _log.info("filming the last checkpoint")
                self._finish()
                if self._seconds() > self._filmed_at:
                    self.start()
                    self._finish()
        finally:
            if self._process is not None:
                self._process.kill()
                self._process.wait()

    def is_due(self) -> bool:
        if not self._minutes or (self._process is not None and self._process.poll() is None):
            return False
        self._finish()
        return self._seconds() - self._filmed_at >= 60 * self._minutes

    def start(self) -> None:
        """On the runs' newest checkpoints."""
        self._filmed_at = self._seconds()
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        command = [sys.executable, "-P", "-m", __name__, *(str(run.path) for run in self.runs)]
        environment = os.environ | {"MUJOCO_GL": "disable"}
        self._process = subprocess.Popen(
            command, env=environment, stdout=self._output, stderr=subprocess.STDOUT
        )

    def _seconds(self) -> float:
        return max((run.seconds for run in self.runs), default=0.0)

    def _finish(self) -> None:
        if self._process is None:
            return
        with self._output as output:
            if self._process.wait():
                output.seek(0)
                last_line = output.read().decode(errors="replace").strip().rpartition("\n")[2]
                _log.warning("a film for train.video_minutes failed: %s", last_line)
        self._process = None


def _film(run: Path) -> None:
    """An MP4 file, and for TensorBoard a GIF, which is the only moving picture that it shows."""
    from tensorboardX import SummaryWriter
    from tensorboardX.proto.summary_pb2 import Summary

    from mjxhands.render.retiming import retimed
    from mjxhands.render.video import encode_gif, encode_mp4, frames
    from mjxhands.runs.recording import Recorder
    from mjxhands.runs.storage.source import open_source

    trained = open_source(run)
    replay, _ = Recorder(trained.task, trained.launch).replay(trained.policy)
    pictures = list(frames(retimed(replay, _FPS, _SECONDS), _FPS, *_SIZE))
    with atomic(run / _FOLDER / f"{trained.steps:012d}.mp4") as draft:
        encode_mp4(pictures, draft, _FPS, _SIZE)
    width, height = _SIZE
    gif = encode_gif(pictures, _FPS)
    image = Summary.Image(height=height, width=width, colorspace=3, encoded_image_string=gif)
    # In a folder of its own, as TensorBoard reads on in only the newest events file of each.
    with SummaryWriter(str((run / _FOLDER).absolute())) as board:
        summary = Summary(value=[Summary.Value(tag="episode", image=image)])
        board.file_writer.add_summary(summary, trained.steps)


if __name__ == "__main__":
    keep_in_background()
    for argument in sys.argv[1:]:
        _film(Path(argument))
