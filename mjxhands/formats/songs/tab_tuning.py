"""The tuning of a tab in plain text, from the names of its strings or from its prose."""

import re
from collections.abc import Sequence

from mjxhands.formats.songs.score import SEMITONES, STANDARD_TUNING

_USUAL = {4: (43, 38, 33, 28), 5: (43, 38, 33, 28, 23), 7: (*STANDARD_TUNING, 35)}
_STEPS = SEMITONES | {"H": SEMITONES["B"]}
_CLEARLY_NEARER = 8  # semitones, summed over the strings
_TUNING = r"(?i:tun(?:ing|ed?)|afinaci.n|afina..o|accordatura|stimmung)"
_NAMED = {  # from the lowest string
    r"double[ -]drop(?:ped)?[ -]d": "D A D G B D",
    r"drop(?:ped)?[ -]?(?:c#|db)": "C# G# C# F# A# D#",
    r"drop(?:ped)?[ -]?c": "C G C F A D",
    r"drop(?:ped)?[ -]?d": "D A D G B E",
    r"(?:6(?:th)?|sixth|low e)(?: string)? ?(?:=|(?:tuned )?(?:down )?to|in) ?d": "D A D G B E",
    r"dadgad": "D A D G A D",
    r"open g tuning|tuning\W{1,3}open g": "D G D G B D",
    r"open d tuning|tuning\W{1,3}open d": "D A D F# A D",
    r"open e tuning|tuning\W{1,3}open e": "E B E G# B E",
}
_KEYS = {  # of the standard tuning, and the semitones by which they lower it
    r"(?:eb|e[ -]flat|d#) (?:standard|tuning)|tun(?:ing|ed?)\W{1,3}(?:to )?(?:eb|e[ -]flat|d#)": 1,
    r"(?<!drop )(?<!drop-)d standard": 2,
}
_INTERVAL = r"(?:(?P<half>(?:half|1/2|\xbd)(?: a)?[ -]?(?:step|tone)|semitone)|"
_INTERVAL += r"(?:whole|full|one|1)[ -](?:step|tone))"
_LOWERED = (rf"{_INTERVAL} (?:down|lower|flat)", rf"down (?:by )?(?:a |one |1 )?{_INTERVAL}")
_LONGEST_HEADING = 30  # characters of a line that states the tuning without that word


def usual_tuning(strings: int) -> tuple[int, ...]:
    return _USUAL.get(strings, STANDARD_TUNING)


def named_tuning(names: Sequence[str]) -> tuple[int, ...]:
    """The pitches with these names, from the highest string, that are nearest to the usual ones."""
    steps = [_STEPS[n[0].upper()] + n[1:].count("#") - n[1:].count("b") for n in names]
    pairs = zip(steps, usual_tuning(len(names)), strict=True)
    return tuple(near + (step - near + 7) % 12 - 7 for step, near in pairs)


def rises(names: Sequence[str]) -> bool:
    """Whether these names clearly run from the lowest string to the highest."""
    return all(names) and _distance(names) - _distance(names[::-1]) >= _CLEARLY_NEARER


def stated_tuning(text: str, strings: int) -> tuple[int, ...]:
    """The tuning that the prose spells, names or describes, if it does."""
    if spelt := _spelt(text, strings):
        return named_tuning(spelt if rises(spelt[::-1]) else spelt[::-1])
    named = _first(_NAMED, text) if strings == len(STANDARD_TUNING) else None
    tuning = named_tuning(_NAMED[named].split()[::-1]) if named else usual_tuning(strings)
    # Drop C is said to be a whole step down, and is not lowered again.
    lowered = _lowered(text) if tuning[0] == usual_tuning(strings)[0] else 0
    return tuple(pitch - lowered for pitch in tuning) if named or lowered else ()


def _distance(names: Sequence[str]) -> int:
    pairs = zip(named_tuning(names), usual_tuning(len(names)), strict=True)
    return sum(abs(pitch - usual) for pitch, usual in pairs)


def _spelt(text: str, strings: int) -> list[str]:
    """Small letters need something between them, or a word such as "decade" would be a tuning."""
    for name, between in (("[A-He]", r"[ ,\-]{0,4}"), ("[A-Ha-h]", r"[ ,\-]{1,4}")):
        names = between.join([rf"({name}[#b]?)\d?"] * strings)
        after = rf"{_TUNING}\W.{{0,30}}?\b{names}(?![a-z])"
        if found := re.search(after, text) or re.search(rf"\b{names}\)? {_TUNING}", text):
            return list(found.groups())
    return []


def _first(patterns: dict[str, str] | dict[str, int], text: str) -> str | None:
    return next((each for each in patterns if re.search(rf"(?i)\b(?:{each})(?![\w#])", text)), None)


def _lowered(text: str) -> int:
    """The semitones by which every string is tuned down."""
    if key := _first(_KEYS, text):
        return _KEYS[key]
    for line in text.lower().split("\n"):
        about_tuning = re.search(_TUNING, line) or len(line.strip()) <= _LONGEST_HEADING
        if about_tuning and not re.search(r"bend|slide|release|bar\b|\bstring\b", line):
            for pattern in _LOWERED:
                if found := re.search(pattern, line):
                    return 1 if found["half"] else 2
    return 0
