"""Files such as users bring: a capture, and a robot's hand."""

import re

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation
from support import CLIP

from mjxhands.formats.bvh import Joint, Motion, format_bvh
from mjxhands.formats.captures.up_axis import UP
from mjxhands.formats.mesh import UNITS
from mjxhands.hands.clip import load_clip
from mjxhands.hands.scene import clip_scene
from mjxhands.render.animation import to_motion
from mjxhands.render.replay import Replay

FRAMES = 60
DIGITS = ["thumb", "index", "middle", "ring", "pinky"]
NAMES = {
    "mixamo": (
        "mixamorig:RightHand",
        lambda digit, n: f"mixamorig:RightHand{digit.title()}{n + 1}",
    ),
    "unity": (
        "Hand_R",
        lambda d, n: f"Right {d.title()} {('Proximal', 'Intermediate', 'Distal')[n]}",
    ),
    "max": ("Bip01 R Hand", lambda d, n: f"Bip01 R Finger{DIGITS.index(d)}{n or ''}"),
    "mano": ("wrist", lambda digit, n: f"{digit}{n + 1}"),
}


def write_capture(
    folder, names="mixamo", order="zxy", unit="cm", up="y", mirrored=False, tips=True
):
    """The start of our clip, after a second in which the cube lies on a table beside the hand."""
    clip = load_clip(CLIP)
    scene = clip_scene(clip)
    qpos = scene.to_qpos([clip.tracks[0].pose], clip.object_pose)[:FRAMES]
    resting = np.tile(qpos[0], (FRAMES, 1))
    resting[:, -7:] = [0.1, 0.2, -0.1, *Rotation.from_euler("z", 0.5).as_quat(scalar_first=True)]
    motion = to_motion(Replay(scene, np.vstack([resting, qpos]), clip.fps, ""))
    to_file = UP[up].T @ np.diag([-1 if mirrored else 1, 1, 1]) / UNITS[unit]
    change = to_file @ UP["y"] * 0.01
    positions, rotations = motion.poses()
    positions, rotations = positions @ change.T, change @ rotations @ np.linalg.inv(change)

    folder.mkdir()
    for file, members in (("capture", range(1, 17)), ("thing", [17])):
        joints, columns = [], []
        for index in members:
            joint = motion.joints[index]
            local = rotations[:, joint.parent].mT @ rotations[:, index]
            angles = Rotation.from_matrix(local).as_euler(order.upper(), degrees=True)
            root = joint.parent == 0
            columns += [positions[:, index]] * root + [angles]
            channels = [f"{a}position" for a in "xyz"] * root + [f"{a}rotation" for a in order]
            end = None if joint.end is None else change @ joint.end * tips
            parent = -1 if root else joint.parent - 1
            joints.append(
                Joint(
                    rename(joint.name, names), parent, change @ joint.offset, tuple(channels), end
                )
            )
        (folder / f"{file}.bvh").write_text(
            format_bvh(Motion(joints, np.hstack(columns), clip.fps))
        )
    clip.mesh.transformed(to_file).to_trimesh().export(folder / "thing.obj")
    return clip


def rename(name, style):
    wrist, finger = NAMES[style]
    if match := re.fullmatch(r"right_(\w+)_(\w+)", name):
        segment = ("proximal", "middle", "distal").index(match[2])
        return finger(
            match[1] if style == "unity" else match[1].replace("little", "pinky"), segment
        )
    return wrist if name == "right_palm" else name


URDF_DIGITS = {"c": (0.0, 0.0), "a": (0.028, 0.0), "d": (-0.028, 0.0), "b": (0.04, 1.0)}


def urdf_hand(folder, mirror=1):
    """A ROS package with no actuators: fingers along z that close towards x, and last joints that
    mimic. Digit b is the thumb, and its palm is an ASCII STL in millimetres."""
    (folder / "meshes").mkdir(parents=True)
    (folder / "urdf").mkdir()
    palm = trimesh.creation.box((20, 85, 85)).apply_translation((0, 0, 42))
    (folder / "meshes" / "Palm.STL").write_text(palm.export(file_type="stl_ascii"))
    mesh = '<geometry><mesh filename="package://bot/meshes/{}" scale=".001 .001 .001"/></geometry>'
    parts = [
        f'<link name="mount"/><link name="base"><visual>{mesh.format("palm.dae")}</visual>'
        f'<collision>{mesh.format("Palm.STL")}</collision></link><joint name="bolt" type="fixed">'
        '<parent link="mount"/><child link="base"/><origin xyz="1 2 3" rpy="0.3 1 2"/></joint>'
    ]
    for name, (y, out) in URDF_DIGITS.items():
        parent, place = (
            "base",
            f'xyz="0 {mirror * y} {0.09 - 0.06 * out}" rpy="{-mirror * out} 0 0"',
        )
        for index, (axis, low, high) in enumerate(
            [("1 0 0", -0.5, 0.5), *[("0 1 0", -0.1, 1.6)] * 3]
        ):
            link, length = f"{name}{index}", 0.033 if index else 0.004
            mimic = f'<mimic joint="{name}2_joint" multiplier="0.7"/>' * (index == 3)
            parts.append(
                f'<link name="{link}"><collision><origin xyz="0 0 {length / 2}"/><geometry>'
                f'<box size="0.016 0.016 {length}"/></geometry></collision></link>'
                f'<joint name="{link}_joint" type="revolute"><parent link="{parent}"/>'
                f'<child link="{link}"/><origin {place}/><axis xyz="{axis}"/>{mimic}'
                f'<limit lower="{low}" upper="{high}" effort="0.8" velocity="5"/></joint>'
            )
            parent, place = link, f'xyz="0 0 {length}"'
    (folder / "urdf" / "hand.urdf").write_text(f'<robot name="bot">{"".join(parts)}</robot>')
    return folder / "urdf" / "hand.urdf"
