"""The `task.*` keys of `imitate`. Where the paper gives a value, it is the default."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Literal

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.clip import load_clip
from mjxhands.hands.imported import hand_setting

_LONG_SECONDS = 10.0


@dataclasses.dataclass(frozen=True)
class RewardConfig:
    """A term is weight · exp(-error² / scale²). The paper gives the weights but no scales."""

    object_position: float = setting(
        4.0, "The weight of the reward for the object's position (Eq. 3).", least=0
    )
    object_rotation: float = setting(
        4.0, "The weight of the reward for the object's orientation (Eq. 4).", least=0
    )
    link_position: float = setting(
        0.05, "The weight of the reward for the positions of the hand's links (Eq. 5).", least=0
    )
    link_rotation: float = setting(
        0.05, "The weight of the reward for the orientations of the hand's links (Eq. 6).", least=0
    )
    joints: float = setting(0.1, "The weight of the reward for the joint angles (Eq. 7).", least=0)
    squeeze: float = setting(
        0.0,
        "The cost of each squared newton of contact force. The paper has no such term.",
        least=0,
    )
    object_position_scale: float = setting(
        0.025,
        "The error of the object's position, in metres, at which its reward falls to 1/e.",
        above=0,
    )
    object_rotation_scale: float = setting(
        0.5,
        "The error of the object's orientation, in radians, at which its reward falls to 1/e.",
        above=0,
    )
    link_position_scale: float = setting(
        0.02,
        "The root mean square error of the links' positions, in metres, at which their reward "
        "falls to 1/e.",
        above=0,
    )
    link_rotation_scale: float = setting(
        0.5,
        "The root mean square error of the links' orientations, in radians, at which their reward "
        "falls to 1/e.",
        above=0,
    )
    joints_scale: float = setting(
        0.35,
        "The root mean square error of the joint angles, in radians, at which their reward falls "
        "to 1/e.",
        above=0,
    )


@dataclasses.dataclass(frozen=True)
class StartConfig:
    """Where training episodes begin. What the two shares leave is uniform over the clip."""

    first_frame: float = setting(
        0.0, "The share of training episodes that begin at the clip's first frame.", least=0, most=1
    )
    before_failure: float = setting(
        0.0,
        "The share of training episodes that begin shortly before the frame at which their world "
        "last failed. The rest begin anywhere.",
        least=0,
        most=1,
    )
    lead: int = setting(
        40,
        "The largest number of frames by which such an episode begins before the failure.",
        least=1,
    )
    past: int | None = setting(
        None,
        "The number of frames past the failure at which such an episode ends. By default it goes "
        "on to the clip's end.",
        least=1,
    )
    own: float = setting(
        0.0,
        "The share of such episodes that begin in a state that their world was in before it "
        "failed. The rest begin in the clip's pose.",
        least=0,
        most=1,
    )


@dataclasses.dataclass(frozen=True)
class TargetFitConfig:
    """How the target takes the place of the clip's object."""

    size: float | None = setting(
        None,
        "The length in metres that the target's longest side is given, along the axes of its file.",
        above=0,
    )
    units: Literal["fit", "m", "dm", "cm", "mm", "in"] = setting(
        "fit",
        "The unit of the target's file, to keep its true size. With fit, it gets the hull volume "
        "of the clip's object.",
    )
    volume: float = setting(
        1.0, "The volume of the target's hull, as a multiple of that of the clip's object.", above=0
    )
    up: Literal["any", "x", "y", "z", "-x", "-y", "-z"] = setting(
        "any", "The axis of the target's file that points up in the clip's first frame."
    )
    turn_deg: tuple[float, ...] = setting(
        (),
        "The target's rotation in degrees about x, y and z, from its file's axes to the object's. "
        "By default it is chosen to suit the hand.",
    )
    shift: tuple[float, ...] = setting(
        (), "The target's offset in metres along x, y and z, from the centre of the clip's object."
    )

    def __post_init__(self) -> None:
        for name in ("turn_deg", "shift"):
            if len(getattr(self, name)) not in (0, 3):
                raise UserError(f"task.fit.{name} must be three numbers, as in [0, 0, 0]")
        if self.volume != 1 and (self.size or self.units != "fit"):
            other = "size" if self.size else "units"
            raise UserError(f"task.fit.volume and task.fit.{other} both set the size. Give one.")
        if self.up != "any" and self.turn_deg:
            raise UserError("task.fit.up and task.fit.turn_deg both set the orientation. Give one.")


