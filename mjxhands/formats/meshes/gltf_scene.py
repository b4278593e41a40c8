"""The scene of a glTF file as one mesh, in the pose that it has without animation."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mjxhands.annotations import JsonObject
from mjxhands.formats.gltf_file import (
    GltfFile,
    checked,
    entry,
    node_matrix,
    primitive_mesh,
    read_accessor,
    read_attribute,
    read_gltf,
    surfaces,
)

from .triangles import Mesh, joined

_INSTANCING = "EXT_mesh_gpu_instancing"


def read_gltf_scene(path: Path) -> Mesh:
    """Read all that stands in the file's default scene, in metres and in the file's axes."""
    gltf = read_gltf(path)
    with checked(path):
        return joined(_placed(gltf))


def _placed(gltf: GltfFile) -> Iterator[Mesh]:
    """Yield each primitive in its place. Where no node has a mesh, the meshes stand as they are."""
    document = gltf.document
    nodes = document.get("nodes", [])
    children = {child for node in nodes for child in node.get("children", [])}
    roots = [index for index in range(len(nodes)) if index not in children]
    matrices = _world_matrices(gltf, roots)
    if document.get("scenes"):
        roots = entry(gltf, "scenes", document.get("scene", 0)).get("nodes", roots)
    shown = [(nodes[index], matrices[index]) for index in _world_matrices(gltf, roots)]
    if not any("mesh" in node for node in nodes):
        shown = [({"mesh": index}, np.eye(4)) for index in range(len(document.get("meshes", [])))]
    for node, matrix in shown:
        if "mesh" not in node:
            continue
        if _INSTANCING in node.get("extensions", {}):
            raise ValueError(f"it uses the extension {_INSTANCING}. Export it without instances")
        mesh = entry(gltf, "meshes", node["mesh"])
        for primitive in surfaces(mesh):
            part = primitive_mesh(gltf, primitive, node.get("weights", mesh.get("weights", [])))
            if "skin" in node and "JOINTS_0" in primitive["attributes"]:
                joints = _joint_matrices(gltf, entry(gltf, "skins", node["skin"]), matrices)
                yield _skinned(gltf, primitive, part, joints)
            else:
                yield part.transformed(matrix[:3, :3], matrix[:3, 3])


def _world_matrices(gltf: GltfFile, roots: list[int]) -> dict[int, np.ndarray]:
    """Return the transform of each node from these roots down."""
    matrices = {}
    waiting = [(index, np.eye(4)) for index in reversed(roots)]
    while waiting:
        index, parent = waiting.pop()
        if index in matrices:  # Some exporters list a child among the scene's roots too.
            continue
        node = entry(gltf, "nodes", index)
        matrices[index] = parent @ node_matrix(node)
        waiting += [(child, matrices[index]) for child in reversed(node.get("children", []))]
    return matrices


def _joint_matrices(gltf: GltfFile, skin: JsonObject, nodes: dict[int, np.ndarray]) -> np.ndarray:
    """Return, for each joint of a skin, the transform from the mesh's frame to the scene's."""
    joints = np.array([nodes[index] for index in skin["joints"]])
    if "inverseBindMatrices" not in skin:
        return joints
    unbind = read_accessor(gltf, skin["inverseBindMatrices"]).reshape(-1, 4, 4)
    return joints @ unbind[: len(joints)].transpose(0, 2, 1)


def _skinned(gltf: GltfFile, primitive: JsonObject, part: Mesh, joints: np.ndarray) -> Mesh:
    """Move each vertex with its joints. The node that holds a skinned mesh does not move it."""
    points = np.column_stack([part.vertices, np.ones(len(part.vertices))])
    blended = np.zeros_like(points)
    for name in (name for name in primitive["attributes"] if name.startswith("JOINTS_")):
        indices = read_attribute(gltf, primitive, name)
        weights = read_attribute(gltf, primitive, name.replace("JOINTS", "WEIGHTS"))
        for index, weight in zip(indices.T, weights.T, strict=True):
            blended += weight[:, None] * np.einsum("vij,vj->vi", joints[index], points)
    blended = np.where(blended[:, 3:] > 0, blended, points)
    return Mesh(blended[:, :3] / blended[:, 3:], part.faces)
