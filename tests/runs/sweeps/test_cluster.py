"""A real Ray cluster of two nodes, on the loopback address alone."""

import concurrent.futures
import re
from pathlib import Path

import pytest
from support import slider_file, wait_until

import mjxhands
from mjxhands.runs.storage.folder import read_metrics
from mjxhands.runs.sweeps.cluster import private_ray

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(monkeypatch):
    # The nodes get a home folder of their own, but should still find the compiled programs.
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    with private_ray():
        from ray.cluster_utils import Cluster

        nodes = Cluster()
        options = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
        nodes.add_node(include_dashboard=False, **options)
        nodes.add_node(**options)
        yield nodes
        nodes.shutdown()


@pytest.mark.thorough
def test_the_trial_of_a_node_that_dies_resumes_on_the_other(cluster, tmp_path):
    text = "train: {steps: 960}\nsweep: {grid: {seed: [0, 1]}, executor: ray}\n"
    file, out = slider_file(tmp_path, text), tmp_path / "out"
    (doomed,) = cluster.worker_nodes
    assert cluster.address.startswith("127.0.0.1:")

    def its_trial():
        logs = (log for log in out.glob("logs/*.log") if doomed.node_id in log.read_text())
        return next((log for log in logs if any(out.glob(f"{log.stem}/checkpoints/0*"))), None)

    def kill_node():
        log = wait_until(its_trial)
        cluster.remove_node(doomed, allow_graceful=False)
        return log

    with concurrent.futures.ThreadPoolExecutor() as pool:
        killing = pool.submit(kill_node)
        result = mjxhands.sweep(file, {"sweep.address": cluster.address}, out=out)
    log = killing.result()
    assert result["trials"] == {"finished": 2}
    nodes = re.findall(r"Ray node (\w+)", log.read_text())
    assert (nodes[0], nodes[-1]) == (doomed.node_id, cluster.head_node.node_id)
    assert 0 < int(re.search(r"resuming \S+ at step (\d+)", log.read_text())[1]) < 960
    assert [row["steps"] for row in read_metrics(out / log.stem)] == list(range(32, 961, 32))
