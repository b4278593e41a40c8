"""The playing techniques of tablature in plain text."""

import pytest

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.technique import PLAIN, Technique

SLUR = Technique(slur=True)
SLIDE = Technique(slide="legato")
VIBRATO = Technique(vibrato=True)
MUTED = Technique(palm_mute=True)
HARMONIC = Technique(harmonic=True)


def staff(row):
    empty = "".join(sign if sign in "|:" else "-" for sign in row)
    return "".join(f"{name}|{row if name == 'G' else empty}|\n" for name in "eBGDAE")


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return read_song(tmp_path / "a.txt")

    return read


def techniques(song):
    return [note.technique for note in song.notes]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        *((f"--{row}--", [PLAIN, SLUR]) for row in ("5h7", "7p5", "5-h-7", "5H7", "7p-5", "7^5")),
        *((f"--{row}--", [PLAIN, SLUR]) for row in ("5h|7", "5-|h7", "5-h-|-7", "(5)h7", "5===h7")),
        *((f"--{row}--", [PLAIN, SLIDE]) for row in ("5/7", "7\\5", "5s7", "7/5", "5-/-7", "5/|7")),
        ("--5h7p5--5--", [PLAIN, SLUR, SLUR, PLAIN]),
        ("--/7---\\7--", [Technique(slide_in=-1), Technique(slide_in=1)]),
        ("--7\\----5/--", [Technique(slide_out=-1), Technique(slide_out=1)]),
        ("--5-----/7--", [PLAIN, Technique(slide_in=-1)]),
        ("--7\\-/9--", [Technique(slide_out=-1), Technique(slide_in=-1)]),
        ("--7~~--7v--7---", [VIBRATO, VIBRATO, PLAIN]),
        ("--7~~p5--", [VIBRATO, SLUR]),
        ("--<12>--[12]--(12)--", [HARMONIC, PLAIN, PLAIN]),
        ("--3p--2i--0m--", [PLAIN] * 3),
        ("--5-r-7--R--7r--", [PLAIN] * 3),
    ],
)
def test_signs_on_a_string(read, row, expected):
    song = read(staff(row))
    assert (techniques(song), song.left_out) == (expected, ())


@pytest.mark.parametrize(
    ("signs", "heights"),
    [
        *((signs, [0, 2, 2]) for signs in ("7b9", "7b", "7(9)", "7^9", "7b(9)", "7^(9)", "7b1")),
        *((signs, [0, 1, 1]) for signs in ("7b8", "7b1/2", "7b(1/2)", "7b.5", "1b2")),
        *((signs, [0, 2, 2, 0, 0]) for signs in ("7b9r7", "7br", "7b9--r7", "7b9--r", "7^9^7")),
        ("7b1/4", [0, 0.5, 0.5]),
        ("7pb9", [2, 2]),
        ("7pb9r7", [2, 0, 0]),
        ("7b9r8", [0, 2, 2, 1, 1]),
    ],
)
def test_bends(read, signs, heights):
    (note,) = read(staff(f"--{signs}--")).notes
    shares, semitones = zip(*note.technique.bend, strict=True)
    assert list(semitones) == heights
    assert (shares[0], shares[-1]) == (0, 1) and list(shares) == sorted(set(shares))


@pytest.mark.parametrize(
    ("row", "kind"),
    [
        ("--5h5--", marks.UNJOINED),
        ("--h7---", marks.UNJOINED),
        ("--7p---", marks.UNJOINED),
        ("--5hx--", marks.UNJOINED),
        ("--5<17>--", marks.ARTIFICIAL_HARMONIC),
        ("--5tr--", marks.TRILL),
        ("--9r7--", marks.IMPOSSIBLE_BEND),
        ("--5b15--", marks.IMPOSSIBLE_BEND),
    ],
)
def test_what_cannot_be_played_is_counted(read, row, kind):
    song = read(staff(row))
    assert (set(techniques(song)), song.left_out) == ({PLAIN}, (f"{kind}: 1",))


@pytest.mark.parametrize(
    ("row", "legend", "expected"),
    [
        ("--5^7--", "^ = hammer-on", [PLAIN, SLUR]),
        ("--[12]--", "[ ] = natural harmonic", [HARMONIC]),
        ("--[12]--", "[n] - artificial harmonic", [PLAIN]),
        ("--5S7--", "s - legato slide   S - shift slide", [PLAIN, Technique(slide="shift")]),
        ("--5~~--", "~ = let ring", [PLAIN]),
    ],
)
def test_a_legend_decides(read, row, legend, expected):
    assert techniques(read(f"{staff(row)}\n{legend}\n")) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("    P.M.----|", [MUTED, MUTED, MUTED, PLAIN]),
        ("    PM- - -|", [MUTED, MUTED, PLAIN, PLAIN]),
        ("        PM      PM", [PLAIN, MUTED, PLAIN, MUTED]),
        ("PM      .   .", [PLAIN, MUTED, MUTED, PLAIN]),
        ("        N.H.", [PLAIN, HARMONIC, PLAIN, PLAIN]),
        ("    harm.--------|", [HARMONIC, HARMONIC, HARMONIC, PLAIN]),
        ("        ~~~", [PLAIN, VIBRATO, PLAIN, PLAIN]),
        ("    PM = palm mute", [PLAIN] * 4),
        ("    pm  i   m   a", [PLAIN] * 4),
    ],
)
def test_marks_over_or_under_a_staff(read, line, expected):
    marked, other = staff("--5---7---5---0--"), staff("--3---3---3---3--")
    assert techniques(read(f"{other}\n{line}\n{marked}"))[4:] == expected
    assert techniques(read(f"{marked}{line}\n\n{other}")) == [*expected, *[PLAIN] * 4]


@pytest.mark.parametrize(
    ("line", "slurs"),
    [
        ("      H   P", [1, 2]),
        ("        h       p", [1, 3]),
        ("      p   h", []),
        ("            p   p", []),
        ("    p   i   p   m", []),
    ],
)
def test_letters_over_a_staff(read, line, slurs):
    song = read(f"{line}\n{staff('--5---7---5---0--')}")
    assert [at for at, note in enumerate(song.notes) if note.technique.slur] == slurs


def test_a_slur_leads_to_the_next_staff(read):
    assert techniques(read(f"{staff('----5h')}\n{staff('7-----')}")) == [PLAIN, SLUR]
