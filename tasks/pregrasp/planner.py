"""Algorithm 2: try the graph's paths in turn, until one ends in a feasible grasp."""

import dataclasses
import functools
import itertools
import logging
from pathlib import Path
from typing import Any, Literal, NamedTuple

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
from .lesson import Networks, NetworksConfig
from .lifting import WORLDS, lift, stage_with
from .limb import Limb
from .motion import follow
from .networks import LATENT, from_view, view_of
from .pushing import HZ, Push, Pusher, first_guess
from .reaching import Grasp, Reacher, Setting, snapped
from .scenery import SceneConfig, build_scenery
from .surface import Surface, Touch

_GRASPS = 20  # drawn from the generator at the end of each path
_TOLERATED = 0.25  # of a push's fault
_GRASP_FAULTS = (
    "the hand collides",
    "the hand cannot reach the contacts",
    "the contacts have no closure",
)
_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class PregraspConfig(SceneConfig):
    hand: Path | None = hand_setting()
    networks: Path | None = setting(None, "your own run of pregrasp/networks", copy=copy_weights)
    inputs: Literal["both", "shape", "sdf"] = setting("both", "that those were trained to see")
    learned: float = setting(
        0.25, "the score network's share beside the prior; the paper's is 1", least=0, most=1
    )
    order: Literal["backwards", "forwards"] = setting(
        "backwards", "of the keyframes' IK (section 5.5)"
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
        self.limb = Limb(load_hand(config.hand, config.anatomy) if config.hand else human_hand())
        lesson = Networks(NetworksConfig(inputs=config.inputs))
        self.model, self.weights = (
            lesson.model,
            fitted_weights(config.networks or "pregrasp/networks", lesson),
        )
        start: Any = self.scenery.start.astype("f")
        self.setting = Setting(Surface.of(self.scenery.mesh), Surroundings.of(self.scenery), start)
        self.reacher = Reacher(self.limb, config.finger_friction)
        pusher = Pusher(self.scenery, config.finger_friction, backend)
        self._pushes = jax.jit(jax.vmap(pusher.push, (None, None, 0)))
        self._costs = jax.jit(jax.vmap(self._cost, (None, 0)))
        self._generate = jax.jit(self._guesses)

    def _score(self, scene: Setting, clearance: Array, touch: Touch) -> Array:
        learned = jax.nn.sigmoid(self.model.score_logit(self.weights, view_of(scene, touch)))
        prior, share = scene.surface.exposure(clearance, touch), self.config.learned
        return share * learned + (1 - share) * prior

    def _cost(self, scene: Setting, push: Push) -> Array:
        """Eq. 3 at the end of the last stage. Until anything is exposed, depth leads the way."""
        scene, touch = scene._replace(pose=push.poses[-1]), Touch(*(x[-1] for x in push.touches))
        clearance = scene.surface.clearance(scene.around, scene.pose)
        weights = scene.surface.quality * scene.surface.nearness(touch)
        lead = (weights @ clearance.clip(-0.03, 0)) / (weights.sum() + 0.3) * 12 - 0.1 / (
            weights.sum() + 0.3
        )
        return sum(push.faults.values()) - self._score(scene, clearance, touch) - lead

    def _guesses(self, scene: Setting, touch: Touch, latents: Array) -> Array:
        made = jax.vmap(self.model.generate, (None, None, 0))(
            self.weights, view_of(scene, touch), latents
        )
        return from_view(scene, touch, made)

    def grasps_from(self, pose: Any, touch: Touch, random: np.random.Generator) -> list[Grasp]:
        """Eq. 4, and the test of section 3 on each."""
        scene = self.setting._replace(pose=pose)
        guesses = np.asarray(
            self._generate(scene, touch, random.standard_normal((_GRASPS, LATENT), "f"))
        )
        return [
            self.reacher.grasp(scene, snapped(scene, touch, guess, np.float32(1)), 6)
            for guess in guesses
        ]

    def solve(self, config: PlanConfig, seed: int) -> PlanResult:
        random, triangles = np.random.default_rng(seed), graph.coarse_mesh(self.scenery.mesh)
        scores = jax.jit(functools.partial(graph.node_scores, self._score))(self.setting, triangles)
        attempts, found, history = list[Attempt](), list[Attempt](), list[float]()
        tried = 0
        for path in itertools.islice(graph.ranked_paths(*scores), config.paths):
            attempt = self._attempt(triangles[path.nodes], path.case, config, random, history)
            attempts.append(attempt)
            tried += not found
            count = len(attempt.feasible)
            _log.info(
                "path %d: %s",
                len(attempts),
                f"{count} of {_GRASPS} grasps are feasible" if count else attempt.why,
            )
            if count and not any(_alike(attempt.push, other.push) for other in found):
                found.append(attempt)
            if len(found) >= config.solutions:
                break
        shown = found or [min(attempts, key=lambda attempt: attempt.cost)]
        motions, figures = zip(*map(self._motion, shown), strict=True)
        metrics = {
            "success": bool(found),
            "grasp_rate": len(shown[0].feasible) / _GRASPS,
            "paths": tried,
            "solutions": len(found),
        }
        metrics = {name: float(x) for name, x in (metrics | figures[0]).items()}
        failure = (
            ""
            if found
            else f"none of {tried} paths ends in a feasible grasp. In the best, {shown[0].why}."
        )
        spec = stage_with(self.limb, self.scenery, self.config.finger_friction)
        return PlanResult(spec, list(motions), metrics, failure, history)

    def _attempt(
        self,
        triangles: np.ndarray,
        case: int,
        config: PlanConfig,
        random: np.random.Generator,
        history: list[float],
    ) -> Attempt:
        def costs(samples: np.ndarray) -> Array:
            return self._costs(self.setting, self._pushes(self.setting, triangles, samples))

        best, costs_so_far = minimise(costs, first_guess(graph.CASES[case]), config, random)
        history += costs_so_far
        # The same batch, so that nothing compiles again.
        pushes = self._pushes(self.setting, triangles, np.stack([best] * config.samples))
        push = jax.tree.map(lambda x: np.array(x)[0], pushes)
        grasps = self.grasps_from(push.poses[-1], Touch(*(x[-1] for x in push.touches)), random)
        return Attempt(push, grasps, costs_so_far[-1])

    def _motion(self, attempt: Attempt) -> tuple[PlannedMotion, dict[str, float]]:
        push, config, end = (
            attempt.push,
            self.config,
            self.setting._replace(pose=attempt.push.poses[-1]),
        )
        last, after = min(attempt.grasps, key=lambda grasp: float(grasp.overlap)).posture, []
        figures = {"lifted": 0.0, "penetration_mm": 0.0}
        if attempt.feasible:
            with suited_to(WORLDS, self.backend) as backend:
                done = lift(
                    self.limb,
                    self.scenery,
                    config.finger_friction,
                    backend,
                    jax.device_get(end),
                    attempt.feasible,
                    np.asarray(push.touches.on[-1]),
                )
            last, after = done.opened, [done.qpos]
            figures = {"lifted": done.lifted, "penetration_mm": 1e3 * done.penetration}
        postures, quality = follow(
            self.reacher, self.setting, push, last, config.order == "backwards"
        )
        qpos = np.vstack([np.hstack([self.limb.qpos(postures), push.poses]), *after])
        focus = qpos[:, -7:-4].clip(-0.2, 0.4)
        reach = 0.1 + self.scenery.mesh.extents.max() / 3 + np.ptp(focus, axis=0).max() / 2
        return PlannedMotion(
            qpos, HZ, (focus.min(0) + focus.max(0)) / 2, reach, np.array([-0.5, -1, 0.5])
        ), figures | quality


def _alike(a: Push, b: Push) -> bool:
    """Whether the same fingers take the object to much the same pose."""
    ends = np.array([a.poses[-1], b.poses[-1]])
    turn = (as_rotation(ends[0, 3:]) * as_rotation(ends[1, 3:]).inv()).magnitude()
    near = np.linalg.norm(ends[0, :3] - ends[1, :3]) < 0.04 and turn < 0.4
    return bool(near and jnp.array_equal(a.touches.on[-1], b.touches.on[-1]))
