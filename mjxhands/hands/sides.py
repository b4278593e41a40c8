"""What a model's names say of whether it is a right or a left hand."""

import re
from collections.abc import Iterable

_WORDS = {"right": {"right", "rh", "r"}, "left": {"left", "lh", "l"}}
_MAJORITY = 2  # a gripper has a left finger and a right one, and no side


def named_side(names: Iterable[str]) -> str | None:
    """The side that most of these names give, as in `rh_palm`, `LeftThumb` or `index_r`."""
    words = [_words(name) for name in names]
    right, left = (sum(bool(each & _WORDS[side]) for each in words) for side in ("right", "left"))
    if right > _MAJORITY * left:
        return "right"
    return "left" if left > _MAJORITY * right else None


def _words(name: str) -> set[str]:
    """A letter before a number, as in `thumb_L1`, counts a link."""
    words = re.findall(r"[A-Z]?[a-z]{2,}|[A-Z]+(?![a-z])\d*|[a-z]\d*", name)
    return {word.lower() for word in words}
