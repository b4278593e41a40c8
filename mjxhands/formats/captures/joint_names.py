"""Tell from joints' names which are digits, and of which hand."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence

from mjxhands.formats.bvh import Joint

_DIGIT_WORDS = {
    "thumb": "thumb|pollex",
    "index": "index|fore ?finger|pointer",
    "middle": r"middle|\bmid\b",
    "ring": r"(?<![pt])ring",
    "little": "pinky|pinkie|little|small",
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth")  # as Xsens has them
_NUMBERED = r"(?:finger|digit) (\d(?: \d)*)"
_FOOT = r"toe|foot|\bball\b"
_SIDES = {"right": r"right|\br\b|\br(hand|wrist)", "left": r"left|\bl\b|\bl(hand|wrist)"}
_TIP = r"\b(tip|end|nub|null)\b"
_WRIST = r"hand|wrist|palm|carpus"


@dataclasses.dataclass(frozen=True)
class Label:
    """What a name says of its digit: a word, or only a place in the order of the digits."""

    digit: str | None = None
    number: tuple[int, ...] = ()


@dataclasses.dataclass(frozen=True)
class Chain:
    """The joints of one digit, from the palm outwards."""

    label: Label
    joints: list[int]


def digit_chains(joints: Sequence[Joint]) -> list[Chain]:
    """Where a digit branches, as it does in rigs with helper bones, the longest branch is taken."""
    labels = {i: label for i, joint in enumerate(joints) if (label := _label(joint.name))}
    children = defaultdict(list)
    for index in labels:
        children[joints[index].parent].append(index)
    longest: dict[int, list[int]] = {}
    continued = set()
    for index in reversed(labels):  # children first
        alone = len(children[index]) == 1
        same = [c for c in children[index] if _same_digit(labels[index], labels[c], alone)]
        continued.update(same)
        longest[index] = [index, *max((longest.pop(c) for c in same), key=len, default=[])]
    chains = []
    for index in sorted(set(labels) - continued):
        worded = (labels[joint] for joint in longest[index] if labels[joint].digit)
        chains.append(Chain(next(worded, labels[index]), longest[index]))
    return chains


def side_in(name: str) -> str | None:
    return _first_match(_SIDES, _words(name))


def names_a_tip(name: str) -> bool:
    return bool(re.search(_TIP, _words(name)))


def names_a_wrist(name: str) -> bool:
    return bool(re.search(_WRIST, _words(name))) and _label(name) is None


def _same_digit(parent: Label, child: Label, only_child: bool) -> bool:
    if parent.digit and child.digit:
        return parent.digit == child.digit
    return only_child or parent.number[:1] == child.number[:1]


def _label(name: str) -> Label | None:
    words = _words(name)
    if re.search(_FOOT, words):
        return None
    numbered = re.search(_NUMBERED, words)
    # In `finger2_middle`, the word names the segment.
    if digit := _first_match(_DIGIT_WORDS, words[: numbered.start()] if numbered else words):
        return Label(digit)
    if numbered:
        return Label(number=tuple(map(int, numbered[1].split())))
    ordinals = (n for n, word in enumerate(_ORDINALS, 1) if word in words.split())
    return next((Label(number=(n,)) for n in ordinals), None)


def _words(name: str) -> str:
    """`mixamorig:RightHandIndex1` as `right hand index 1`."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d", name.rpartition(":")[2])
    return " ".join(words).lower()


def _first_match(patterns: dict[str, str], words: str) -> str | None:
    matches = {key: re.search(pattern, words) for key, pattern in patterns.items()}
    starts = {key: match.start() for key, match in matches.items() if match}
    return min(starts, key=starts.__getitem__, default=None)
