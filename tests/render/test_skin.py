import dataclasses

import mujoco
import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from mjxhands.formats.robot import write_mjcf
from mjxhands.hands.arm import Arm
from mjxhands.hands.bones import human_hand
from mjxhands.hands.model import add_flesh, add_hand
from mjxhands.render.skin import mesh as skin_mesh
from mjxhands.render.skin.mjcf import add_skins
from mjxhands.render.skin.posed import SkinnedSurface
from mjxhands.render.skin.wearing import skins_for
from mjxhands.sim.poses import body_poses
from mjxhands.sim.stage import HIDDEN, empty_stage


def scene_of(kind):
    spec, hand = empty_stage(), human_hand()
    if kind == "arm":
        add_flesh(spec, Arm().add_to(spec.worldbody.add_body(), "right_palm"), hand, supple=True)
        return spec
    if kind == "odd":  # left, three-fingered, long, and with a gap in the thumb as a capture's has
        hand = human_hand("left", 1.1, ("thumb", "index", "ring"))
        thumb, *fingers = hand.digits
        longer = [dataclasses.replace(f, lengths=tuple(1.4 * np.array(f.lengths))) for f in fingers]
        hand = dataclasses.replace(hand, digits=(dataclasses.replace(thumb, gap=0.012), *longer))
    add_hand(spec, hand)
    return spec


@pytest.fixture(scope="module", params=["adult", "odd", "arm"])
def worn(request):
    spec = scene_of(request.param)
    (skin,) = skins_for(spec)
    return spec.compile(), skin


def bent(model, share):
    """Every joint that flexes is at this share of its range."""
    qpos = model.qpos0.copy()
    for joint in map(model.joint, range(model.njnt)):
        if joint.name.endswith(("flex", "middle", "distal", "elbow", "forearm_twist")):
            qpos[joint.qposadr] = np.interp(share, (0, 1), joint.range)
    return qpos


def posed(model, skin, qpos):
    poses = skin.skeleton.poses(*body_poses(model, qpos[None]))
    moves = poses @ np.linalg.inv(skin.skeleton.binds)
    vertices, _, faces = SkinnedSurface(None, skin.mesh, skin.bones, skin.weights, moves).at(0)
    return trimesh.Trimesh(vertices, faces, process=False)


def test_the_skin_is_one_closed_surface_with_a_nail_on_each_digit(worn):
    _, skin = worn
    whole = trimesh.Trimesh(skin.mesh.vertices, skin.mesh.faces, process=False)
    assert whole.is_volume and whole.body_count == 1 and whole.euler_number == 2
    np.testing.assert_allclose(skin.weights.sum(1), 1)
    nails = next(part.mesh for part in skin.parts() if part.finish.name == "nails")
    assert trimesh.Trimesh(nails.vertices, nails.faces).body_count == len(skin.skeleton.digits)


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_the_pads_lie_within_two_millimetres_of_the_collision_shapes(worn, share):
    model, skin = worn
    data = mujoco.MjData(model)
    data.qpos = bent(model, share)
    mujoco.mj_kinematics(model, data)
    pads = []
    for digit in skin.skeleton.digits:
        for segment in ("proximal", "middle", "distal")[digit == "thumb" :]:
            name = f"{skin.skeleton.side}_{digit}_{segment}"
            along, _, out = data.body(name).xmat.reshape(3, 3).T
            radius, half, _ = model.geom(name).size
            pads.append(data.geom(name).xpos + radius * out)
        pads += [data.geom(name).xpos + half * along + radius * way for way in (out, along)]
    surface = posed(model, skin, data.qpos).subdivide().subdivide()
    assert KDTree(surface.vertices).query(pads)[0].max() < 0.002


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_no_joint_collapses_at_its_limit(worn, share):
    """Plain skinning would pull the back of a joint bent by 112° in to 0.56 of its radius."""
    model, skin = worn
    qpos = bent(model, share)
    surface, positions = posed(model, skin, qpos), body_poses(model, qpos[None])[0][0]
    for digit in skin.skeleton.digits[1:]:
        name = f"{skin.skeleton.side}_{digit}_middle"
        bone = skin.skeleton.index(f"{digit}_middle")
        joint = skin.skeleton.binds[bone]
        x, y, z = ((skin.mesh.vertices - joint[:3, 3]) @ joint[:3, :3]).T
        back = (np.abs(x) < 0.006) & (np.abs(y) < 0.004) & (z > -0.015) & (z < 0)
        reach = np.linalg.norm(surface.vertices[back] - positions[model.body(name).id], axis=1)
        assert reach.min() > 0.8 * model.geom(name).size[0]
    assert surface.volume > 0.85 * posed(model, skin, bent(model, 0.4)).volume


def test_wearing_a_skin_hides_the_capsules_and_changes_no_physics():
    spec = scene_of("adult")
    bare = spec.copy().compile()
    skins_for(spec)
    dressed = spec.compile()
    assert (dressed.geom_group == HIDDEN).all() and not (bare.geom_group == HIDDEN).all()
    for name in ("geom_size", "geom_contype", "geom_conaffinity", "body_mass"):
        np.testing.assert_array_equal(getattr(dressed, name), getattr(bare, name))


def test_a_skin_is_made_once(monkeypatch):
    (first,) = skins_for(scene_of("adult"))
    monkeypatch.setattr(skin_mesh, "_surface", None)
    (again,) = skins_for(scene_of("adult"))
    np.testing.assert_array_equal(again.mesh.vertices, first.mesh.vertices)


def test_mujoco_bends_the_skin_of_a_scene_file_as_we_do(tmp_path):
    spec = scene_of("odd")
    (skin,) = skins_for(spec.copy())
    add_skins(spec)
    spec.compile()
    write_mjcf(spec, tmp_path / "scene.xml")
    model = mujoco.MjModel.from_xml_path(str(tmp_path / "scene.xml"))
    data, scene = mujoco.MjData(model), mujoco.MjvScene(model, 100)
    data.qpos = bent(model, 0.5)
    mujoco.mj_forward(model, data)
    mujoco.mjv_updateScene(model, data, mujoco.MjvOption(), None, mujoco.MjvCamera(), 7, scene)
    gaps = KDTree(posed(model, skin, data.qpos).vertices).query(scene.skinvert.reshape(-1, 3))[0]
    assert len(gaps) >= len(skin.mesh.vertices) and gaps.max() < 0.003 and gaps.mean() < 3e-4
