"""mjxhands and somebody's task package, installed into a new environment outside the checkout.

Each interpreter in MJXHANDS_PYTHONS installs everything, from the wheel and from git. Without that,
the wheel borrows its dependencies, and no extras, from this environment.
"""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from support import ROOT, TINY, slider_file, words

from mjxhands import catalog

OTHERS = [
    (python, how)
    for python in os.environ.get("MJXHANDS_PYTHONS", "").split()
    for how in ("wheel", "git")
]


def lend_dependencies(site):
    """Link the packages that a plain install would have brought, and no others."""
    seen, wanted = set(), [Requirement("mjxhands")]
    while wanted:
        asked = wanted.pop()
        found = metadata.distribution(asked.name)
        for extra in {"", *asked.extras} - {e for name, e in seen if name == found.name}:
            seen.add((found.name, extra))
            needs = map(Requirement, found.requires or [])
            wanted += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
        for top in {file.parts[0] for file in found.files} - {".."}:
            if found.name != "mjxhands" and not (site / top).exists():
                (site / top).symlink_to(found.locate_file(top))


@pytest.mark.slow
@pytest.mark.parametrize(("python", "how"), OTHERS or [(sys.executable, "wheel")])
def test_an_install_with_no_extras_has_every_command(tmp_path, python, how):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    if python != sys.executable:  # it may get another jaxlib, with other flags
        environment["XLA_FLAGS"] = "--xla_backend_optimization_level=0"

    def run(*command):
        done = subprocess.run(
            list(map(str, command)), cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    def mjxhands(*arguments):
        return json.loads(run(tmp_path / "env" / "bin" / "mjxhands", *arguments, "--json"))

    run(python, "-m", "venv", "--without-pip", "env")
    pip, package = [sys.executable, "-m", "pip"], f"git+{ROOT.resolve().as_uri()}"
    if how == "wheel":
        left_out = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
        for name in ("mjxhands", "tasks", "assets", "launch"):
            shutil.copytree(ROOT / name, tmp_path / "source" / name, ignore=left_out)
        for name in ("pyproject.toml", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, tmp_path / "source")
        run(*pip, "wheel", "--no-deps", "./source")
        shutil.rmtree(tmp_path / "source")
        (package,) = tmp_path.glob("mjxhands-*.whl")
    shutil.copytree(ROOT / "tests" / "plugin", tmp_path / "plugin")
    pins = ["-c", ROOT / "constraints.txt"] if OTHERS else ["--no-deps"]
    run(*pip, "--python", "env", "install", "--no-compile", *pins, package, "./plugin")
    if not OTHERS:
        lend_dependencies(next(tmp_path.glob("env/lib/*/site-packages")))
    shutil.rmtree(tmp_path / "plugin")

    assert any(tmp_path.glob("env/lib/*/site-packages/mjxhands/py.typed"))
    assert mjxhands("list")["tasks"] == catalog()["tasks"]
    assert (
        mjxhands("train", "imitate/cube", *words(TINY), "train.steps=96", "--out", "run")["steps"]
        == 96
    )
    assert mjxhands("eval", "reorient/cube", "--episodes", 8)["metrics"]["success"] > 0.8
    assert mjxhands("play", "run", "--out", "run.html")["seconds"] > 0

    file = slider_file(tmp_path, "sweep.grid.seed: [0]")
    assert mjxhands("sweep", file, "--out", "sweep")["trials"] == {"finished": 1}
    exported = mjxhands("export", "sweep/trial-000", "--out", "export", "--episodes", 16)
    assert (
        mjxhands("compare", "sweep", "export")["ranking"][0]["mean"]
        == exported["metrics"]["success"]
    )
    assert mjxhands("play", "export", "--out", "slider.gif")["seconds"] > 0
