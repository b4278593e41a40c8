"""`method=distil`: a student copies a trained policy on its own rollouts, and may go on by PPO."""

import dataclasses
import logging
from collections.abc import Callable

from jax import Array

from mjxhands.errors import UserError
from mjxhands.learn.agent import Parts, Policy
from mjxhands.runs.launch import CONFIG_FILE, Launch, read_launch
from mjxhands.runs.methods.interface import refuse_pair
from mjxhands.runs.methods.ppo import PpoMethod
from mjxhands.runs.storage.source import find_source, load_weights
from mjxhands.task import State, Task, joined
from mjxhands.task.sensors import Sensed, with_sensors
from mjxhands.task.wrapper import unwrapped

_CLONING_STEPS = 1_000_000  # where the budget is in minutes alone
_log = logging.getLogger(__name__)


class DistilMethod(PpoMethod):
    def check(self, launch: Launch) -> None:
        refuse_pair(launch)
        _teachers_launch(launch)

    def settled(self, launch: Launch) -> Launch:
        steps = launch.ppo.cloning_steps or launch.train.steps or _CLONING_STEPS
        return dataclasses.replace(launch, ppo=dataclasses.replace(launch.ppo, cloning_steps=steps))

    def training_parts(self, launch: Launch, task: Task) -> Parts:
        return dataclasses.replace(self.parts(launch, task), teacher=_teacher(launch, task))


def _teachers_launch(launch: Launch) -> Launch:
    if not launch.teacher:
        raise UserError("method=distil needs teacher=SOURCE, the trained policy to copy")
    theirs = read_launch(find_source(launch.teacher) / CONFIG_FILE)
    if theirs.task_name != launch.task_name:
        raise UserError(
            f"teacher={launch.teacher} is a policy for {theirs.task_name}, not {launch.task_name}"
        )
    if theirs.sensors.history:
        raise UserError(f"teacher={launch.teacher} has sensors.history, which a teacher cannot")
    return theirs


def _teacher(launch: Launch, task: Task) -> Callable[[State], Array]:
    """Its mean action in the student's world, which it sees with no noise or delay."""
    assert launch.teacher
    theirs = _teachers_launch(launch)
    ours, own = launch.keys(), theirs.keys()
    changed = [
        name
        for name, key in ours.items()
        if name.startswith("task.") and name in own and key.content() != own[name].content()
    ]
    if changed:
        _log.info("the teacher was trained with another %s", ", ".join(changed))
    bare = unwrapped(task)
    seen = with_sensors(bare, theirs.sensors.flawless)
    parts = theirs.make_parts(seen)
    policy = Policy(parts.actor, load_weights(launch.teacher, seen, parts)[0])

    def act(state: State) -> Array:
        observation = bare.observe(state)
        if isinstance(seen, Sensed):
            frame = seen.frame(joined(seen.parts.read(state)))
            observation = seen.arranged(frame[None], observation)
        return policy(observation)

    return act
