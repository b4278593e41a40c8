"""The `task.*` keys of `imitate`. Where the paper gives a value, it is the default."""

import dataclasses
from pathlib import Path
from typing import Literal

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.imported import hand_setting


@dataclasses.dataclass(frozen=True)
class RewardConfig:
    """A term is weight · exp(-error² / scale²). The paper gives the weights but no scales."""

    object_position: float = setting(4.0, "weight of Eq. 3", least=0)
    object_rotation: float = setting(4.0, "weight of Eq. 4", least=0)
    link_position: float = setting(0.05, "weight of Eq. 5", least=0)
    link_rotation: float = setting(0.05, "weight of Eq. 6", least=0)
    joints: float = setting(0.1, "weight of Eq. 7", least=0)
    squeeze: float = setting(0.0, "cost per N² of contact force; not in the paper", least=0)
    object_position_scale: float = setting(0.025, "m", above=0)
    object_rotation_scale: float = setting(0.5, "rad", above=0)
    link_position_scale: float = setting(0.02, "m, root mean square over links", above=0)
    link_rotation_scale: float = setting(0.5, "rad, root mean square over links", above=0)
    joints_scale: float = setting(0.35, "rad, root mean square over joints", above=0)


@dataclasses.dataclass(frozen=True)
class StartConfig:
    """Where training episodes begin. What the two shares leave is uniform over the clip."""

    first_frame: float = setting(0.0, "share that begins at frame 0", least=0, most=1)
    before_failure: float = setting(0.0, "share that begins before a failure", least=0, most=1)
    lead: int = setting(40, "frames before the world's last failure, at most", least=1)


@dataclasses.dataclass(frozen=True)
class FitConfig:
    """How the target takes the place of the clip's object."""

    size: float | None = setting(None, "m, the target's longest side in its file's axes", above=0)
    units: Literal["fit", "m", "dm", "cm", "mm", "in"] = setting(
        "fit", "the file's, to keep its size; fit gives it the hull volume of the clip's object"
    )
    turn_deg: tuple[float, ...] = setting(
        (), "about x, y, z, from the file's axes to the object's; by default to suit the hand"
    )
    shift: tuple[float, ...] = setting((), "m along x, y, z, from the centre of the clip's object")

    def __post_init__(self) -> None:
        for name in ("turn_deg", "shift"):
            if len(getattr(self, name)) not in (0, 3):
                raise UserError(f"task.fit.{name} must be three numbers, as in [0, 0, 0]")


@dataclasses.dataclass(frozen=True)
class ImitateConfig:
    clip: Path | None = setting(None, "the reference clip, from `mjxhands retarget`")
    target: Path | None = setting(None, "a mesh to hold instead of the clip's object")
    morphs: int = setting(4, "shapes between the two, for the curriculum", least=0, most=18)
    shape: float = setting(1.0, "which is held: 0 is the clip's, 1 the target", least=0, most=1)
    hand: Path | None = hand_setting()
    observation: Literal["paper", "tracking"] = setting(
        "paper", "section 4.2's, or errors and look-ahead in the palm's frame"
    )
    contacts: Literal["paper", "fast"] = setting("paper", "section 3.3's, or 240 Hz implicit")
    friction: float = setting(1.0, "sliding friction", above=0, most=1.5)
    mass: float | None = setting(
        None, "kg, the object's; by default of the clip's density", above=0
    )
    self_collision: bool = setting(False, "whether fingers collide with each other")
    push: float = setting(0.0, "N on each fingertip, once in an episode", least=0)
    push_seconds: float = setting(0.25, "how long that lasts", above=0)
    smoothing: float = setting(0.3, "share of a new action that passes the filter", above=0, most=1)
    wrist_travel: float = setting(0.01, "m at the wrist for an action of 1", least=0)
    wrist_range: float = setting(0.1, "rad at the wrist for an action of 1", least=0)
    finger_range: float = setting(0.5, "rad at a finger joint for an action of 1", least=0)
    look_ahead: int = setting(6, "frames, for the tracking observation", least=1)
    max_distance: float = setting(0.1, "m off the reference at which the object is lost", above=0)
    max_angle_deg: float = setting(60.0, "degrees off it at which it is lost", above=0)
    training_limits: float = setting(
        1.0, "share of those two limits at which a training episode ends", above=0, most=1
    )
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)
    fit: FitConfig = dataclasses.field(default_factory=FitConfig)
    reward: RewardConfig = dataclasses.field(default_factory=RewardConfig)
    start: StartConfig = dataclasses.field(default_factory=StartConfig)
