"""Captures that are arrays: each hand's keypoints, and the object's poses."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mjxhands.errors import UserError
from mjxhands.formats.captures.capture import (
    FPS_RANGE,
    Capture,
    CapturedHand,
    Contents,
    ReadOptions,
    nearest_rotations,
)
from mjxhands.formats.captures.cleaning import LONGEST_GAP, bridged, missing_frames
from mjxhands.formats.captures.containers import (
    StoredArray,
    frame_shape,
    pickle_advice,
    stored_arrays,
)
from mjxhands.formats.captures.joint_names import side_in
from mjxhands.formats.captures.keypoint_orders import ORDERS, guess_order, keypoint_hand
from mjxhands.formats.captures.neighbours import choose_mesh, meshes_beside, named_mesh
from mjxhands.formats.captures.object_poses import POSE_SHAPES, pose_matrices, quaternion_note

MAX_FRAMES = 250_000  # for which the guesses take about 1 GB
_SIDES = ("right", "left")
_RATES = ("fps", "frame_rate", "framerate")
_ASSUMED_FPS = 30.0  # only to tell short gaps from long ones, in a file that is being described
_HUGE = 1e9
_LISTED = 12  # arrays in a message


@dataclasses.dataclass(frozen=True, eq=False)
class _Arrays:
    source: Path
    stored: dict[str, StoredArray]

    def find(self, name: str) -> str | None:
        """The array of this name, which may also lie within a group."""
        found = [key for key in self.stored if f"/{key}".endswith("/" + name.lstrip("/"))]
        if name in found or len(found) < 2:
            return name if name in found else next(iter(found), None)
        raise UserError(
            f"{self.source}: several arrays are called {name}. Name one of them in full with "
            f"--right, --left and --object-pose: {', '.join(found[:_LISTED])}"
        )

    def named(self, given: str | None, usual: str, flag: str) -> str | None:
        found = self.find(given or usual)
        if given and not found:
            raise self.lacks(f"no array {given!r}, which {flag} names")
        return found

    def numbers(self, name: str) -> np.ndarray:
        if self.stored[name].pickled:
            raise pickle_advice(self.stored[name].file)
        if self.stored[name].shape[:1] > (MAX_FRAMES,):
            raise UserError(
                f"{self.source}: {name} has more than the {MAX_FRAMES:,} frames that are read. "
                "Save a part of it."
            )
        values = self.stored[name].read()
        if values.dtype.kind not in "fiu":
            raise UserError(f"{self.source}: {name} does not hold numbers")
        values = values.astype(float)
        return np.where(np.abs(values) < _HUGE, values, np.nan)

    def lacks(self, what: str) -> UserError:
        """The error for something that is missing, unless it may be among pickled objects."""
        if pickled := next((each for each in self.stored.values() if each.pickled), None):
            return pickle_advice(pickled.file)
        listed = [f"{name} {each.shape}" for name, each in self.stored.items()][:_LISTED]
        return UserError(f"{self.source}: {what}. Its arrays are: {', '.join(listed) or 'none'}")


def holds_keypoints(source: Path) -> bool:
    """Whether any array has the shape of a hand's track."""
    return any(_keypoint_count(each.shape) for each in stored_arrays(source).values())


def is_hand_track(path: Path) -> bool:
    """Whether an NPY file is a hand's keypoints. A grid of scanned points may have their shape."""
    arrays = _Arrays(path, stored_arrays(path))
    if not holds_keypoints(path):
        return False
    points = _keypoints(arrays, path.stem)
    whole = ~missing_frames(points)
    return bool(whole.any() and guess_order(points[whole]))


def describe_keypoints(source: Path) -> Contents:
    arrays, options = _Arrays(source, stored_arrays(source)), ReadOptions()
    fps = _rate(arrays, options)
    hands, notes = _hands(arrays, options, fps or _ASSUMED_FPS)
    poses = [name for name, each in arrays.stored.items() if frame_shape(each.shape) in POSE_SHAPES]
    if pose := arrays.find("object_pose"):
        matrices, _ = pose_matrices(arrays.numbers(pose), False, f"{source}: {pose}")
        _check_lengths(arrays, hands, pose, len(matrices))
        stated = _stated_mesh(arrays)
        meshes = [stated] if stated else meshes_beside(_folder(source), [source.stem])
        poses = [meshes[0].stem if len(meshes) == 1 else pose]
    return Contents(len(hands[0].wrist), fps, hands, poses, notes)


def read_keypoint_capture(source: Path, objects: Sequence[str], options: ReadOptions) -> Capture:
    """`source` is an NPZ or HDF5 file, or a folder of NPY files."""
    arrays = _Arrays(source, stored_arrays(source))
    if "header" in arrays.stored and "vertices" in arrays.stored:
        raise UserError(f"{source} is a clip already. Train on it with task.clip={source}")
    fps = _rate(arrays, options)
    hands, notes = _hands(arrays, options, fps or _ASSUMED_FPS)
    pose = arrays.named(options.object_pose, "object_pose", "--object-pose")
    if pose is None:
        raise arrays.lacks(
            "found no object. Store its poses as object_pose, of shape (frames, 7) or "
            "(frames, 4, 4), or name their array with --object-pose"
        )
    if fps is None:
        raise UserError(f"{source}: it does not say how many frames make a second. Give --fps.")
    matrices, missing = pose_matrices(arrays.numbers(pose), options.xyzw, f"{source}: {pose}")
    _check_lengths(arrays, hands, pose, len(matrices))
    matrices, lost = bridged(matrices, missing, fps)
    if bridges := int(np.sum(missing & ~lost)):
        notes["object gaps"] = _bridge_note(bridges)
    mesh, own_mesh = _mesh(arrays, objects)
    capture = Capture(
        hands=hands,
        object_name=(own_mesh or mesh).stem,
        positions=matrices[:, :, 3],
        rotations=nearest_rotations(matrices[:, :, :3]),
        fps=fps,
        mesh=mesh,
        own_mesh=own_mesh,
        lost=lost,
        usual_up="z",
        notes=notes,
    )
    if frame_shape(arrays.stored[pose].shape) == (7,):
        notes["quaternions"] = quaternion_note(capture, options.xyzw)
    return capture


