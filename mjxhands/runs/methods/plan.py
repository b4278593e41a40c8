"""`method=plan`: a search for one motion, with no policy and no training."""

import json
import logging
import time
from pathlib import Path

from mjxhands.annotations import JsonObject, Overrides
from mjxhands.errors import UserError
from mjxhands.files import write_text
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.interface import Method
from mjxhands.runs.storage import folder
from mjxhands.runs.storage.plans import write_plan
from mjxhands.runs.training.job import Job

_log = logging.getLogger(__name__)


def plan_into(out: Path, settings: Launch, started: float) -> JsonObject:
    if not folder.is_vacant(out):
        raise UserError(f"{out} already exists; a plan never overwrites. Choose another --out.")
    if settings.seeds > 1:
        raise UserError(
            "a plan has one seed. For several, add sweep.grid.seed=0,1,2 and use sweep."
        )
    problem, backend = settings.make_problem()
    _log.info("backend %s (%s); plan %s", backend.name, backend.reason, out)
    found = problem.solve(settings.plan, settings.seed)
    if found.failure:
        _log.warning("no plan: %s", found.failure)
    samples, seconds = settings.plan.samples, time.monotonic() - started
    rows = [{"steps": (n + 1) * samples, "reward": -cost} for n, cost in enumerate(found.costs)]
    result = {"task": settings.task_name, "backend": backend.name, "episodes": 1}
    result |= {"metrics": found.metrics, "failure": found.failure, "seconds": seconds}
    with folder.new_folder(out, "plan", settings, backend=backend.name) as draft:
        write_plan(found, draft)
        write_text(draft / folder.METRICS_FILE, "".join(json.dumps(row) + "\n" for row in rows))
        steps = len(rows) * samples
        folder.write_result(draft, result | {"steps": steps, "steps_per_second": steps / seconds})
    return {"plan": str(out), **result}


class PlanMethod(Method):
    has_budget = False

    def check(self, launch: Launch) -> None:
        """The keys for training do not apply, and `plan_into` checks the rest."""

    def train(self, job: Job) -> JsonObject:
        """A plan as the trial of a sweep."""
        done = folder.read_result(job.out) if job.resume else None
        return {"run": str(job.out), **(done or plan_into(job.out, job.launch, job.started))}

    def evaluate(
        self,
        source: str | Path,
        overrides: Overrides,
        episodes: int | None,
        baseline: bool,
        plot: Path | None,
    ) -> JsonObject:
        raise _no_policy(source)

    def export(self, source: str | Path, out: Path, episodes: int | None) -> JsonObject:
        raise _no_policy(source)

    def worlds(self, launch: Launch) -> int:
        return launch.plan.samples


def _no_policy(source: str | Path) -> UserError:
    return UserError(f"{source} is planned and has no policy, so this command is not for it")
