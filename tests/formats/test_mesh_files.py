"""Mesh files as exporters really write them. Each holds a box of 40 x 30 x 20 mm."""

import base64
import json
import struct

import DracoPy
import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.formats.gltf_file import gltf_meshes, read_accessor, read_gltf
from mjxhands.formats.mesh import box_mesh, read_mesh

CASES = ROOT / "tests" / "samples" / "cases" / "shapes"
SIZE = np.array([0.04, 0.03, 0.02])
BOX = box_mesh(1).transformed(np.diag(SIZE), SIZE / 2)
QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
MIXED = [*BOX.faces[:2].tolist(), *QUADS[1:]]
STRIP = [2, 6, 0, 4, 5, 6, 7, 2, 3, 0, 1, 5, 3, 7]


def lines(rows, form="{}"):
    return "".join(form.format(" ".join(map(str, row))) + "\n" for row in rows)


def counted(faces):
    return [(len(face), *face) for face in faces]


def written(tmp_path, name, data):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return tmp_path / name


def ply(encoding, faces=MIXED, element="face", comment="", ending="\n"):
    head = f"ply\nformat {encoding} 1.0\ncomment {comment}\nelement vertex 8\n"
    head += "property uchar red\n" + lines("xyz", "property double {}")
    head += f"element {element} {len(faces)}\nproperty list uchar int vertex_index\n"
    head = (head + "property short flag\nend_header\n").replace("\n", ending).encode("latin-1")
    if encoding == "ascii":
        return head + (lines(BOX.vertices, "9 {}") + lines(counted(faces), "{} 7")).encode()
    order = "<" if "little" in encoding else ">"
    rows = [struct.pack(f"{order}B3d", 9, *vertex) for vertex in BOX.vertices]
    rows += [struct.pack(f"{order}B{len(face)}ih", len(face), *face, 7) for face in faces]
    return head + b"".join(rows)


def stl(count, header=b""):
    return header.ljust(80) + struct.pack("<i", count) + BOX.to_trimesh().export(None, "stl")[84:]


def dae(node, primitive=None, unit="0.001", more=""):
    corners = lines(np.repeat(QUADS, 2, axis=1))
    inputs = '<input semantic="VERTEX" source="#v" offset="0"/>'
    normals = '<input semantic="NORMAL" source="#p" offset="1"/>'
    polylist = f"<polylist>{inputs}{normals}<vcount>4 4 4 4 4 4</vcount><p>{corners}</p></polylist>"
    axes = lines("XYZ", '<param name="{}" type="float"/>')
    return f"""<?xml version="1.0" encoding="utf-8"?>
    <COLLADA xmlns="http://www.collada.org/2008/03/COLLADASchema">
    <asset><unit meter="{unit}"/><up_axis>Y_UP</up_axis></asset>
    <library_geometries><geometry id="g"><mesh>
    <source id="p"><float_array>{lines(1000 * BOX.vertices)}</float_array>
    <technique_common><accessor stride="3">{axes}</accessor></technique_common></source>
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    {primitive.format(inputs) if primitive else polylist}</mesh></geometry></library_geometries>
    {more}<library_visual_scenes><visual_scene id="s"><node>{node}</node></visual_scene>
    </library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def gltf(*arrays, primitive=(), uri=None, **changes):
    """The box's vertices and corners are accessors 0 and 1, and `arrays` follow."""
    arrays = [BOX.vertices.astype("f"), BOX.faces.astype("H").reshape(-1, 1), *arrays]
    kinds = {"b": 5120, "B": 5121, "h": 5122, "H": 5123, "f": 5126}
    types = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
    data, views, accessors = b"", [], []
    for index, array in enumerate(arrays):
        views.append({"buffer": 0, "byteOffset": len(data), "byteLength": array.nbytes})
        form = {"componentType": kinds[array.dtype.char], "type": types[array.shape[1]]}
        accessors.append({"bufferView": index, "count": len(array), **form})
        data += array.tobytes()
    uri = uri or "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    document = {"asset": {"version": "2.0"}, "buffers": [{"uri": uri}], "bufferViews": views}
    primitive = {"attributes": {"POSITION": 0}, "indices": 1, **dict(primitive)}
    document |= {"accessors": accessors, "meshes": [{"primitives": [primitive]}]}
    return json.dumps(document | {"nodes": [{"mesh": 0}], "scenes": [{"nodes": [0]}]} | changes)


