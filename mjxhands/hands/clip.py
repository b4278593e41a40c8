"""Reference clips: hands and an object over time. docs/retarget.md describes the file."""

import dataclasses
import json
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError, check_version
from mjxhands.files import read_arrays, write_arrays
from mjxhands.formats.mesh import Mesh
from mjxhands.formats.robot import RobotFile
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.bones import Hand
from mjxhands.hands.imported import import_hand
from mjxhands.hands.model import AnyHand
from mjxhands.sim.convex import SplitMesh

FORMAT_VERSION = 1
FPS = 60.0
MIN_FRAMES = 2
_PARTS = "parts_"  # begins the names of the arrays of the object's convex parts


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """One hand's motion. A row is the wrist's position (3), its orientation (4), then joints."""

    hand: AnyHand
    pose: np.ndarray  # (frames, 7 + joints), clear of the object: where episodes start
    target: np.ndarray  # the same, a little inside the object: a natural squeeze
    moved: np.ndarray | None = None  # (frames,) m from the captured links to those of `pose`
    captured: np.ndarray | None = None  # the rows before any repair


@dataclasses.dataclass(frozen=True, eq=False)
class Clip:
    tracks: tuple[Track, ...]
    object_pose: np.ndarray  # (frames, 7) position and orientation
    mesh: Mesh  # in the object's frame
    mass: float  # kg
    table: float | None  # m, the height of its top
    origin: str  # how the clip was made
    fps: float = FPS

    @property
    def frames(self) -> int:
        return len(self.object_pose)


def is_repaired(clip: Clip) -> bool:
    """Whether its poses are known to be clear of its object, its table and themselves."""
    return all(track.moved is not None for track in clip.tracks)


def save_clip(clip: Clip, path: Path) -> None:
    write_arrays(path, clip_arrays(clip))


def clip_arrays(clip: Clip) -> dict[str, np.ndarray]:
    header = {
        "format": "mjxhands clip",
        "version": FORMAT_VERSION,
        "hands": [_hand_fields(track.hand) for track in clip.tracks],
        **{name: getattr(clip, name) for name in ("fps", "mass", "table", "origin")},
    }
    arrays = {
        "header": np.array(json.dumps(header)),
        "object_pose": clip.object_pose,
        "vertices": clip.mesh.vertices,
        "faces": clip.mesh.faces,
    }
    if isinstance(clip.mesh, SplitMesh):
        arrays |= {f"{_PARTS}{name}": array for name, array in clip.mesh.arrays().items()}
    for track in clip.tracks:
        if track.moved is not None:
            arrays[f"{track.hand.side}_moved"] = track.moved
        arrays[f"{track.hand.side}_pose"] = track.pose
        arrays[f"{track.hand.side}_target"] = track.target
        if track.captured is not None:  # which readers of the file know under that name
            arrays[f"{track.hand.side}_target"] = track.captured
            arrays[f"{track.hand.side}_servo"] = track.target
        if not isinstance(track.hand, Hand):
            for name, data in track.hand.file.assets.items():
                arrays[f"{track.hand.side}_asset_{name}"] = np.frombuffer(data, np.uint8)
    return arrays


def _hand_fields(hand: AnyHand) -> JsonObject:
    if isinstance(hand, Hand):
        return dataclasses.asdict(hand)
    file, anatomy = hand.file, dataclasses.asdict(hand.given)
    return {"side": hand.side, "name": file.name, "xml": file.xml, "anatomy": anatomy}


def _stored_hand(fields: JsonObject, arrays: dict[str, np.ndarray]) -> AnyHand:
    if "xml" not in fields:
        return Hand.from_dict(fields)
    prefix = f"{fields['side']}_asset_"
    assets = {
        k.removeprefix(prefix): v.tobytes() for k, v in arrays.items() if k.startswith(prefix)
    }
    file = RobotFile(fields["name"], fields["xml"], assets)
    return import_hand(file, AnatomyConfig(**fields["anatomy"]))