@dataclasses.dataclass(frozen=True)
class ImitateConfig:
    clip: Path | None = setting(
        None, "The reference clip to imitate, as written by the command retarget."
    )
    target: Path | None = setting(None, "A mesh that the hand holds instead of the clip's object.")
    morphs: int = setting(
        4,
        "The number of shapes between the clip's object and the target, for the curriculum.",
        least=0,
        most=18,
    )
    shape: float = setting(
        1.0,
        "The shape that is held, from 0 for the clip's object to 1 for the target.",
        least=0,
        most=1,
    )
    parts: Literal["even", "near_fingers"] = setting(
        "even",
        "How a mesh is split into convex parts: even is by CoACD, for each morph anew, and "
        "near_fingers is once, into few parts that are finest where the clip's fingers come.",
    )
    make_room: bool = setting(
        False,
        "Whether the clip is adapted to another shape: its fingers are steered round what sticks "
        "out, and its PD targets give way. Otherwise its poses are only pushed out of the shape.",
    )
    hand: Path | None = hand_setting()
    observation: Literal["paper", "tracking"] = setting(
        "paper",
        "What the policy sees: paper is the observation of section 4.2, and tracking has errors "
        "and a look-ahead in the palm's frame.",
    )
    contacts: Literal["paper", "fast"] = setting(
        "paper",
        "The contact model: paper is that of section 3.3, and fast is an implicit one at 240 Hz.",
    )
    friction: float = setting(1.0, "The coefficient of sliding friction.", above=0, most=1.5)
    mass: float | None = setting(
        None,
        "The object's mass in kilograms. By default it has the density of the clip's object.",
        above=0,
    )
    self_collision: bool = setting(False, "Whether the fingers collide with each other.")
    push: float = setting(
        0.0,
        "The force in newtons of a push on each fingertip, which comes once in an episode.",
        least=0,
    )
    push_seconds: float = setting(0.25, "The time in seconds for which the push lasts.", above=0)
    smoothing: float = setting(
        0.3, "The share of a new action that passes the low-pass filter.", above=0, most=1
    )
    wrist_travel: float = setting(
        0.01, "The distance in metres by which an action of 1 moves the wrist's target.", least=0
    )
    wrist_range: float = setting(
        0.1, "The angle in radians by which an action of 1 turns the wrist's target.", least=0
    )
    finger_range: float = setting(
        0.5, "The angle in radians by which an action of 1 moves a finger joint's target.", least=0
    )
    look_ahead: int = setting(
        6, "The number of frames by which the tracking observation looks ahead.", least=1
    )
    max_distance: float = setting(
        0.1,
        "The distance in metres from its reference at which the object counts as lost.",
        above=0,
    )
    max_angle_deg: float = setting(
        60.0, "The angle in degrees from its reference at which the object counts as lost.", above=0
    )
    training_limits: float = setting(
        1.0,
        "The share of task.max_distance and task.max_angle_deg at which a training episode ends.",
        above=0,
        most=1,
    )
    anatomy: AnatomyConfig = dataclasses.field(default_factory=AnatomyConfig)
    fit: TargetFitConfig = dataclasses.field(default_factory=TargetFitConfig)
    reward: RewardConfig = dataclasses.field(default_factory=RewardConfig)
    start: StartConfig = dataclasses.field(default_factory=StartConfig)
    marks: int = setting(
        0,
        "The number of marks in the tracking observation. They take turns every ten frames, so "
        "that the policy learns each moment of a long clip on its own.",
        least=0,
        most=4096,
    )

    @property
    def is_long(self) -> bool:
        """Whether the section `long` of the launch file applies."""
        with contextlib.suppress(UserError):  # building the task will say what is wrong
            clip = load_clip(self.clip) if self.clip else None
            return clip is not None and clip.frames > _LONG_SECONDS * clip.fps
        return False
