"""Each of these small files stands for a kind of fault that public files have."""

import pytest
from support import ROOT

import mjxhands

CASES = ROOT / "tests/samples/cases/songs"
RIGHT = {
    "tab-line-beside-staff.txt": {"notes": 5, "tuning": [64, 59, 55, 50, 45, 40]},
    "tab-staff-dropped.txt": {"notes": 15},
    "tab-dense-line.txt": {"notes": 14},
    "tab-false-capo.txt": {"capo": 0, "tempo": 90, "notes": 5},
    "tab-capo-missed.txt": {"capo": 3},
    "tab-string-labels.txt": {"notes": 5},
    "tab-tuning-missed.txt": {"tuning": [63, 58, 54, 49, 44, 39]},
    "tab-repeat-missed.txt": {"notes": 10},
    "tab-final-bar.txt": {"notes": 10},
    "tab-bend-target.txt": {"notes": 3},
    "tab-gap.txt": {"notes": 4},
    "tab-refused.txt": {"notes": 5},
    "tab-refused-box.txt": {"notes": 5},
    "midi-voices.mid": {"notes": 6},
    "midi-key.mid": {"notes": 4},
    "midi-extra-chunk.mid": {"notes": 4},
    "gp-simile.gp": {"notes": 8},
    "gp-lone-ending.gp": {"notes": 24, "bars": 6},
    "gp-key.gp5": {"notes": 4},
    "gp-track-name.gp5": {"track": "Singer\u2019s guitar"},
    "xml-voice-chosen.musicxml": {"track": "Guitar", "notes": 1},
    "json-decimal-length.json": {"notes": 3},
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_file_reads_to_its_right_values(name, caplog):
    facts = mjxhands.inspect(CASES / name)
    assert {key: facts[key] for key in RIGHT[name]} == RIGHT[name]
    assert len(caplog.messages) == (name == "xml-voice-chosen.musicxml")


def test_a_track_is_found_by_a_name_as_a_keyboard_types_it():
    assert mjxhands.inspect(CASES / "gp-track-name.gp5", track="singer's guitar")["notes"] == 4


def test_rounded_triplets_add_up_to_a_beat():
    assert mjxhands.inspect(CASES / "json-decimal-length.json")["seconds"] == 60 / 90
