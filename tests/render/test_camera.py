import dataclasses

import numpy as np
import pytest
import trimesh
from support import CLIP

import mjxhands
from mjxhands import UserError
from mjxhands.hands.clip import Track, load_clip
from mjxhands.hands.scene import clip_scene
from mjxhands.render.blobs import isosurface
from mjxhands.render.camera import camera_path
from mjxhands.render.look import VIEWS, Look
from mjxhands.render.replay import AWAY, Framing, Replay
from mjxhands.render.retiming import retimed
from mjxhands.render.soft_shadows import softened
from mjxhands.sim.poses import body_poses


@pytest.fixture(scope="module")
def carried():
    """Our clip, while hand and cube travel half a metre."""
    clip = load_clip(CLIP)
    scene = clip_scene(clip)
    qpos = scene.to_qpos([clip.tracks[0].pose], clip.object_pose)
    way = 0.25 * (1 - np.cos(np.linspace(0, np.pi, clip.frames)))
    qpos[:, [1, -6]] += way[:, None]
    return Replay(scene, qpos, clip.fps, "")


def on_screen(replay, look):
    """Each body's place in each frame, with the picture's edges at ±1."""
    model = replay.spec.compile()
    path, positions = camera_path(replay, model, look), body_poses(model, replay.qpos)[0][:, 1:]
    seen = (positions - path.positions[:, None]) @ path.axes
    return seen[..., :2] / -seen[..., 2:] / path.slopes


@pytest.mark.parametrize("size", [(640, 480), (200, 600)])
@pytest.mark.parametrize("camera", VIEWS)
def test_the_camera_keeps_a_moving_hand_large_and_in_the_frame(carried, camera, size):
    places = on_screen(carried, Look(camera, size))
    assert np.abs(places).max() < 1 and np.ptp(places, axis=1).max(1).min() > 0.5


def test_a_close_up_of_the_object_is_closer_and_has_it_in_the_middle(carried):
    whole, close = (on_screen(carried, Look(camera)) for camera in ("front", "object"))
    assert np.ptp(close, axis=1).mean() > 1.2 * np.ptp(whole, axis=1).mean()
    assert np.abs(close[:, -1]).mean() < 0.15


def test_a_hand_that_waits_far_away_is_left_out():
    clip = load_clip(CLIP)
    own = clip.tracks[0]
    waiting = own.pose + 2 * np.eye(27)[2]
    left = Track(dataclasses.replace(own.hand, side="left"), waiting, waiting)
    scene = clip_scene(dataclasses.replace(clip, tracks=(own, left)))
    replay = Replay(scene, scene.to_qpos([own.pose, waiting], clip.object_pose), clip.fps, "")
    assert camera_path(replay, scene.spec.compile(), Look()).distance.max() < 0.6


def test_a_given_framing_is_kept(carried):
    focus = np.ones((len(carried.qpos), 3))
    replay = dataclasses.replace(carried, framing=Framing(focus, 0.3, np.array([1, 0, 0.5]), 0))
    path = camera_path(replay, replay.spec.compile(), Look())
    assert (path.focus == 1).all() and np.allclose(path.distance * path.slopes[1], 0.3)


def test_slow_motion_fills_in_poses_but_nothing_flies_in_from_afar(carried):
    waiting = np.where(np.arange(len(carried.qpos))[:, None, None] < 2, AWAY, 1.0)
    slow = retimed(dataclasses.replace(carried, mocap_pos=waiting), 4 * carried.fps)
    assert len(slow.qpos) == 4 * len(carried.qpos)
    np.testing.assert_allclose(slow.qpos[::4, :3], carried.qpos[:, :3], atol=1e-9)
    np.testing.assert_allclose(slow.qpos[402, 7:27], carried.qpos[100:102, 7:27].mean(0))
    assert slow.mocap_pos[:9, 0, 2].tolist() == [AWAY[2]] * 8 + [1]


def test_a_block_of_particles_has_one_surface_of_about_its_volume():
    points = 0.01 * np.argwhere(np.ones((8, 8, 6)))
    vertices, _, faces = isosurface(np.vstack([points, [0, 0, -50]]), 0.01)
    surface = trimesh.Trimesh(vertices, faces)
    assert surface.is_volume and surface.body_count == 1
    assert 1 < surface.volume / (len(points) * 0.01**3) < 1.4


def test_a_shadow_is_softened_on_a_surface_but_not_across_an_edge():
    lit = np.full((480, 80, 3), 200, np.uint8)
    shadowed = np.where(np.arange(80)[:, None] < 40, lit // 2, lit)
    flat, step = np.ones((480, 80)), np.tile(np.where(np.arange(80) < 40, 1.0, 2.0), (480, 1))
    assert len(np.unique(softened(lit, shadowed, flat))) > 10
    assert len(np.unique(softened(lit, shadowed, step))) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"camera": "tpo"}, "top"),
        ({"camera": "left_hand"}, "nothing to show"),
        ({"size": "641x480"}, "even"),
        ({"size": "big"}, "WIDTHxHEIGHT"),
        ({"slow": float("nan")}, "--slow"),
        ({"slow": 2, "out": "a.bvh"}, "not for"),
        ({"follow": True}, "no --out"),
        ({"follow": True, "out": None}, "folder of a run"),
    ],
)
def test_a_wrong_flag_is_refused_and_leaves_no_file(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match=message):
        mjxhands.play(CLIP, **({"out": "a.mp4"} | flags))
    assert not list(tmp_path.iterdir())
