"""The `retarget` command: from motion capture to reference clips."""

import logging
from collections.abc import Sequence
from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.files import names_folder
from mjxhands.formats.captures.capture import ReadOptions
from mjxhands.formats.captures.conventions import Conventions
from mjxhands.formats.captures.read import check_replaceable
from mjxhands.hands.conversion import write_clip
from mjxhands.hands.data_set import retarget_folder
from mjxhands.hands.fitting import fit_hand
from mjxhands.hands.preparation import RetargetOptions, prepare, warnings_in
from mjxhands.sim.devices import configure_jax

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
    """Turn a capture, or a folder of them, into clips. Conventions that are not given are guessed.

    Args:
        capture: Keypoints in an NPZ or HDF5 file, an animated glTF file, or a folder of BVH or NPY
            files and a mesh. One BVH file in such a folder gives only the hands of that file.
            If `out` is a folder, it may be a folder of any number of these.
        out: The clip to write, whose name ends in .npz, or a folder for a clip of each capture.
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
        The keys `clip`, `frames`, `fps`, `hands`, `cut_frames`, `assumed` and `errors`. For a
        folder, the keys `folder`, `clips` with such a result for each, and `refused` with the
        `capture` and the `reason` of each refusal.
    """
    objects = [objects] if isinstance(objects, str | Path) else objects
    options = RetargetOptions(
        frames,
        hands,
        tuple(map(str, objects)),
        mass,
        table,
        Conventions(units, up, mirrored, mesh_units, mesh_flip),
        ReadOptions(right, left, object_pose, fps, xyzw, smooth, animation),
    )
    if names_folder(out):
        return retarget_folder(Path(capture), Path(out), options)
    return _retarget_one(Path(capture), Path(out), options)


def _retarget_one(source: Path, out: Path, options: RetargetOptions) -> JsonObject:
    if out.suffix.lower() != ".npz":
        raise UserError(f"{out}: a clip's name ends in .npz, and a folder's in /")
    check_replaceable(out)
    prepared = prepare(source, options)
    for warning in warnings_in(prepared.assumed):
        _log.warning("%s", warning)
    frames, *others = prepared.pieces
    if others:
        _log.warning(
            "this clip has frames %d:%d. A folder for --out gets a clip of each piece.",
            *(frames.start, frames.stop),
        )
    prepared.table(frames)  # a wrong --table is refused before the slow steps
    configure_jax()
    return write_clip(prepared, frames, [fit_hand(hand) for hand in prepared.capture.hands], out)