VERTICES = lines(BOX.vertices, "v {}")
OBJ = VERTICES + lines(np.add(QUADS, 1), "f {}")
OFF = lines(BOX.vertices) + lines(counted(MIXED))
TEXT_STL = BOX.to_trimesh().export(file_type="stl_ascii")
INSTANCE = '<instance_geometry url="#g"/>'
LOST_MATERIAL = """<instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="a" target="#lost"/></technique_common></bind_material>
</instance_geometry>"""
SKIN = """<library_controllers><controller id="c"><skin source="#g"><bind_shape_matrix>
.1 0 0 0 0 .1 0 0 0 0 .1 0 0 0 0 1</bind_shape_matrix></skin></controller></library_controllers>"""
DRACO = np.frombuffer(DracoPy.encode(BOX.vertices, BOX.faces, 20), "B")[:, None]
PACKED = {"KHR_draco_mesh_compression": {"bufferView": 2, "attributes": {"POSITION": 0}}}
BOXES = {
    "backwards.obj": VERTICES + lines(np.subtract(QUADS, 8), "f {}") + "v 9 9 9\n",
    "slashes.obj": VERTICES
    + lines([(f"{a + 1}/9", f"{b - 8}//9", c + 1) for a, b, c in BOX.faces], "f {}"),
    "continued.obj": "mtllib C:\\a\\\n"
    + OBJ.replace("f 1 2", "f 1\\\n2").replace("4 3", "4 3 # a"),
    "colours.obj": OBJ.replace("0.02\n", "0.02 1 0 0\n") + "l 1 8\n",
    "commas.obj": OBJ.replace(".", ",").encode("utf-16"),
    "big.ply": ply("binary_big_endian"),
    "triangles.ply": ply("binary_big_endian", BOX.faces) + b"\n",
    "windows.ply": ply("binary_little_endian", comment="\xe9\x85 format ascii", ending="\r\n"),
    "long.ply": ply("binary_little_endian", comment="no end_header here " * 500),
    "strips.ply": ply("binary_little_endian", [[*STRIP[:8], -1, *STRIP[6:]]], "tristrips"),
    "text.ply": ply("ascii", comment="\xe9"),
    "wrapped.ply": ply("ascii").replace(b"\n9 ", b"\n9\n"),
    "undeclared.ply": ply("ascii").replace(b"property short flag\n", b""),
    "padded.stl": stl(12) + bytes(500),
    "signed.stl": stl(12, b"solid facet normal outer loop") + b"endsolid a long name\n" * 9,
    "junk.stl": stl(12) + np.random.default_rng(0).bytes(120),
    "few.stl": stl(5),
    "uncounted.stl": stl(0, b"solid") + b"\r\n",
    "negative.stl": stl(-1),
    "vertices.stl": stl(36),
    "short.stl": stl(12)[:-2],
    "capitals.stl": TEXT_STL.upper().replace("ENDSOLID", "END SOLID").replace(".", ","),
    "unended.stl": TEXT_STL.partition("endsolid")[0],
    "solids.stl": TEXT_STL.replace("endfacet", "endfacet endsolid solid vertex", 5),
    "modelnet.off": "OFF8 7 0\n" + OFF,
    "colours.off": "# a\nCOFF\n\n8 7 12\n" + OFF.replace("\n", " 255 0 0\n"),
    "polylist.dae": dae(LOST_MATERIAL, unit="0,001"),
    "lost_normals.dae": dae(INSTANCE).replace('"NORMAL" source="#p"', '"NORMAL" source="#lost"'),
    "untidy.dae": dae(INSTANCE).replace("40.0", "40,0").replace("</mesh>", "<triangles/></mesh>"),
    "strip.dae": dae(INSTANCE, "<tristrips>{}<p>" + lines([STRIP]) + "</p></tristrips>"),
    "polygons.dae": dae(INSTANCE, "<polygons>{}" + lines(QUADS, "<p>{}</p>") + "</polygons>"),
    "nodes.dae": dae(
        '<scale>-1 1 1</scale><rotate>0 0 2 90</rotate><instance_node url="#n"/>',
        unit="0.01",
        more='<library_nodes><node id="n"><rotate>0 0 1 90</rotate><scale>.1 .1 .1</scale>'
        f"{INSTANCE}</node></library_nodes>",
    ),
    "skin.dae": dae('<instance_controller url="#c"/>', unit="0.01", more=SKIN),
    "plain.gltf": gltf(extensionsRequired=["KHR_materials_unlit", "EXT_texture_webp"]),
    "strip.gltf": gltf(np.array(STRIP, "B")[:, None], primitive={"indices": 2, "mode": 5}),
    "draco.gltf": gltf(DRACO, primitive={"extensions": PACKED}, extensionsRequired=[*PACKED]),
    "quantised.gltf": gltf(
        (100 * BOX.vertices).round().astype("h"),
        primitive={"attributes": {"POSITION": 2}},
        nodes=[{"children": [1], "scale": [0.1, 0.1, -0.1]}, {"mesh": 0, "scale": [0.1] * 3}],
    ),
    "scenes.gltf": gltf(nodes=[{"mesh": 0}, {"mesh": 0, "translation": [1, 0, 0]}]),
    "skin.gltf": gltf(
        np.zeros((8, 4), "B"),
        np.full((8, 4), 0.25, "f"),
        np.diag([0.5, 0.5, 0.5, 1]).astype("f").reshape(1, 16),
        primitive={"attributes": {"POSITION": 0, "JOINTS_0": 2, "WEIGHTS_0": 3}},
        nodes=[{"mesh": 0, "skin": 0, "scale": [9] * 3}, {"scale": [2] * 3}],
        skins=[{"joints": [1], "inverseBindMatrices": 4}],
    ),
}
LAUGHS = '<!DOCTYPE a [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><COLLADA>&b;</COLLADA>'
FAULTS = {
    "zero.obj": (VERTICES + lines(QUADS, "f {}"), "from 1"),
    "beyond.obj": (VERTICES + "f -9 -8 -7\n", "not among"),
    "nan.obj": (OBJ.replace("0.02\n", "1.#QNAN\n"), "not numbers"),
    "nurbs.obj": (OBJ + "surf 0 1 0 1 1 2 3 4\n", "free-form"),
    "few.ply": (ply("binary_big_endian").replace(b"face 7", b"face 5"), "more data"),
    "few_lines.ply": (ply("ascii").replace(b"face 7", b"face 5"), "more data"),
    "few.off": ("OFF 8 5 0\n" + OFF, "announces 13"),
    "cut.stl": (stl(12)[:-100], "cut off"),
    "cut_uncounted.stl": (stl(0)[:-70], "Export it again"),
    "two.stl": (stl(12) * 2, "Export it again"),
    "laughs.dae": (LAUGHS, "entities"),
    "nan.dae": (dae(INSTANCE).replace("40.0", "NaN"), "not numbers"),
    "lost.dae": (dae(INSTANCE + INSTANCE.replace("#g", "#lost")), "lost"),
    "meshopt.gltf": (gltf(extensionsRequired=["EXT_meshopt_compression"]), "EXT_meshopt"),
    "instances.gltf": (
        gltf(nodes=[{"mesh": 0, "extensions": {"EXT_mesh_gpu_instancing": {}}}]),
        "EXT_mesh_gpu_instancing",
    ),
    "url.gltf": (gltf(uri="file:box.bin"), "folder"),
    "above.gltf": (gltf(uri="%2E%2E/box.bin"), "folder"),
    "missing.gltf": (gltf(uri="box.bin"), "box.bin.* is missing"),
    "beyond.gltf": (gltf().replace('"count": 8', '"count": 9'), "beyond"),
    "draco.gltf": (gltf(DRACO[:30], primitive={"extensions": PACKED}), "Draco"),
}


