"""Read a capture in whichever format it is."""

from collections.abc import Sequence
from pathlib import Path

from mjxhands.errors import UserError
from mjxhands.formats.captures.capture import Capture, ReadOptions
from mjxhands.formats.captures.cleaning import smoothed
from mjxhands.formats.captures.containers import (
    ARRAY_ENDINGS,
    HDF5_ENDINGS,
    PICKLE_ENDINGS,
    stored_arrays,
)
from mjxhands.formats.captures.from_bvh import read_bvh_capture
from mjxhands.formats.captures.from_gltf import GLTF_ENDINGS, holds_capture, read_gltf_capture
from mjxhands.formats.captures.from_keypoints import holds_keypoints, read_keypoint_capture
from mjxhands.formats.captures.neighbours import files_in

OTHER_ENDINGS = (".fbx", ".c3d", ".usd", ".usdz", ".blend")  # of captures that we cannot read
_LISTED = 5


def read_capture(
    source: Path, objects: Sequence[str] = (), options: ReadOptions | None = None
) -> Capture:
    """`source` is a capture's file, or a folder that holds one capture.

    `objects` name a mesh, and a BVH file, a joint or a glTF node.
    """
    options = options or ReadOptions()
    source = capture_source(source)
    ending = source.suffix.lower() if source.is_file() else ""
    if ending in (*ARRAY_ENDINGS, *PICKLE_ENDINGS) or (not ending and _has_only_npy(source)):
        capture = read_keypoint_capture(
            source.parent if ending == ".npy" else source, objects, options
        )
        return smoothed(capture, options.smooth)
    if options.right or options.left or options.object_pose or options.xyzw:
        raise UserError(f"{source}: --right, --left, --object-pose and --xyzw are for keypoints")
    if ending in GLTF_ENDINGS:
        capture = read_gltf_capture(source, objects, options)
    elif options.animation:
        raise UserError(f"{source}: --animation is for glTF files")
    else:
        capture = read_bvh_capture(source, objects, options)
    return smoothed(capture, options.smooth) if options.smooth else capture


def capture_source(source: Path) -> Path:
    """The file of a folder's only capture. A folder of BVH or NPY files is a capture itself."""
    if not source.exists():
        raise UserError(f"{source}: no such folder or file")
    if source.is_file() and source.suffix.lower() in OTHER_ENDINGS:
        raise UserError(f"{source}: we do not read this format. Export it as .glb or .bvh.")
    if source.is_file() or files_in(source, (".bvh",)):
        return source
    arrays = files_in(source, (".npz", *HDF5_ENDINGS))
    found = [path for path in arrays if holds_keypoints(path)]
    found += [path for path in files_in(source, GLTF_ENDINGS) if holds_capture(path)]
    if len(found) > 1:
        listed = ", ".join(path.name for path in found[:_LISTED])
        raise UserError(f"{source} holds {len(found)} captures. Name one, such as {listed}")
    if not found and _has_only_npy(source):
        return source
    found = found or arrays or files_in(source, PICKLE_ENDINGS)
    if not found:
        raise UserError(
            f"{source}: no .bvh file, keypoints (.npz, .npy, .h5) or animated .glb here"
        )
    return found[0]


def check_replaceable(out: Path) -> None:
    if _is_keypoint_file(out):
        raise UserError(
            f"{out} holds keypoints, which the clip would replace. Choose another --out."
        )


def _is_keypoint_file(path: Path) -> bool:
    try:
        return path.is_file() and "header" not in stored_arrays(path) and holds_keypoints(path)
    except UserError:
        return False


def _has_only_npy(folder: Path) -> bool:
    return folder.is_dir() and bool(files_in(folder, (".npy",))) and not files_in(folder, (".bvh",))
