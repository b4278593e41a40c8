import dataclasses
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest
from support import CLIP

import mjxhands
from mjxhands.formats.gltf_animation import parents_first, read_animation, world_matrices
from mjxhands.formats.gltf_file import read_gltf
from mjxhands.hands.clip import load_clip
from mjxhands.hands.scene import clip_scene
from mjxhands.render.gltf import write_glb
from mjxhands.render.replay import AWAY, Blob, Grains, Replay
from mjxhands.render.surfaces import Finish

HERE = Path(__file__).parent
PACKAGES = Path(sys.prefix) / "node_modules"


def replay_of(path):
    clip = load_clip(path)
    scene = clip_scene(clip)
    return Replay(scene, scene.to_qpos([t.pose for t in clip.tracks], clip.object_pose), 60, "")


def fingertips(replay):
    """(frames, tips, 3) with z up."""
    model = replay.spec.compile()
    data, rows = mujoco.MjData(model), []
    for data.qpos in replay.qpos:
        mujoco.mj_kinematics(model, data)
        rows.append([data.site(tip).xpos.copy() for tip in replay.scene.tips])
    return np.array(rows)


def nodes_of(path):
    """The animation, and each node's matrices by its name."""
    gltf = read_gltf(path)
    animation, parents = read_animation(gltf, None, None), parents_first(gltf)
    world = world_matrices(gltf, animation, parents, parents)
    return animation, {gltf.document["nodes"][n]["name"]: x for n, x in world.items()}


@pytest.fixture(scope="module")
def turn(tmp_path_factory):
    file = tmp_path_factory.mktemp("gltf") / "turn.glb"
    mjxhands.play(CLIP, out=file)
    return file


@pytest.fixture(scope="module")
def particles(tmp_path_factory):
    """Dough, and a grain that appears in the fourth frame."""
    replay, file = replay_of(CLIP), tmp_path_factory.mktemp("gltf") / "particles.glb"
    paths = np.random.default_rng(0).normal(0, 0.01, (6, 30, 3))
    appearing = np.where(np.arange(6)[:, None, None] < 3, AWAY, [0.1, 0.2, 0.3])
    grains = Grains(appearing, np.tile([1.0, 0, 0, 0], (6, 1, 1)), (0.01,) * 3, (1, 1, 1))
    blob = Blob(paths, 0.01, Finish("dough", (1, 1, 0.8)))
    more = {"qpos": replay.qpos[:6], "grains": (grains,), "blobs": (blob,)}
    write_glb(dataclasses.replace(replay, **more), file)
    return file


def test_the_skeleton_follows_the_simulation_in_metres_with_y_up(turn):
    replay, (animation, nodes) = replay_of(CLIP), nodes_of(turn)
    found = np.stack([nodes[name][:, :3, 3] for name in [*replay.scene.tips, "object"]], 1)
    wanted = np.hstack([fingertips(replay), replay.qpos[:, None, -7:-4]])
    assert animation.fps == 60
    np.testing.assert_allclose(found, wanted[..., [0, 2, 1]] * [1, 1, -1], atol=1e-5)


def test_one_mesh_of_a_blob_shows_at_a_time_and_a_grain_appears_in_its_place(particles):
    _, nodes = nodes_of(particles)
    shown = {name: np.linalg.det(matrices).round().tolist() for name, matrices in nodes.items()}
    assert [shown[f"dough_{n}"] for n in (0, 2, 4)] == np.eye(3).repeat(2, 1).tolist()
    assert shown["grains_0_0"] == [0, 0, 0, 1, 1, 1]
    np.testing.assert_allclose(nodes["grains_0_0"][:, :3, 3], [[0.1, 0.3, -0.2]] * 6, atol=1e-6)


@pytest.mark.slow
def test_retarget_reads_the_hand_and_the_object_back(turn, tmp_path):
    mjxhands.retarget(turn, out=tmp_path / "back.npz", frames="0:30")
    back, own = replay_of(tmp_path / "back.npz"), replay_of(CLIP)
    np.testing.assert_allclose(back.scene.mesh.extents, own.scene.mesh.extents, atol=1e-3)
    to_object = [fingertips(each)[:30] - each.qpos[:30, None, -7:-4] for each in (back, own)]
    assert np.linalg.norm(to_object[0] - to_object[1], axis=2).mean() < 0.002


@pytest.mark.thorough
@pytest.mark.skipif(not (PACKAGES / "gltf-validator").is_dir(), reason="needs `make validator`")
def test_the_khronos_validator_finds_no_error_and_no_warning(turn, particles):
    command = ["node", HERE / "validate_gltf.js", turn, particles]
    output = subprocess.check_output(command, env=os.environ | {"NODE_PATH": str(PACKAGES)})
    reports = json.loads(output)
    assert [(each["numErrors"], each["numWarnings"]) for each in reports] == [(0, 0)] * 2, reports


@pytest.mark.thorough
@pytest.mark.skipif(not shutil.which("blender"), reason="needs Blender on the PATH")
def test_blender_has_the_fingertips_and_their_skin_within_a_millimetre(turn, tmp_path):
    script = ["--python-exit-code", "1", "--python", HERE / "blender_tips.py"]
    command = ["blender", "--background", *script, "--", turn, tmp_path / "tips.json"]
    subprocess.run(command, check=True, env={"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)})
    replay, found = replay_of(CLIP), json.loads((tmp_path / "tips.json").read_text())
    wanted = fingertips(replay)[found["frames"]]
    tips = np.stack([found["tips"][name] for name in replay.scene.tips], 1)
    assert len(wanted) > 5 and np.linalg.norm(tips - wanted, axis=2).max() < 0.001
    assert max(found["gaps"]) < 0.001
