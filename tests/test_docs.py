import inspect
import re

import pytest
from support import ROOT

import mjxhands
from docs import generate
from mjxhands import config
from mjxhands.runs.sweeps.spec import SweepConfig

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def test_the_page_of_keys_lists_exactly_the_keys():
    launches = [name for name in mjxhands.catalog()["launch_files"] if "sweeps/" not in name]
    keys = {key for launch in launches for key in mjxhands.describe(launch)}
    keys = {re.sub(r"(?<=^sensors\.)(\w+)\..*", r"\1", key) for key in keys}  # the user's names
    keys |= config.keys(SweepConfig(), "sweep.").keys()
    page = re.sub(r"\| field \|(.+\n)+", "", (ROOT / "docs/keys.md").read_text("utf-8"))
    listed = re.findall(r"^\| `([\w.]+)` \|", page, re.M)
    assert set(listed) == keys


@pytest.mark.parametrize("page", generate.PAGES)
def test_a_generated_page_is_up_to_date(page):
    assert (ROOT / "docs" / page).read_text("utf-8") == generate.current_text(page), "run make docs"


def test_the_help_of_every_key_is_a_sentence():
    rows = re.findall(
        r"^\| `\S+` \|.*\| (.*) \|$", (ROOT / "docs/keys.md").read_text("utf-8"), re.M
    )
    assert len(rows) > 200 and [row for row in rows if not re.fullmatch(r"[A-Z].+\.", row)] == []


def test_the_reference_has_every_public_function_and_each_of_its_arguments():
    listed = {name: thing for _, name, thing in generate.public_objects()}
    assert {f"mjxhands.{name}" for name in mjxhands.__all__} <= listed.keys()
    unexplained = []
    for name, thing in listed.items():
        methods = (
            generate.documented_methods(thing).values() if isinstance(thing, type) else [thing]
        )
        for function in methods:
            for argument in inspect.signature(function).parameters.keys() - {"self"}:
                if not re.search(rf"`{argument}`|^ +{argument}: ", function.__doc__, re.M):
                    unexplained.append((name, function.__name__, argument))
    assert unexplained == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


@pytest.mark.slow
def test_the_python_example_turns_the_cubes(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/commands.md").read_text("utf-8"), re.S)
    exec(code[1], {})
    assert float(capsys.readouterr().out) < 20
