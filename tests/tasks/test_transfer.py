import dataclasses
import functools

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation
from support import CLIP, ROOT, TINY

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import Mesh, box_mesh, read_solid
from mjxhands.hands.clip import load_clip
from mjxhands.hands.overlap import finger_overlap
from mjxhands.hands.scene import as_rotation
from mjxhands.runs.launch import find_launch, read_launch
from mjxhands.sim.convex import collision_error, convex_parts, solid_volume
from mjxhands.tasks.imitate.config import TargetFitConfig
from mjxhands.tasks.imitate.fit import Ease, ease_of, fit_target, lowest_heights
from mjxhands.tasks.imitate.morphs import grown, morph, project, with_shape

KEY = jax.random.PRNGKey(0)
RABBIT = ROOT / "assets" / "meshes" / "rabbit.ply"


def ours(mesh):
    return Mesh(np.array(mesh.vertices), np.array(mesh.faces))


def egg():
    """Convex, so that it and its morphs need little splitting."""
    return ours(trimesh.creation.icosphere(2).apply_scale((1.0, 0.8, 1.5)))


def test_the_fit_does_not_depend_on_the_files_units_place_or_axes():
    clip, rabbit = load_clip(CLIP), read_solid(RABBIT)
    moved = rabbit.transformed(40 * Rotation.random(rng=0).as_matrix(), 1e4)
    first, second = (fit_target(mesh, clip, TargetFitConfig(), "") for mesh in (rabbit, moved))
    np.testing.assert_allclose(first.vertices, second.vertices, atol=1e-6)
    assert ConvexHull(first.vertices).volume == pytest.approx(clip.mesh.volume)


def test_the_fit_stays_the_one_that_stored_policies_were_trained_on():
    clip, rabbit = load_clip(CLIP), read_solid(RABBIT)
    found, pinned = (
        fit_target(rabbit, clip, TargetFitConfig(turn_deg=turn), "") for turn in ((), (10, -4, -39))
    )
    np.testing.assert_allclose(found.vertices, pinned.vertices, atol=1e-3)
    np.testing.assert_allclose(found.extents, (0.071, 0.063, 0.09), atol=6e-4)


def test_keys_overrule_the_fit():
    def fitted(**keys):
        bar = box_mesh(1).transformed(np.diag([10, 20, 40]))
        return fit_target(bar, load_clip(CLIP), TargetFitConfig(**keys), "bar")

    mesh = fitted(units="mm", turn_deg=(90, 0, 0), shift=(0, 0, 0.01))
    np.testing.assert_allclose(
        [mesh.extents, mesh.centre], [[0.01, 0.04, 0.02], [0, 0, 0.01]], atol=1e-9
    )
    assert fitted(size=0.08, turn_deg=(0, 90, 0)).extents.max() == pytest.approx(0.08)
    with pytest.raises(UserError, match="40 m long"):
        fitted(units="m")


def test_the_volume_and_the_axis_that_points_up_can_be_chosen():
    clip = load_clip(CLIP)
    cone = ours(trimesh.creation.cone(1, 3)).transformed(np.eye(3)[[0, 2, 1]])  # its tip is along y
    for up, sign in (("y", 1), ("-y", -1)):
        fitted = fit_target(cone, clip, TargetFitConfig(volume=1.5, up=up), "")
        assert fitted.volume == pytest.approx(1.5 * clip.mesh.volume)
        heights = as_rotation(clip.object_pose[0, 3:]).apply(fitted.vertices)[:, 2]
        tip = cone.vertices[:, 1].argmax()
        assert np.ptp(np.delete(heights, tip)) < 1e-6
        assert sign * (heights[tip] - heights.mean()) > 0.05


@pytest.mark.parametrize(
    "keys",
    [{"volume": 2, "size": 0.1}, {"volume": 2, "units": "mm"}, {"up": "z", "turn_deg": (0, 0, 0)}],
)
def test_two_keys_for_one_property_of_the_fit_are_refused(keys):
    with pytest.raises(UserError, match="Give one"):
        TargetFitConfig(**keys)


