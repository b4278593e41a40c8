"""Algorithm 2: try the graph's paths in turn, until one ends in a feasible grasp."""

import dataclasses
import functools
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.bones import human_hand
from mjxhands.hands.imported import hand_setting, load_hand
from mjxhands.runs.storage.source import copy_weights, fitted_weights, stored_names
from mjxhands.search.mppi import PlanConfig, minimise
from mjxhands.search.planning import PlannedMotion, PlanResult, Problem
from mjxhands.sim.backend import Backend, suited_to

from . import graph
from .execution import WORLDS, PlanExecutor
from .fields import Surroundings
from .findings import Attempt, Findings, Solution
from .grasping import Generator, Grasper
from .lifting import in_sight, lift, stage_with
from .motion import follow
from .networks import view_of
from .pushing import HZ, Push, Pusher, first_guess, no_push
from .reaching import Grasp, Placement, Reacher
from .scenery import SceneConfig, build_scenery
from .sphere_hand import SphereHand
from .surface import Surface, Touch
from .training import Networks, NetworksConfig

_EXPOSED_ALREADY = 0.3  # the geometric prior from which a grasp is tried with no push
_FRESH_STREAM = 1  # of random numbers
# While nothing is exposed the score is flat, and these lead the way.
_BURIED_COST = 12  # for each metre by which pairs of contacts are buried, on average
_MOST_BURIED = 0.03  # m that count
_FEW_PAIRS_COST = 0.1  # over the pairs' summed weight
_LEAST_WEIGHT = 0.3  # that is added to that sum
_CAMERA_SIDE = np.array([-0.5, -1, 0.5])
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class PregraspConfig(SceneConfig):
    hand: Path | None = hand_setting()
    networks: Path | None = setting(
        None,
        "Your own run of pregrasp/networks, to use instead of the shipped networks.",
        copy=copy_weights,
    )
    inputs: Literal["both", "shape", "sdf"] = setting(
        "both",
        "What those networks were trained to see: the object's shape, the signed distances to its "
        "surroundings, or both.",
    )
    learned: float = setting(
        0.25,
        "The score network's share of the score, beside that of a geometric prior. In the paper "
        "it is 1.",
        least=0,
        most=1,
    )
    order: Literal["backwards", "forwards"] = setting(
        "backwards", "The order in which IK solves the hand's keyframes (section 5.5)."
    )
    generator: Generator = setting(
        "chooser",
        "What gives the grasps: a network that chooses among random proposals, the paper's CVAE, "
        "or a geometric prior that chooses among the same proposals. Networks that have no "
        "chooser use their CVAE.",
    )
    refinements: int = setting(
        24,
        "The largest number of MPPI iterations that refine a plan for the whole hand.",
        least=0,
    )
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)


