import re
import shutil
import subprocess
import sys

import flax.linen as nn
import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import onnxruntime
import pytest
from support import CLIP, ROOT, TINY, slider_file, snapshot

import mjxhands
from mjxhands import UserError
from mjxhands.formats.robot import write_mjcf
from mjxhands.learn.agent import Policy, Weights
from mjxhands.learn.networks import ACTIVATIONS, Actor, Gaussian
from mjxhands.learn.normaliser import Normaliser
from mjxhands.runs.export.card import as_markdown_text
from mjxhands.runs.export.onnx.graph import Untranslatable
from mjxhands.runs.export.onnx.models import named_observation, policy_model
from mjxhands.runs.export.onnx.translate import to_onnx

KEY = jax.random.PRNGKey(0)


def run_onnx(model, inputs):
    session = onnxruntime.InferenceSession(model, providers=["CPUExecutionProvider"])
    return session.run(None, {each.name: inputs[each.name] for each in session.get_inputs()})


class Seeing(nn.Module):
    """An image encoder beside a vector, with the layers that such policies use."""

    @nn.compact
    def __call__(self, observation):
        image = observation["image"]
        rows = jnp.broadcast_to(jnp.linspace(-1, 1, 12)[:, None, None], (*image.shape[:-1], 1))
        x = nn.relu(nn.Conv(4, (3, 3), strides=2)(jnp.concatenate([image, rows], -1)))
        x = nn.avg_pool(nn.max_pool(x, (2, 2), (2, 2)), (2, 2), padding="SAME")
        x = jnp.concatenate([x.reshape(*x.shape[:-3], -1), observation["vector"]], -1)
        x, gate = jnp.split(nn.gelu(nn.LayerNorm()(nn.Dense(12)(x))), 2, -1)
        x = jnp.einsum(
            "...ij,...j->...i", x.reshape(*x.shape[:-1], 2, 3), nn.softmax(gate[..., :3])
        )
        return Gaussian(x, jnp.zeros_like(x))


@pytest.mark.parametrize("kind", [*ACTIVATIONS, "image"])
def test_onnx_runtime_matches_jax_for_any_batch(kind):
    random = np.random.default_rng(0)
    shapes = {"actor": (5,), "critic": (9,)}
    actor = Actor((16, 16), 3, kind, 0.3)
    if kind == "image":
        shapes, actor = {"image": (12, 12, 2), "vector": (4,)}, Seeing()
    batch = {k: random.normal(2, 5, (7, *shape)).astype(np.float32) for k, shape in shapes.items()}
    example = jax.tree.map(lambda x: x[0], batch)
    params = jax.tree.map(lambda x: x + random.normal(0, 0.2, x.shape), actor.init(KEY, example))
    seen = Normaliser.like(example).update(batch, np.ones(7, bool))
    policy = Policy(actor, Weights({"actor": params}, seen, None))
    model = policy_model(policy, example)
    assert "observation_critic" not in [each.name for each in model.graph.input]
    for rows in (slice(0, 1), slice(None)):
        inputs = jax.tree.map(lambda x, rows=rows: 4 * x[rows], batch)  # some are clipped
        (actions,) = run_onnx(model.SerializeToString(), named_observation(inputs))
        assert np.abs(actions).max() > 0.05
        np.testing.assert_allclose(actions, jax.jit(Policy.__call__)(policy, inputs), atol=1e-5)


def test_computed_indices_pick_what_they_pick_in_jax():
    def pick(v):
        rows = jax.vmap(lambda x, i: x[i])(v["x"][:3], v["i"])
        return {
            "a": v["x"][:, v["i"], 1:],
            "b": v["x"][v["i"], :, v["x"].argmax(2)[0, :3]],
            "c": rows,
        }

    x = np.random.default_rng(0).random((4, 5, 3), np.float32)
    inputs = {"x": x, "i": np.array([2, -1, 9], np.int32)}
    found = run_onnx(to_onnx(pick, inputs).SerializeToString(), inputs)
    jax.tree.map(np.testing.assert_array_equal, found, list(jax.jit(pick)(inputs).values()))


def test_an_operation_without_a_rule_matters_only_if_it_is_needed():
    inputs = {"x": np.ones(3, np.float32)}
    assert to_onnx(lambda v: {"y": (jnp.sort(v["x"]), -v["x"])[1]}, inputs).graph.node
    with pytest.raises(Untranslatable, match="sort"):
        to_onnx(lambda v: {"y": jnp.sort(v["x"]) + 1}, inputs)


