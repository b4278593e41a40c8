"""The `task.*` keys of `guitar`."""

import dataclasses
from pathlib import Path
from typing import Literal

from mjxhands.config import setting


@dataclasses.dataclass(frozen=True)
class GuitarConfig:
    song: Path | None = setting(
        None,
        "The song to play, as tablature, a score or MIDI. With none, training is on generated "
        "music.",
    )
    track: str | None = setting(
        None,
        "The track of the song, by name or by number from 1. Several, as in 1,2 or all, are joined "
        "into one guitar. By default it is the first guitar.",
    )
    bars: str | None = setting(
        None, "The bars to play, as FIRST:LAST. They count from 1, as they are printed."
    )
    speed: float = setting(1.0, "A factor on the song's tempo.", least=0.1, most=4)
    hands: Literal["left", "right", "both"] = setting(
        "both", "The hands that play. The left hand frets, and the right hand picks."
    )
    techniques: bool = setting(
        False,
        "Whether slurs, slides, bends, vibrato, dead notes, palm mutes and harmonics are played as "
        "they are marked. If not, every note is picked plainly.",
    )
    style: Literal["pick", "fingers", "auto"] = setting(
        "pick",
        "What plucks the strings. With auto it is the fingers for a nylon-string guitar or where a "
        "pick would hop over a string, and generated music is played in both styles.",
    )
    lag: float = setting(
        0.0,
        "The most seconds by which the fretting hand is late. The lag drifts through the song, and "
        "neither the plan nor the picking hand is told.",
        least=0,
        most=0.2,
    )
    rubato: bool = setting(
        False, "Whether the picking hand can wait: its last action then delays its own plan."
    )
    pick_delay: float = setting(
        0.0, "A fixed number of seconds by which the picking hand is late.", least=0, most=0.2
    )
    left_handed: bool = setting(False, "Whether the guitar and the player are mirrored.")
    prior: Literal["plan", "none"] = setting(
        "plan",
        "What the actions are added to: plan is the planned motion, and none is a still pose, as "
        "in the paper.",
    )
    imitation: float = setting(
        1.0, "A factor on the paper's weights for the discriminators' rewards.", least=0
    )
    motion: Path | None = setting(
        None, "A motion capture, as JSON, that the picking hand imitates."
    )
    accuracy: float = setting(0.0, "The cost of a string that would be scored as a miss.", least=0)
    pressure: float = setting(
        0.0, "The cost of each millimetre of penetration between 1 and 3.", least=0
    )
    practice_minutes: float = setting(
        12.0, "The length in minutes of the generated music.", above=0, most=120
    )
    practice_chords: float = setting(
        0.0, "The share of the generated phrases that are chord progressions.", least=0, most=1
    )
    practice_lag: float = setting(
        0.0,
        "The fretting hand's most lag in training on generated music, if task.lag is less. One "
        "episode in five has none.",
        least=0,
        most=0.2,
    )
