"""The guitar's chord test: fixed progressions of open, barre and seventh chords.

    python -m benchmarks.chords FOLDER

writes a note file for each kind, which `eval guitar/left task.song=FILE` plays. The progressions
are those of songs, in bars of one chord with a strumming pattern. The practice music has chords in
a random order and rhythm, and draws on nothing here.
"""

import json
import sys
from pathlib import Path

TEMPOS = (80, 100, 120, 140, 160)  # beats a minute
# From string 6 to string 1.
_CHORDS = {
    "C": "x 3 2 0 1 0",
    "G": "3 2 0 0 0 3",
    "D": "x x 0 2 3 2",
    "A": "x 0 2 2 2 0",
    "E": "0 2 2 1 0 0",
    "Am": "x 0 2 2 1 0",
    "Em": "0 2 2 0 0 0",
    "Dm": "x x 0 2 3 1",
    "F/1": "1 3 3 2 1 1",
    "G/3": "3 5 5 4 3 3",
    "A/5": "5 7 7 6 5 5",
    "F#m/2": "2 4 4 2 2 2",
    "Gm/3": "3 5 5 3 3 3",
    "Am/5": "5 7 7 5 5 5",
    "Bb/1": "x 1 3 3 3 1",
    "C/3": "x 3 5 5 5 3",
    "D/5": "x 5 7 7 7 5",
    "E/7": "x 7 9 9 9 7",
    "Bm/2": "x 2 4 4 3 2",
    "C#m/4": "x 4 6 6 5 4",
    "Dm/5": "x 5 7 7 6 5",
    "A7": "x 0 2 0 2 0",
    "B7": "x 2 1 2 0 2",
    "C7": "x 3 2 3 1 0",
    "D7": "x x 0 2 1 2",
    "E7": "0 2 0 1 0 0",
    "G7": "3 2 0 0 0 1",
    "Am7": "x 0 2 0 1 0",
    "Dm7": "x x 0 2 1 1",
    "Cmaj7": "x 3 2 0 0 0",
    "Fmaj7": "x x 3 2 1 0",
    "A7/5": "5 7 5 6 5 5",
    "D7/5": "x 5 7 5 7 5",
    "E7/7": "x 7 9 7 9 7",
    "Bm7/2": "x 2 4 2 3 2",
    "Gmaj7/3": "3 x 4 4 3 x",
}
# One for each tempo. A number after the slash is the fret of a barre.
PROGRESSIONS = {
    "open": ("C G Am Em", "G D Em C", "A D E A", "Am Dm E Am", "D A G D"),
    "barre": (
        "F/1 Bb/1 C/3 Dm/5",
        "Bm/2 G/3 D/5 A/5",
        "A/5 F#m/2 D/5 E/7",
        "C#m/4 A/5 E/7 F#m/2",
        "Gm/3 C/3 F/1 Am/5",
    ),
    "seventh": (
        "Cmaj7 Am7 Dm7 G7",
        "E7 A7 B7 E7",
        "A7/5 D7/5 E7/7 A7/5",
        "Am7 D7 Gmaj7/3 Bm7/2",
        "C7 Fmaj7 D7 G7",
    ),
}
_PATTERN = (2, 1, 2, 1, 1, 1)  # eighth notes that each strum of a bar lasts
_TURNS = 2  # through each progression


def chord_test(kind: str) -> dict[str, object]:
    """A note file's track. It has one tempo, so the others are written into the lengths."""
    events = []
    for tempo, progression in zip(TEMPOS, PROGRESSIONS[kind], strict=True):
        for name in progression.split() * _TURNS:
            frets = [-1 if fret == "x" else int(fret) for fret in _CHORDS[name].split()[::-1]]
            events += [{"frets": frets, "t": f"{n * TEMPOS[0]}/{8 * tempo}"} for n in _PATTERN]
    return {"tempo": TEMPOS[0], "notes": events}


def write_chord_tests(folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{kind}.json" for kind in PROGRESSIONS]
    for path in paths:
        path.write_text(json.dumps([chord_test(path.stem)]))
    return paths


if __name__ == "__main__":
    print(*write_chord_tests(Path(sys.argv[1])), sep="\n")
