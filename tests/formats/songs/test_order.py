import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mjxhands.formats.songs.gpif import add_direction
from mjxhands.formats.songs.order import play_order
from mjxhands.formats.songs.score import Bar

SIGNS = ["(", ")", ")3", "1", "2", "13", "Segno", "Coda", "Fine", "DaCoda", "DaCapo", "DaSegno"]


def bar(signs):
    made = Bar(4)
    for sign in signs.split():
        if sign == "(":
            made.opens = True
        elif sign[0] == ")":
            made.times = int(sign[1:] or 2)
        elif sign.isdigit():
            made.endings = frozenset(map(int, sign))
        else:
            add_direction(made, sign)
    return made


@pytest.mark.parametrize(
    ("written", "played"),
    [
        ("|(|)3|", "01212123"),
        ("|)||)", "01012323"),
        ("(|1 )|2|", "01023"),
        ("(|1||)|2|( )", "01230455"),
        ("(|13|2|)4|", "010230104"),
        ("(|)|2|", "010123"),
        ("(|)3|3||(|)", "010101234545"),
        ("|2|", "012"),
        ("(|)|2 )|3|", "010120134"),
        ("(|2 )|", "0012"),
        ("(|1 )|3|", "0101023"),
        ("(|1 )||2|", "010234"),
        ("(|1 )|2 (|)|", "01023234"),
        ("|Fine|DaCapoAlFine|", "01201"),
        ("(|1 )|2|DaCapo|", "010230234"),
        ("|Segno|DaCoda|DaSegnoAlCoda|Coda (|)", "0123124545"),
    ],
)
def test_bars_are_played_as_a_musician_would(written, played):
    assert "".join(map(str, play_order([*map(bar, written.split("|"))]))) == played


@given(st.lists(st.lists(st.sampled_from(SIGNS), max_size=3).map(" ".join), max_size=8))
def test_any_signs_come_to_an_end(written):
    assert len(list(itertools.islice(play_order([*map(bar, written)]), 2000))) < 2000
