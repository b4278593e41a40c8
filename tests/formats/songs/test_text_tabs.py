import re

import pytest

from mjxhands import UserError
from mjxhands.formats.songs.read import read_song

BODIES = [
    "--0-------3-----",
    "------1-------0-",
    "----------------",
    "----------------",
    "--3-------------",
    "----------------",
]
NOTES = [(1, 0), (5, 3), (2, 1), (1, 3), (2, 0)]
STANDARD = (64, 59, 55, 50, 45, 40)
E_FLAT = (63, 58, 54, 49, 44, 39)
DROP_D = (64, 59, 55, 50, 45, 38)


def staff(form="{name}|{body}|", names="eBGDAE", bodies=BODIES, **ends):
    """`G="x2"` puts that after the line of the G string."""
    return "".join(
        form.format(name=name, body=body) + ends.get(name, "") + "\n"
        for name, body in zip(names, bodies, strict=True)
    )


def on_g(row):
    return staff(bodies=[row if at == 2 else "-" * len(row) for at in range(6)])


def dotted(form, strings="GD"):
    """The form's asterisks, colons and circles stand on these strings only."""
    plain = re.sub("[*:]|(?<!b)o", "-", form)
    rows = zip("eBGDAE", BODIES, strict=True)
    return "".join(n + (form if n in strings else plain).format(body=b) + "\n" for n, b in rows)


STAFF = staff()
BARE = staff("{body}")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.txt").write_text(text, encoding)
        return read_song(tmp_path / "a.txt", **options)

    return read


def frets(song):
    return [(note.string, note.fret) for note in song.notes]


@pytest.mark.parametrize("plain", [STAFF, staff("|{body}|"), BARE], ids=["named", "barred", "bare"])
@pytest.mark.parametrize(
    "line",
    [
        "  PM--------------|",
        "  P.M.---|  P.M.--|",
        "  let ring--------|",
        "   CII--------",
        "   C7------",
        "  B2-----|",
        "  1/2CV___________",
        "  V--------",
        "       |--3--|",
        "  1.______  2.____",
        "-" * 60,
        "  |  -  =  -  |  -",
        "Intro -- play it softly",
        "  Am------G-------",
        "Twin-kle twin-kle lit-tle-star",
    ],
)
def test_a_line_beside_a_staff_is_no_string(read, plain, line):
    for text in (f"{line}\n{plain}", f"{plain}{line}\n", f"{line}\n{plain}{line}\n"):
        song = read(text)
        assert (frets(song), song.tuning, song.left_out) == (NOTES, STANDARD, ())
    assert frets(read(f"{plain}{line}\n{plain}")) == 2 * NOTES


@pytest.mark.parametrize(
    "text",
    [
        *(
            staff(form)
            for form in (
                "{name} | {body}|",
                "{name}| {body} |",
                "{name}:{body}:",
                "{name}:|{body}|",
                "{name} {body}",
                "{name}{body}",
                "{name}-|{body}|-",
                "{name}||{body}||",
                "{name}[{body}]",
                "({name})|{body}|",
                "> {name}|{body}|",
                "\t{name}\t|{body}|",
                "{name}|{body}|\n",
                "{name}\u251c{body}\u2524",
                "{name}\xa6{body}\xa6",
            )
        ),
        *(staff(form, "123456") for form in ("{name} {body}", "{name}-|{body}|", "({name}){body}")),
        staff(names=["1st", "2nd", "3rd", "4th", "5th", "6th"]),
        staff(names=["1e", "2B", "3G", "4D", "5A", "6E"]),
        staff(names=["E4", "B3", "G3", "D3", "A2", "E2"]),
        staff("{name}{body}", ["E4", "B3", "G3", "D3", "A2", "E2"]),
        staff(names=["Mi", "Si", "Sol", "Re", "La", "Mi"]),
        staff(names="eHGDAE"),
        staff(names=" TAB  "),
        staff(names="EADGBe", bodies=BODIES[::-1]),
        staff(names="654321", bodies=BODIES[::-1]),
        staff(B="  <-- let ring, 2-3 beats", G="<--slow"),
        staff(e=" Am7", E="   fret 12"),
        STAFF.replace("-", "_"),
        STAFF.replace("-", "\u2014"),
        STAFF.replace("B|------1-------0-|", "B|------1-------0---|"),
        STAFF.replace("G|----------------|", "G|------"),
        STAFF.replace("E|----------------|", "E|--------"),
        STAFF.replace("G|", "\nG|"),
        staff("{name}I{body}I"),
        staff("{name} {body}", ["e1", "B2", "G3", "D4", "A5", "E6"]),
        staff(bodies=[" ".join(body) for body in BODIES]),
        "=" * 16 + "\n" + BARE,
        "|PM--------------|\n" + staff("|{body}|"),
        f"[tab]{STAFF.strip()}[/tab]",
        STAFF + "\nLegend\n------\n" + dotted("|*---   ---*|"),
    ],
)
def test_a_staff_is_the_same_however_it_is_typed(read, text):
    song = read(text)
    assert (frets(song), song.tuning, song.left_out) == (NOTES, STANDARD, ())


