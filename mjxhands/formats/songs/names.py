"""The names of tracks: their encoding, and what they say about the instrument and the player."""

import contextlib
import re
import unicodedata

_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")
# A Western word has few accented letters in a row, and a Cyrillic word has nothing else.
_CYRILLIC_WORD = re.compile(rb"[\xc0-\xff]{4}")
_GUITAR = "(?:g(?:ui|i|y)tarr?[ae]?|chitarra|violão|гитара|\\b(?:gtr|guit|git|gt)(?![a-z]))"
_BASS_GUITAR = re.compile(rf"\bbass ?{_GUITAR}|\b(?:electric|acoustic|fretless) bass")
_OTHER_INSTRUMENT = re.compile(
    r"^(?:voice|voz|voix)$|\b(?:vocals?|vox|singer|choir|piano|keys|keyboard|organ|synth|flute"
    r"|recorder|oboe|clarinet|sax|saxophone|trumpet|violin|viola|cello|strings|harp|harpsichord"
    r"|mandolin|ukulele|banjo)\b"
)
_NUMBERED = re.compile(
    rf"{_GUITAR}[ ._#(]{{0,3}}(\d|i{{1,3}}|iv|[ab])\b|\b(\d)(?:st|nd|rd|th|\.) ?{_GUITAR}"
)
_NUMERALS = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "a": "1", "b": "2"}
_ROLE = re.compile(r"\b(?:lead|rhythm|primo|secondo|student|pupil|teacher)\b")
_VOICE = re.compile(r"melod|treble|bass|upper|middle|lower|voice|staff|string")


def decode_name(raw: bytes) -> str:
    """MIDI and Guitar Pro 3 to 5 store a name in the encoding of the computer that wrote it."""
    raw = raw.partition(b"\0")[0].strip()
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode()
    return raw.decode("cp1251" if _CYRILLIC_WORD.search(raw) else "cp1252", errors="replace")


def as_typed(name: str) -> str:
    """The name without the differences of case, spacing and quotation marks."""
    return " ".join(unicodedata.normalize("NFKC", name).translate(_QUOTES).casefold().split())


def names_guitar(name: str) -> bool:
    name = as_typed(name)
    return bool(re.search(_GUITAR, name)) and not _BASS_GUITAR.search(name)


def names_other_instrument(name: str) -> bool:
    name = as_typed(name)
    return not names_guitar(name) and any(p.search(name) for p in (_OTHER_INSTRUMENT, _BASS_GUITAR))


def names_voice(name: str) -> bool:
    """Whether it names a part of what one player plays, such as the melody or a string."""
    return bool(_VOICE.search(as_typed(name)))


def player(name: str) -> tuple[str, ...]:
    """What tells one guitarist from another, as in Guitar II or Rhythm."""
    name = as_typed(name)
    numbered = _NUMBERED.search(name)
    number = (numbered[1] or numbered[2]) if numbered else "1"
    return (_NUMERALS.get(number, number), *_ROLE.findall(name))
