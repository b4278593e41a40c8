"""The `task.*` keys of `imitate_many`, which has those of `imitate` too."""

import dataclasses
from pathlib import Path
from typing import ClassVar, Literal

from mjxhands.config import setting
from mjxhands.hands.clip_folder import copy_clips

from ..config import ImitateConfig


@dataclasses.dataclass(frozen=True)
class ManyConfig(ImitateConfig):
    alternatives: ClassVar = ("clip", "clips")

    clips: Path | None = setting(
        None, "A folder of reference clips, which takes the place of task.clip.", copy=copy_clips
    )
    observation: Literal["shape"] = setting(  # type: ignore[assignment]
        "shape",
        "What the policy sees: the object's surface near each link, and the clip's near future.",
    )
    persistence: float = setting(
        0.85,
        "The chance that a world stays with its clip after it has lost the object. After any other "
        "episode it draws a new clip.",
        least=0,
        most=1,
    )
