"""Which frames and hands of a capture go into its clip, and whether a table does."""

import re

import numpy as np

from mjxhands.errors import UserError, unknown
from mjxhands.formats.captures.capture import Capture, stretches
from mjxhands.formats.captures.cleaning import LONGEST_GAP
from mjxhands.formats.captures.rest import centres
from mjxhands.formats.captures.surface import SurfaceDistance
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import SIDES
from mjxhands.hands.clip import FPS, MIN_FRAMES

_TOUCHING = 0.011  # m from a joint to the surface
_TOUCHING_SHARE = 0.02  # of the frames
CARRYING = 0.04  # m, within which a hand of a rough capture may still be what moves the object
NEAR_TABLE = 0.05  # m; a table farther than this from the object plays no part


def frame_window(frames: str | None, length: int, fps: float) -> slice:
    match = re.fullmatch(r"(\d*):(\d*)", ":" if frames is None else frames.strip())
    span = f"The capture has {length} frames (0:{length}, {length / fps:.1f} s)."
    if not match:
        raise UserError(f"--frames takes START:END, not {frames!r}. {span}")
    start, stop = int(match[1] or 0), int(match[2] or length)
    if not start < stop <= length:
        raise UserError(f"--frames {frames} is out of range. {span}")
    if (stop - start - 1) / fps * FPS < MIN_FRAMES - 1:
        raise UserError(f"frames {start}:{stop} are too few for a clip. {span}")
    return slice(start, stop)


def choose_hands(capture: Capture, mesh: Mesh, wanted: str | None) -> tuple[list[int], str]:
    """The hands' indices, and a note on why these."""
    sides = [str(hand.side) for hand in capture.hands]
    if len(set(sides)) < len(sides):
        raise UserError(
            f"found these hands: {', '.join(sides)}. A capture must be of one person; "
            "of BVH files, name one and not the folder."
        )
    if wanted is not None:
        if wanted not in (*SIDES, "both"):
            raise unknown("--hands", wanted, (*SIDES, "both"))
        chosen: tuple[str, ...] = SIDES if wanted == "both" else (wanted,)
        if not set(chosen) <= set(sides):
            raise UserError(f"--hands {wanted}: the capture has only a {sides[0]} hand")
        return [sides.index(side) for side in chosen], f"{wanted} (as given)"
    surface, gaps = SurfaceDistance(mesh), {}
    for side, hand in zip(sides, capture.hands, strict=True):
        gaps[side] = surface.hand_gaps(capture, hand, CARRYING)
        if hand.lost is not None:
            gaps[side][hand.lost] = np.inf
    for verb, reach in (("touching", _TOUCHING), (f"within {1e3 * CARRYING:g} mm", CARRYING)):
        shares = {side: (own < reach).mean() for side, own in gaps.items()}
        if chosen := tuple(side for side in SIDES if shares.get(side, 0) >= _TOUCHING_SHARE):
            listed = ", ".join(f"{side} {share:.0%}" for side, share in shares.items())
            return list(map(sides.index, chosen)), f"{' and '.join(chosen)} ({verb}: {listed})"
    centre = centres(capture, mesh)
    nearest = min(np.linalg.norm(hand.wrist - centre, axis=1).min() for hand in capture.hands)
    raise UserError(
        f"no hand touches the object, whose centre stays {nearest:.2f} m from the nearest wrist. "
        "Check that both have the same axes and unit, choose other --frames, or name the --hands."
    )


def tracked_window(capture: Capture, window: slice, given: bool) -> tuple[slice, str]:
    """The window without the frames at its ends in which something is lost, and a note on those.

    A gap within the window is refused, and so is one at the end of a window that the user gave.
    """
    masks = {f"the {hand.side} hand": hand.lost for hand in capture.hands}
    masks["the object"] = capture.lost
    lost = {name: mask for name, mask in masks.items() if mask is not None and mask[window].any()}
    if not lost:
        return window, ""
    tracked = np.zeros(len(capture.positions), bool)
    tracked[window] = ~np.any(list(lost.values()), axis=0)[window]
    runs = stretches(tracked)
    gaps = "; ".join(f"{name} is missing in frames {spans(mask)}" for name, mask in lost.items())
    if len(runs) == 1 and not given:
        return runs[0], gaps
    longest = max(runs, key=lambda run: run.stop - run.start, default=None)
    advice = f"--frames {longest.start}:{longest.stop}" if longest else "other --frames or --hands"
    raise UserError(f"{gaps}. Only gaps of up to {LONGEST_GAP:g} s are bridged. Try {advice}.")


def window_above_table(lowest: np.ndarray, table: float, window: slice) -> tuple[slice, str]:
    """Our table has no edge, so a clip on it must end where the object is taken down beside it.

    Returns the frames about the object's rest in which it stays above, and a note on the others.
    """
    below = np.zeros(len(lowest), bool)
    below[window] = lowest[window] < table - NEAR_TABLE
    if not below.any():
        return window, ""
    rests = window.start + np.abs(lowest[window] - table).argmin()
    runs = stretches(~below & (np.arange(len(lowest)) >= window.start))
    run = next((run for run in runs if run.start <= rests < run.stop), window)
    above = np.flatnonzero(lowest[run] >= lowest[rests] - _TOUCHING) + run.start
    depth = 100 * (table - lowest[window].min())
    note = (
        f"in frames {spans(below)} the object is up to {depth:.0f} cm below the table's top, "
        "which in simulation has no edge; --table none keeps them"
    )
    return slice(int(above[0]), min(int(above[-1]) + 1, window.stop)), note


def choose_table(given: float | str | None, rest: float | None, lowest: np.ndarray) -> float | None:
    """The height of the clip's table, from that of the object's underside in the clip's frames."""
    if given is None:
        return rest if rest is not None and abs(lowest.min() - rest) < NEAR_TABLE else None
    if given == "none":
        return None
    try:
        height = float(given)
    except ValueError:
        raise UserError(f"--table is a height in metres or none, not {given!r}") from None
    if not -np.inf < height < lowest.min() + NEAR_TABLE:
        raise UserError(
            f"--table {given} is above the object, which goes down to {lowest.min():.3f}"
        )
    return height


def spans(mask: np.ndarray) -> str:
    spans = [f"{run.start}:{run.stop}" for run in stretches(mask)]
    return ", ".join(spans[:5]) + (f" and {len(spans) - 5} more places" if spans[5:] else "")
