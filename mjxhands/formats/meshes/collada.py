"""COLLADA scenes, which pycollada reads once they are cut down to their geometry."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from mjxhands.files import read_text
from mjxhands.formats.markup import parse_xml

from .decimals import decimals
from .polygons import triangulated
from .triangles import Mesh, joined

if TYPE_CHECKING:
    import collada

_NAMESPACE = "http://www.collada.org/2005/11/COLLADASchema"
_MOST_NODES = 100_000  # once every instance of a node is unfolded
# pycollada gives up a shape over a fault in any of these, and none of them changes a shape.
_UNNEEDED = {
    "asset",
    "bind_material",
    "extra",
    "instance_camera",
    "instance_light",
    "library_animations",
    "library_cameras",
    "library_controllers",
    "library_effects",
    "library_images",
    "library_lights",
    "library_materials",
    "lines",
    "linestrips",
    "lookat",
}


def read_collada(path: Path) -> Mesh:
    """Read all that stands in the scene, in metres. The axes stay the file's, as they do in ROS."""
    import collada

    root = parse_xml(read_text(path, fallback="latin-1"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "COLLADA":
        raise ValueError(f"its root is <{root.tag}>, not <COLLADA>")
    unit = _unit(root)
    for mesh in root.findall("library_geometries/geometry/mesh"):
        _keep_positions(mesh)
    _unskin(root)
    for element in root.iter():
        element[:] = [child for child in element if child.tag not in _UNNEEDED]
    root.attrib = {"xmlns": _NAMESPACE}
    try:
        document = collada.Collada(io.BytesIO(ElementTree.tostring(root)))
        return joined(_placed(document)).transformed(unit * np.eye(3))
    except Exception as error:  # pycollada raises whatever it runs into
        raise ValueError(getattr(error, "msg", error)) from None


def _unit(root: Element) -> float:
    """Return the metres in the file's unit. Some exporters write a decimal comma here."""
    unit = root.find("asset/unit")
    metres = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    if not 0 < metres < np.inf:
        raise ValueError(f"its unit is {metres} m")
    return metres


def _keep_positions(mesh: Element) -> None:
    """Cut a mesh down to its positions, so that no fault in its normals or textures matters."""
    for vertices in mesh.findall("vertices"):
        vertices[:] = vertices.findall("input[@semantic='POSITION']")
    positions = {each.get("source") for each in mesh.iterfind("vertices/input")}
    for child in list(mesh):
        if child.tag == "source" and f"#{child.get('id')}" in positions:
            _tidy_numbers(child)
        elif child.find("ph") is not None:
            raise ValueError("it has polygons with holes. Export it as triangles")
        elif any((each.text or "").strip() for each in child.findall("p")):
            _keep_corners(child)
        elif child.tag != "vertices":
            mesh.remove(child)


def _tidy_numbers(source: Element) -> None:
    """Write a source's numbers plainly, and refuse NaN, which pycollada would take as zero."""
    for array in source.findall("float_array"):
        values = decimals((array.text or "").split())
        if not np.isfinite(values).all():
            raise ValueError("some vertices are not numbers")
        array.text = " ".join(map(str, values.tolist()))


def _keep_corners(primitive: Element) -> None:
    """Of the indices that each corner has, keep that of its vertex."""
    inputs = primitive.findall("input")
    if (vertex := primitive.find("input[@semantic='VERTEX']")) is None:
        raise ValueError(f"its <{primitive.tag}> have no vertices")
    offsets = {each: int(each.get("offset", "0")) for each in inputs}
    for indices in primitive.findall("p"):
        words = (indices.text or "").split()
        indices.text = " ".join(words[offsets[vertex] :: max(offsets.values()) + 1])
    vertex.set("offset", "0")
    primitive[:] = [child for child in primitive if child.tag != "input" or child is vertex]


def _unskin(root: Element) -> None:
    """Put the mesh of each skin, as it was when it was bound, in the place of that skin."""
    skins = {f"#{each.get('id')}": each.find("*[@source]") for each in root.iter("controller")}
    for instance in list(root.iter("instance_controller")):
        if (skin := skins.get(instance.get("url", ""))) is None:
            raise ValueError(f"it has no controller {instance.get('url')}")
        morph = skins.get(skin.get("source", ""))
        instance.clear()
        instance.tag = "node"
        if matrix := skin.findtext("bind_shape_matrix"):
            ElementTree.SubElement(instance, "matrix").text = matrix
        url = (skin if morph is None else morph).get("source", "")
        ElementTree.SubElement(instance, "instance_geometry", url=url)


def _placed(document: "collada.Collada") -> Iterator[Mesh]:
    """Yield each shape where the scene puts it. With no scene, the shapes stand as they are."""
    from collada.scene import GeometryNode, NodeNode

    shapes = {geometry: _shape(geometry) for geometry in document.geometries}
    scene = document.scene or next(iter(document.scenes), None)
    if scene is None:
        yield from shapes.values()
        return
    waiting = [(node, np.eye(4)) for node in reversed(scene.nodes)]
    for visited in itertools.count():
        if not waiting:
            return
        if visited > _MOST_NODES:
            raise ValueError(f"it unfolds into more than {_MOST_NODES:,} nodes")
        node, matrix = waiting.pop()
        if isinstance(node, GeometryNode):
            yield shapes[node.geometry].transformed(matrix[:3, :3], matrix[:3, 3])
        elif isinstance(node, NodeNode):
            waiting.append((node.node, matrix))
        else:
            for transform in node.transforms:
                matrix = matrix @ _matrix(transform)
            waiting += [(child, matrix) for child in reversed(node.children)]


def _matrix(transform: "collada.scene.Transform") -> np.ndarray:
    """Return a transform's matrix. That of pycollada shears if a rotation's axis is not a unit."""
    if not hasattr(transform, "angle"):
        return np.array(transform.matrix, float)
    axis, matrix = np.array([transform.x, transform.y, transform.z], float), np.eye(4)
    if axis.any():
        rotation_vector = float(transform.angle) * axis / np.linalg.norm(axis)
        matrix[:3, :3] = Rotation.from_rotvec(rotation_vector, degrees=True).as_matrix()
    return matrix


def _shape(geometry: "collada.geometry.Geometry") -> Mesh:
    parts = []
    for primitive in geometry.primitives:
        if primitive.vertex_index is None:
            continue
        corners = primitive.vertex_index.ravel()
        sizes = getattr(primitive, "vcounts", np.full(len(corners) // 3, 3))
        parts.append(triangulated(primitive.vertex, corners, sizes))
    return joined(parts)
