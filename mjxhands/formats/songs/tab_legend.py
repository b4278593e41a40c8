"""The signs of a tab in plain text that mean different things to different authors."""

import dataclasses
import re

from mjxhands.formats.songs.tab_prose import caret_is_slur

_SIGN = r"~+|[vSpP]|\[(?:n|x|\d\d?| ?)\]"
# A sign that stands alone, and the words that explain it.
_ENTRY = re.compile(
    rf"(?<![^\s|,;(])({_SIGN})(?=(?: {{1,12}}[-=:]? {{0,12}}|[=:] {{0,12}})"
    r"([A-Za-z][a-z.]{2}[A-Za-z. -]{0,30}))"
)
_OTHER_THAN_VIBRATO = re.compile(
    r"hammer|pull|slur|slide|legato|tie|hold|held|sustain|ring|trill|bend|stroke|strum|pick|down|up"
)
_FINGERS = re.compile(r"[\s|]*+(?:[pimac][\s|-]*+){3,}", re.IGNORECASE)
_FINGER_AT_FRET = re.compile(r"-\d\d?[ima]-|-[ima]\d\d?-")


@dataclasses.dataclass(frozen=True)
class TabLegend:
    caret_is_slur: bool = False
    vibrato_signs: str = "~v"
    capital_s_is_shift: bool = False
    square_brackets: str = ""  # the kind of harmonic that [12] is: "natural", "artificial" or none
    p_is_pull_off: bool = False  # and nothing else, such as the thumb or piano
    fingers_beside_staff: bool = False  # p, i, m and a
    fingers_in_staff: bool = False


def read_legend(text: str) -> TabLegend:
    meanings: dict[str, str] = {}
    for sign, words in _ENTRY.findall(text):
        key = sign[0].replace("P", "p")
        meanings[key] = f"{meanings.get(key, '')} {words.lower().split('  ')[0]}"
    tilde, vee, capital_s, square, letter_p = (meanings.get(sign, "") for sign in "~vS[p")
    vibratos = [
        sign
        for sign, words in (("~", tilde), ("v", vee))
        if "vib" in words or not _OTHER_THAN_VIBRATO.search(words)
    ]
    harmonic = "artificial" if re.search(r"art|pinch|tap", square) else "natural"
    return TabLegend(
        caret_is_slur=caret_is_slur(text),
        vibrato_signs="".join(vibratos),
        capital_s_is_shift="shift" in capital_s,
        square_brackets=harmonic if "harm" in square else "",
        p_is_pull_off="pull" in letter_p and not re.search("piano|thumb|pulgar", letter_p),
        fingers_beside_staff=any(map(_is_fingering, text.split("\n"))),
        fingers_in_staff=bool(_FINGER_AT_FRET.search(text)),
    )


def _is_fingering(line: str) -> bool:
    return "i" in line.lower() and bool(_FINGERS.fullmatch(line))
