"""From motion capture to a reference clip."""

import dataclasses
import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.formats.captures.capture import UNSURE, Capture, ReadOptions
from mjxhands.formats.captures.conventions import Conventions, convert
from mjxhands.formats.captures.read import is_keypoint_file, read_capture
from mjxhands.formats.captures.rest import lowest_points
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import FPS, Clip, Track, resample, save_clip
from mjxhands.hands.fitting import fit_hand, fit_poses
from mjxhands.hands.selection import (
    choose_hands,
    choose_table,
    frame_window,
    tracked_window,
    window_above_table,
)
from mjxhands.sim.devices import configure_jax
from mjxhands.sim.objects import is_box, likely_mass

_SMOOTH = 0.01  # s, against marker jitter and aliasing
_UP = np.eye(3)[2]
_log = logging.getLogger(__name__)


def retarget(
    capture: str | Path,
    out: str | Path,
    *,
    frames: str | None = None,
    hands: str | None = None,
    objects: Sequence[str | Path] = (),
    mass: float | None = None,
    table: float | str | None = None,
    units: str | None = None,
    up: str | Sequence[float] | None = None,
    mirrored: bool | None = None,
    mesh_units: str | None = None,
    mesh_flip: str | None = None,
    right: str | None = None,
    left: str | None = None,
    object_pose: str | None = None,
    fps: float | None = None,
    xyzw: bool = False,
    smooth: float | None = None,
    animation: str | None = None,
) -> JsonObject:
    """Turn a capture into a reference clip. Conventions that are not given are guessed.

    Args:
        capture: Keypoints in an NPZ or HDF5 file, an animated glTF file, or a folder of BVH or NPY
            files and a mesh. One BVH file in such a folder gives only the hands of that file.
        out: The clip to write, whose name ends in .npz.
        frames: The capture's frames, as "START:END". They count from 0, and leave out the end.
        hands: "right", "left" or "both". By default those that touch the object are taken.
        objects: The object's mesh file, and its BVH file, joint or glTF node.
        mass: The object's mass in kg. By default it follows from the volume.
        table: The table's height in metres after conversion, or "none".
        units: The capture's unit of length: "m", "dm", "cm", "mm" or "in".
        up: Its up axis, such as "y" or "-z", or a vector of three numbers that points up.
        mirrored: Whether its axes are left-handed.
        mesh_units: The unit of length in the mesh.
        mesh_flip: The mesh's axis to negate: "x", "y", "z" or "none".
        right: The name of the array with the right hand's keypoints.
        left: The name of the array with the left hand's keypoints.
        object_pose: The name of the array with the object's poses.
        fps: The capture's frames per second. A glTF file is sampled at this rate.
        xyzw: Whether the object's quaternions have w last.
        smooth: The seconds over which to smooth the capture, or 0. By default keypoints are
            smoothed if they jitter.
        animation: The name of the glTF animation to take, if there are several of one skeleton.

    Returns:
        The keys `clip`, `frames`, `fps`, `hands`, `assumed` and `errors`.
    """
    source, out = Path(capture), Path(out)
    _check_out(out)
    if mass is not None and not 0 < mass < np.inf:
        raise UserError(f"--mass is in kilograms and above 0, not {mass}")
    given = Conventions(units, up, mirrored, mesh_units, mesh_flip)
    options = ReadOptions(right, left, object_pose, fps, xyzw, smooth, animation)
    objects = [objects] if isinstance(objects, str | Path) else objects
    whole = read_capture(source, [str(name) for name in objects], options)
    window = frame_window(frames, len(whole.positions), whole.fps)
    whole, mesh, rest_height, assumed = convert(whole, given)
    chosen, assumed["hands"] = choose_hands(whole.transformed(np.eye(3), window), mesh, hands)
    whole = dataclasses.replace(whole, hands=[whole.hands[index] for index in chosen])
    if added := sum(hand.added_tips for hand in whole.hands):
        assumed["fingertips"] = f"{added} added, in line with the last bone of each digit"

    lowest = lowest_points(whole, mesh, _UP)
    window, gaps = tracked_window(whole, window, given=frames is not None)
    below = ""
    if rest_height is not None and table is None and frames is None:
        window, below = window_above_table(lowest, rest_height, window)
    if gaps or below:
        frame_window(f"{window.start}:{window.stop}", len(lowest), whole.fps)
        reasons = "; ".join(filter(None, [gaps, below]))
        assumed["frames"] = f"only {window.start}:{window.stop} of {len(lowest)} ({reasons})"
    height = choose_table(table, rest_height, lowest[window])
    assumed["table"] = "none" if height is None else f"at {height:.3f} m"
    for name, note in assumed.items():
        if UNSURE in note or name == "frames":
            _log.warning("%s: %s", name, note)

    part = whole.transformed(np.eye(3), window)
    mesh, poses = _centred(part, mesh)
    if height is not None:
        poses[:, 2] += (height - lowest[window]).clip(min=0)
    mass = mass or likely_mass(mesh)
    size = " x ".join(f"{1e3 * extent:.0f}" for extent in mesh.extents)
    assumed["object"] = f"{part.object_name}, {size} mm, {1e3 * mass:.0f} g"

    tracks, errors = _fitted_tracks(whole, part)
    origin = f"retargeted from {source.resolve().name}, frames {window.start}:{window.stop}"
    clip = Clip(tracks, _at_clip_rate(poses, part.fps), mesh, mass, height, origin)
    clip, before, after = push_out(clip)
    save_clip(clip, out)
    return {
        "clip": str(out),
        "frames": clip.frames,
        "fps": clip.fps,
        "hands": [track.hand.side for track in tracks],
        "assumed": assumed,
        "errors": {
            "fit_mean_mm": 1e3 * float(errors.mean()),
            "fit_max_mm": 1e3 * float(errors.max()),
            "captured_penetration_mm": 1e3 * float(np.percentile(before, 95)),
            "penetration_mm": 1e3 * float(np.percentile(after, 95)),
            "penetration_max_mm": 1e3 * float(after.max()),
        },
    }


def _check_out(out: Path) -> None:
    if out.suffix.lower() != ".npz":
        raise UserError(f"{out}: a clip's name ends in .npz")
    if is_keypoint_file(out):
        raise UserError(
            f"{out} holds keypoints, which the clip would replace. Choose another --out."
        )


def _fitted_tracks(whole: Capture, part: Capture) -> tuple[tuple[Track, ...], np.ndarray]:
    """Hands fitted to the whole capture, in the poses of its part; and every point's error."""
    configure_jax()
    tracks, errors = [], []
    for captured, in_part in zip(whole.hands, part.hands, strict=True):
        hand = fit_hand(captured)
        rows, error = fit_poses(hand, in_part)
        rows = _at_clip_rate(rows, part.fps)
        tracks.append(Track(hand, rows, rows))
        errors.append(error.ravel())
    return tuple(tracks), np.concatenate(errors)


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
