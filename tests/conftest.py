import gc
import logging
import os
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from support import ROOT, TINY

import mjxhands
from mjxhands.packages import installed
from mjxhands.sim import devices

# Tests compile many programs and run each briefly. Unoptimised, they compile six times as fast.
_FLAGS = ["--xla_backend_optimization_level=0"]
if installed("jaxlib").startswith("0.10."):
    _FLAGS.append("--xla_cpu_use_fusion_emitters=false")
os.environ.setdefault("XLA_FLAGS", " ".join(_FLAGS))
jax.config.update("jax_num_cpu_devices", 2)  # for train.devices, and to pose as a card
gc.set_threshold(100_000)  # as the command does; tracing makes millions of objects


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Files with many slow tests go first, so that both workers end together."""
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


@pytest.fixture(scope="session")
def real():
    """Other people's files, which are not part of the repository."""
    folder = Path(os.environ.get("MJXHANDS_REAL", ROOT.parent / "shared" / "real"))
    if not folder.is_dir():
        pytest.skip(f"no real files at {folder}; set MJXHANDS_REAL")
    return folder


@pytest.fixture(scope="session", autouse=True)
def slider(tmp_path_factory):
    """Registers the task in tests/plugin, here and in child processes, as installing it would."""
    site = tmp_path_factory.mktemp("site")
    shutil.copy(ROOT / "tests" / "plugin" / "slider_task.py", site)
    (info := site / "slider_task-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: slider-task\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mjxhands.tasks]\nslider = slider_task:Slider\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        patch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
        yield


@pytest.fixture(autouse=True)
def log_level():
    """The command turns on our informative messages, which the next test must not inherit."""
    yield
    logging.getLogger("mjxhands").setLevel(logging.NOTSET)


@pytest.fixture
def card(monkeypatch):
    """JAX's first CPU device poses as an NVIDIA card, which Warp sees until told otherwise."""
    import warp as wp

    first, cpu = jax.devices()[:2]
    client = SimpleNamespace(platform_version="cuda 13000")
    posed = SimpleNamespace(platform="gpu", device_kind="NVIDIA Test", client=client)
    real = devices.compute_device
    monkeypatch.setattr(devices, "compute_device", lambda: posed if real() == first else real())
    monkeypatch.setattr(devices, "cpu_device", lambda: cpu)
    monkeypatch.setattr(wp, "get_cuda_device_count", lambda: 1)
    yield SimpleNamespace(cpu=cpu)
    jax.config.update("jax_default_device", None)


@pytest.fixture(scope="session")
def tiny_run(tmp_path_factory):
    """Three iterations of `imitate/cube`, with a checkpoint after each. Copy it before writing."""
    run = tmp_path_factory.mktemp("tiny") / "run"
    mjxhands.train("imitate/cube", TINY | {"train.steps": 96}, out=run)
    return run
