"""The keys of `relocate`."""

import dataclasses
from pathlib import Path
from typing import Literal

from mjxhands.config import setting
from mjxhands.runs.storage.source import copy_weights

from ..model.table import TableConfig
from ..planning.planner import ConfigurationUse
from .sensing import CameraConfig
from .tracking import TrackingConfig


@dataclasses.dataclass(frozen=True)
class RelocateConfig(TableConfig, TrackingConfig):
    tool: Literal["chopsticks", "tongs"] = setting("chopsticks", "The tool that the hand holds.")
    holding: tuple[float, ...] = setting(
        (0.0,),
        "The distance in metres by which the sticks lie further forward in the hand, or a range "
        "[low, high].",
        least=-0.05,
        most=0.05,
    )
    noise: float = setting(
        0.0, "The standard deviation in metres of the noise on where the tips grasp.", least=0
    )
    tries: int = setting(
        1,
        "The number of tries for each object. Those after the first have no noise.",
        least=1,
        most=5,
    )
    knock: float = setting(
        0.0,
        "A spin in radians a second that is given to an object after its move is planned (Figure "
        "12).",
    )
    speed: float = setting(0.25, "The speed of the tips in metres a second.", least=0.08, most=1)
    pinch: float = setting(0.5, "The force in newtons between the tips.", above=0, most=2)
    planner: bool = setting(
        True,
        "Whether moves are planned. Without a plan, only the goal is rewarded (section 7.6.1).",
    )
    grasping: Path | None = setting(
        None,
        "Your own run of chopsticks/grasping, to use instead of the shipped networks.",
        copy=copy_weights,
    )
    configuration: ConfigurationUse = setting(
        "veto",
        "What the configuration network does in choosing a grasp: it may rank the orientations, "
        "only veto the unlikely ones, or have no say (none).",
    )
    careful: bool = setting(
        False,
        "Whether the tips rise and come down nearly straight, and the elbow makes way so that no "
        "joint of the arm meets its limit. Such a move is slower, but fails less often.",
    )
    endless: bool = setting(
        False,
        "Whether new objects come once all have been moved, until a move fails. The grip stays.",
    )
    most_moves: int = setting(
        200, "The number of moves after which an endless episode is stopped.", least=1, most=10_000
    )
    camera: CameraConfig = dataclasses.field(default_factory=CameraConfig)
    practice_holding: float = setting(
        0.0,
        "The distance in metres by which the range of task.holding is wider at either end in "
        "training.",
        least=0,
    )
    practice_noise: float = setting(
        0.0,
        "The distance in metres that is added to task.noise in half of the training episodes.",
        least=0,
    )
