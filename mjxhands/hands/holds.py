"""When a captured hand holds its object, when nothing does, and a steadier grasp for a hold."""

import dataclasses
import itertools

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mjxhands.formats.captures.capture import (
    Capture,
    CapturedHand,
    in_object_frame,
    nearest_rotations,
    stretches,
)
from mjxhands.formats.captures.rest import lowest_points, side_middles, wobble
from mjxhands.formats.captures.surface import SurfaceDistance
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.selection import CARRYING, NEAR_TABLE
from mjxhands.sim.stage import GRAVITY

_UP = np.eye(3)[2]
_LIFTED = 0.005  # m above its rest, from which an object needs a hand
_SHOVED = 0.05  # m/s at which it moves or spins on the table, from which it needs one too
_AS_NEAR = 0.005  # m farther than the nearest hand, within which another holds the object as well
_LETTING_GO = 0.015  # m from the nearest joint, beyond which a leaving hand has let go
_BLINK = 0.3  # s; a shorter break in a hold is taken for an error of the capture
_PAUSE = 1.2  # s for which a hand may rest the object on the table, within one hold
_FALLING = 0.5  # of gravity, above which an object that no hand holds is in free flight
_SPAN = 0.2  # s over which speeds are measured
_FOLLOWING = 0.7  # of a stiff hand's slip; fingers that slip less are turning the object
_IDLE = 0.02  # m/s of fingertips over their palm, below which they turn nothing
_BUSY = 0.055  # m/s, above which they are at work however they slip
_SHARED = 0.5  # of a hold; two hands that share more may roll the object between stiff fingers
_STEADYING = 0.5  # s over which a grasp is averaged
_EASING = 0.4  # s before and after a hold, in which the hand leaves and rejoins its captured path


@dataclasses.dataclass(frozen=True)
class Hold:
    frames: slice
    firm: bool  # whether it is one grasp, as opposed to fingers that turn the object


def hanging_frames(capture: Capture, mesh: Mesh, rest: float | None) -> np.ndarray:
    """Those in which the object stays in the air, far from every hand."""
    gaps, lowest = _gaps(capture, mesh).min(0), lowest_points(capture, mesh, _UP)
    aloft = np.ones(len(lowest), bool) if rest is None else lowest > rest + NEAR_TABLE
    hanging = np.zeros(len(lowest), bool)
    for run in stretches(aloft & (gaps > _LETTING_GO)):
        at_an_end = run.start == 0 or run.stop == len(lowest)
        alone = np.isinf(gaps[run]).sum() > (0 if at_an_end else _BLINK * capture.fps)
        if alone and not _is_in_flight(capture, run):
            hanging[run] = _between_contacts(gaps[run], capture.fps)
    return hanging


def _between_contacts(gaps: np.ndarray, fps: float) -> np.ndarray:
    """From just before a hand is first out of reach until just after it last is."""
    far, margin = np.flatnonzero(np.isinf(gaps)), round(_BLINK * fps)
    frames = np.arange(len(gaps))
    return (frames >= far[0] - margin) & (frames <= far[-1] + margin)


def _is_in_flight(capture: Capture, frames: slice) -> bool:
    heights = capture.positions[frames, 2]
    if len(heights) < 3:
        return False
    half_acceleration = np.polyfit(np.arange(len(heights)) / capture.fps, heights, 2)[0]
    return bool(-2 * half_acceleration > _FALLING * GRAVITY)


