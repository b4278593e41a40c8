"""From a prepared capture to a clip, and a report of how well that went."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject
from mjxhands.formats.captures.capture import Capture
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import Hand
from mjxhands.hands.clearance import captured_overlaps, push_out
from mjxhands.hands.clip import FPS, Clip, Track, resample, save_clip
from mjxhands.hands.doubts import find_doubts
from mjxhands.hands.fitting import fit_poses
from mjxhands.hands.holds import Hold, find_holds, steadied
from mjxhands.hands.parts import with_parts
from mjxhands.hands.preparation import Prepared
from mjxhands.hands.regrasping import regrasped, rescued
from mjxhands.hands.repair import repaired, with_moves
from mjxhands.sim.objects import is_box, likely_mass

_SMOOTH = 0.01  # s, against marker jitter and aliasing
_BRIEF = 2.5  # s; in a shorter hold, fingers that seem busy may only be badly tracked
_MOST_RISE = 0.003  # m by which an object that dips into the table is raised


def write_clip(prepared: Prepared, frames: slice, hands: Sequence[Hand], out: Path) -> JsonObject:
    """Make the clip of these frames with these hands. Returns the result of `retarget`."""
    part, table = prepared.capture.transformed(np.eye(3), frames), prepared.table(frames)
    mesh, poses = _centred(part, prepared.mesh)
    mass = prepared.options.mass or likely_mass(mesh)
    captured, errors = _tracks(hands, part)

    def path(most_rise: float) -> np.ndarray:
        rise = np.zeros(len(poses)) if table is None else table - prepared.lowest(frames)
        return _at_clip_rate(poses + np.outer(rise.clip(0, most_rise), np.eye(7)[2]), part.fps)

    # The hands are fitted to the object where physics will have it, which is never in the table.
    origin = f"retargeted from {prepared.name}, frames {frames.start}:{frames.stop}"
    holds = find_holds(part, prepared.mesh, table)
    steady = [steadied(part, *pair) for pair in zip(part.hands, holds, strict=True)]
    tracks, _ = _tracks(hands, dataclasses.replace(part, hands=steady))
    clip = with_parts(Clip(tracks, path(np.inf), mesh, mass, table, origin))
    as_captured = dataclasses.replace(clip, tracks=captured)
    before = captured_overlaps(as_captured)
    if any(doubt.frames.any() for doubt in find_doubts(as_captured).values()):
        clip = _mended(clip, [[_at_rate(hold, part.fps) for hold in own] for own in holds])
    else:
        clip = as_captured
    clip, _, after = push_out(clip, self_collision=True, table=True)
    clip = with_moves(dataclasses.replace(clip, object_pose=path(_MOST_RISE)), captured)
    pairs = zip(clip.tracks, captured, strict=True)
    tracks = tuple(dataclasses.replace(new, captured=old.target) for new, old in pairs)
    save_clip(dataclasses.replace(clip, tracks=tracks), out)

    size = " x ".join(f"{1e3 * extent:.0f}" for extent in mesh.extents)
    assumed = prepared.assumed | {
        "table": "none" if table is None else f"at {table:.3f} m",
        "object": f"{part.object_name}, {size} mm, {1e3 * mass:.0f} g",
    }
    return {
        "clip": str(out),
        "frames": clip.frames,
        "fps": clip.fps,
        "hands": [hand.side for hand in hands],
        "cut_frames": prepared.hanging,
        "assumed": assumed,
        "errors": {
            "fit_mean_mm": 1e3 * float(errors.mean()),
            "fit_max_mm": 1e3 * float(errors.max()),
            "captured_penetration_mm": 1e3 * float(np.percentile(before, 95)),
            "penetration_mm": 1e3 * float(np.percentile(after, 95)),
            "penetration_max_mm": 1e3 * float(after.max()),
            "moved_mean_mm": 1e3 * float(np.array([track.moved for track in clip.tracks]).mean()),
        },
    }


def _mended(clip: Clip, holds: list[list[Hold]]) -> Clip:
    clip = repaired(clip, holds)
    for number, own in enumerate(holds):
        for hold in own:
            is_brief = hold.frames.stop - hold.frames.start < _BRIEF * clip.fps
            if hold.firm:
                clip = rescued(clip, regrasped(clip, number, hold.frames)[0], number, hold.frames)
            elif is_brief and len(holds) == 1 and clip.table is not None:
                clip = rescued(clip, clip, number, hold.frames)
    return clip


def _tracks(hands: Sequence[Hand], part: Capture) -> tuple[tuple[Track, ...], np.ndarray]:
    """The hands in the capture's poses, and every point's error."""
    tracks, errors = [], []
    for hand, captured in zip(hands, part.hands, strict=True):
        rows, error = fit_poses(hand, captured)
        rows = _at_clip_rate(rows, part.fps)
        tracks.append(Track(hand, rows, rows))
        errors.append(error.ravel())
    return tuple(tracks), np.concatenate(errors)


def _at_rate(hold: Hold, fps: float) -> Hold:
    first, last = (round(frame * FPS / fps) for frame in (hold.frames.start, hold.frames.stop - 1))
    return dataclasses.replace(hold, frames=slice(first, last + 1))


def _at_clip_rate(rows: np.ndarray, fps: float) -> np.ndarray:
    if fps >= FPS:
        return resample(rows, fps, FPS, _SMOOTH)
    # The blur comes second here, to round off the corners between a slow capture's frames.
    return resample(resample(rows, fps, FPS), FPS, FPS, max(_SMOOTH, 1 / (3 * fps)))


def _centred(capture: Capture, mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """The mesh about its middle, along its edges if it is a box, and that frame's poses."""
    import trimesh

    to_box, extents = trimesh.bounds.oriented_bounds(mesh.vertices)
    turn = to_box[:3, :3] if is_box(mesh.volume, extents) else np.eye(3)
    centre = mesh.transformed(turn).centre
    rotations = capture.rotations @ turn.T
    quats = Rotation.from_matrix(rotations).as_quat(scalar_first=True)
    return mesh.transformed(turn, -centre), np.hstack(
        [capture.positions + rotations @ centre, quats]
    )
