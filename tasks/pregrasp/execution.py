"""The whole hand does the push, the regrasp and the lift in one simulation, which MPPI refines.

The servos follow fixed targets, with no knowledge of where the object is.
"""

import dataclasses
import itertools
import logging
from typing import NamedTuple

import jax
import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.hands.scene import as_rotation
from mjxhands.search.mppi import PlanConfig, iterates
from mjxhands.sim.backend import Backend
from mjxhands.sim.physics import Physics

from .course import CLOSED, PUSHED, RISEN, VARIABLES, Course
from .lifting import DEEP, HELD, Lift, judged, stage_with
from .motion import approach, follow
from .pushing import HZ, Push
from .reaching import Placement, Reacher
from .scenery import Scenery
from .surface import SEEN
from .trials import CHUNK, Log, Trials, WorldErrors

WORLDS = 32  # in every batch, so that one program serves
FRESH_WORLDS = 20  # in which the chosen course is scored
RELIABLE = 0.96  # the share of a batch that a course must lift for the search to end
_GRASPS = 2  # for which a course is laid
_SQUEEZES = 2  # for each of them
_ROUND = 6  # iterations of MPPI between two checks of its mean
_SEARCHED = RISEN + 2 * CHUNK  # steps of a rollout in MPPI
_WHOLE = RISEN + CHUNK + HELD
_MPPI = PlanConfig(samples=WORLDS, noise=0.9, temperature=0.15)
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class _Costs:
    """For each metre, unless said otherwise."""

    astray: float = 10  # between the pushed object and its planned pose
    slip: float = 8  # of the object in the hand, since the hand closed
    most_slip: float = 0.15  # m that count
    low: float = 8  # by which the object's rise is short of `rise`
    rise: float = 0.17  # m
    creep: float = 40  # of the object in the last steps
    most_creep: float = 0.01  # m that count
    deep: float = 300  # of penetration beyond half of what is allowed
    fault: float = 5  # for a step that cannot be trusted
    change: float = 0.02  # for the mean square of the variables


_COSTS = _Costs()


class Candidate(NamedTuple):
    course: Course
    variables: np.ndarray
    quality: dict[str, float]  # of the postures that the course follows
    share: float = 0.0  # of a batch of worlds in which it lifted the object, without deep contacts
    cost: float = np.inf

    @property
    def rank(self) -> tuple[float, float]:
        """The lowest is the best."""
        return -self.share, self.cost


class Execution(NamedTuple):
    qpos: np.ndarray  # in the scene as it is described, with the wrist's turn from `mount`
    controls: np.ndarray
    mount: Rotation
    executed: float
    penetration: float  # m, the 95th percentile over the fresh worlds

    def qpos_from(self, mount: Rotation) -> np.ndarray:
        """In a scene whose hand has another mount."""
        turn = mount.inv() * self.mount * as_rotation(self.qpos[:, 3:7])
        return np.hstack([self.qpos[:, :3], turn.as_quat(scalar_first=True), self.qpos[:, 7:]])


