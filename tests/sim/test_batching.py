import jax
import numpy as np
import pytest

from mjxhands.sim import batching, devices


@pytest.mark.parametrize("on_cpu", [True, False])
@pytest.mark.parametrize("share", [0, 0.01, 0.6, 1])
def test_a_gpu_takes_the_needed_worlds_in_chunks_and_a_cpu_singly(monkeypatch, on_cpu, share):
    monkeypatch.setattr(devices, "on_cpu", lambda: on_cpu)
    given, turns = np.arange(1100.0), []
    needed = np.random.default_rng(0).random(1100) < share

    def tenfold(x):
        jax.debug.callback(lambda: turns.append(1))
        return 10 * x

    result = jax.vmap(lambda n, x: batching.where_needed(tenfold, n, x, -x))(needed, given)
    np.testing.assert_array_equal(result, np.where(needed, 10 * given, -given))
    jax.effects_barrier()
    assert len(turns) == np.ceil(needed.sum() / (1 if on_cpu else 256))
