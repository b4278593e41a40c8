"""What the prose of a tab in plain text says about the capo, the tempo, the time and its signs."""

import re

from mjxhands.formats.songs.score import Beats, bar_length

_TIME = re.compile(r"(?i)time\D{0,12}\b([1-9]\d?)/(2|4|8|16)\b|\b([1-9]\d?)/(2|4|8|16) time")
_TEMPO = re.compile(
    r"(?i)\b(\d{2,3})(?:\.\d{1,3})?(?: ?- ?\d{1,3})? ?bpm"
    r"|(?:(?:tempo|bpm)[^\w\n]{1,12}|(?:\u2669|\bq) ?= ?)(\d{2,3})\b"
)
_CARET_IS_SLUR = re.compile(r"(?i)(?<!\d)\^[^\w\n]{1,12}(?:hammer|pull|slur|legato)")

_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_CARDINALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")
_FRETS = {str(fret): fret for fret in range(16)}
_FRETS |= {word: n for words in (_ROMAN, _CARDINALS, _ORDINALS) for n, word in enumerate(words, 1)}
_FRET = rf"(?P<fret>{'|'.join(_FRETS)})(?:st|nd|rd|th|\xba|\xaa)?(?!\w)"
_CAPO = re.compile(r"(?<!\bda )(?<!\bda-)\b(?:[ck]apo(?:dast[a-z]{2,3}|traste)?|cejilla)(?![a-z])")
_LINK = r"(?:on|at|in|to|is|the|placed|fret|fr|no|nr|pos|position|en|el|traste|na|casa)(?![a-z])"
# The patterns of what follows the word, and of what comes before it.
_FRET_AFTER = re.compile(
    rf"(?:\W|{_LINK}){{0,24}}(?!i [a-eg-z]){_FRET}(?!/\d| ?(?:bpm|times|x\b|strings?))"
)
_NONE_AFTER = re.compile(r"\W{0,24}(?:none|no|not|n/a|off)\b(?!\.? ?\d)")
_FRET_BEFORE = re.compile(rf"\b{_FRET}[ -]fret\W{{1,3}}$")
_NONE_BEFORE = re.compile(r"\b(?:no|not|without|sin|sem|sans|ohne|don.t)\b(?: [a-z]+){0,3}[ -]$")
_HEDGE_BEFORE = re.compile(r"\b(?:optional|suggest|original|if\b|may\b|might|could)[^.]*$")
_CONTEXT = 60  # characters on each side of the word


def stated_bar_length(text: str) -> Beats | None:
    found = _TIME.search(text)
    return bar_length(*map(int, filter(None, found.groups()))) if found else None


def stated_tempo(text: str) -> float | None:
    found = _TEMPO.search(text)
    return float(found[1] or found[2]) if found else None


def caret_is_slur(text: str) -> bool:
    """Whether a legend says that 5^7 is a hammer-on, and not a bend."""
    return bool(_CARET_IS_SLUR.search(text))


def stated_capo(text: str) -> int | None:
    """The capo's fret, or 0. It is None if the text speaks of a capo but does not settle it."""
    mentioned = False
    for line in text.lower().split("\n"):
        for word in _CAPO.finditer(line):
            before = line[max(0, word.start() - _CONTEXT) : word.start()]
            after = line[word.end() : word.end() + _CONTEXT]
            if _NONE_BEFORE.search(before) or _NONE_AFTER.match(after):
                return 0
            found = _FRET_AFTER.match(after) or _FRET_BEFORE.search(before)
            if found and not _HEDGE_BEFORE.search(before):
                return _FRETS[found["fret"]]
            mentioned = True
    return None if mentioned else 0
