"""`method=synchronise`: PPO on a synchronizer that joins two frozen policies."""

from mjxhands.errors import UserError
from mjxhands.learn.agent import Parts
from mjxhands.learn.synchronizer import synchronised
from mjxhands.runs.launch import Launch
from mjxhands.runs.methods.interface import PAIR_MISUSED
from mjxhands.runs.methods.ppo import PpoMethod
from mjxhands.task import Task


class SynchroniseMethod(PpoMethod):
    def check(self, launch: Launch) -> None:
        if len(launch.pair) not in (0, 2):
            raise UserError(PAIR_MISUSED)
        if not (launch.pair or launch.init):
            raise UserError("method=synchronise needs pair=[FIRST, SECOND], the policies to join")
        _refuse_asymmetry(launch)

    def parts(self, launch: Launch, task: Task) -> Parts:
        _refuse_asymmetry(launch)
        return synchronised(super().parts(launch, task), launch.ppo)


def _refuse_asymmetry(launch: Launch) -> None:
    if launch.sensors.asymmetric:
        raise UserError("method=synchronise takes no sensors.history or sensors.critic_only")
