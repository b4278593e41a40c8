import pytest

import mjxhands
from mjxhands.runs.storage import checkpoints


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "newer"), [("gather", ("unfinished",)), ("spread", ("pieces", "lost"))]
)
def test_a_run_resumes_without_the_fields_that_the_first_release_lacked(name, newer, tmp_path):
    keys = {"train.envs": 2, "train.steps": 4, "train.eval_episodes": 0, "ppo.layers": [8]}
    keys |= {"ppo.rollout": 2, "ppo.minibatches": 1, "ppo.averaging": 0}
    mjxhands.train(f"materials/{name}_rl", keys, out=tmp_path / "run")
    folder = tmp_path / "run" / "checkpoints"
    arrays, progress = checkpoints.load_newest(folder)
    for field in newer:
        del arrays[f"states.memory.{field}"]
    checkpoints.set_aside_after(folder, -1)
    checkpoints.save_checkpoint(folder, arrays, progress)
    assert mjxhands.train(tmp_path / "run", {"train.steps": 8}, resume=True)["steps"] == 8