def _stored_track(hand: AnyHand, arrays: dict[str, np.ndarray]) -> Track:
    pose, target = (arrays[f"{hand.side}_{name}"] for name in ("pose", "target"))
    moved, servo = (arrays.get(f"{hand.side}_{name}") for name in ("moved", "servo"))
    return (
        Track(hand, pose, target, moved)
        if servo is None
        else Track(hand, pose, servo, moved, target)
    )


def _stored_mesh(arrays: dict[str, np.ndarray]) -> Mesh:
    mesh = Mesh(arrays["vertices"], arrays["faces"])
    parts = {k.removeprefix(_PARTS): v for k, v in arrays.items() if k.startswith(_PARTS)}
    return SplitMesh.from_arrays(mesh, parts) if parts else mesh


def load_clip(path: Path) -> Clip:
    advice = "Make one with `mjxhands retarget CAPTURE --out clip.npz`."
    if path.exists() and path.suffix.lower() != ".npz":
        raise UserError(f"{path}: not a clip. {advice}")
    arrays = read_arrays(path)
    try:
        header = json.loads(str(arrays["header"]))
        if header["format"] != "mjxhands clip":
            raise ValueError(f"it is a {header['format']}")
        check_version(path, header["version"], FORMAT_VERSION)
        hands = [_stored_hand(fields, arrays) for fields in header["hands"]]
        clip = Clip(
            tuple(_stored_track(hand, arrays) for hand in hands),
            arrays["object_pose"],
            _stored_mesh(arrays),
            **{name: header[name] for name in ("fps", "mass", "table", "origin")},
        )
        _check(clip)
    except KeyError as error:
        raise UserError(f"{path}: not a clip, as it has no {error}. {advice}") from None
    except (ValueError, TypeError) as error:
        raise UserError(f"{path}: not a valid clip: {error}. {advice}") from None
    return clip


def _check(clip: Clip) -> None:
    if clip.frames < MIN_FRAMES or not clip.tracks:
        raise ValueError(f"it needs a hand and {MIN_FRAMES} frames")
    if not (clip.fps > 0 and clip.mass > 0):
        raise ValueError("fps and mass must be above 0")
    expected = [("object_pose", clip.object_pose, 7)]
    for track in clip.tracks:
        width = 7 + track.hand.joint_count
        expected += [("pose", track.pose, width), ("target", track.target, width)]
        if track.captured is not None:
            expected.append(("captured pose", track.captured, width))
        if track.moved is not None:
            expected.append(("moved", track.moved[..., None], 1))
    for name, array, width in expected:
        if array.shape != (clip.frames, width) or not np.isfinite(array).all():
            raise ValueError(f"{name} must be {clip.frames} rows of {width} finite numbers")


def continuous(poses: np.ndarray) -> np.ndarray:
    """Rows of (position, quaternion, anything), with no sign flip between quaternions."""
    quats = poses[:, 3:7]
    flips = np.cumprod(np.where(np.sum(quats[1:] * quats[:-1], 1) < 0, -1, 1))
    poses = poses.copy()
    poses[1:, 3:7] *= flips[:, None]
    return poses


def resample(poses: np.ndarray, fps: float, new_fps: float, smooth: float = 0.0) -> np.ndarray:
    """Such rows at another rate, after a Gaussian blur of `smooth` seconds."""
    poses = continuous(poses)
    if smooth > 0:
        poses = gaussian_filter1d(poses, smooth * fps, axis=0, mode="nearest")
    frames = np.arange(int((len(poses) - 1) * new_fps / fps + 1e-6) + 1) * fps / new_fps
    poses = np.stack([np.interp(frames, np.arange(len(poses)), column) for column in poses.T], 1)
    poses[:, 3:7] /= np.linalg.norm(poses[:, 3:7], axis=1, keepdims=True)
    return poses
