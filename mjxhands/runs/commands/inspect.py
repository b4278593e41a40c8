"""What a file holds, as we read it."""

from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.formats import cloud, mesh
from mjxhands.formats.bvh import read_bvh
from mjxhands.formats.skeleton import find_hands
from mjxhands.formats.songs import read as songs
from mjxhands.hands.clip import load_clip


def inspect(
    file: str | Path, *, track: str | int | None = None, bars: str | None = None
) -> JsonObject:
    """Say what a mesh, point cloud, BVH capture, clip or song holds.

    Args:
        file: The file to read.
        track: The track of a song, by name or by number from 1. By default it is the first guitar.
        bars: The bars of a song, as "FIRST:LAST". They count from 1, and include the last.

    Returns:
        The key `kind`, and the facts of that kind of file.
    """
    path = Path(file)
    readers = {".npz": _clip, ".bvh": _capture} | dict.fromkeys(mesh.ENDINGS, _mesh)
    readers |= dict.fromkeys(cloud.ENDINGS, _cloud)
    readers |= dict.fromkeys(songs.ENDINGS, lambda path: _song(path, track, bars))
    if not path.exists():
        raise UserError(f"{path}: no such file")
    if path.is_dir() or path.suffix.lower() not in readers:
        raise UserError(f"{path}: inspect reads files that end in {', '.join(readers)}")
    if (track, bars) != (None, None) and path.suffix.lower() not in songs.ENDINGS:
        raise UserError(f"{path}: --track and --bars are for songs")
    return readers[path.suffix.lower()](path)


def _song(path: Path, track: str | int | None, bars: str | None) -> JsonObject:
    song = songs.read_song(path, track, bars)
    return {
        "kind": "song",
        "notes": len(song.notes),
        "seconds": song.seconds,
        "tuning": list(song.tuning),
        "capo": song.capo,
        "tempo": song.tempo,
        "bars": len(song.bars),
        "track": song.track,
        "tracks": list(song.tracks),
        "assumed": list(song.assumed),
    }


def _mesh(path: Path) -> JsonObject:
    shape = mesh.read_mesh(path)
    return {
        "kind": "mesh",
        "triangles": len(shape.faces),
        "extents": shape.extents.tolist(),
        "unit": "m" if path.suffix.lower() == ".glb" else mesh.guess_mesh_unit(shape),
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


def _capture(path: Path) -> JsonObject:
    motion = read_bvh(path)
    return {
        "kind": "clip",
        "frames": len(motion.values),
        "fps": motion.fps,
        "seconds": len(motion.values) / motion.fps,
        "joints": [joint.name for joint in motion.joints],
        "hands": [hand.side or "unnamed" for hand in find_hands(motion, path)],
    }


def _clip(path: Path) -> JsonObject:
    clip = load_clip(path)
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
    }
