"""Imports point one way, as docs/architecture.md says."""

import ast
from collections import Counter

import pytest
from support import ROOT

# Each may import only those before it.
ORDER = "errors annotations compat packages files workers config formats sim particles hands"
ORDER = [*ORDER.split(), "render", "task", "learn", "search", "runs", "cli", "__main__"]
MODULES = sorted(p for top in ("mjxhands", "tasks") for p in (ROOT / top).rglob("*.py"))


def imported(path):
    """The parts of mjxhands that a file names, as in `sim` or `tasks.guitar`."""
    home = ["mjxhands", *path.relative_to(ROOT).parent.parts]
    home = home[1:] if home[1] == "mjxhands" else home
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            above = home[: len(home) + 1 - level] * bool(level) + [module] * bool(module)
            for alias in node.names:
                top, *parts = ".".join([*above, alias.name]).split(".")
                if top == "tasks" or (top == "mjxhands" and parts[:1] == ["tasks"]):
                    yield "tasks." + "".join(parts[top == "mjxhands" :][:1])
                elif top == "mjxhands" and parts and parts[0] in ORDER:
                    yield parts[0]


@pytest.mark.parametrize("part", ORDER)
def test_the_framework_imports_downwards_and_knows_no_task(part):
    home = ROOT / "mjxhands" / part
    files = [path for path in MODULES if path.is_relative_to(home) or path.with_suffix("") == home]
    found = {name for path in files for name in imported(path)}
    assert files and found <= set(ORDER[: ORDER.index(part) + 1])


def test_every_part_has_its_place():
    parts = {path.relative_to(ROOT).parts[:2] for path in MODULES}
    own = {name.removesuffix(".py") for top, name in parts if top == "mjxhands"}
    assert own == {*ORDER, "__init__"}


@pytest.mark.parametrize(
    "task", sorted(path.parent.name for path in ROOT.glob("tasks/*/__init__.py"))
)
def test_a_task_imports_neither_its_neighbours_nor_the_command_line(task):
    found = {name for path in (ROOT / "tasks" / task).rglob("*.py") for name in imported(path)}
    assert "sim" in found and found <= {*ORDER[: ORDER.index("cli")], f"tasks.{task}"}


def test_no_two_public_classes_share_a_name():
    nodes = (node for path in MODULES for node in ast.parse(path.read_text("utf-8")).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
