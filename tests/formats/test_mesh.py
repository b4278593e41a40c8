import numpy as np
import pytest

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import box_mesh, read_mesh


@pytest.mark.parametrize("ending", ["obj", "stl", "ply", "glb", "off"])
def test_every_format_gives_the_same_box(tmp_path, ending):
    box_mesh(40).to_trimesh().export(tmp_path / f"box.{ending}")
    assert read_mesh(tmp_path / f"box.{ending}").volume == pytest.approx(40**3)
    facts = mjxhands.inspect(tmp_path / f"box.{ending}")
    assert (facts["triangles"], facts["extents"], facts["watertight"]) == (12, [40] * 3, True)


@pytest.mark.parametrize("name", ["a.obj", "a.stl", "a.ply", "a.glb"])
@pytest.mark.parametrize("content", [b"", b"\x00\x01 not a mesh" * 20])
def test_a_broken_mesh_is_refused(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=name):
        read_mesh(tmp_path / name)


def test_a_mirrored_mesh_still_faces_outwards():
    assert box_mesh(2).transformed(np.diag([-1, 1, 1])).to_trimesh().volume == pytest.approx(8)


@pytest.mark.parametrize(
    ("name", "triangles", "longest", "unit", "watertight"),
    [
        ("meshes/elephant.stl", 8734, 0.1357, "m", True),
        ("meshes/teapot.stl", 894, 63.17, "mm", False),
        ("meshes/bunny.ply", 16301, 0.1555, "m", False),
        ("meshes/trimesh_Duck.glb", 4212, 1.655, "m", True),
        ("meshes/fuze.obj", 1000, 0.2151, "m", True),
        ("meshes/20mm-xyz-cube.stl", 260, 20, "mm", True),
        ("meshes/ycb_banana.obj", 15728, 0.1958, "m", True),
        ("motions/cube_med2/cube_med.obj", 12, 0.8677, "dm", True),
    ],
)
def test_real_meshes_read_to_known_values(real, name, triangles, longest, unit, watertight):
    facts = mjxhands.inspect(real / name)
    assert (facts["triangles"], facts["unit"], facts["watertight"]) == (triangles, unit, watertight)
    assert max(facts["extents"]) == pytest.approx(longest, rel=1e-3)
