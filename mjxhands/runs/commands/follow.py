"""`play --follow`. It only reads the run's folder, and works only while a browser looks."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.learn.agent import Policy
from mjxhands.render.live import LivePage
from mjxhands.render.look import Look
from mjxhands.render.replay import Replay
from mjxhands.render.viewer import keep_serving
from mjxhands.render.viser_scene import local_server
from mjxhands.runs.recording import Recorder
from mjxhands.runs.storage import folder
from mjxhands.runs.storage.checkpoints import list_checkpoints
from mjxhands.runs.storage.source import find_source, load_weights, open_source
from mjxhands.sim.devices import keep_in_background

_POLL_SECONDS = 2.0
_log = logging.getLogger(__name__)


class _Episode(NamedTuple):
    replay: Replay
    steps: int  # of the checkpoint
    success: bool


def follow_run(source: Path, overrides: Overrides, port: int, look: Look) -> JsonObject:
    if not source.is_dir() or folder.read_meta(find_source(source))["kind"] != "run":
        raise UserError(f"--follow needs the folder of a run, which {source} is not")
    keep_in_background()
    with local_server(port) as server, ThreadPoolExecutor(1) as worker:
        follower = _Follower(source, overrides, LivePage(server, look), worker)
        return {"url": keep_serving(server, follower.advance), "steps": follower.steps}


class _Follower:
    """The next episode is simulated in `worker`, while the last one goes on playing."""

    def __init__(
        self, run: Path, overrides: Overrides, page: LivePage, worker: ThreadPoolExecutor
    ) -> None:
        self._run, self._page, self._worker = run, page, worker
        self._trained = trained = open_source(run, overrides, baseline=True)
        self._parts = trained.launch.make_parts(trained.task)
        self._recorder = Recorder(trained.task, trained.launch)
        self._next: Future[_Episode] | None = None
        self._checkpoints: list[Path] = []
        self._log_size, self._next_poll = -1, 0.0
        self.steps = 0  # of the checkpoint that is shown

    def advance(self, seconds: float) -> None:
        if time.monotonic() >= self._next_poll:
            self._poll()
            self._next_poll = time.monotonic() + _POLL_SECONDS
        if self._next is not None and self._next.done():
            done, self._next = self._next, None
            try:
                episode = done.result()
            except UserError as error:  # the run may have removed the checkpoint meanwhile
                _log.warning("%s", error)
            else:
                self._page.show_episode(*episode)
                self.steps = episode.steps
        self._page.advance(seconds)

    def _poll(self) -> None:
        log = self._run / folder.METRICS_FILE
        if (size := log.stat().st_size if log.is_file() else 0) != self._log_size:
            self._log_size = size
            self._page.show_log(folder.read_metrics(self._run))
        newest = list_checkpoints(self._run / folder.CHECKPOINTS)[-1:]
        if newest and newest != self._checkpoints and self._next is None:
            self._checkpoints, self._next = newest, self._worker.submit(self._record)

    def _record(self) -> _Episode:
        task, launch = self._trained.task, self._trained.launch
        weights, steps = load_weights(self._run, task, self._parts, launch)
        replay, success = self._recorder.replay(Policy(self._parts.actor, weights))
        return _Episode(replay, steps, success)
