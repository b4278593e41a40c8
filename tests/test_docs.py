import re

import pytest
from support import ROOT

import mjxhands
from mjxhands import config
from mjxhands.runs.sweeps.spec import SweepConfig

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def test_the_page_of_keys_lists_exactly_the_keys():
    launches = [name for name in mjxhands.catalog()["launch_files"] if "sweeps/" not in name]
    keys = {key for launch in launches for key in mjxhands.describe(launch)}
    keys |= config.keys(SweepConfig(), "sweep.").keys()
    listed = re.findall(r"^\| `([\w.]+)` \|", (ROOT / "docs/keys.md").read_text("utf-8"), re.M)
    assert set(listed) == keys


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
def test_the_python_example_turns_the_cubes(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/commands.md").read_text("utf-8"), re.S)
    exec(code[1], {})
    assert float(capsys.readouterr().out) < 20
