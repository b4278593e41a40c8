"""From motion capture to a reference clip."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, unknown
from mjxhands.formats.capture import Capture, read_capture
from mjxhands.formats.conventions import (
    Conventions,
    SurfaceDistance,
    convert,
    in_object_frame,
    lowest_points,
)
from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import SIDES
from mjxhands.hands.clearance import push_out
from mjxhands.hands.clip import FPS, MIN_FRAMES, Clip, Track, resample, save_clip
from mjxhands.hands.fitting import fit_hand, fit_poses
from mjxhands.sim.devices import configure_jax
from mjxhands.sim.objects import is_box, likely_mass

_TOUCHING = 0.011  # m from a joint to the surface
_TOUCHING_SHARE = 0.02  # of the frames
_NEAR_TABLE = 0.05  # m; a table farther than this from the object plays no part
_SMOOTH = 0.01  # s, against marker jitter and aliasing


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
    up: str | None = None,
    mirrored: bool | None = None,
    mesh_units: str | None = None,
    mesh_flip: str | None = None,
) -> JsonObject:
    """Turn a BVH capture into a reference clip. Conventions that are not given are guessed.

    Args:
        capture: A folder of BVH files and a mesh, or one BVH file in such a folder.
        out: The clip to write, whose name ends in .npz.
        frames: The capture's frames, as "START:END". They count from 0, and leave out the end.
        hands: "right", "left" or "both". By default those that touch the object are taken.
        objects: The object's mesh file, and its BVH file or joint.
        mass: The object's mass in kg. By default it follows from the volume.
        table: The table's height in metres after conversion, or "none".
        units: The unit of length in the BVH files: "m", "dm", "cm", "mm" or "in".
        up: Their up axis, such as "y" or "-z".
        mirrored: Whether their axes are left-handed.
        mesh_units: The unit of length in the mesh.
        mesh_flip: The mesh's axis to negate: "x", "y", "z" or "none".

    Returns:
        The keys `clip`, `frames`, `fps`, `hands`, `assumed` and `errors`.
    """
    out = Path(out)
    if out.suffix.lower() != ".npz":
        raise UserError(f"{out}: a clip's name ends in .npz")
    if mass is not None and not 0 < mass < np.inf:
        raise UserError(f"--mass is in kilograms and above 0, not {mass}")
    given = Conventions(units, up, mirrored, mesh_units, mesh_flip)
    objects = [objects] if isinstance(objects, str | Path) else objects
    whole = read_capture(Path(capture), [str(name) for name in objects])
    window = _window(frames, len(whole.positions), whole.fps)
    whole, mesh, rest_height, assumed = convert(whole, given)
    part = whole.transformed(np.eye(3), window)
    chosen, assumed["hands"] = _choose_hands(part, mesh, hands)

    configure_jax()
    tracks, errors = [], []
    for index in chosen:
        hand = fit_hand(whole.hands[index])
        rows, error = fit_poses(hand, part.hands[index])
        rows = resample(rows, part.fps, FPS, _SMOOTH)
        tracks.append(Track(hand, rows, rows))
        errors.append(error.ravel())
    if added := sum(whole.hands[index].added_tips for index in chosen):
        assumed["fingertips"] = f"{added} added, in line with the last bone of each digit"

    lowest = lowest_points(part, mesh, np.eye(3)[2])
    height = _table_height(table, rest_height, lowest)
    assumed["table"] = "none" if height is None else f"at {height:.3f} m"
    mesh, object_pose = _centred(part, mesh)
    if height is not None:
        object_pose[:, 2] += (height - lowest).clip(min=0)
    mass = mass or likely_mass(mesh)
    size = " x ".join(f"{1e3 * extent:.0f}" for extent in mesh.extents)
    assumed["object"] = f"{part.object_name}, {size} mm, {1e3 * mass:.0f} g"

    origin = f"retargeted from {Path(capture).resolve().name}, frames {window.start}:{window.stop}"
    object_pose = resample(object_pose, part.fps, FPS, _SMOOTH)
    clip, before, after = push_out(Clip(tuple(tracks), object_pose, mesh, mass, height, origin))
    save_clip(clip, out)
    return {
        "clip": str(out),
        "frames": clip.frames,
        "fps": clip.fps,
        "hands": [track.hand.side for track in tracks],
        "assumed": assumed,
        "errors": {
            "fit_mean_mm": 1e3 * float(np.concatenate(errors).mean()),
            "fit_max_mm": 1e3 * float(np.concatenate(errors).max()),
            "captured_penetration_mm": 1e3 * float(np.percentile(before, 95)),
            "penetration_mm": 1e3 * float(np.percentile(after, 95)),
            "penetration_max_mm": 1e3 * float(after.max()),
        },
    }


def _window(frames: str | None, length: int, fps: float) -> slice:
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


def _choose_hands(capture: Capture, mesh: Mesh, wanted: str | None) -> tuple[list[int], str]:
    sides = [str(hand.side) for hand in capture.hands]
    if len(set(sides)) < len(sides):
        raise UserError(
            f"found these hands: {', '.join(sides)}. Name one BVH file, not the folder."
        )
    if wanted is not None:
        if wanted not in (*SIDES, "both"):
            raise unknown("--hands", wanted, (*SIDES, "both"))
        chosen: tuple[str, ...] = SIDES if wanted == "both" else (wanted,)
        if not set(chosen) <= set(sides):
            raise UserError(f"--hands {wanted}: the capture has only a {sides[0]} hand")
        return [sides.index(side) for side in chosen], f"{wanted} (as given)"
    surface, shares = SurfaceDistance(mesh), {}
    for side, hand in zip(sides, capture.hands, strict=True):
        nearest = surface.distances(in_object_frame(capture, hand.points)).min(1)
        shares[side] = (nearest < _TOUCHING).mean()
    chosen = tuple(side for side in SIDES if shares.get(side, 0) >= _TOUCHING_SHARE)
    if not chosen:
        raise UserError("no hand touches the object. Choose other --frames, or name the --hands.")
    touches = ", ".join(f"{side} {share:.0%}" for side, share in shares.items())
    return [sides.index(side) for side in chosen], f"{' and '.join(chosen)} (touching: {touches})"


def _table_height(
    given: float | str | None, rest: float | None, lowest: np.ndarray
) -> float | None:
    if given is None:
        return rest if rest is not None and lowest.min() < rest + _NEAR_TABLE else None
    if given == "none":
        return None
    try:
        height = float(given)
    except ValueError:
        raise UserError(f"--table is a height in metres or none, not {given!r}") from None
    if not -np.inf < height < lowest.min() + _NEAR_TABLE:
        raise UserError(
            f"--table {given} is above the object, which goes down to {lowest.min():.3f}"
        )
    return height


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
