"""The techniques of Guitar Pro 3 to 5, which marks a slur or a slide on the first of its notes."""

import guitarpro

from mjxhands.formats.songs import marks
from mjxhands.formats.songs.marks import NoteMarks
from mjxhands.formats.songs.technique import Technique

_SEMITONES = 0.5  # of a unit of a bend's height
_SLIDES = {
    "shiftSlideTo": NoteMarks(onward=Technique(slide="shift")),
    "legatoSlideTo": NoteMarks(onward=Technique(slide="legato")),
    "intoFromBelow": NoteMarks(Technique(slide_in=-1)),
    "intoFromAbove": NoteMarks(Technique(slide_in=1)),
    "outDownwards": NoteMarks(Technique(slide_out=-1)),
    "outUpwards": NoteMarks(Technique(slide_out=1)),
}


def guitar_pro_marks(note: guitarpro.Note, beat: guitarpro.Beat) -> NoteMarks:
    effect = note.effect
    points = effect.bend.points if effect.bend else []
    natural = isinstance(effect.harmonic, guitarpro.NaturalHarmonic)
    technique = Technique(
        bend=tuple(
            (point.position / guitarpro.BendEffect.maxPosition, point.value * _SEMITONES)
            for point in points
        ),
        vibrato=effect.vibrato or beat.effect.vibrato or any(point.vibrato for point in points),
        palm_mute=effect.palmMute,
        harmonic=natural,
    )
    unplayed = {
        marks.ARTIFICIAL_HARMONIC: effect.harmonic and not natural,
        marks.WHAMMY_BAR: beat.effect.tremoloBar,
        marks.TREMOLO_PICKING: effect.tremoloPicking,
        marks.TRILL: effect.trill,
    }
    kinds = frozenset(kind for kind, marked in unplayed.items() if marked)
    slides = (_SLIDES.get(slide.name, marks.UNMARKED) for slide in effect.slides)
    return marks.merge_marks([NoteMarks(technique, Technique(slur=effect.hammer), kinds), *slides])
