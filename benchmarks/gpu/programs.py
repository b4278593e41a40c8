"""The programs that a launch file runs on a GPU, with the shapes of their arguments."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mjxhands.learn.agent import Policy
from mjxhands.learn.fit import Fitter
from mjxhands.learn.ppo import Ppo
from mjxhands.runs.devices.memory import with_worlds, world_bytes
from mjxhands.runs.evaluation import Evaluator, batch_size
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.table import find_method
from mjxhands.search.designs import Population
from mjxhands.search.scheduler import CurriculumScheduler
from mjxhands.task.wrapper import unwrapped
from mjxhands.tasks.pregrasp import graph
from mjxhands.tasks.pregrasp.pushing import first_guess
from mjxhands.tasks.pregrasp.snapping import snapped

_KEY = jax.ShapeDtypeStruct((2,), jnp.uint32)


class Program(NamedTuple):
    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    shardings: Any = None  # of the arguments, where they lie on several cards
    worlds: int = 0  # over all candidates, if it is a PPO iteration
    world_bytes: int = 0  # the estimate behind `train.envs=auto`


def programs_of(
    settings: Launch, cards: Sequence[jax.Device], evaluation: bool
) -> Iterator[Program]:
    if settings.method == "plan":
        return _planning(settings)
    if settings.method == "fit":
        return _fitting(settings)
    return _training(settings, cards, evaluation)


def _training(settings: Launch, cards: Sequence[jax.Device], evaluation: bool) -> Iterator[Program]:
    task = settings.make_task(staged=settings.method == "curriculum")
    settings, worlds = with_worlds(settings, task)
    parts = find_method(settings.method).training_parts(settings, task)
    ppo = Ppo(task, settings.ppo, worlds, parts, cards)
    iteration: Callable[..., Any] = ppo.iteration
    if settings.method == "search":
        population, batch = Population(ppo, settings.search), settings.search.batch
        space = population.space
        designs = jax.tree.map(lambda x: np.stack([x] * batch), space.example)
        learner = jax.eval_shape(population.start, jax.eval_shape(ppo.init, _KEY), designs)
        iteration, middle = population._iteration, np.tile(space.bounds.mean(1), (batch, 1))
        yield Program("scoring", population.score, (_KEY, learner.weights, designs))
        yield Program("candidates", *_grip_fitting(unwrapped(task), space, middle))
    else:
        learner = jax.eval_shape(ppo.init, _KEY)
    if settings.method == "curriculum":
        scheduler = CurriculumScheduler(ppo, settings.curriculum)
        learner = jax.eval_shape(
            lambda learner: scheduler.on_stages(learner, [0], learner.key), learner
        )
        stages = np.zeros(settings.curriculum.episodes * len(scheduler.names), np.int32)
        yield Program("scoring", scheduler.scorer.roll_out, (learner.weights, stages, _KEY))
    shardings = (ppo.shards.layout(learner),) if len(cards) > 1 else None
    all_worlds, estimate = worlds * settings.learners, world_bytes(settings, task)
    yield Program("iteration", iteration, (learner,), shardings, all_worlds, estimate)
    if evaluation:
        evaluator, count = Evaluator(task), batch_size(settings.train.eval_episodes)
        keys = jax.ShapeDtypeStruct((count, 2), jnp.uint32)
        carry = (keys, jax.eval_shape(evaluator.reset, keys), np.ones(count, bool))
        yield Program("evaluation reset", evaluator.reset, (keys,))
        yield Program(
            "evaluation", evaluator.step, (Policy(ppo.parts.actor, learner.weights), carry)
        )


def _grip_fitting(task: Any, space: Any, points: np.ndarray) -> tuple[Any, tuple[Any, ...]]:
    return task.make_grips, space.arguments(points)


def _fitting(settings: Launch) -> Iterator[Program]:
    """With one object's examples: only the arrays from which a batch is drawn are shorter."""
    small = dataclasses.replace(settings, task=dataclasses.replace(settings.task, objects=1))
    fitter = Fitter(small.make_supervised_task(), settings.fit)
    examples = jax.device_get(fitter.task.examples(jax.random.PRNGKey(0)))
    yield Program("iteration", fitter._iteration, (jax.eval_shape(fitter.init, _KEY), examples))


def _planning(settings: Launch) -> Iterator[Program]:
    """All but the lift, whose few worlds `auto` gives to the C engine."""
    planner: Any = settings.make_problem()[0]
    scene, triangles = planner.placement, graph.coarse_mesh(planner.scenery.mesh)
    path = triangles[np.zeros((2, 2), int)]
    samples = np.stack([first_guess(graph.CASES[0])] * settings.plan.samples).astype("f")
    pushes = jax.eval_shape(planner._pushes, scene, path, samples)
    touch = jax.eval_shape(lambda found: jax.tree.map(lambda x: x[0, -1], found), pushes.touches)
    guess = np.zeros((5, 3), "f")
    one = np.float32(1)
    contacts = jax.eval_shape(snapped, scene, touch, guess, one)
    starts = jax.eval_shape(planner.reacher._starts, scene, contacts)
    start = jax.eval_shape(lambda found: jax.tree.map(lambda x: x[0], found), starts)
    yield Program("graph", functools.partial(graph.node_scores, planner._score), (scene, triangles))
    yield Program("rollouts", planner._pushes, (scene, path, samples))
    yield Program("costs", planner._costs, (scene, pushes))
    yield Program("generator", planner.grasper.generate, (scene, touch, _KEY))
    yield Program("contacts", snapped, (scene, touch, guess, one))
    yield Program("IK starts", planner.reacher._starts, (scene, contacts))
    yield Program("IK", planner.reacher.solve, (scene, contacts, start, one))
