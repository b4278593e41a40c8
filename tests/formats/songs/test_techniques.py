"""The playing techniques of Guitar Pro 3 to 5 and of note files, through ties and repeats."""

import json

import guitarpro
import pytest

import mjxhands
from mjxhands.formats.songs import marks
from mjxhands.formats.songs.read import read_song
from mjxhands.formats.songs.technique import PLAIN, Technique

SLUR = Technique(slur=True)


def bend(*points):
    """In twelfths of the note and in quarter tones."""
    return guitarpro.BendEffect(
        guitarpro.BendType.bend, 100, [guitarpro.BendPoint(*point) for point in points]
    )


def slides(*names):
    return {"slides": [guitarpro.SlideType[name] for name in names]}


def written(*notes):
    """A bar of quarter notes on one string. Each is a fret, "tie" or "dead", and its effects."""
    song = guitarpro.Song()
    voice = song.tracks[0].measures[0].voices[0]
    for fret, effects in notes:
        beat = guitarpro.Beat(voice, status=guitarpro.BeatStatus.normal)
        kind, value = ("normal", fret) if isinstance(fret, int) else (fret, 0)
        effect = guitarpro.NoteEffect(**effects)
        beat.notes.append(
            guitarpro.Note(beat, value, string=3, effect=effect, type=guitarpro.NoteType[kind])
        )
        voice.beats.append(beat)
    return song


@pytest.fixture
def read(tmp_path):
    def read(song, ending="gp5", **options):
        guitarpro.write(song, str(path := tmp_path / f"a.{ending}"))
        return read_song(path, **options)

    return read


def techniques(song):
    return [note.technique for note in song.notes]


@pytest.mark.parametrize("ending", ["gp3", "gp4", "gp5"])
def test_a_mark_on_the_origin_goes_to_the_destination(read, ending):
    song = written((5, {"hammer": True}), (7, slides("shiftSlideTo")), (9, {}), ("dead", {}))
    song = read(song, ending)
    assert techniques(song) == [PLAIN, SLUR, Technique(slide="shift"), PLAIN]
    assert song.notes[-1].dead and song.left_out == ()


def test_the_effects_of_single_notes(read):
    song = written(
        (5, slides("intoFromBelow", "legatoSlideTo")),
        (7, slides("outDownwards") | {"vibrato": True}),
        (0, {"palmMute": True}),
        (7, {"harmonic": guitarpro.NaturalHarmonic()}),
    )
    assert techniques(read(song)) == [
        Technique(slide_in=-1),
        Technique(slide="legato", slide_out=-1, vibrato=True),
        Technique(palm_mute=True),
        Technique(harmonic=True),
    ]
    assert read(song).notes[-1].pitch == 55 + 7


def test_tied_continuations_add_their_bends_and_vibrato(read):
    song = written(
        (7, {}),
        ("tie", {"bend": bend((0, 0), (6, 4), (12, 4))}),
        ("tie", {"vibrato": True}),
        ("tie", {"bend": bend((0, 4), (6, 0), (12, 0)), "hammer": True}),
        (5, {}),
    )
    curve = ((0, 0), (0.25, 0), (0.375, 2), (0.75, 2), (0.875, 0), (1, 0))
    assert techniques(read(song)) == [Technique(bend=curve, vibrato=True), SLUR]


def test_a_slur_at_a_repeat_sign_leads_back_and_at_last_to_nothing(read):
    song = written((7, {}), (7, {"hammer": True}), (7, {}), (5, {"hammer": True}))
    song.measureHeaders[0].repeatClose = 1
    played = read(song)
    assert [at for at, note in enumerate(played.notes) if note.technique.slur] == [4]
    assert played.left_out == (f"{marks.UNJOINED}: 3",)


def test_effects_that_are_not_played_are_counted(read):
    song = written(
        (5, {"harmonic": guitarpro.PinchHarmonic()}),
        (5, {"trill": guitarpro.TrillEffect(7, guitarpro.Duration(16))}),
        (5, {"tremoloPicking": guitarpro.TremoloPickingEffect(guitarpro.Duration(16))}),
        (5, {}),
    )
    song.tracks[0].measures[0].voices[0].beats[-1].effect.tremoloBar = bend((0, 0), (12, -4))
    kinds = (marks.ARTIFICIAL_HARMONIC, marks.TRILL, marks.TREMOLO_PICKING, marks.WHAMMY_BAR)
    assert techniques(read(song)) == [PLAIN] * 4
    assert set(read(song).left_out) == {f"{kind}: 1" for kind in kinds}


def test_a_harmonic_that_loses_its_fret_is_kept_only_at_its_sounding_pitch(read):
    natural = {"harmonic": guitarpro.NaturalHarmonic()}
    song = written((12, natural), (7, natural))
    song.tracks.append(guitarpro.Track(song, number=2, offset=2))
    joined = read(song, track="2,1")
    assert techniques(joined) == [Technique(harmonic=True), PLAIN]
    assert joined.left_out == (f"{marks.MISPLACED_HARMONIC}: 1",)


def test_a_note_file_flags_the_destination_and_inspect_counts_it(tmp_path):
    events = [{"t": "1/4", "frets": [fret, *[-1] * 5]} for fret in (5, 7, 8)]
    events[1]["effects"] = {"hammer/pull": [1, 0, 0, 0, 0, 0]}
    (path := tmp_path / "a.json").write_text(json.dumps({"tempo": 60, "notes": events}))
    assert techniques(read_song(path)) == [PLAIN, SLUR, PLAIN]
    counts = mjxhands.inspect(path)["techniques"]
    assert counts == dict.fromkeys([*vars(PLAIN), "dead"], 0) | {"slur": 1}


@pytest.mark.parametrize(
    ("name", "slurs"),
    [
        ("songs/dont_cry.json", 4),
        ("songs/johnny_b_goodie.json", 2),
        ("songs/turkish_march.json", 46),
        ("tabs/sor_op60_no17.txt", 2),
        ("tabs/dowland_robert_almande.txt", 0),
    ],
)
def test_every_slur_of_a_real_file_finds_its_origin(real, name, slurs):
    song = read_song(real / name)
    assert (sum(note.technique.slur for note in song.notes), song.unplayed) == (slurs, ())
