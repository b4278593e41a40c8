"""Find the hands in a skeleton, whatever its joints are called."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.formats.bvh import Joint, Motion
from mjxhands.formats.captures.capture import DIGITS, CapturedHand
from mjxhands.formats.captures.joint_names import (
    Chain,
    digit_chains,
    names_a_tip,
    names_a_wrist,
    side_in,
)

UNKNOWN_NAMES = (
    "the digits' names must hold thumb, index, middle, ring and pinky or little, "
    "or be numbered, as in Finger1"
)
_FEWEST_DIGITS = 3
_FEWEST_JOINTS = 3
_PALM_DEPTH = 4  # joints from a digit up to its wrist, at most
# The last segment, to the skin of the tip, over the segment before it.
_TIP_RATIO = {"thumb": 0.72, "finger": 0.88}
_THUMB_REACH = 0.8  # a thumb's first joint is nearer to the wrist than this share of a finger's
_METACARPAL = 1.3  # a first joint whose bone is longer than its way to the wrist over this
_RIGID = np.radians(0.5)  # a joint that turns less only marks a point
_SHORTEST_END = 0.2  # of the bone before it; a shorter End Site is a placeholder


@dataclasses.dataclass(frozen=True, eq=False)
class Skeleton:
    """Joints and their poses in the world. Parents come before their children."""

    joints: Sequence[Joint]
    positions: np.ndarray  # (frames, joints, 3)
    rotations: np.ndarray  # (frames, joints, 3, 3)


def find_hands(motion: Motion, path: Path) -> list[CapturedHand]:
    """The hands of a BVH file that have enough joints to be fitted."""
    if not hand_chains(motion.joints):
        return []
    return skeleton_hands(Skeleton(motion.joints, *motion.poses()), path)


def skeleton_hands(skeleton: Skeleton, path: Path) -> list[CapturedHand]:
    joints, hands = skeleton.joints, []
    for wrist, chains in hand_chains(joints).items():
        named = _name_digits(skeleton, wrist, chains)
        if len(named) < _FEWEST_DIGITS:
            continue
        found = {name: _points(skeleton, wrist, name, chain) for name, chain in named.items()}
        names = [joints[wrist].name, *(joints[c[0]].name for c in named.values()), path.stem]
        hand = CapturedHand(
            side=next(filter(None, map(side_in, names)), None),
            wrist=skeleton.positions[:, wrist],
            digits={name: points for name, (points, _) in found.items()},
            added_tips=sum(added for _, added in found.values()),
        )
        hands.append(hand)
    return hands


def hand_chains(joints: Sequence[Joint]) -> dict[int, list[Chain]]:
    """For each wrist, its digits that have enough joints."""
    return _by_wrist(joints, [c for c in digit_chains(joints) if len(c.joints) >= _FEWEST_JOINTS])


def why_no_hand(joints: Sequence[Joint]) -> str | None:
    """What the hand lacks in a skeleton with no usable one. None if nothing looks like a hand."""
    for wrist, found in _by_wrist(joints, digit_chains(joints)).items():
        if short := [chain for chain in found if len(chain.joints) < _FEWEST_JOINTS]:
            first, count = joints[short[0].joints[0]].name, len(short[0].joints)
            return (
                f"the digits of {joints[wrist].name} have fewer than three joints "
                f"({first} has {count}), which is too few to fit a hand"
            )
    children = Counter(joint.parent for joint in joints)
    wrists = [index for index, joint in enumerate(joints) if names_a_wrist(joint.name)]
    if wrists and all(children[index] < _FEWEST_DIGITS for index in wrists):
        return (
            f"the fingers are missing: {joints[wrists[0]].name} has {children[wrists[0]] or 'no'} "
            "joints on it, and a hand needs three digits. Record or export the fingers too"
        )
    return None


def _by_wrist(joints: Sequence[Joint], chains: list[Chain]) -> dict[int, list[Chain]]:
    """A digit's wrist is the nearest joint above it that has three different digits below it."""
    labels = defaultdict(set)
    for chain in chains:
        for above in _ancestors(joints, chain.joints[0]):
            labels[above].add(chain.label)
    found = defaultdict(list)
    for chain in chains:
        wrists = (
            j for j in _ancestors(joints, chain.joints[0]) if len(labels[j]) >= _FEWEST_DIGITS
        )
        if (wrist := next(wrists, None)) is not None:
            found[wrist].append(chain)
    return _with_strays_joined(joints, found)