@pytest.mark.parametrize(
    "name", ["mixed-faces.ply", "extra-bytes.stl", "count-zero.stl", "comment.ply", "draco.glb"]
)
def test_the_sample_boxes(name):
    facts = mjxhands.inspect(CASES / f"mesh-{name}")
    assert (facts["triangles"], facts["watertight"], facts["unit"]) == (12, True, "m")
    assert facts["extents"] == pytest.approx(SIZE, rel=1e-4)


def test_negative_indices_count_back_from_their_own_object():
    facts = mjxhands.inspect(CASES / "mesh-relative-indices.obj")
    assert (facts["triangles"], facts["watertight"]) == (24, True)
    assert facts["extents"] == pytest.approx([0.08, 0.03, 0.02])


@pytest.mark.parametrize("name", BOXES)
def test_each_form_gives_the_box(tmp_path, name):
    path = written(tmp_path, name, BOXES[name])
    mesh = read_mesh(path)
    assert (len(mesh.faces), len(mesh.vertices), mesh.watertight) == (12, 8, True)
    assert mesh.extents == pytest.approx(SIZE, rel=1e-4)
    assert mesh.to_trimesh().volume == pytest.approx(SIZE.prod(), rel=1e-4)
    assert mjxhands.inspect(path)["kind"] == "mesh"


