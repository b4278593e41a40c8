"""A capture in our conventions, with the hands, frames and table that its clip will have."""

import dataclasses
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.formats.captures.capture import UNSURE, Capture, ReadOptions, stretches
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.read import read_capture
from mjxhands.formats.captures.rest import lowest_points
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.holds import find_holds, hanging_frames
from mjxhands.hands.selection import (
    choose_hands,
    choose_table,
    frame_window,
    spans,
    tracked_window,
    window_above_table,
)

_UP = np.eye(3)[2]


@dataclasses.dataclass(frozen=True)
class RetargetOptions:
    """What the user says about a capture. Whatever is None is worked out."""

    frames: str | None = None
    hands: str | None = None
    objects: tuple[str, ...] = ()
    mass: float | None = None
    table: float | str | None = None
    conventions: Conventions = dataclasses.field(default_factory=Conventions)
    reading: ReadOptions = dataclasses.field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        if self.mass is not None and not 0 < self.mass < np.inf:
            raise UserError(f"--mass is in kilograms and above 0, not {self.mass}")


@dataclasses.dataclass(frozen=True, eq=False)
class Prepared:
    name: str
    capture: Capture  # all of its frames
    mesh: Mesh
    pieces: list[slice]  # the stretches that physics can follow, the one most worth having first
    rest: float | None  # m, the height at which the object rests
    hanging: int  # frames that are left out because nothing holds the object in the air
    assumed: dict[str, str]
    options: RetargetOptions

    def lowest(self, frames: slice) -> np.ndarray:
        return lowest_points(self.capture, self.mesh, _UP)[frames]

    def table(self, frames: slice) -> float | None:
        return choose_table(self.options.table, self.rest, self.lowest(frames))


def prepare(source: Path, options: RetargetOptions) -> Prepared:
    whole = read_capture(source, options.objects, options.reading)
    length, given = len(whole.positions), options.frames is not None
    window = frame_window(options.frames, length, whole.fps)
    whole, mesh, rest, assumed = convert(whole, options.conventions)
    shown = whole.transformed(np.eye(3), window)
    chosen, assumed["hands"] = choose_hands(shown, mesh, options.hands)
    whole = dataclasses.replace(whole, hands=[whole.hands[index] for index in chosen])
    if added := sum(hand.added_tips for hand in whole.hands):
        assumed["fingertips"] = f"{added} added, in line with the last bone of each digit"

    window, gaps = tracked_window(whole, window, given)
    below = ""
    if rest is not None and options.table is None and not given:
        window, below = window_above_table(lowest_points(whole, mesh, _UP), rest, window)
    frame_window(f"{window.start}:{window.stop}", length, whole.fps)
    hanging = np.zeros(length, bool)
    hanging[window] = hanging_frames(whole.transformed(np.eye(3), window), mesh, rest)
    unheld = _hanging_note(hanging)
    pieces = [window]
    if unheld and given:
        assumed["frames"], unheld = f"as given, though {unheld}", ""
    elif unheld:
        pieces = _pieces(whole, mesh, rest, window, hanging, unheld)
    if reasons := "; ".join(filter(None, [gaps, below, unheld])):
        kept = " and ".join(f"{piece.start}:{piece.stop}" for piece in pieces)
        assumed["frames"] = f"only {kept} of {length} ({reasons})"
    cut = int(hanging.sum()) if unheld else 0
    return Prepared(source.resolve().name, whole, mesh, pieces, rest, cut, assumed, options)


def warnings_in(assumed: dict[str, str]) -> list[str]:
    """The notes that a user should check."""
    return [
        f"{name}: {note}" for name, note in assumed.items() if UNSURE in note or name == "frames"
    ]


def _hanging_note(hanging: np.ndarray) -> str:
    if not hanging.any():
        return ""
    return f"in the {hanging.sum()} frames {spans(hanging)} the object hangs in the air unheld"


def _pieces(
    whole: Capture, mesh: Mesh, rest: float | None, window: slice, hanging: np.ndarray, note: str
) -> list[slice]:
    """Those between the hanging frames in which a hand holds the object, the longest hold first."""
    kept = np.zeros_like(hanging)
    kept[window] = ~hanging[window]

    def held(piece: slice) -> int:
        holds = find_holds(whole.transformed(np.eye(3), piece), mesh, rest)
        return sum(hold.frames.stop - hold.frames.start for own in holds for hold in own)

    pieces = [(held(run), run) for run in stretches(kept) if run.stop - run.start > 1]
    pieces.sort(key=lambda each: -each[0])
    if not (pieces and pieces[0][0]):
        raise UserError(f"no hand holds the object, and {note}. --frames START:END keeps those.")
    return [run for frames, run in pieces if frames]