@pytest.fixture(scope="module", params=["reorient/cube", "imitate/cube"])
def shipped(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("export") / "exported"
    return out, mjxhands.export(request.param, out, episodes=8)


@pytest.mark.slow
def test_a_trained_policy_matches_along_its_episodes(shipped):
    task, policy = mjxhands.load_policy(shipped[0])
    step = jax.jit(jax.vmap(lambda state: task.step(state, policy(task.observe(state)))[0]))
    states, observe = (
        jax.jit(jax.vmap(task.reset))(jax.random.split(KEY, 8)),
        jax.jit(jax.vmap(task.observe)),
    )
    seen = []
    for _ in range(60):
        states = step(states)
        seen.append(observe(states))
    observations = np.concatenate(seen)
    (actions,) = run_onnx(shipped[0] / "policy.onnx", {"observation": observations})
    np.testing.assert_allclose(actions, policy(observations), atol=1e-5)
    card = (shipped[0] / "README.md").read_text("utf-8")
    assert f":{observations.shape[1]} | the actions after their filter" in card
    assert f"| {actions.shape[1] - 1} | " in card and "not described" not in card
    assert f"| success | {shipped[1]['metrics']['success']:.4g} | " in card


def without_mjxhands(code, *arguments, cwd):
    ban = "import sys; sys.modules.update(dict.fromkeys(['mjxhands', 'jax', 'onnx', 'scipy']))\n"
    command = [sys.executable, "-c", ban + code, *arguments]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_manuals_program_succeeds_without_mjxhands(shipped):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.S)[1]
    said = without_mjxhands(code, cwd=shipped[0].parent)
    assert int(re.fullmatch(r"(\d+) of 16 episodes succeed\n", said)[1]) >= 15


@pytest.mark.slow
@pytest.mark.thorough
def test_the_robots_loop_turns_the_cube_with_a_noisy_late_pose_and_a_history(tmp_path):
    mjxhands.export("reorient/real", tmp_path / "exported", episodes=1)
    code = (ROOT / "docs/control_loop.py").read_text("utf-8")
    assert float(without_mjxhands(code, "exported", "6", cwd=tmp_path).split()[1]) >= 8
    assert "all of those, 2 steps ago" in (tmp_path / "exported/README.md").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.thorough
def test_an_export_outlives_its_run_and_clip(tmp_path):
    clip = shutil.copy(CLIP, tmp_path / "mine.npz")
    keys = TINY | {"task.clip": clip, "train.steps": 32, "train.eval_episodes": 8}
    trained = mjxhands.train("imitate/cube", keys, out=tmp_path / "run")
    exported = mjxhands.export(tmp_path / "run", tmp_path / "first", episodes=8)
    shutil.rmtree(tmp_path / "run")
    clip.unlink()
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    assert mjxhands.evaluate(moved, episodes=8)["metrics"] == trained["metrics"]
    assert exported["metrics"] == trained["metrics"]
    assert mjxhands.evaluate(moved, {"seed": 1}, episodes=8)["metrics"] != trained["metrics"]
    assert mjxhands.play(moved, out=tmp_path / "a.npz")["seconds"] > 0
    assert not any(str(tmp_path).encode() in data for _, data in snapshot(moved).values())


@pytest.mark.slow
def test_a_task_without_a_hand_exports_and_is_never_overwritten(tmp_path):
    mjxhands.train(slider_file(tmp_path), out=tmp_path / "run")
    mjxhands.export(tmp_path / "run", tmp_path / "out", episodes=16)
    assert mujoco.MjModel.from_xml_path(str(tmp_path / "out" / "scene.xml")).nu == 1
    before = snapshot(tmp_path / "out")
    with pytest.raises(UserError, match="never overwrites"):
        mjxhands.export(tmp_path / "run", tmp_path / "out")
    assert snapshot(tmp_path / "out") == before


def test_names_stay_text_in_the_card():
    text = as_markdown_text("<img src=x>|[a](b)\n_c_ d_e")
    assert text == r"&lt;img src=x>\|\[a\](b) \_c\_ d_e"


def test_a_scene_file_keeps_the_mass_of_a_body_that_has_no_shape(tmp_path):
    """As the chopsticks' wrist and the body that carries the pan."""
    spec = mujoco.MjSpec()
    body = spec.worldbody.add_body(pos=(0.26, 0, 0))
    body.add_joint()
    body.explicitinertial, body.mass, body.inertia = True, 0.05, (1e-5, 1e-5, 1e-5)
    own = spec.compile()
    write_mjcf(spec, tmp_path / "scene.xml")
    read = mujoco.MjModel.from_xml_path(str(tmp_path / "scene.xml"))
    assert read.body_mass[1] == 0.05 and (read.body_ipos == own.body_ipos).all()
