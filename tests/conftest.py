import os
from pathlib import Path

import pytest
from support import ROOT, TINY

import mjxhands


@pytest.fixture(scope="session")
def real():
    """Other people's files, which are not part of the repository."""
    folder = Path(os.environ.get("MJXHANDS_REAL", ROOT.parent / "shared" / "real"))
    if not folder.is_dir():
        pytest.skip(f"no real files at {folder}; set MJXHANDS_REAL")
    return folder


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """Three iterations of `imitate/cube`, with a checkpoint after each. Copy it before writing."""
    run = tmp_path_factory.mktemp("tiny") / "run"
    mjxhands.train("imitate/cube", TINY | {"train.steps": 96}, out=run)
    return run
