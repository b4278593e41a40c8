"""Read and write BVH motion capture."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.files import read_text

_CHANNELS = [axis + kind for kind in ("position", "rotation") for axis in "xyz"]
_RATE_ROUNDING = 5e-4


@dataclasses.dataclass(eq=False)
class Joint:
    name: str
    parent: int  # -1 for a root
    offset: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(3))
    channels: tuple[str, ...] = ()  # lower case, in the file's order
    end: np.ndarray | None = None  # the offset of its End Site


@dataclasses.dataclass(frozen=True, eq=False)
class Motion:
    """A BVH file in its own units and axes. Parents come before their children."""

    joints: list[Joint]
    values: np.ndarray  # (frames, channels)
    fps: float
    note: str = ""  # what was odd about the file

    def poses(self) -> tuple[np.ndarray, np.ndarray]:
        """World positions (frames, joints, 3) and rotation matrices (frames, joints, 3, 3)."""
        frames = len(self.values)
        positions = np.zeros((frames, len(self.joints), 3))
        rotations = np.zeros((frames, len(self.joints), 3, 3))
        columns = iter(self.values.T)
        for index, joint in enumerate(self.joints):
            position = np.tile(joint.offset, (frames, 1))
            rotation = np.tile(np.eye(3), (frames, 1, 1))
            for channel in joint.channels:
                axis, column = "xyz".index(channel[0]), next(columns)
                if channel.endswith("position"):
                    position[:, axis] = column
                else:
                    turn = np.outer(np.radians(column), np.eye(3)[axis])
                    rotation = rotation @ Rotation.from_rotvec(turn).as_matrix()
            if joint.parent >= 0:
                above = rotations[:, joint.parent]
                position = positions[:, joint.parent] + np.einsum("tij,tj->ti", above, position)
                rotation = above @ rotation
            positions[:, index], rotations[:, index] = position, rotation
        return positions, rotations


class _Words:
    """The words of a file's header, with the line that each stands on."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.line = path, 0
        self._words: Iterator[tuple[int, str]] = (
            (number, word)
            for number, line in enumerate(lines, 1)
            for word in line.replace("{", " { ").replace("}", " } ").split()
        )

    def error(self, message: str) -> UserError:
        return UserError(f"{self.path}, line {self.line}: {message}")

    def next(self) -> str:
        try:
            self.line, word = next(self._words)
        except StopIteration:
            raise self.error("the file ends before its MOTION section") from None
        return word

    def vector(self) -> np.ndarray:
        return _numbers([self.next() for _ in range(3)], self.path, self.line)


def read_bvh(path: Path) -> Motion:
    lines = read_text(path, fallback="latin-1").split("\n")
    if not "".join(lines[:20]).lstrip().upper().startswith("HIERARCHY"):
        raise UserError(f"{path}: not a BVH file, which begins with HIERARCHY")
    words = _Words(path, lines)
    words.next()
    joints = _read_hierarchy(words)
    rows = [(n, line) for n, line in enumerate(lines[words.line :], words.line + 1) if line.strip()]
    header = {"".join(line.split(":")[0].lower().split()): (n, line) for n, line in rows[:2]}
    if set(header) != {"frames", "frametime"}:
        raise words.error("expected `Frames:` and `Frame Time:` after MOTION")
    frames, seconds = (
        _numbers([header[name][1].partition(":")[2]], path, header[name][0])[0]
        for name in ("frames", "frametime")
    )
    if not 1e-6 <= seconds <= 1e6:
        raise UserError(f"{path}: Frame Time must be above 0 and in seconds, not {seconds:g}")
    found = len(rows) - 2
    # Some programs, such as Rokoko Studio, write the number of the last frame as the count.
    if found not in (frames, frames + 1) or not frames:
        raise UserError(f"{path}: the header says {frames:g} frames, but {found} follow")
    note = f"{found} rows, one more than its header says" if found != frames else ""
    width = sum(len(joint.channels) for joint in joints)
    values = []
    for number, line in rows[2:]:
        values.append(_numbers(line.split(), path, number))
        if len(values[-1]) != width:
            raise UserError(f"{path}, line {number}: {len(values[-1])} values for {width} channels")
    return Motion(joints, np.array(values), whole_rate(1 / seconds), note)


def whole_rate(fps: float) -> float:
    """Frame times are written with few digits: 0.00833 means 120 frames a second."""
    return round(fps) if abs(round(fps) / fps - 1) < _RATE_ROUNDING else fps


def _read_hierarchy(words: _Words) -> list[Joint]:
    joints: list[Joint] = []
    inside: list[int] = []
    while (word := words.next().upper()) != "MOTION":
        if word in ("ROOT", "JOINT"):
            name = " ".join(iter(words.next, "{"))
            joints.append(Joint(name, inside[-1] if inside else -1))
            inside.append(len(joints) - 1)
        elif not inside:
            raise words.error(f"expected ROOT or MOTION, not {word[:40]!r}")
        elif word == "}":
            inside.pop()
        elif word == "OFFSET":
            joints[inside[-1]].offset = words.vector()
        elif word == "CHANNELS":
            joints[inside[-1]].channels = _read_channels(words)
        elif word == "END":
            list(iter(words.next, "{"))
            if words.next().upper() != "OFFSET":
                raise words.error("expected an OFFSET in the End Site")
            joints[inside[-1]].end = words.vector()
            list(iter(words.next, "}"))
        else:
            raise words.error(
                f"expected JOINT, OFFSET, CHANNELS, End Site or }}, not {word[:40]!r}"
            )
    if inside or not joints:
        raise words.error("a joint is not closed with }" if inside else "there is no ROOT")
    return joints


def _read_channels(words: _Words) -> tuple[str, ...]:
    count = words.next()
    if count not in map(str, range(7)):
        raise words.error(f"a joint has 0 to 6 channels, not {count!r}")
    channels = tuple(words.next().lower() for _ in range(int(count)))
    for channel in channels:
        if channel not in _CHANNELS:
            raise words.error(f"{channel!r} is not one of {', '.join(_CHANNELS)}")
    return channels


def _numbers(words: list[str], path: Path, line: int) -> np.ndarray:
    try:
        numbers = np.array(words, float)
    except ValueError as error:
        raise UserError(f"{path}, line {line}: {error}") from None
    if not np.isfinite(numbers).all():
        raise UserError(f"{path}, line {line}: a value is NaN or infinite; fill the capture's gaps")
    return numbers


def format_bvh(motion: Motion) -> str:
    """The file's text. Joints must be in depth-first order, as `read_bvh` gives them."""

    def numbers(values: np.ndarray) -> str:
        return " ".join(f"{value:.6f}" for value in values)

    def block(index: int) -> list[str]:
        joint = motion.joints[index]
        channels = " ".join(channel.capitalize() for channel in joint.channels)
        inner = [f"OFFSET {numbers(joint.offset)}", f"CHANNELS {len(joint.channels)} {channels}"]
        inner += below(index)
        if joint.end is not None:
            inner += ["End Site", "{", f"\tOFFSET {numbers(joint.end)}", "}"]
        kind = "ROOT" if joint.parent < 0 else "JOINT"
        return [f"{kind} {joint.name}", "{", *(f"\t{line}" for line in inner), "}"]

    def below(parent: int) -> list[str]:
        children = [index for index, joint in enumerate(motion.joints) if joint.parent == parent]
        return [line for child in children for line in block(child)]

    header = ["MOTION", f"Frames: {len(motion.values)}", f"Frame Time: {1 / motion.fps:.9f}"]
    return "\n".join(["HIERARCHY", *below(-1), *header, *map(numbers, motion.values), ""])
