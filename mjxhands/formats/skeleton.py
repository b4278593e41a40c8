"""Find the hands in a BVH skeleton, whatever its joints are called."""

import dataclasses
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.errors import UserError
from mjxhands.formats.bvh import Joint, Motion

_DIGITS = {
    "thumb": "thumb|finger 0",
    "index": "index|finger 1",
    "middle": r"middle|\bmid\b|finger 2",
    "ring": r"(?<![pt])ring|finger 3",
    "little": "pinky|pinkie|little|small|finger 4",
}
_SIDES = {"right": r"right|\br\b|\br(hand|wrist)", "left": r"left|\bl\b|\bl(hand|wrist)"}
_TIP = r"\b(tip|end|nub|null)\b"
# The last segment, to the skin of the tip, over the segment before it.
_TIP_RATIO = {"thumb": 0.72, "finger": 0.88}


@dataclasses.dataclass(frozen=True, eq=False)
class CapturedHand:
    """Positions over time, (frames, 3) for each point."""

    side: str | None  # as the names say
    wrist: np.ndarray
    # Thumb first. (frames, 5, 3): the first hinge, the second, two more joints and the tip.
    digits: dict[str, np.ndarray]
    added_tips: int

    @property
    def fingers(self) -> list[np.ndarray]:
        return [points for name, points in self.digits.items() if name != "thumb"]

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.wrist[:, None], *self.digits.values()], axis=1)

    @property
    def length(self) -> float:
        """From the wrist along the longest finger."""
        paths = [np.vstack([self.wrist[0], finger[0]]) for finger in self.fingers]
        return max(np.linalg.norm(np.diff(path, axis=0), axis=1).sum() for path in paths)

    @property
    def thumbward(self) -> np.ndarray:
        """(frames, 3) along the knuckles, from the last finger to the first."""
        return self.fingers[0][:, 0] - self.fingers[-1][:, 0]

    @property
    def rightness(self) -> float:
        """Above 0 if this is a right hand in a right-handed frame, as fingers bend one way only."""
        bones = np.diff(np.stack(self.fingers)[:, :, 1:], axis=2)
        bend = np.cross(bones[:, :, :-1], bones[:, :, 1:]).sum((0, 2))
        return float(np.sum(bend * self.thumbward))

    def transformed(self, matrix: np.ndarray, frames: slice = slice(None)) -> "CapturedHand":
        digits = {name: points[frames] @ matrix.T for name, points in self.digits.items()}
        return dataclasses.replace(self, wrist=self.wrist[frames] @ matrix.T, digits=digits)


def find_hands(motion: Motion, path: Path) -> list[CapturedHand]:
    joints = motion.joints
    by_wrist: dict[int, dict[str, list[int]]] = defaultdict(dict)
    chains = _chains(joints)
    for digit, chain in chains:
        for above in _ancestors(joints, chain[0]):
            if len({name for name, c in chains if above in _ancestors(joints, c[0])}) >= 3:
                by_wrist[above][digit] = chain
                break
    if not by_wrist:
        return []
    positions, rotations = motion.poses()
    hands = []
    for wrist, found in by_wrist.items():
        digits, added = {}, 0
        for digit in (name for name in _DIGITS if name in found):
            if len(found[digit]) < 3:
                name = joints[found[digit][0]].name
                raise UserError(f"{path}: the digit at {name} has fewer than three joints")
            digits[digit], guessed = _points(
                joints, positions, rotations, wrist, digit, found[digit]
            )
            added += guessed
        names = [
            joints[wrist].name,
            *(joints[chain[0]].name for chain in found.values()),
            path.stem,
        ]
        side = next(filter(None, (_first_match(_SIDES, name) for name in names)), None)
        hands.append(CapturedHand(side, positions[:, wrist], digits, added))
    return hands


def _words(name: str) -> str:
    """`mixamorig:RightHandIndex1` as `right hand index 1`."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d", name.rpartition(":")[2])
    return " ".join(words).lower()


def _first_match(patterns: dict[str, str], name: str) -> str | None:
    matches = {key: re.search(pattern, _words(name)) for key, pattern in patterns.items()}
    starts = {key: match.start() for key, match in matches.items() if match}
    return min(starts, key=starts.__getitem__, default=None)


def _ancestors(joints: list[Joint], index: int) -> list[int]:
    parent = joints[index].parent
    return [] if parent < 0 else [parent, *_ancestors(joints, parent)]


def _chains(joints: list[Joint]) -> list[tuple[str, list[int]]]:
    chains: list[tuple[str, list[int]]] = []
    for index, joint in enumerate(joints):
        if digit := _first_match(_DIGITS, joint.name):
            chain = next((c for name, c in chains if name == digit and c[-1] == joint.parent), None)
            if chain is None:
                chains.append((digit, [index]))
            else:
                chain.append(index)
    return chains


def _points(
    joints: list[Joint],
    positions: np.ndarray,
    rotations: np.ndarray,
    wrist: int,
    digit: str,
    chain: list[int],
) -> tuple[np.ndarray, bool]:
    """A digit's five points, and whether its tip had to be added."""
    points, last = [positions[:, index] for index in chain], joints[chain[-1]]
    if digit != "thumb" and len(chain) > 3:
        to_wrist, to_next = (
            np.linalg.norm(p[0] - points[0][0]) for p in (positions[:, wrist], points[1])
        )
        if to_wrist < 1.3 * to_next:  # a metacarpal, which is part of our rigid palm
            points = points[1:]
    ends_at_tip = len(points) > 3
    if digit == "thumb" and len(points) == 4 and not re.search(_TIP, _words(last.name)):
        # Some skeletons give the thumb four joints; in others the fourth only marks the tip.
        local = Rotation.from_matrix(rotations[:, chain[-2]].mT @ rotations[:, chain[-1]])
        ends_at_tip = (local[0].inv() * local).magnitude().max() < np.radians(0.5)
    bone = np.linalg.norm(last.offset)
    has_end = last.end is not None and np.linalg.norm(last.end) > 0.2 * bone
    if not ends_at_tip:
        ratio = _TIP_RATIO.get(digit, _TIP_RATIO["finger"])
        points.append(
            points[-1] + rotations[:, chain[-1]] @ (last.end if has_end else ratio * last.offset)
        )
    points = points[-5:] if digit == "thumb" else points[:4]
    if len(points) == 4:
        points.insert(0, points[0])
    return np.stack(points, axis=1), not (ends_at_tip or has_end)
