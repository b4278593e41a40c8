"""What a file holds, as we read it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.formats import cloud, mesh
from mjxhands.formats.bvh import read_bvh
from mjxhands.formats.captures.capture import Contents
from mjxhands.formats.captures.containers import ARRAY_ENDINGS, PICKLE_ENDINGS, stored_arrays
from mjxhands.formats.captures.from_gltf import GLTF_ENDINGS, describe_gltf, holds_capture
from mjxhands.formats.captures.from_keypoints import describe_keypoints, is_hand_track
from mjxhands.formats.captures.neighbours import files_in
from mjxhands.formats.captures.read import capture_source
from mjxhands.formats.captures.skeleton import find_hands, why_no_hand
from mjxhands.formats.songs import read as songs
from mjxhands.formats.songs.song import count_techniques
from mjxhands.hands.clip import load_clip
from mjxhands.hands.description import describe_hand, is_hand_file
from mjxhands.hands.doubts import doubtful_spans, find_doubts
from mjxhands.render.doubts import plot_doubts


def inspect(
    file: str | Path,
    *,
    track: str | int | None = None,
    bars: str | None = None,
    plot: str | Path | None = None,
) -> JsonObject:
    """Say what a mesh, point cloud, capture, clip, hand or song holds.

    Args:
        file: The file to read, or a folder that holds keypoints.
        track: The track of a song, by name or by number from 1. Several, as in "1,2" or "all", are
            joined into one guitar. By default it is the first guitar.
        bars: The bars of a song, as "FIRST:LAST". They count from 1, and include the last.
        plot: A PNG file that shows where a clip is doubtful.

    Returns:
        The key `kind`, and the facts of that kind of file.
    """
    path = Path(file)
    if not path.exists():
        raise UserError(f"{path}: no such file")
    if plot is not None:
        if Path(plot).suffix.lower() != ".png":
            raise UserError(f"--plot {plot}: the name must end in .png")
        if (track, bars) != (None, None):
            raise UserError("--plot is for clips, and --track and --bars are for songs")
        return _clip(path, Path(plot))
    if path.is_dir() and _may_hold_capture(path):
        path = capture_source(path)
    if path.is_file() and path.suffix.lower() in songs.ENDINGS and not is_hand_file(path):
        return _song(path, track, bars)
    reader = _reader(path)
    if (track, bars) != (None, None):
        raise UserError(f"{path}: --track and --bars are for songs")
    return reader(path)


def _reader(path: Path) -> Callable[[Path], JsonObject]:
    """That of anything but a song."""
    readers: dict[str, Callable[[Path], JsonObject]] = {".bvh": _bvh}
    readers |= dict.fromkeys(mesh.ENDINGS, _mesh) | dict.fromkeys(cloud.ENDINGS, _cloud)
    readers |= dict.fromkeys(ARRAY_ENDINGS, _arrays) | dict.fromkeys(GLTF_ENDINGS, _gltf)
    readers |= dict.fromkeys((".urdf", ".mjcf"), describe_hand)
    ending = path.suffix.lower()
    if _may_hold_capture(path) if path.is_dir() else ending in PICKLE_ENDINGS:
        return _arrays
    if path.is_file() and is_hand_file(path):
        return describe_hand
    if path.is_dir() or ending not in readers:
        endings = ", ".join([*readers, *songs.ENDINGS])
        raise UserError(f"{path}: inspect reads files that end in {endings}")
    return readers[ending]


def _song(path: Path, track: str | int | None, bars: str | None) -> JsonObject:
    song = songs.read_song(path, track, bars)
    return {
        "kind": "song",
        "notes": len(song.notes),
        "techniques": count_techniques(song),
        "seconds": song.seconds,
        "tuning": list(song.tuning),
        "capo": song.capo,
        "tempo": song.tempo,
        "bars": len(song.bars),
        "track": song.track,
        "tracks": list(song.tracks),
        "assumed": list(song.assumed),
        "left_out": list(song.left_out),
    }


def _mesh(path: Path) -> JsonObject:
    shape = mesh.read_mesh(path)
    return {
        "kind": "mesh",
        "triangles": len(shape.faces),
        "extents": shape.extents.tolist(),
        "unit": "m" if path.suffix.lower() in mesh.IN_METRES else mesh.guess_mesh_unit(shape),
        "watertight": shape.watertight,
    }


def _cloud(path: Path) -> JsonObject:
    if not cloud.is_cloud(path):
        return _mesh(path)
    points = cloud.read_cloud(path)
    return {
        "kind": "cloud",
        "points": len(points),
        "extents": (points.max(0) - points.min(0)).tolist(),
    }


def _may_hold_capture(folder: Path) -> bool:
    return bool(files_in(folder, (*ARRAY_ENDINGS, *GLTF_ENDINGS))) and not files_in(
        folder, (".bvh",)
    )


def _arrays(path: Path) -> JsonObject:
    """A clip, a point cloud or keypoints."""
    stored = stored_arrays(path)
    if path.suffix.lower() == ".npz" and "header" in stored:
        return _clip(path)
    if path.suffix.lower() == ".npy" and not any(each.pickled for each in stored.values()):
        return _capture(describe_keypoints(path)) if is_hand_track(path) else _cloud(path)
    return _capture(describe_keypoints(path))


def _gltf(path: Path) -> JsonObject:
    return _capture(describe_gltf(path)) if holds_capture(path) else _mesh(path)


def _capture(contents: Contents) -> JsonObject:
    return {
        "kind": "capture",
        "frames": contents.frames,
        "fps": contents.fps,
        "seconds": contents.fps and contents.frames / contents.fps,
        "hands": [hand.side or "unnamed" for hand in contents.hands],
        "objects": contents.objects,
        "assumed": contents.notes,
    }


def _bvh(path: Path) -> JsonObject:
    motion = read_bvh(path)
    hands, notes = find_hands(motion, path), {"rows": motion.note} if motion.note else {}
    if not hands and (reason := why_no_hand(motion.joints)):
        notes["hands"] = f"none is usable, as {reason}"
    return {
        "kind": "clip",
        "frames": len(motion.values),
        "fps": motion.fps,
        "seconds": len(motion.values) / motion.fps,
        "joints": [joint.name for joint in motion.joints],
        "hands": [hand.side or "unnamed" for hand in hands],
        "assumed": notes,
    }


def _clip(path: Path, plot: Path | None = None) -> JsonObject:
    clip = load_clip(path)
    doubts = find_doubts(clip)
    if plot:
        plot_doubts(doubts, plot)
    return {
        "kind": "clip",
        "frames": clip.frames,
        "fps": clip.fps,
        "seconds": clip.frames / clip.fps,
        "hands": [track.hand.side for track in clip.tracks],
        "object_extents": clip.mesh.extents.tolist(),
        "object_mass": clip.mass,
        "table": clip.table,
        "origin": clip.origin,
        "doubtful_frames": int(np.any([each.frames for each in doubts.values()], axis=0).sum()),
        "doubts": doubtful_spans(doubts),
    }