class Pregrasp(Problem):
    Config = PregraspConfig
    metric_names = (
        "success",
        "executed",
        "lifted",
        "grasp_rate",
        "raw_grasp_rate",
        "paths",
        "solutions",
        "penetration_mm",
        "executed_penetration_mm",
        "hand_overlap_mm",
        "contact_error_mm",
        "wrist_turn_deg",
    )

    def __init__(self, config: PregraspConfig, backend: Backend) -> None:
        self.config, self.backend, self.scenery = config, backend, build_scenery(config)
        self._backwards = config.order == "backwards"
        self.hand = SphereHand(
            load_hand(config.hand, config.anatomy) if config.hand else human_hand()
        )
        source = config.networks or "pregrasp/networks"
        chooses = any(name.startswith("weights.chooser.") for name in stored_names(source))
        networks = Networks(NetworksConfig(inputs=config.inputs, proposals=int(chooses)))
        self.model, self.weights = networks.model, fitted_weights(source, networks)
        start = jnp.asarray(self.scenery.start, "f")
        self.placement = Placement(
            Surface.of(self.scenery.mesh), Surroundings.of(self.scenery), start
        )
        self.reacher = Reacher(self.hand, config.finger_friction)
        pusher = Pusher(self.scenery, config.finger_friction, backend)
        self._pushes = jax.jit(jax.vmap(pusher.push, (None, None, 0)))
        self._costs = jax.jit(jax.vmap(self._cost, (None, 0)))
        generator = "cvae" if config.generator == "chooser" and not chooses else config.generator
        self.grasper = Grasper(self.reacher, self.model, self.weights, generator)

    def _score(self, scene: Placement, clearance: Array, touch: Touch) -> Array:
        prior, share = scene.surface.exposure(clearance, touch), self.config.learned
        if not share:
            return prior
        learned = jax.nn.sigmoid(self.model.score_logit(self.weights, view_of(scene, touch)))
        return share * learned + (1 - share) * prior

    def _cost(self, scene: Placement, push: Push) -> Array:
        """Eq. 3 at the end of the last stage. Until anything is exposed, depth leads the way."""
        scene, touch = scene._replace(pose=push.poses[-1]), Touch(*(x[-1] for x in push.touches))
        clearance = scene.surface.clearance(scene.around, scene.pose)
        weights = scene.surface.quality * scene.surface.nearness(touch)
        total = weights.sum() + _LEAST_WEIGHT
        buried = -(weights @ clearance.clip(-_MOST_BURIED, 0)) / total
        unexposed = buried * _BURIED_COST + _FEW_PAIRS_COST / total
        return sum(push.faults.values()) - self._score(scene, clearance, touch) + unexposed

    def grasps_from(self, pose: Array, touch: Touch, random: np.random.Generator) -> list[Grasp]:
        """The generator's grasps at this pose of the object, once moved to exposed points."""
        return self.grasper.grasps(self.placement._replace(pose=pose), touch, random).moved

    def solve(self, config: PlanConfig, seed: int) -> PlanResult:
        search = self._search(config, np.random.default_rng(seed))
        solutions = search.solutions[: config.solutions]
        if not solutions:
            return self._failure(search)
        first = solutions[0]
        # A stream of its own, so that the search has met none of these worlds.
        fresh = np.random.default_rng([seed, _FRESH_STREAM])
        with suited_to(WORLDS, self.backend):
            shown = [each.executor.performed(each.chosen, fresh) for each in solutions]
        metrics = (
            first.chosen.quality
            | first.attempt.rates
            | {
                "success": 1,
                "executed": shown[0].executed,
                "lifted": first.lift.lifted,
                "paths": search.paths,
                "solutions": len(solutions),
                "penetration_mm": 1e3 * first.lift.penetration,
                "executed_penetration_mm": 1e3 * shown[0].penetration,
            }
        )
        mount = shown[0].mount
        motions = [self._framed(each.qpos_from(mount)) for each in shown]
        motions[0] = motions[0]._replace(ctrl=shown[0].controls[: len(motions[0].qpos)])
        spec = stage_with(self.hand, self.scenery, self.config.finger_friction, mount)
        return PlanResult(spec, motions, self._in_order(metrics), "", search.costs)

    def _failure(self, search: Findings) -> PlanResult:
        """The best push, which the hand follows by IK alone."""
        best = min(search.attempts, key=lambda attempt: attempt.cost)
        last = min(best.grasps, key=lambda grasp: float(grasp.overlap)).posture
        postures, quality = follow(self.reacher, self.placement, best.push, last, self._backwards)
        motion = self._framed(np.hstack([self.hand.qpos(postures), best.push.poses]))
        failure = f"none of {search.paths} paths ends in a feasible grasp. In the best, {best.why}."
        spec = stage_with(self.hand, self.scenery, self.config.finger_friction)
        metrics = self._in_order(quality | {"paths": search.paths})
        return PlanResult(spec, [motion], metrics, failure, search.costs)

    def _in_order(self, metrics: dict[str, float]) -> dict[str, float]:
        return {name: float(metrics.get(name, 0)) for name in self.metric_names}

    def _search(self, config: PlanConfig, random: np.random.Generator) -> Findings:
        search = Findings()
        for attempt in itertools.islice(self._attempts(config, random, search.costs), config.paths):
            search.attempts.append(attempt)
            search.paths += not search.found
            count = len(attempt.feasible)
            verdict = f"{count} grasps are feasible" if count else attempt.why
            _log.info("path %d: %s", len(search.attempts), verdict)
            if count and search.is_new(attempt):
                search.found.append(self._solved(attempt, random))
            if search.is_over(config.solutions):
                break
        return search

    def _attempts(
        self, config: PlanConfig, random: np.random.Generator, history: list[float]
    ) -> Iterator[Attempt]:
        """The graph's paths. Before them comes no push at all, if much of the object is exposed."""
        scene, still = self.placement, no_push(self.scenery.start)
        untouched = Touch(*(x[-1] for x in still.touches))
        clearance = scene.surface.clearance(scene.around, scene.pose)
        if scene.surface.exposure(clearance, untouched) > _EXPOSED_ALREADY:
            yield self._ended(still, 0.0, random)
        triangles = graph.coarse_mesh(self.scenery.mesh)
        scores = jax.jit(functools.partial(graph.node_scores, self._score))(scene, triangles)
        for path in graph.ranked_paths(*scores):
            yield self._attempt(triangles[path.nodes], path.case, config, random, history)

    def _attempt(
        self,
        triangles: np.ndarray,
        case: int,
        config: PlanConfig,
        random: np.random.Generator,
        history: list[float],
    ) -> Attempt:
        def costs(samples: np.ndarray) -> Array:
            return self._costs(self.placement, self._pushes(self.placement, triangles, samples))

        best, costs_so_far = minimise(costs, first_guess(graph.CASES[case]), config, random)
        history += costs_so_far
        # The same batch, so that nothing compiles again.
        pushes = self._pushes(self.placement, triangles, np.stack([best] * config.samples))
        push = jax.tree.map(lambda x: np.array(x)[0], pushes)
        return self._ended(push, costs_so_far[-1], random)

    def _ended(
        self, push: Push, cost: float, random: np.random.Generator, grasper: Grasper | None = None
    ) -> Attempt:
        end, touch = (
            self.placement._replace(pose=push.poses[-1]),
            Touch(*(x[-1] for x in push.touches)),
        )
        grasps = (grasper or self.grasper).grasps(end, touch, random)
        return Attempt(push, grasps.moved, cost, grasps.raw)

    def _solved(self, attempt: Attempt, random: np.random.Generator) -> Solution:
        """The chooser knows nothing of the push. If its grasps fail, the prior's get a turn."""
        solution = self._refined(attempt, random)
        if solution.reliable or self.grasper.generator != "chooser":
            return solution
        _log.info("the same push, with the geometric prior's grasps")
        prior = Grasper(self.reacher, self.model, self.weights, "prior")
        again = self._ended(attempt.push, attempt.cost, random, prior)
        if not again.feasible:
            return solution
        return min(solution, self._refined(again, random), key=lambda each: each.chosen.rank)

    def _refined(self, attempt: Attempt, random: np.random.Generator) -> Solution:
        """Lifts from the push's end rank the grasps. The whole hand then tries the best."""
        push, friction = attempt.push, self.config.finger_friction
        end = jax.device_get(self.placement._replace(pose=push.poses[-1]))
        held = np.asarray(push.touches.on[-1])
        with suited_to(WORLDS, self.backend) as backend:
            done = lift(self.hand, self.scenery, friction, backend, end, attempt.feasible, held)
            start = jax.device_get(self.placement)
            executor = PlanExecutor(
                self.reacher, start, self.scenery, backend, push, done, self._backwards
            )
            chosen = executor.refined(self.config.refinements, random)
        return Solution(attempt, done, executor, chosen)

    def _framed(self, qpos: np.ndarray) -> PlannedMotion:
        """With a camera that shows the object's path, unless it falls far."""
        qpos = in_sight(qpos)
        path = qpos[:, -7:-4].clip(-0.2, 0.4)
        reach = 0.1 + self.scenery.mesh.extents.max() / 3 + np.ptp(path, axis=0).max() / 2
        return PlannedMotion(qpos, HZ, (path.min(0) + path.max(0)) / 2, reach, _CAMERA_SIDE)
