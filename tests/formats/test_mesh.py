import re

import numpy as np
import pytest
import trimesh

import mjxhands
from mjxhands import UserError
from mjxhands.formats.mesh import MAX_BYTES, Mesh, box_mesh, read_mesh, read_solid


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


@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "ply", "ply_ascii", "glb", "off"])
def test_a_file_that_is_cut_off_is_refused(tmp_path, kind, share):
    options = (
        {"file_type": "ply", "encoding": "ascii"} if kind == "ply_ascii" else {"file_type": kind}
    )
    data = trimesh.creation.icosphere(2).export(**options)
    data = data.encode() if isinstance(data, str) else data
    (path := tmp_path / f"ball.{kind[:3]}").write_bytes(data)
    assert len(read_mesh(path).faces) == 320
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(UserError, match="ball"):
        read_mesh(path)


def test_a_flat_or_huge_file_is_refused(tmp_path):
    (tmp_path / "flat.obj").write_text("v 0 0 0\nv 1 0 1\nv 0 1 0\nv 1 1 1\nf 1 2 3\nf 2 4 3\n")
    with pytest.raises(UserError, match="flat"):
        read_solid(tmp_path / "flat.obj")
    with (tmp_path / "huge.stl").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(UserError, match="400 MB"):
        read_mesh(tmp_path / "huge.stl")


def test_a_dense_mesh_far_away_and_inside_out_is_simplified_in_place(tmp_path):
    ball = trimesh.creation.icosphere(6, 5.0).apply_translation((900, 0, 0))
    ball.invert()
    ball.export(tmp_path / "ball.ply")
    mesh = read_solid(tmp_path / "ball.ply")
    assert len(mesh.faces) <= 20_000 and mesh.centre == pytest.approx([900, 0, 0], abs=0.01)
    assert mesh.to_trimesh().volume == pytest.approx(4 / 3 * np.pi * 125, rel=0.01)


def test_every_real_mesh_reads_to_the_values_in_its_readme(real):
    pattern = r"^\| `(\S+)` \| (\d+) \| (\S+) x (\S+) x (\S+) \| (.*?) \| (yes|no).*? \| (\S+) \|"
    rows = re.findall(pattern, (real / "README.md").read_text("utf-8"), re.M)
    assert {row[0] for row in rows} >= {path.name for path in (real / "meshes").iterdir()}
    for name, triangles, *extents, unit, watertight, volume in rows:
        path = real / name if "/" in name else real / "meshes" / name
        facts = mjxhands.inspect(path)
        assert (facts["triangles"], facts["watertight"]) == (int(triangles), watertight == "yes")
        assert facts["extents"] == pytest.approx(list(map(float, extents)), rel=1e-3)
        assert re.search(rf"\b{facts['unit']}(ches)?\b", unit), name
        assert volume == "-" or read_mesh(path).volume == pytest.approx(float(volume), rel=1e-3)


def test_covering_its_holes_gives_a_mesh_its_volume_back():
    box = box_mesh(2)
    tube = Mesh(box.vertices, box.faces[4:])
    assert not tube.watertight and tube.closed().watertight
    assert tube.closed().volume == pytest.approx(8) and box.closed() is box
