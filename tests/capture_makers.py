"""A synthesised pick-up, as keypoints and as animated glTF."""

import base64
import json
import struct

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from mjxhands.formats.mesh import Mesh
from mjxhands.hands.bones import BONES

FPS = 30
TABLE = 0.7
MIXAMO = ("Thumb", "Index", "Middle", "Ring", "Pinky")


def wedge():
    """A flat-bottomed solid beside its origin, which no flip leaves in its place."""
    corners = [(x, y, z) for x in (0.01, 0.06) for y in (0.005, 0.075) for z in (0, 0.04)]
    hull = trimesh.convex.convex_hull(np.array(corners[:-1]))
    return Mesh(np.array(hull.vertices), np.array(hull.faces))


def pick_up(frames=60):
    """Keypoints (frames, 21, 3) and poses (frames, 4, 4), with z up.

    The wedge lies on a table for half of the time, while the hand comes down on it. Then both rise
    and turn.
    """
    time = np.linspace(0, 1, frames)
    reach, lift = (np.clip(2 * time - start, 0, 1) for start in (0, 1))
    reach, lift = (share**2 * (3 - 2 * share) for share in (reach, lift))
    poses = np.tile(np.eye(4), (frames, 1, 1))
    turn = Rotation.from_rotvec(np.outer(lift**2, [0.5, 0.3, 0.9])) * Rotation.from_euler("z", 0.4)
    poses[:, :3, :3] = turn.as_matrix()
    poses[:, :3, 3] = np.outer(lift, [0.03, 0.02, 0.2]) + np.array([0.2, -0.1, TABLE])
    points = [np.zeros((frames, 3))]
    for digit in BONES.values():
        point, frame = np.array(digit.base), Rotation.from_euler("ZYX", digit.turn)
        points.append(np.tile(point, (frames, 1)))
        for length in digit.lengths:
            frame = frame * Rotation.from_rotvec(np.outer(0.15 + 0.35 * reach, [0, -1, 0]))
            points.append(points[-1] + frame.apply([length, 0, 0]))
    palm_down = np.stack(points, 1) * [1, -1, -1] + [-0.085, 0.045, 0.066]
    palm_down[:, :, 2] += 0.2 * (1 - reach[:, None])
    return palm_down @ poses[:, :3, :3].mT + poses[:, None, :3, 3], poses


def rows(poses, scalar_first=True):
    quats = Rotation.from_matrix(poses[:, :3, :3]).as_quat(scalar_first=scalar_first)
    return np.hstack([poses[:, :3, 3], quats])


def write_keypoints(folder, frames=60, **changes):
    """An NPZ file and its mesh. An array that is given as None is left out."""
    points, poses = pick_up(frames)
    arrays = {"right": points, "object_pose": rows(poses), "fps": FPS} | changes
    wedge().to_trimesh().export(folder / "wedge.obj")
    np.savez(folder / "take.npz", **{k: v for k, v in arrays.items() if v is not None})
    return folder / "take.npz"


class Gltf:
    def __init__(self):
        self.document = {"asset": {"version": "2.0"}}
        self.data = b""

    def add(self, kind, entry):
        self.document.setdefault(kind, []).append(entry)
        return len(self.document[kind]) - 1

    def accessor(self, values, kind="f"):
        values = np.asarray(values, kind).reshape(len(values), -1)
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes}
        self.data += values.tobytes()
        return self.add(
            "accessors",
            {
                "bufferView": self.add("bufferViews", view),
                "componentType": 5126 if kind == "f" else 5125,
                "count": len(values),
                "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[values.shape[1]],
            },
        )

    def node(self, name, parent=None, mesh=None, **fields):
        if mesh:
            primitive = {"attributes": {"POSITION": self.accessor(mesh.vertices)}}
            primitive["indices"] = self.accessor(mesh.faces.ravel(), "I")
            fields["mesh"] = self.add("meshes", {"primitives": [primitive]})
        index = self.add("nodes", {"name": name, **fields})
        if parent is not None:
            self.document["nodes"][parent].setdefault("children", []).append(index)
        return index

    def animate(self, name, times, tracks, interpolation="LINEAR"):
        """`tracks` has the values for each (node, path)."""
        keys = self.accessor(times)
        samplers = [
            {"input": keys, "output": self.accessor(values), "interpolation": interpolation}
            for values in tracks.values()
        ]
        channels = [
            {"sampler": n, "target": {"node": node, "path": path}}
            for n, (node, path) in enumerate(tracks)
        ]
        self.add("animations", {"name": name, "samplers": samplers, "channels": channels})

    def glb(self):
        text = json.dumps(self.document | {"buffers": [{"byteLength": len(self.data)}]}).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.data), b"BIN\0") + self.data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def text(self):
        uri = "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        return json.dumps(self.document | {"buffers": [{"byteLength": len(self.data), "uri": uri}]})


def pick_up_gltf(frames=60):
    """As Blender writes it: y up, an armature in centimetres, and an animation for each object.

    The wedge's mesh is a child of the animated node, at ten times its size and scaled down. Beside
    it are a table, and a ball that rolls much farther with no hand near.
    """
    points, poses = pick_up(frames)
    to_y, gltf = Rotation.from_euler("x", -90, degrees=True), Gltf()
    times = (1 + np.arange(frames)) / FPS
    armature = gltf.node("Armature", scale=[0.01] * 3, rotation=to_y.as_quat().tolist())
    wrist = gltf.node("mixamorig:RightHand", armature)
    tracks = {(wrist, "translation"): 100 * points[:, 0]}
    for digit, name in enumerate(MIXAMO):
        parent, before = wrist, points[:, 0]
        for joint in range(4):
            point = points[:, 1 + 4 * digit + joint]
            offsets, title = 100 * (point - before), f"mixamorig:RightHand{name}{joint + 1}"
            parent = gltf.node(title, parent, translation=offsets[0].tolist())
            tracks[parent, "translation"], before = offsets, point
    gltf.animate("Armature|Scene", times, tracks)
    carrier = gltf.node("wedge")
    gltf.node("wedge.001", carrier, wedge().transformed(10 * np.eye(3)), scale=[0.1] * 3)
    turns = (to_y * Rotation.from_matrix(poses[:, :3, :3])).as_quat()
    tracks = {(carrier, "translation"): to_y.apply(poses[:, :3, 3]), (carrier, "rotation"): turns}
    gltf.animate("wedge|Scene", times, tracks)
    box = trimesh.creation.box((1, 0.04, 1))
    gltf.node("table", None, Mesh(box.vertices, box.faces), translation=[0, TABLE - 0.02, 0])
    ball = gltf.node("ball", None, Mesh(box.vertices / 10, box.faces))
    gltf.animate("ball|Scene", times[[0, -1]], {(ball, "translation"): [[-1, 0, 0], [1, 0, 0]]})
    return gltf