@pytest.mark.parametrize("name", FAULTS)
def test_what_would_give_another_shape_is_refused(tmp_path, name):
    data, cause = FAULTS[name]
    with pytest.raises(UserError, match=f"{name}: .*{cause}"):
        read_mesh(written(tmp_path, name, data))


@pytest.mark.parametrize("start", range(8))
def test_a_face_that_is_not_convex_keeps_its_notch(tmp_path, start):
    outline = np.roll([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], start, 0)
    text = lines(outline, "v 5 {}" if start % 2 else "v {} 5") + "f 8 7 6 5 4 3 2 1\n"
    assert read_mesh(written(tmp_path, "u.obj", text)).to_trimesh().area == pytest.approx(7)


def test_a_collada_node_moves_its_shape_in_the_files_unit(tmp_path):
    text = dae(f"<translate>100 0 0</translate><rotate>0 0 1 90</rotate>{INSTANCE}")
    assert read_mesh(written(tmp_path, "a.dae", text)).centre == pytest.approx([0.085, 0.02, 0.01])


def test_a_gltf_mesh_is_in_its_own_frame_and_its_buffer_may_lie_beside_it(tmp_path):
    written(tmp_path, "a b.bin", read_gltf(written(tmp_path, "a.gltf", gltf())).buffers[0])
    nodes = [{"mesh": 0, "translation": [1, 0, 0], "rotation": [0, 0, 0.5**0.5, 0.5**0.5]}]
    path = written(tmp_path, "a.gltf", gltf(uri="a%20b.bin", nodes=nodes))
    assert gltf_meshes(read_gltf(path))[0].centre == pytest.approx(SIZE / 2)
    assert read_mesh(path).centre == pytest.approx([0.985, 0.02, 0.01])


def test_an_accessor_may_be_strided_normalised_and_sparse(tmp_path):
    rows = np.array([[127, 0, -128, 5], [0, 0, 0, 5], [0, -127, 0, 5]], "b")
    document = json.loads(gltf(rows, np.array([[1]], "B"), np.array([[127, 127, 0]], "b")))
    document["bufferViews"][2]["byteStride"] = 4
    sparse = {"indices": {"bufferView": 3, "componentType": 5121}, "values": {"bufferView": 4}}
    document["accessors"][2] |= {
        "type": "VEC3",
        "normalized": True,
        "sparse": sparse | {"count": 1},
    }
    file = read_gltf(written(tmp_path, "a.gltf", json.dumps(document)))
    assert read_accessor(file, 2).tolist() == [[1, 0, -1], [1, 1, 0], [0, -1, 0]]
    with pytest.raises(UserError, match="not among"):
        read_accessor(file, -1)