def test_dashes_of_a_windows_editor(read):
    assert frets(read(STAFF.replace("-", "\u2013"), "cp1252")) == NOTES


@pytest.mark.parametrize(
    "form",
    [
        "{name}|{body}|  |{body}|",
        "{name}|{body}|     {name}|{body}|",
        "{name}|{body}   {body}|",
        "{name} {body}  {body}",
        "{name}|{body}| {body}|",
    ],
)
def test_notes_after_a_gap_are_played(read, form):
    song = read(staff(form))
    assert (frets(song), len(song.bars), song.left_out) == (2 * NOTES, 2, ())


def test_notes_of_a_line_that_is_longer_than_the_others_are_played(read):
    assert frets(read(staff("{name}|{body}", G="--5--7"))) == [*NOTES, (3, 5), (3, 7)]


def test_four_and_seven_strings_are_not_taken_for_six(read):
    seven = read("  PM----|\n" + staff(names="eBGDAEB", bodies=[*BODIES, BODIES[4]]))
    assert seven.tuning == (*STANDARD, 35) and (7, 3) in frets(seven)
    assert read(staff(names="GDAE", bodies=BODIES[:4])).tuning == (43, 38, 33, 28)
    assert frets(read(2 * STAFF)) == 2 * NOTES


def test_a_riff_may_have_only_the_strings_that_it_uses(read):
    assert frets(read("D|--2--|\nA|--2--|\nE|--0--|\n")) == [(4, 2), (5, 2), (6, 0)]


@pytest.mark.parametrize(
    ("row", "struck"),
    [
        ("-7b9r7--7b(9)r(7)--7pb9--r7-", [7, 7, 7]),
        ("-7(9)r7-12^14^12-7^(9)-7bu9-", [7, 12, 7, 7]),
        ("-7b1/2-7b(1/4)-7b9b11-7B9-5-", [7, 7, 7, 7, 5]),
        ("-5<17>-(5)-<12>-7b-9-", [5, 5, 12, 7, 9]),
        ("-0^2-7^5-5^12-5/7\\5-", [0, 2, 7, 5, 5, 12, 5, 7, 5]),
    ],
)
def test_the_pitch_that_a_bend_reaches_is_not_struck(read, row, struck):
    assert frets(read(on_g(row))) == [(3, fret) for fret in struck]


def test_a_string_needs_no_dashes(read):
    rows = {
        "5h7p5h7": [5, 7, 5, 7],
        "5 7 5 7": [5, 7, 5, 7],
        "xxxx": [0] * 4,
        "121412": [12, 14, 12],
    }
    assert {row: [note.fret for note in read(on_g(row)).notes] for row in rows} == rows


def test_a_legend_may_make_the_caret_a_slur(read):
    assert frets(read(on_g("-5^7-") + "\n^ = hammer-on\n")) == [(3, 5), (3, 7)]


@pytest.mark.parametrize(
    ("prose", "capo"),
    [
        ("Capo: 3rd fret", 3),
        ("CAPO ON THE VII FRET", 7),
        ("Capo on second fret", 2),
        ("capo fret no. 4", 4),
        ("Capo I", 1),
        ("Capo......: 5", 5),
        ("(capo2)", 2),
        ("With a 4th fret capo", 4),
        ("Cejilla en el traste 2", 2),
        ("No pick, capo 2", 2),
        ("No capo, 90 bpm", 0),
        ("No capo - 3 chords", 0),
        ("Capo: none (the record has capo 2)", 0),
        ("Capo:\n4 bars", 0),
        ("Da Capo 2 times", 0),
        ("With a capo I think it is easier", 0),
    ],
)
def test_the_capo(read, prose, capo):
    assert read(f"{prose}\n\n{STAFF}").capo == capo


@pytest.mark.parametrize("prose", ["Use a capo to suit your voice", "He suggests a capo on fret 2"])
def test_a_capo_that_is_not_settled_is_said_to_be_assumed(read, prose):
    song = read(f"{prose}\n\n{STAFF}")
    assert song.capo == 0 and any("capo" in each for each in song.assumed)


