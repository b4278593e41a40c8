"""The document, buffers, accessors and meshes of a glTF 2 file, as `.glb` or `.gltf`.

pygltflib is passed over. It neither reads accessors nor checks bounds, and it takes half a second
to turn a capture's document into dataclasses, where `json` takes three milliseconds.
"""

import base64
import contextlib
import dataclasses
import json
import re
import struct
import urllib.parse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.annotations import JsonObject
from mjxhands.errors import UserError
from mjxhands.files import as_text, read_bytes
from mjxhands.formats.meshes.polygons import fan, strip
from mjxhands.formats.meshes.repair import oriented
from mjxhands.formats.meshes.triangles import MAX_BYTES, Mesh, check_size, joined, merged

_COMPONENTS = {5120: "<i1", 5121: "<u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
_TRIANGLES = 4
_FACES = {_TRIANGLES: lambda corners: corners.reshape(-1, 3), 5: strip, 6: fan}
_DRACO = "KHR_draco_mesh_compression"
_UNDERSTOOD = (_DRACO, "KHR_mesh_quantization")
_APPEARANCE = re.compile(r"[A-Z0-9]+_(materials?|texture|lights?|techniques?|image|xmp)(_\w+)?")
_MOST_ZEROS = 10**7  # numbers in an accessor that no buffer holds
_CHUNK_HEADER = struct.Struct("<I4s")
_GLB_HEADER = struct.Struct("<4sII")


@dataclasses.dataclass(frozen=True, eq=False)
class GltfFile:
    path: Path
    document: JsonObject  # as the file has it, so read it within `checked`
    buffers: tuple[bytes, ...]


@contextlib.contextmanager
def checked(path: Path) -> Iterator[None]:
    """Turn whatever a malformed document causes within the block into a UserError."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        OSError,
        RecursionError,
        TypeError,
        ValueError,
        struct.error,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise UserError(f"{path}: not a readable glTF file: {cause}") from None


def read_gltf(path: Path) -> GltfFile:
    """Read the document, and the buffers that are embedded in it or lie beside it."""
    check_size(path, "glTF file")
    data = read_bytes(path)
    with checked(path):
        text, binary = _chunks(data) if data.startswith(b"glTF") else (data, b"")
        document = json.loads(as_text(text, path, "latin-1").rstrip("\0"), parse_float=_number)
        _check_supported(document, path)
        buffers, total = [], 0
        for buffer in document.get("buffers", []):
            buffers.append(_buffer(buffer["uri"], path) if "uri" in buffer else binary)
            total += len(buffers[-1])
            if total > MAX_BYTES:
                raise ValueError(f"its buffers hold more than {MAX_BYTES // 10**6} MB")
    return GltfFile(path, document, tuple(buffers))


def entry(gltf: GltfFile, kind: str, index: int) -> JsonObject:
    """Return one of the document's "nodes", "meshes" or the like. No index counts from the end."""
    entries = gltf.document.get(kind, [])
    if not 0 <= index < len(entries):
        raise ValueError(f"number {index} is not among its {len(entries)} {kind}")
    return entries[index]


def read_accessor(gltf: GltfFile, index: int) -> np.ndarray:
    """Return an accessor's values, of shape (count, components).

    Floats and normalised integers come as float64, and other integers as int64. A scalar has one
    component, and a matrix has 16, column after column.
    """
    with checked(gltf.path):
        accessor = entry(gltf, "accessors", index)
        kind = np.dtype(_COMPONENTS[accessor["componentType"]])
        count, width = accessor["count"], _WIDTHS[accessor["type"]]
        if "bufferView" in accessor:
            values = _rows(gltf, accessor, kind, count, width)
        elif count * width <= _MOST_ZEROS:
            values = np.zeros((count, width), kind)
        else:
            raise ValueError(f"accessor {index} announces {count} values, and has no buffer")
        if sparse := accessor.get("sparse"):
            index_kind = np.dtype(_COMPONENTS[sparse["indices"]["componentType"]])
            rows = _rows(gltf, sparse["indices"], index_kind, sparse["count"], 1)[:, 0]
            values = values.copy()
            values[rows] = _rows(gltf, sparse["values"], kind, sparse["count"], width)
        return _widened(values, accessor)


def node_matrix(node: JsonObject) -> np.ndarray:
    """Return the 4 x 4 transform from a node's frame to its parent's, without animation."""
    if "matrix" in node:
        return np.array(node["matrix"], float).reshape(4, 4).T
    matrix = np.eye(4)
    rotation = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
    matrix[:3, :3] = rotation * np.array(node.get("scale", (1, 1, 1)), float).reshape(3)
    matrix[:3, 3] = np.array(node.get("translation", (0, 0, 0)), float).reshape(3)
    return matrix


def gltf_meshes(gltf: GltfFile) -> dict[int, Mesh]:
    """Return each mesh that has triangles by its index, in its own frame, with vertices merged."""
    meshes = {}

    def each() -> Iterator[Mesh]:
        for index, mesh in enumerate(gltf.document.get("meshes", [])):
            parts = (primitive_mesh(gltf, p, mesh.get("weights", [])) for p in surfaces(mesh))
            meshes[index] = oriented(merged(joined(parts)))
            yield meshes[index]

    with checked(gltf.path):
        joined(each())  # holds the file as a whole to the limit on triangles
    return {index: mesh for index, mesh in meshes.items() if len(mesh.faces)}


def surfaces(mesh: JsonObject) -> list[JsonObject]:
    """Return the primitives of a mesh that are triangles, and not points or lines."""
    return [
        primitive
        for primitive in mesh["primitives"]
        if primitive.get("mode", _TRIANGLES) in _FACES and "POSITION" in primitive["attributes"]
    ]


def primitive_mesh(gltf: GltfFile, primitive: JsonObject, weights: list[float]) -> Mesh:
    """Return a primitive's triangles, with its morph targets added by these weights."""
    vertices = read_attribute(gltf, primitive, "POSITION").astype(float)
    if vertices.shape[1] != 3:
        raise ValueError("a position does not have three numbers")
    for weight, target in zip(weights, primitive.get("targets", []), strict=False):
        if weight and "POSITION" in target:
            vertices += weight * read_accessor(gltf, target["POSITION"])
    if _DRACO in primitive.get("extensions", {}):
        return Mesh(vertices, _decoded(gltf, primitive)[0])
    if "indices" in primitive:
        corners = read_accessor(gltf, primitive["indices"]).ravel()
    else:
        corners = np.arange(len(vertices))
    return Mesh(vertices, _FACES[primitive.get("mode", _TRIANGLES)](corners))


def read_attribute(gltf: GltfFile, primitive: JsonObject, name: str) -> np.ndarray:
    """Return what each vertex of a primitive has under a name such as "POSITION"."""
    index = primitive["attributes"][name]
    accessor = entry(gltf, "accessors", index)
    packed = primitive.get("extensions", {}).get(_DRACO, {}).get("attributes", {})
    if name in packed:
        return _widened(_decoded(gltf, primitive)[1][packed[name]], accessor)
    if "bufferView" not in accessor and "sparse" not in accessor:
        raise ValueError(f"no buffer holds the {name} of a mesh")
    return read_accessor(gltf, index)


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """Return the JSON and the binary chunk of a GLB file."""
    _, version, length = _GLB_HEADER.unpack_from(data)
    if version != 2:
        raise ValueError(f"it has version {version}. Export it as glTF 2")
    chunks: dict[bytes, bytes] = {}
    at = _GLB_HEADER.size
    while at + _CHUNK_HEADER.size <= min(length, len(data)) and b"BIN\0" not in chunks:
        size, kind = _CHUNK_HEADER.unpack_from(data, at)
        at += _CHUNK_HEADER.size + size
        if at > len(data):
            raise ValueError("it is cut off")
        chunks.setdefault(kind, data[at - size : at])
    return chunks.get(b"JSON", b""), chunks.get(b"BIN\0", b"")


def _number(text: str) -> float:
    """Read a JSON number. glTF lets an index or a count be written as 12.0."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 2**32 else number


def _check_supported(document: JsonObject, path: Path) -> None:
    if str(document.get("asset", {}).get("version")).startswith("1"):
        raise ValueError("it has version 1. Export it as glTF 2")
    for name in document.get("extensionsRequired", []):
        if name not in _UNDERSTOOD and not _APPEARANCE.fullmatch(name):
            raise UserError(
                f"{path}: it needs the glTF extension {name}, which we do not read. "
                "Export it without that extension."
            )


def _buffer(uri: str, path: Path) -> bytes:
    if uri.startswith("data:"):
        header, _, content = uri.partition(",")
        data = urllib.parse.unquote_to_bytes(content)
        return base64.b64decode(data) if header.endswith(";base64") else data
    name = Path(urllib.parse.unquote(uri).replace("\\", "/"))
    if ":" in str(name) or name.anchor or ".." in name.parts:
        raise UserError(
            f"{path}: its buffer {uri!r} is not in the file's folder, and nothing else is read. "
            "Export it as one .glb file."
        )
    if not (file := path.parent / name).is_file():
        raise UserError(f"{path}: its buffer {str(name)!r} is missing. Put it beside the file.")
    check_size(file, "glTF buffer")
    return read_bytes(file)


def _view(gltf: GltfFile, index: int) -> memoryview:
    view = entry(gltf, "bufferViews", index)
    entry(gltf, "buffers", view["buffer"])
    buffer = gltf.buffers[view["buffer"]]
    start = view.get("byteOffset", 0)
    end = start + view["byteLength"]
    if not 0 <= start <= end <= len(buffer):
        raise ValueError(f"buffer view {index} reaches beyond its buffer, which may be cut off")
    return memoryview(buffer)[start:end]


def _rows(gltf: GltfFile, source: JsonObject, kind: np.dtype, count: int, width: int) -> np.ndarray:
    """Return the rows in the buffer view that `source` names, without a copy."""
    index, start = source["bufferView"], source.get("byteOffset", 0)
    view, row = _view(gltf, index), width * kind.itemsize
    stride = entry(gltf, "bufferViews", index).get("byteStride") or row
    if min(start, count) < 0 or stride < row or start + (count - 1) * stride + row > len(view):
        raise ValueError(f"an accessor reaches beyond buffer view {index}")
    return np.ndarray((count, width), kind, view, start, (stride, kind.itemsize))


def _widened(values: np.ndarray, accessor: JsonObject) -> np.ndarray:
    if values.dtype.kind == "f":
        return values.astype(float)
    if accessor.get("normalized"):
        return np.maximum(values / np.iinfo(_COMPONENTS[accessor["componentType"]]).max, -1.0)
    return values.astype(int)


def _decoded(gltf: GltfFile, primitive: JsonObject) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return the faces of a Draco-compressed primitive, and its attributes by their ids."""
    import DracoPy

    data = bytes(_view(gltf, primitive["extensions"][_DRACO]["bufferView"]))
    try:
        mesh = DracoPy.decode(data)
        faces = np.array(mesh.faces, int).reshape(-1, 3)
        return faces, {each["unique_id"]: each["data"] for each in mesh.attributes}
    except Exception as error:  # DracoPy's errors have no common base
        raise ValueError(f"its Draco-compressed data is damaged ({error})") from None
