import re

import pytest
from support import ROOT, slider_file, snapshot

import mjxhands
from benchmarks import reproduce
from mjxhands.cli.arguments import parse_arguments
from mjxhands.runs.catalog import shipped_launches, shipped_policies


def test_groups_that_are_alike_take_the_same_choice():
    assert reproduce.commands("a <1|2> <|-b> x<1|2>  # why\n\nc") == [
        *("a 1 x1", "a 1 -b x1", "a 2 x2", "a 2 -b x2", "c")
    ]


def test_every_listed_command_is_valid_and_every_policy_is_measured(monkeypatch, tmp_path):
    monkeypatch.setenv("MJXHANDS_REAL", str(tmp_path))
    lists = [
        (ROOT / "benchmarks" / f"{name}.txt").read_text() for name in ("pretrained", "retrained")
    ]
    written, sources = set(), set()
    for command in reproduce.commands("\n".join(lists)):
        given = vars(parse_arguments(reproduce.arguments(command)))
        source = given.get("source") or given.get("launch")
        if source in shipped_launches() and given["command"] != "sweep":
            mjxhands.describe(source, given["overrides"])
        assert source is None or source in written | shipped_launches().keys(), command
        inputs = re.findall(r" (?:init|task\.clip)=(\S+)", command)
        assert set(inputs) <= written | {*shipped_policies()}, command
        assert given.get("out") not in written or given["command"] == "train", command
        written |= {given.get("out")} - {None}
        sources.add(source)
    assert sources >= shipped_policies().keys()


@pytest.mark.slow
@pytest.mark.thorough
def test_a_second_pass_repeats_only_what_failed(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MJXHANDS_REAL", str(tmp_path / "absent"))
    lines = f"train {slider_file(tmp_path)} --out run\nretarget $REAL/a --out a.npz\ninspect a.npz"
    (tmp_path / "list.txt").write_text(lines + "\ninspect absent.stl")
    arguments = [str(tmp_path / "list.txt"), "--out", str(tmp_path / "out")]
    assert reproduce.main(arguments) == 1
    first, before = capsys.readouterr().out, snapshot(tmp_path / "out")
    assert "success=" in first and first.count("skipped=") == 2 and first.count("failed=") == 1
    assert reproduce.main(arguments) == 1
    assert capsys.readouterr().out == first and snapshot(tmp_path / "out") == before