def _with_strays_joined(
    joints: Sequence[Joint], found: dict[int, list[Chain]]
) -> dict[int, list[Chain]]:
    """Fingers may hang on a joint of the palm, and the thumb on the wrist above that joint."""
    joined = dict(found)
    for palm in sorted(found, reverse=True):
        for wrist in _ancestors(joints, palm):
            strays = joined.get(wrist, [])
            taken = {chain.label for chain in joined[palm]}
            if 0 < len(strays) < _FEWEST_DIGITS and not taken & {c.label for c in strays}:
                joined[wrist] = strays + joined.pop(palm)
                break
    return joined


def _ancestors(joints: Sequence[Joint], index: int) -> Iterator[int]:
    for _ in range(_PALM_DEPTH):
        index = joints[index].parent
        if index < 0:
            return
        yield index


def _name_digits(skeleton: Skeleton, wrist: int, chains: list[Chain]) -> dict[str, list[int]]:
    """Thumb first. Numbered digits take, in their order, the names that no word has taken."""
    by_length = sorted(chains, key=lambda chain: len(chain.joints))
    longest = {chain.label: chain.joints for chain in by_length}
    named = {label.digit: chain for label, chain in longest.items() if label.digit}
    numbers = sorted((label for label in longest if not label.digit), key=lambda x: x.number)
    numbered = [longest[label] for label in numbers]
    free = [name for name in DIGITS if name not in named]
    some_missing = 0 < len(numbered) < len(free)
    if some_missing and "thumb" in free and not _begins_with_thumb(skeleton, wrist, numbered):
        free.remove("thumb")
    named |= dict(zip(free, numbered, strict=False))
    return {name: named[name] for name in DIGITS if name in named}


def _begins_with_thumb(skeleton: Skeleton, wrist: int, chains: list[list[int]]) -> bool:
    """Schemes count from 0 or from 1, so only the bones can say whether a thumb is missing."""
    seconds = skeleton.positions[0, [chain[1] for chain in chains]]
    reach = np.linalg.norm(seconds - skeleton.positions[0, wrist], axis=1)
    return len(chains) == 1 or bool(reach[0] < _THUMB_REACH * reach[1:].mean())


def _points(
    skeleton: Skeleton, wrist: int, digit: str, chain: list[int]
) -> tuple[np.ndarray, bool]:
    """A digit's five points, and whether its tip had to be added."""
    positions, rotations = skeleton.positions, skeleton.rotations
    points, last = [positions[:, index] for index in chain], skeleton.joints[chain[-1]]
    if digit != "thumb" and len(chain) > _FEWEST_JOINTS:
        to_wrist = np.linalg.norm(positions[0, wrist] - points[0][0])
        to_next = np.linalg.norm(points[1][0] - points[0][0])
        if to_wrist < _METACARPAL * to_next:  # it is part of our rigid palm
            points = points[1:]
    ends_at_tip = len(points) > _FEWEST_JOINTS
    if digit == "thumb" and len(points) == 4 and not names_a_tip(last.name):
        # Some skeletons give the thumb four joints; in others the fourth only marks the tip.
        local = Rotation.from_matrix(rotations[:, chain[-2]].mT @ rotations[:, chain[-1]])
        ends_at_tip = (local[0].inv() * local).magnitude().max() < _RIGID
    bone = np.linalg.norm(last.offset)
    has_end = last.end is not None and np.linalg.norm(last.end) > _SHORTEST_END * bone
    if not ends_at_tip:
        ratio = _TIP_RATIO.get(digit, _TIP_RATIO["finger"])
        points.append(
            points[-1] + rotations[:, chain[-1]] @ (last.end if has_end else ratio * last.offset)
        )
    points = points[-5:] if digit == "thumb" else points[:4]
    if len(points) == 4:
        points.insert(0, points[0])
    return np.stack(points, axis=1), not (ends_at_tip or has_end)
