"""Algorithm 2: try the graph's paths in turn, until one ends in a feasible grasp."""

import dataclasses
import functools
import itertools
import logging
from pathlib import Path
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.bones import human_hand
from mjxhands.hands.imported import hand_setting, load_hand
from mjxhands.hands.scene import as_rotation
from mjxhands.runs.storage.source import copy_weights, fitted_weights
from mjxhands.search.mppi import PlanConfig, minimise
from mjxhands.search.planning import PlannedMotion, PlanResult, Problem
from mjxhands.sim.backend import Backend, suited_to

from . import graph
from .fields import Surroundings
from .lifting import WORLDS, Lift, lift, stage_with
from .motion import follow
from .networks import LATENT, from_view, view_of
from .pushing import HZ, Push, Pusher, first_guess
from .reaching import Grasp, Placement, Reacher
from .scenery import SceneConfig, build_scenery
from .snapping import snapped
from .sphere_hand import SphereHand
from .surface import Surface, Touch
from .training import Networks, NetworksConfig

_GRASPS = 20  # drawn from the generator at the end of each path
_IK_TRIES = 6  # for each of them
_TOLERATED = 0.25  # the cost of a push's fault, above which it spoils the attempt
# While nothing is exposed the score is flat, and these lead the way.
_BURIED_COST = 12  # for each metre by which pairs of contacts are buried, on average
_MOST_BURIED = 0.03  # m that count
_FEW_PAIRS_COST = 0.1  # over the pairs' summed weight
_LEAST_WEIGHT = 0.3  # that is added to that sum
# Two solutions are one strategy if the object ends within these.
_SAME_DISTANCE = 0.04  # m
_SAME_ANGLE = 0.4  # rad
_CAMERA_SIDE = np.array([-0.5, -1, 0.5])
_GRASP_FAULTS = (
    "the hand collides",
    "the hand cannot reach the contacts",
    "the contacts have no closure",
)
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
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)


class Attempt(NamedTuple):
    push: Push
    grasps: list[Grasp]
    cost: float

    @property
    def feasible(self) -> list[Grasp]:
        return [] if self.push_fault else [grasp for grasp in self.grasps if grasp.feasible]

    @property
    def push_fault(self) -> str:
        faults = {name: cost for name, cost in self.push.faults.items() if "far" not in name}
        worst = max(faults, key=lambda name: float(faults[name]))
        return worst if faults[worst] > _TOLERATED else ""

    @property
    def why(self) -> str:
        counts = np.sum([grasp.faults for grasp in self.grasps], 0)
        return (
            self.push_fault
            or f"in {counts.max()} of {_GRASPS} grasps {_GRASP_FAULTS[counts.argmax()]}"
        )


@dataclasses.dataclass
class _Search:
    attempts: list[Attempt] = dataclasses.field(default_factory=list)
    solutions: list[Attempt] = dataclasses.field(default_factory=list)  # no two of them alike
    costs: list[float] = dataclasses.field(default_factory=list)  # after each iteration of MPPI
    paths: int = 0  # that were tried, up to the first solution

    def add(self, attempt: Attempt) -> None:
        self.attempts.append(attempt)
        self.paths += not self.solutions
        if attempt.feasible and not any(_alike(attempt.push, old.push) for old in self.solutions):
            self.solutions.append(attempt)