def _keypoint_count(shape: tuple[int, ...]) -> int | None:
    return next((n for n in ORDERS if frame_shape(shape) in ((n, 3), (3 * n,))), None)


def _rate(arrays: _Arrays, options: ReadOptions) -> float | None:
    if options.fps is not None:
        return options.fps
    name = next(filter(None, map(arrays.find, _RATES)), None)
    if name is None:
        return None
    values = arrays.numbers(name)
    if values.size != 1 or not FPS_RANGE[0] <= values.item() <= FPS_RANGE[1]:
        raise UserError(f"{arrays.source}: {name} is not one number from 1 to 10,000. Give --fps.")
    return values.item()


def _hand_names(arrays: _Arrays, options: ReadOptions) -> dict[str | None, str]:
    """The array of each side. If none is called right or left, their shapes and names decide."""
    given = {"right": options.right, "left": options.left}
    sides = [side for side in _SIDES if given[side]] or _SIDES
    named = {side: arrays.named(given[side], side, f"--{side}") for side in sides}
    if any(named.values()):
        return {side: name for side, name in named.items() if name}
    shaped = [name for name, each in arrays.stored.items() if _keypoint_count(each.shape)]
    guessed = {side_in(name): name for name in shaped}
    if not shaped or len(guessed) < len(shaped) or (None in guessed and len(guessed) > 1):
        raise arrays.lacks(
            "found no hand. Store its keypoints as right or left, of shape (frames, 21, 3), "
            "or name their arrays with --right and --left"
        )
    return guessed


def _hands(
    arrays: _Arrays, options: ReadOptions, fps: float
) -> tuple[list[CapturedHand], dict[str, str]]:
    hands, notes = [], {}
    for side, name in _hand_names(arrays, options).items():
        points, label = _keypoints(arrays, name), f"{side or 'hand'} keypoints"
        missing = missing_frames(points)
        if missing.all():
            notes[label] = f"{name} is left out, as no frame of it is whole"
            continue
        order = guess_order(points[~missing])
        if order is None:
            raise UserError(
                f"{arrays.source}: {name} is not a hand in any order of keypoints that we know, as "
                "its bones would stretch or be out of proportion. Put it in MediaPipe's order, the "
                "wrist and then four points for each digit, with x, y and z in one unit."
            )
        points, lost = bridged(points, missing, fps)
        hands.append(dataclasses.replace(keypoint_hand(points, order, side), lost=lost))
        notes[label] = f"{name}, in {order} order"
        if bridges := int(np.sum(missing & ~lost)):
            notes[f"{side or 'hand'} gaps"] = _bridge_note(bridges)
    if not hands:
        raise UserError(f"{arrays.source}: the hand is missing in every frame")
    if len({len(hand.wrist) for hand in hands}) > 1:
        raise UserError(f"{arrays.source}: the two hands have different numbers of frames")
    return hands, notes


def _bridge_note(frames: int) -> str:
    return f"{frames} missing frames bridged, in gaps of at most {LONGEST_GAP:g} s"


def _keypoints(arrays: _Arrays, name: str) -> np.ndarray:
    values = arrays.numbers(name)
    count = _keypoint_count(values.shape)
    if count is None or not len(values):
        raise UserError(
            f"{arrays.source}: {name} has the shape {values.shape}, but a hand is (frames, 21, 3), "
            "or has OpenXR's 26 joints or WebXR's 25. MANO's 16 joints need their five fingertips."
        )
    return values.reshape(-1, count, 3)


def _check_lengths(arrays: _Arrays, hands: list[CapturedHand], pose: str, frames: int) -> None:
    if len(hands[0].wrist) != frames:
        raise UserError(
            f"{arrays.source}: the hand has {len(hands[0].wrist)} frames, but {pose} has {frames}. "
            "They must match."
        )


def _folder(source: Path) -> Path:
    return source if source.is_dir() else source.parent


def _stated_mesh(arrays: _Arrays) -> Path | None:
    """The file that `mesh` names, from the capture's folder. One that has moved is sought there."""
    name = arrays.find("mesh")
    if name is None or arrays.stored[name].pickled or np.prod(arrays.stored[name].shape) != 1:
        return None
    value = arrays.stored[name].read().item()
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    folder, stated = _folder(arrays.source), Path(text.replace("\\", "/").replace("\0", ""))
    tails = (folder.joinpath(*stated.parts[n:]) for n in range(len(stated.parts)))
    return next((path for path in tails if os.path.isfile(path)), folder / stated)  # noqa: PTH113


def _mesh(arrays: _Arrays, objects: Sequence[str]) -> tuple[Path, Path | None]:
    """The mesh to use, and the capture's own if that is another."""
    folder = _folder(arrays.source)
    given, stated = named_mesh(folder, objects), _stated_mesh(arrays)
    if objects and given is None:
        raise UserError(
            f"{arrays.source}: with keypoints, --object names a mesh file, and "
            "--object-pose the array of its poses"
        )
    if stated is None or (given and not stated.is_file()):
        return (given, None) if given else choose_mesh(folder, None, [arrays.source.stem])
    if not stated.is_file():
        raise UserError(f"{arrays.source}: its mesh {stated} is missing. Name it with --object.")
    return given or stated, stated if given and given.resolve() != stated.resolve() else None
