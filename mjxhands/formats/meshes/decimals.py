"""Numbers as exporters, spreadsheets and word processors write them."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\0\x1a\u200b\u200e\u200f\u2060\ufeff", "")
)
_MISSING = re.compile(
    r"|-+|\?|#?n/?a|<na>|null|none|[-+]?(nan(\(\w*\))?|inf(inity)?|1[.,]#[a-z]+\d*)", re.I
)
_DIGITS = r"(\d{1,3}([.,' \u2019]\d{3})+([.,]\d*)?|\d+([.,]\d*)?|[.,]\d+)"
_NUMBER = re.compile(rf"[-+]?{_DIGITS}([ed][-+]?\d+)?", re.I)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+") for mark in ".,"}
_WHOLE = re.compile(r"[-+]?[1-9]\d{0,2}")


def plain(text: str) -> str:
    """Replace typeset minus signs and spaces by plain ones, and remove invisible characters."""
    return text.translate(_PLAIN)


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def is_missing(word: str) -> bool:
    """Say whether a word is empty, or is one of the usual ways to write that there is no value."""
    return bool(_MISSING.fullmatch(word))


def decimals(words: Sequence[str]) -> np.ndarray:
    """Read the numbers of one file, with NaN for a missing one. Other words raise a ValueError."""
    with contextlib.suppress(ValueError):
        return np.array(words, float)
    for word in words:
        if not is_number(word) and not is_missing(word):
            raise ValueError(f"{word[:40]!r} is not a number")
    grouping = _grouping([word for word in words if is_number(word)])
    marks = str.maketrans({",": ".", "d": "e", "D": "e"} | dict.fromkeys(f"{grouping}' \u2019", ""))
    return np.array([word.translate(marks) if is_number(word) else "nan" for word in words], float)


def _grouping(numbers: list[str]) -> str:
    """Return the mark, if there is one, that parts thousands in these numbers."""
    having = {mark: [number for number in numbers if mark in number] for mark in ".,"}
    decimal = {
        max(".,", key=number.rfind)
        for mark in ".,"
        for number in having[mark]
        if not _GROUPED[mark].fullmatch(number)
    }
    if len(decimal) == 2:
        return ""
    if decimal:
        return "," if decimal == {"."} else "."
    for mark in ".,":
        if any(number.count(mark) > 1 for number in having[mark]):
            return mark
    if having[","] and (having["."] or any(map(_WHOLE.fullmatch, numbers))):
        raise ValueError(
            f"the comma in {having[','][0]} may mark decimals or thousands. Write the numbers with "
            "a decimal point, and no mark for thousands"
        )
    return ""