def test_a_pose_that_the_user_chose_is_eased_and_the_easiest_one_is_not():
    clip, rabbit = load_clip(CLIP), read_solid(RABBIT)

    def ease(**keys):
        config = TargetFitConfig(**keys)
        return ease_of(fit_target(rabbit, clip, config, ""), clip, config)

    chosen = ease(volume=1.5, turn_deg=(90, 0, 0))
    assert chosen.scale**3 == pytest.approx(1 / 1.5)
    assert 10 < np.degrees(chosen.turn.magnitude()) < 46
    np.testing.assert_allclose(ease().matrix(1), np.eye(4), atol=1e-9)


def test_grown_morphs_run_from_the_source_to_the_target_through_size_and_orientation():
    cube, bar = box_mesh(0.04), box_mesh(1).transformed(np.diag([0.2, 0.02, 0.02]))
    ease = Ease(np.zeros(3), Rotation.from_euler("z", 40, degrees=True), 0.64)
    for share, end in ((1e-3, cube), (1 - 1e-3, bar)):
        shape = grown(cube, bar, ease, share)
        np.testing.assert_allclose(shape.extents, end.extents, atol=5e-4)
        assert solid_volume(shape) == pytest.approx(end.volume, rel=0.01)
    halfway = grown(cube, bar, ease, 0.5).vertices
    x, y, _ = halfway[halfway[:, 0] > 0.03].mean(0)
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(20, abs=1)
    assert np.hypot(x, y) == pytest.approx((0.02 / np.cos(np.radians(20)) + 0.08) / 2, abs=1e-3)


def test_morphs_lie_on_straight_paths_from_the_sources_surface():
    cube, target = box_mesh(0.06), egg().transformed(0.03 * np.eye(3))
    early, late = (morph(cube, target, share).vertices for share in (0.2, 0.8))
    start, end = early - (late - early) / 3, late + (late - early) / 3
    np.testing.assert_allclose(np.abs(start).max(1), 0.03)
    np.testing.assert_allclose(project(end, cube), start, atol=1e-9)
    assert np.abs(np.linalg.norm(end / (0.03, 0.024, 0.045), axis=1) - 1).max() < 0.03


def test_another_shape_has_the_clips_density_and_stays_on_its_table():
    clip = load_clip(CLIP)
    clip = dataclasses.replace(clip, table=lowest_heights(clip.mesh, clip.object_pose).min())
    for factor in (0.8, 1.3):
        other = with_shape(clip, clip.mesh.transformed(factor * np.eye(3)))
        assert other.mass == pytest.approx(clip.mass * factor**3)
        assert -1e-9 < lowest_heights(other.mesh, other.object_pose).min() - clip.table < 0.002
        np.testing.assert_allclose(
            *(each.tracks[0].pose[:, :3] - each.object_pose[:, :3] for each in (clip, other))
        )


@pytest.fixture(scope="module")
def egg_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("egg") / "egg.stl"
    egg().to_trimesh().export(path)
    return path


def world_poses(scene, qpos):
    """In qpos, a wrist turns from its mount, and each shape's clip has a mount of its own."""
    clip = scene.to_clip(np.array([qpos, qpos]), 60, "")
    return np.append(clip.tracks[0].pose[0], clip.object_pose[0])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["native", pytest.param("warp", marks=pytest.mark.thorough)])
def test_each_world_of_one_batch_moves_as_a_model_of_its_shape_alone(egg_file, backend):
    keys = {"task.target": egg_file, "task.morphs": 0, "task.fit.shift": [0.002, 0, 0]}
    task = read_launch(find_launch("imitate/transfer"), keys | {"backend": backend}).make_task(True)
    step = jax.jit(jax.vmap(lambda state: task.step(state, jnp.zeros(26))[0]))
    ends = []
    for stages in ([0, 1], [1, 0]):
        states = jax.jit(jax.vmap(task.reset_on, (None, 0)))(KEY, jnp.array(stages))
        for _ in range(6):
            states = step(states)
        ends.append(states.world.qpos)
    assert step._cache_size() == 1
    np.testing.assert_allclose(ends[0], ends[1][::-1], atol=1e-5)
    assert np.abs(ends[0][0] - ends[0][1]).max() > 0.02
    for shape, qpos in enumerate(ends[0]):
        alone = mjxhands.make("imitate/transfer", keys | {"task.shape": shape})
        data = mujoco.MjData(alone.physics.model)
        data.qpos, data.qvel = alone.frames.qpos[0], alone.frames.qvel[0]
        for frame in range(6):
            data.ctrl = alone.frames.ctrl[frame]
            mujoco.mj_step(alone.physics.model, data, 4)
        found, expected = world_poses(task.scene, qpos), world_poses(alone.scene, data.qpos)
        np.testing.assert_allclose(found, expected, atol=1e-3 if backend == "native" else 1e-2)