class Pregrasp(Problem):
    Config = PregraspConfig
    metric_names = (
        "success",
        "lifted",
        "grasp_rate",
        "paths",
        "solutions",
        "penetration_mm",
        "hand_overlap_mm",
        "contact_error_mm",
        "wrist_turn_deg",
    )

    def __init__(self, config: PregraspConfig, backend: Backend) -> None:
        self.config, self.backend, self.scenery = config, backend, build_scenery(config)
        self.hand = SphereHand(
            load_hand(config.hand, config.anatomy) if config.hand else human_hand()
        )
        networks = Networks(NetworksConfig(inputs=config.inputs))
        self.model = networks.model
        self.weights = fitted_weights(config.networks or "pregrasp/networks", networks)
        start = jnp.asarray(self.scenery.start, "f")
        self.placement = Placement(
            Surface.of(self.scenery.mesh), Surroundings.of(self.scenery), start
        )
        self.reacher = Reacher(self.hand, config.finger_friction)
        pusher = Pusher(self.scenery, config.finger_friction, backend)
        self._pushes = jax.jit(jax.vmap(pusher.push, (None, None, 0)))
        self._costs = jax.jit(jax.vmap(self._cost, (None, 0)))
        self._generate = jax.jit(self._guesses)

    def _score(self, scene: Placement, clearance: Array, touch: Touch) -> Array:
        learned = jax.nn.sigmoid(self.model.score_logit(self.weights, view_of(scene, touch)))
        prior, share = scene.surface.exposure(clearance, touch), self.config.learned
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

    def _guesses(self, scene: Placement, touch: Touch, latents: Array) -> Array:
        made = jax.vmap(self.model.generate, (None, None, 0))(
            self.weights, view_of(scene, touch), latents
        )
        return from_view(scene, touch, made)

    def grasps_from(self, pose: Array, touch: Touch, random: np.random.Generator) -> list[Grasp]:
        """Eq. 4, and the test of section 3 on each."""
        scene = self.placement._replace(pose=pose)
        guesses = np.asarray(
            self._generate(scene, touch, random.standard_normal((_GRASPS, LATENT), "f"))
        )
        return [
            self.reacher.grasp(scene, snapped(scene, touch, guess, np.float32(1)), _IK_TRIES)
            for guess in guesses
        ]

    def solve(self, config: PlanConfig, seed: int) -> PlanResult:
        search = self._search(config, np.random.default_rng(seed))
        shown = search.solutions or [min(search.attempts, key=lambda attempt: attempt.cost)]
        motions, figures = zip(*map(self._motion, shown), strict=True)
        metrics = {
            "success": bool(search.solutions),
            "grasp_rate": len(shown[0].feasible) / _GRASPS,
            "paths": search.paths,
            "solutions": len(search.solutions),
        }
        metrics = {name: float(x) for name, x in (metrics | figures[0]).items()}
        failure = ""
        if not search.solutions:
            failure = f"none of {search.paths} paths ends in a feasible grasp. "
            failure += f"In the best, {shown[0].why}."
        spec = stage_with(self.hand, self.scenery, self.config.finger_friction)
        return PlanResult(spec, list(motions), metrics, failure, search.costs)

    def _search(self, config: PlanConfig, random: np.random.Generator) -> _Search:
        triangles, search = graph.coarse_mesh(self.scenery.mesh), _Search()
        scores = jax.jit(functools.partial(graph.node_scores, self._score))(
            self.placement, triangles
        )
        for path in itertools.islice(graph.ranked_paths(*scores), config.paths):
            attempt = self._attempt(triangles[path.nodes], path.case, config, random, search.costs)
            search.add(attempt)
            count = len(attempt.feasible)
            verdict = f"{count} of {_GRASPS} grasps are feasible" if count else attempt.why
            _log.info("path %d: %s", len(search.attempts), verdict)
            if len(search.solutions) >= config.solutions:
                break
        return search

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
        grasps = self.grasps_from(push.poses[-1], Touch(*(x[-1] for x in push.touches)), random)
        return Attempt(push, grasps, costs_so_far[-1])

    def _motion(self, attempt: Attempt) -> tuple[PlannedMotion, dict[str, float]]:
        """The hand follows the push, and then lifts the object if it has a feasible grasp."""
        push, after = attempt.push, []
        last = min(attempt.grasps, key=lambda grasp: float(grasp.overlap)).posture
        figures = {"lifted": 0.0, "penetration_mm": 0.0}
        if attempt.feasible:
            done = self._lift(attempt)
            last, after = done.opened, [done.qpos]
            figures = {"lifted": done.lifted, "penetration_mm": 1e3 * done.penetration}
        backwards = self.config.order == "backwards"
        postures, quality = follow(self.reacher, self.placement, push, last, backwards)
        qpos = np.vstack([np.hstack([self.hand.qpos(postures), push.poses]), *after])
        return self._framed(qpos), figures | quality

    def _lift(self, attempt: Attempt) -> Lift:
        end = jax.device_get(self.placement._replace(pose=attempt.push.poses[-1]))
        held, friction = np.asarray(attempt.push.touches.on[-1]), self.config.finger_friction
        with suited_to(WORLDS, self.backend) as backend:
            return lift(self.hand, self.scenery, friction, backend, end, attempt.feasible, held)

    def _framed(self, qpos: np.ndarray) -> PlannedMotion:
        """With a camera that shows the object's path, unless it falls far."""
        path = qpos[:, -7:-4].clip(-0.2, 0.4)
        reach = 0.1 + self.scenery.mesh.extents.max() / 3 + np.ptp(path, axis=0).max() / 2
        return PlannedMotion(qpos, HZ, (path.min(0) + path.max(0)) / 2, reach, _CAMERA_SIDE)


def _alike(a: Push, b: Push) -> bool:
    """Whether the same fingers take the object to much the same pose."""
    ends = np.array([a.poses[-1], b.poses[-1]])
    angle = (as_rotation(ends[0, 3:]) * as_rotation(ends[1, 3:]).inv()).magnitude()
    near = np.linalg.norm(ends[0, :3] - ends[1, :3]) < _SAME_DISTANCE and angle < _SAME_ANGLE
    return bool(near and jnp.array_equal(a.touches.on[-1], b.touches.on[-1]))