@pytest.mark.parametrize(
    ("prose", "tuning"),
    [
        ("Tuning: E\u266d A\u266d D\u266d G\u266d B\u266d E\u266d", E_FLAT),
        ("Tuning: D\u266f G\u266f C\u266f F\u266f A\u266f D\u266f", E_FLAT),
        ("Tuning: EbAbDbGbBbeb", E_FLAT),
        ("Tune down 1/2 step", E_FLAT),
        ("Half step down", E_FLAT),
        ("Eb standard", E_FLAT),
        ("Tuning: d a d g b e", DROP_D),
        ("Tuning (high to low): E B G D A D", DROP_D),
        ("Tuning: D2 A2 D3 G3 B3 E4", DROP_D),
        ("6th string to D", DROP_D),
        ("Drop C (drop D, a whole step down)", (62, 57, 53, 48, 43, 36)),
        ("DADGAD", (62, 57, 55, 50, 45, 38)),
        ("Tuning: open G", (62, 59, 55, 50, 43, 38)),
        ("Tuned by decade\nb = bend half step down", STANDARD),
    ],
)
def test_the_tuning_in_the_prose(read, prose, tuning):
    assert read(f"{prose}\n\n{BARE}").tuning == read(f"{prose}\n\n{STAFF}").tuning == tuning


def test_unusual_names_of_strings_overrule_the_prose(read):
    names = ["d#", "A\u266f", "Gb", "C#", "ab", "D#"]
    assert read("Drop D\n\n" + staff(names=names)).tuning == E_FLAT
    assert read(staff(names=["Mi", "Si", "Sol", "Re", "La", "Re"])).tuning == DROP_D
    assert read(staff(names="     D")).tuning == DROP_D


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (staff(e="X3"), 3),
        (staff(E="(x3)"), 3),
        (staff(G="3x"), 3),
        (staff(G="\xd73"), 3),
        (staff(G=" play twice"), 2),
        (staff("{name}|{body}|x3"), 3),
        (staff("{name}|{body}", G="x3"), 3),
        (staff(G=" box 3"), 1),
        (STAFF + "     (repeat 3 times)\n", 3),
        ("              3x\n" + dotted("||o{body}o||"), 3),
        (staff("{name}|:{body}:|"), 2),
        (staff("{name}|{body}:|"), 2),
        (staff("{name}|*{body}*|"), 2),
        (staff("{name}|{body}*||"), 1),
        (dotted("|{body}*|"), 2),
        (dotted("|{body}*|", "G"), 1),
    ],
)
def test_repeats(read, text, times):
    song = read(text)
    assert (frets(song), song.left_out) == (times * NOTES, ())


def test_a_count_belongs_to_the_repeat_that_it_closes(read):
    closing = dotted("|{body}:|").replace(":|", ":| x3", 1)
    assert read("\n".join([STAFF, dotted("|:{body}|"), closing])).bars == (0, 1, 2, 1, 2, 1, 2)
    between = staff("{name}|{body}|    |{body}|").replace("|    |", "| x2 |", 1)
    assert read(between).bars == (0, 0, 1)


def test_endings_and_a_repeated_bar(read):
    marks = " " * 20 + "1." + " " * 16 + "2.\n"
    assert read(marks + dotted("|*{body}|{body}*|{body}|")).bars == (0, 1, 0, 2)
    assert frets(read(STAFF + "\n" + on_g("---%---"))) == 2 * NOTES


def test_the_staves_of_a_duet_are_two_tracks(read):
    text = 2 * (STAFF + " |\n" + on_g("--7-------------") + "\n")
    assert frets(read(text)) == 2 * NOTES and "with 2 notes" in read(text).left_out[0]
    assert frets(read(text, track=2)) == 2 * [(3, 7)]


def test_a_staff_that_cannot_be_read_is_counted_in_a_warning(read, caplog):
    five = staff("|{body}|", "eBGDA", BODIES[:5])
    seven = staff("|{body}|", "eBGDAEB", [*BODIES, BODIES[0]])
    credits = staff(bodies=["--Tabbed-in-1997--"] * 6)
    assert frets(read("\n".join([STAFF, five, seven, STAFF, credits]))) == 2 * NOTES
    (warning,) = caplog.messages
    assert re.search(r"a\.txt: staves left out.*: 3 \(line 8, 14, 29\)", warning)
    with pytest.raises(UserError, match="see line 2"):
        read("Title\n" + staff("|{body}|", "eBG", BODIES[:3]))


def test_marks_that_are_not_followed_are_counted(read):
    (message,) = read(f"[Intro] x2\n\n{STAFF}   D.C. al Fine\n\nx2 means twice").left_out
    assert message.endswith(": 2 (line 1, 9)")