@pytest.mark.slow
@pytest.mark.thorough
def test_the_command_trains_with_all_randomised_and_leaves_its_pictures(egg_file, tmp_path):
    keys = TINY | {"task.target": egg_file, "task.morphs": 0, "train.steps": 64}
    keys |= {"curriculum.episodes": 2, "randomise.size": [0.9, 1.1], "randomise.mass": [0.5, 2]}
    mjxhands.train("imitate/transfer", keys, out=tmp_path / "run")
    metrics = mjxhands.evaluate(tmp_path / "run", episodes=2)["metrics"]
    assert 0 < metrics["collision_error_mm"] < 2 and not metrics["diverged"]
    assert {"morphs.png", "curriculum.png", "alive.png"} < {
        p.name for p in (tmp_path / "run").iterdir()
    }


def test_a_push_acts_on_the_fingertips_for_a_quarter_second():
    task = mjxhands.make("imitate/cube", {"task.push": 8})
    model, state = task.physics.model, jax.jit(task.reset)(KEY)
    frames = jnp.arange(task.horizon)
    wrenches = np.array(jax.jit(jax.vmap(lambda n: task._wrench(state.replace(frame=n))))(frames))
    acting = wrenches[wrenches.any((1, 2))]
    assert len(acting) == 15
    data, expected, applied = mujoco.MjData(model), np.zeros(model.nv), np.zeros(model.nv)
    data.qpos = state.world.qpos
    mujoco.mj_forward(model, data)
    for site, body in enumerate(model.site_bodyid):
        force, torque = acting[0, body].astype(float).reshape(2, 3)
        assert np.linalg.norm(force) == pytest.approx(8)
        mujoco.mj_applyFT(model, data, force, np.zeros(3), data.site_xpos[site], body, expected)
        mujoco.mj_applyFT(model, data, force, torque, data.xipos[body], body, applied)
    np.testing.assert_allclose(applied, expected, atol=1e-4)


def test_finger_overlap_is_what_mujoco_measures():
    task = mjxhands.make("imitate/cube")
    model, random, depths = task.physics.model, np.random.default_rng(0), []
    overlap = jax.jit(functools.partial(finger_overlap, task.physics, task.scene.hands))
    data, geoms = mujoco.MjData(model), [model.geom(link).id for link in task.scene.links[2:]]
    digit = {geom: model.geom(geom).name.split("_")[1] for geom in geoms}
    for _ in range(20):
        data.qpos[7:27] = random.uniform(*model.jnt_range[4:24].T)
        mujoco.mj_kinematics(model, data)
        pairs = ((a, b) for a in geoms for b in geoms if digit[a] < digit[b])
        depths.append(-min(0, *(mujoco.mj_geomDistance(model, data, *p, 1, None) for p in pairs)))
        assert overlap(data.qpos) == pytest.approx(depths[-1], abs=2e-5)
    assert max(depths) > 0.005


@pytest.mark.slow
@pytest.mark.thorough
def test_the_real_teapot_keeps_the_hole_of_its_handle(real):
    teapot = read_solid(real / "meshes" / "teapot.stl")
    teapot = teapot.transformed(np.eye(3) * 0.002)
    assert collision_error(teapot) < 0.002
    low, (length, _, height) = teapot.vertices.min(0), teapot.extents
    hole = np.array([low[0] + 0.09 * length, teapot.centre[1], low[2] + 0.55 * height, 1])
    assert (ConvexHull(teapot.vertices).equations @ hole).max() < 0
    assert min((ConvexHull(part).equations @ hole).max() for part in convex_parts(teapot)) > 0.001