def find_holds(capture: Capture, mesh: Mesh, table: float | None) -> list[list[Hold]]:
    """For each hand, the stretches in which it is what carries the object."""
    gaps, carried = _gaps(capture, mesh), np.ones(len(capture.positions), bool)
    if table is not None:
        lifted = lowest_points(capture, mesh, _UP) > table + _LIFTED + wobble(capture)
        travel = np.gradient(side_middles(capture, mesh), axis=0)
        speeds = np.linalg.norm(travel, axis=2).max(1) * capture.fps
        carried = lifted | (speeds > _SHOVED + wobble(capture) * capture.fps)
    holding = carried & np.isfinite(gaps) & (gaps <= gaps.min(0) + _AS_NEAR)
    runs = [_joined(mask, own, capture.fps) for mask, own in zip(holding, gaps, strict=True)]
    holders = np.zeros(len(carried))
    for run in itertools.chain(*runs):
        holders[run] += 1

    def hold(hand: CapturedHand, run: slice) -> Hold:
        is_alone = np.mean(holders[run] > 1) < _SHARED
        return Hold(run, bool(is_alone) and _is_firm(capture, hand, run))

    return [[hold(hand, run) for run in own] for hand, own in zip(capture.hands, runs, strict=True)]


def _gaps(capture: Capture, mesh: Mesh) -> np.ndarray:
    surface = SurfaceDistance(mesh)
    return np.array([surface.hand_gaps(capture, hand, CARRYING) for hand in capture.hands])


def _joined(mask: np.ndarray, gaps: np.ndarray, fps: float) -> list[slice]:
    """The runs of the mask, across breaks that are short or in which the hand does not let go."""
    mask = mask.copy()
    for run in stretches(~mask):
        is_inner = run.start > 0 and run.stop < len(mask)
        longest = _PAUSE if gaps[run].max() < _LETTING_GO else _BLINK
        mask[run] = is_inner and run.stop - run.start < longest * fps
    return [run for run in stretches(mask) if run.stop - run.start > _SPAN * fps]


def _is_firm(capture: Capture, hand: CapturedHand, frames: slice) -> bool:
    """Whether the fingers are neither busy, nor following the object's motion in the hand."""
    span = max(1, round(_SPAN * capture.fps))
    if frames.stop - frames.start <= span:
        return True
    tips = in_object_frame(capture, hand.tips)[frames]
    corners = np.stack([hand.wrist, *(finger[:, 0] for finger in hand.fingers)], 1)
    palm = in_object_frame(capture, corners)[frames]
    middle = palm.mean(1, keepdims=True)
    turns = nearest_rotations((palm - middle)[:-span].mT @ (palm - middle)[span:])
    stiff = (tips - middle)[:-span] @ turns + middle[span:]

    def slip(later: np.ndarray) -> float:
        """Of the two fingertips that move least on the object."""
        travel = np.sort(np.linalg.norm(later - tips[:-span], axis=2))[:, :2]
        return float(travel.mean() * capture.fps / span)

    bending = np.median(np.linalg.norm(stiff - tips[span:], axis=2).mean(1)) * capture.fps / span
    follows = slip(tips[span:]) < _FOLLOWING * slip(stiff)
    return bool(bending < (_IDLE if follows else _BUSY))


def steadied(capture: Capture, hand: CapturedHand, holds: list[Hold]) -> CapturedHand:
    """The hand, moving with the object during its firm holds.

    Hand and object are tracked apart, so in a rough capture the one drifts through the other.
    """
    points = in_object_frame(capture, hand.points)
    change, weights = np.zeros_like(points), np.zeros(len(points))
    frames = np.arange(len(points))
    for run in (hold.frames for hold in holds if hold.firm):
        steady = gaussian_filter1d(points[run], _STEADYING * capture.fps, axis=0)
        nearest = frames.clip(run.start, run.stop - 1)
        weight = eased(seconds_from(run, len(points), capture.fps) / _EASING)
        change += weight[:, None, None] * (steady - points[run])[nearest - run.start]
        weights += weight
    change /= weights.clip(min=1)[:, None, None]
    return hand.with_points(hand.points + change @ capture.rotations.mT)


def seconds_from(hold: slice, length: int, fps: float) -> np.ndarray:
    frames = np.arange(length)
    return np.abs(frames - frames.clip(hold.start, hold.stop - 1)) / fps


def eased(share: np.ndarray) -> np.ndarray:
    """From 1 at a share of 0 smoothly to 0 at a share of 1."""
    return 0.5 + 0.5 * np.cos(np.pi * share.clip(0, 1))