class PlanExecutor:
    """For one push. Build and use it inside `suited_to(WORLDS, …)`."""

    def __init__(
        self,
        reacher: Reacher,
        placement: Placement,
        scenery: Scenery,
        backend: Backend,
        push: Push,
        lift: Lift,
        backwards: bool,
    ) -> None:
        self.placement, self.push, hand = jax.device_get(placement), push, reacher.hand
        self.start = scenery.start
        options = lift.options[:_GRASPS]
        paths = [follow(reacher, placement, push, x.opened, backwards) for x in options]
        self.mount = as_rotation(np.vstack([postures.quat for postures, _ in paths])).mean()
        stage = stage_with(hand, scenery, reacher.friction, self.mount)
        self.trials = Trials(Physics(stage, backend, control_hz=HZ, max_contacts=200))
        model = self.trials.physics.model
        self.middle = np.array(model.body("object").ipos, "f")
        self.candidates = []
        for option, (postures, quality) in zip(options, paths, strict=True):
            first = approach(reacher, placement, push, postures)
            for ending in option.endings[:_SQUEEZES]:
                course = Course(hand, model, self.mount, push, first, postures, ending)
                self.candidates.append(Candidate(course, np.zeros(VARIABLES), quality))

    def refined(self, iterations: int, random: np.random.Generator) -> Candidate:
        """The best course that is met. It ends early if one is `RELIABLE`, or if none lifts."""
        best = self._checked(self._most_promising(random), random)

        def costs(samples: np.ndarray) -> np.ndarray:
            # All samples meet one world, so that luck does not rank them.
            errors = WorldErrors.drawn(random, 1).tiled(WORLDS)
            log = self._run([best.course], best.course.controls(samples), errors, _SEARCHED)
            return self._costs(log) + _COSTS.change * np.mean(samples**2, 1)

        config = dataclasses.replace(_MPPI, iterations=iterations)
        steps = iterates(costs, best.variables, config, random)
        while best.share < RELIABLE and (taken := list(itertools.islice(steps, _ROUND))):
            latest = self._checked(best._replace(variables=taken[-1].mean), random)
            best = min(best, latest, key=lambda candidate: candidate.rank)
            if not best.share:
                break
        return best

    def performed(self, chosen: Candidate, random: np.random.Generator) -> Execution:
        """In fresh worlds from `random`, which must have had no part in the choice."""
        errors = WorldErrors.drawn(random, FRESH_WORLDS), WorldErrors.none(WORLDS - FRESH_WORLDS)
        controls = _held(chosen.course.controls(chosen.variables[None]), _WHOLE)
        log = self._run([chosen.course], controls, WorldErrors.joined(*errors), _WHOLE)
        executed = self._lifted(log)[:FRESH_WORLDS].mean()
        depth = np.percentile(log.penetration[:FRESH_WORLDS], 95)
        qpos = np.vstack([self._first_qpos(chosen.course), log.qpos[-1, :-1]])
        return Execution(qpos, controls[0], self.mount, float(executed), float(depth))

    def _most_promising(self, random: np.random.Generator) -> Candidate:
        candidates = list(itertools.islice(itertools.cycle(self.candidates), _GRASPS * _SQUEEZES))
        courses = [candidate.course for candidate in candidates]
        controls = np.vstack([course.controls(np.zeros((1, VARIABLES))) for course in courses])
        errors = WorldErrors.drawn(random, WORLDS // len(courses)).tiled(len(courses))
        costs = self._costs(self._run(courses, controls, errors, _SEARCHED))
        return candidates[costs.reshape(len(courses), -1).mean(1).argmin()]

    def _checked(self, candidate: Candidate, random: np.random.Generator) -> Candidate:
        controls = candidate.course.controls(candidate.variables[None])
        log = self._run([candidate.course], controls, WorldErrors.drawn(random, WORLDS), _WHOLE)
        good = self._lifted(log) & (np.percentile(log.penetration, 95, axis=1) < DEEP)
        _log.info("the hand lifts it in %d of %d worlds", good.sum(), WORLDS)
        return candidate._replace(share=good.mean(), cost=self._costs(log).mean())

    def _run(
        self, courses: list[Course], controls: np.ndarray, errors: WorldErrors, steps: int
    ) -> Log:
        """The worlds are shared evenly among the courses, and among the rows of controls."""
        qpos = np.array([self._first_qpos(course) for course in courses], "f")
        worlds = self.trials.start(qpos.repeat(WORLDS // len(qpos), 0), errors)
        return self.trials.run(worlds, _held(controls, steps).repeat(WORLDS // len(controls), 0))

    def _first_qpos(self, course: Course) -> np.ndarray:
        return np.append(course.first_qpos, self.start)

    def _lifted(self, log: Log) -> np.ndarray:
        pushed = self.placement._replace(pose=self.push.poses[-1])
        lifted, _ = judged(self.start, pushed, self.middle, log.qpos[:, -HELD:, -7:])
        return lifted & ~log.fault.any(1)

    def _costs(self, log: Log) -> np.ndarray:
        w, qpos = _COSTS, log.qpos[:, :_SEARCHED]
        astray = self._apart(qpos[:, PUSHED - 1, -7:], np.asarray(self.push.poses[-1]))
        slip = self._apart(*(_in_hand(qpos[:, step], self.mount) for step in (CLOSED, -1)))
        creep = self._apart(qpos[:, -1, -7:], qpos[:, -CHUNK, -7:])
        rise = qpos[:, -1, -5] - self.push.poses[-1, 2]
        depth = np.percentile(log.penetration, 95, axis=1)
        terms = [
            w.astray * astray.clip(max=w.most_slip),
            w.slip * slip.clip(max=w.most_slip),
            w.creep * np.where(rise > w.rise / 2, creep.clip(max=w.most_creep), w.most_creep),
            w.low * (w.rise - rise).clip(0, w.rise),
            w.deep * (depth - DEEP / 2).clip(min=0),
            w.fault * log.fault.any(1),
        ]
        return np.sum(terms, 0)

    def _apart(self, poses: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The mean distance between the object's points in two poses."""
        points = self.placement.surface.points[0, :SEEN]
        here, there = (
            pose[..., None, :3] + points @ as_rotation(pose[..., 3:]).inv().as_matrix()
            for pose in (poses, others)
        )
        return np.linalg.norm(here - there, axis=-1).mean(-1)


def _in_hand(qpos: np.ndarray, mount: Rotation) -> np.ndarray:
    """The object's pose in the frame of the wrist."""
    back = (mount * as_rotation(qpos[:, 3:7])).inv()
    turn = (back * as_rotation(qpos[:, -4:])).as_quat(scalar_first=True)
    return np.hstack([back.apply(qpos[:, -7:-4] - qpos[:, :3]), turn])


def _held(controls: np.ndarray, steps: int) -> np.ndarray:
    """With the last targets kept until so many steps."""
    return np.pad(controls, ((0, 0), (0, steps - controls.shape[1]), (0, 0)), "edge")
