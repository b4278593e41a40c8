"""The `task.*` keys of `guitar`."""

import dataclasses
from pathlib import Path
from typing import Literal

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class GuitarConfig:
    song: Path | None = setting(
        None, "tablature, a score or MIDI; with none, training is on generated music"
    )
    track: str | None = setting(None, "its name, or number from 1; by default the first guitar")
    bars: str | None = setting(None, "FIRST:LAST, from 1 as they are printed")
    speed: float = setting(1.0, "times the song's tempo", least=0.1, most=4)
    hands: Literal["left", "right", "both"] = setting("both", "left frets, and right picks")
    left_handed: bool = setting(False, "whether guitar and player are mirrored")
    prior: Literal["plan", "none"] = setting(
        "plan", "what actions are added to; none is the paper's"
    )
    imitation: float = setting(1.0, "times the paper's weights for the discriminators", least=0)
    motion: Path | None = setting(None, "a capture for the picking hand to imitate, as JSON")
    accuracy: float = setting(0.0, "cost of a string that would score as a miss", least=0)
    pressure: float = setting(0.0, "cost of each mm of penetration from 1 to 3", least=0)
    practice_minutes: float = setting(12.0, "of generated music", above=0, most=120)
