"""Put a binary glTF 2 file together from arrays, which are in its own units and axes."""

import json
import struct
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject

_COMPONENTS = {"<u2": 5123, "<u4": 5125, "<f4": 5126}
_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_STILL = 1e-7  # the change below which a node is not animated


class GltfWriter:
    def __init__(self, times: np.ndarray) -> None:
        """`times` are those of the animation's frames, in seconds."""
        self._lists: dict[str, list[JsonObject]] = defaultdict(list)
        self._binary, self._roots = bytearray(), list[int]()
        self._channels, self._samplers = list[JsonObject](), list[JsonObject]()
        self._times, self._all_times = times, -1

    def add(self, kind: str, entry: JsonObject) -> int:
        """To the document's "meshes", "cameras" or the like. Returns its index."""
        self._lists[kind].append(entry)
        return len(self._lists[kind]) - 1

    def material(self, name: str, rgba: Sequence[float], roughness: float) -> int:
        """The colour is as a screen shows it."""
        rgb = np.array(rgba[:3], float).clip(0, 1)
        linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4).clip(0, 1)
        factors = {"baseColorFactor": [*linear.tolist(), float(rgba[3])], "metallicFactor": 0.0}
        entry = {"name": name, "pbrMetallicRoughness": factors | {"roughnessFactor": roughness}}
        entry |= {"alphaMode": "BLEND"} if rgba[3] < 1 else {}
        known = self._lists["materials"]
        return known.index(entry) if entry in known else self.add("materials", entry)

    def primitive(
        self,
        vertices: np.ndarray,
        normals: np.ndarray,
        faces: np.ndarray,
        material: int,
        skinning: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> JsonObject:
        """`skinning` is the four joints of each vertex, and their weights."""
        attributes = {"POSITION": (vertices, "<f4"), "NORMAL": (normals, "<f4")}
        if skinning:
            attributes |= {"JOINTS_0": (skinning[0], "<u2"), "WEIGHTS_0": (skinning[1], "<f4")}
        index_kind = "<u2" if len(vertices) < 2**16 - 1 else "<u4"
        return {
            "attributes": {n: self._accessor(*x, _VERTEX_BUFFER) for n, x in attributes.items()},
            "indices": self._accessor(faces.ravel(), index_kind, _INDEX_BUFFER),
            "material": material,
        }

    def skin(self, name: str, joints: list[int], binds: np.ndarray) -> int:
        inverses = np.linalg.inv(binds)
        inverses[:, 3] = (0, 0, 0, 1)
        matrices = self._accessor(inverses.mT, "<f4")
        return self.add("skins", {"name": name, "joints": joints, "inverseBindMatrices": matrices})

    def node(self, name: str, parent: int | None = None, **fields: int) -> int:
        index = self.add("nodes", {"name": name, **fields})
        above = None if parent is None else self._lists["nodes"][parent]
        (self._roots if above is None else above.setdefault("children", [])).append(index)
        return index

    def move(self, node: int, positions: np.ndarray, rotations: Rotation) -> None:
        """Give a node its pose in its parent's frame, for each frame or for all."""
        quats = rotations.as_quat()
        flips = np.sum(quats[1:] * quats[:-1], 1) < 0
        quats[1:][np.cumsum(flips) % 2 == 1] *= -1
        for path, values in (("translation", positions), ("rotation", quats)):
            self._lists["nodes"][node][path] = values[0].tolist()
            if np.ptp(values, axis=0).max() > _STILL:
                if self._all_times < 0:
                    self._all_times = self._accessor(self._times, "<f4")
                self._animate(node, path, self._all_times, values, "LINEAR")

    def show_only(self, node: int, shown: np.ndarray) -> None:
        """In the other frames its scale is zero, which hides it in every program."""
        scales = np.repeat(shown[:, None], 3, 1).astype(float)
        changes = np.append(0, 1 + np.flatnonzero(np.diff(shown)))
        if not shown[0]:
            self._lists["nodes"][node]["scale"] = scales[0].tolist()
        if len(changes) > 1:
            times = self._accessor(self._times[changes], "<f4")
            self._animate(node, "scale", times, scales[changes], "STEP")

    def to_bytes(self, title: str, asset: JsonObject) -> bytes:
        document = {kind: entries for kind, entries in self._lists.items() if entries} | {
            "asset": {"version": "2.0", **asset},
            "scene": 0,
            "scenes": [{"name": title, "nodes": self._roots}],
            "buffers": [{"byteLength": len(self._binary)}],
        }
        if self._channels:
            animation = {"name": title, "channels": self._channels, "samplers": self._samplers}
            document["animations"] = [animation]
        text = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self._binary), b"BIN") + self._binary
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def _animate(self, node: int, path: str, times: int, values: np.ndarray, between: str) -> None:
        target = {"node": node, "path": path}
        self._channels.append({"sampler": len(self._samplers), "target": target})
        output = self._accessor(values, "<f4")
        self._samplers.append({"input": times, "output": output, "interpolation": between})

    def _accessor(self, values: np.ndarray, kind: str, target: int | None = None) -> int:
        rows = np.ascontiguousarray(values.reshape(len(values), -1), kind)
        view = {"buffer": 0, "byteOffset": len(self._binary), "byteLength": rows.nbytes}
        self._binary += rows.tobytes() + bytes(-rows.nbytes % 4)
        accessor = {
            "bufferView": self.add("bufferViews", view | ({"target": target} if target else {})),
            "componentType": _COMPONENTS[kind],
            "count": len(rows),
            "type": _TYPES[rows.shape[1]],
            "min": rows.min(0).tolist(),
            "max": rows.max(0).tolist(),
        }
        return self.add("accessors", accessor)
