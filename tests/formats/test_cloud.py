import struct

import numpy as np
import pytest
from support import ROOT

import mjxhands
from mjxhands import UserError
from mjxhands.formats.cloud import read_cloud
from mjxhands.formats.mesh import box_mesh

POINTS = np.array([[0.5, -1, 2], [np.nan, np.nan, np.nan], [0.5, 3, 0.25], [0.5, 4, 8]], "f")
LINES = "".join(" ".join(map(str, row)) + "\n" for row in POINTS)
HEAD = "# a scan\nFIELDS rgb x y z\nSIZE 1 4 4 4\nTYPE U F F F\nCOUNT 2 1 1 1\n"
HEAD += "WIDTH 2\nHEIGHT 2\nDATA "
# Eight zeros as one and a copy of seven, and then each axis as it is.
PACKED = b"\0\0\xa0\0" + b"".join(b"\x0f" + axis.tobytes() for axis in POINTS.T)
PLY = "ply\nformat {} 1.0\nelement vertex 4\n{}end_header\n"
AXES = "".join(f"property float {axis}\n" for axis in "xyz")
FILES = {
    "ascii.pcd": (HEAD + "ascii\n" + "".join(f"7 7 {x}\n" for x in LINES.splitlines())).encode(),
    "binary.pcd": f"{HEAD}binary\n".encode() + b"".join(b"\n\n" + p.tobytes() for p in POINTS),
    "packed.pcd": f"{HEAD}binary_compressed\n".encode() + struct.pack("<II", 55, 56) + PACKED,
    "ascii.ply": (PLY.format("ascii", AXES) + LINES).encode(),
    "binary.ply": PLY.format("binary_little_endian", AXES).encode() + POINTS.tobytes(),
    "plain.xyz": LINES.replace("\n", "\r\n").encode("utf-16"),
    "commas.xyz": ("x,y,z\n" + LINES.replace(" ", ",")).encode(),
    "european.xyz": LINES.replace(".", ",").replace(" ", ";").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_gives_the_points_that_are_there(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    np.testing.assert_array_equal(read_cloud(tmp_path / name), POINTS[[0, 2, 3]])
    assert mjxhands.inspect(tmp_path / name)["points"] == 3
    (tmp_path / name).write_bytes(FILES[name][: -14 if "plain" in name else -7])
    with pytest.raises(UserError, match=name):
        read_cloud(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "count", "mean"),
    [("bun0.pcd", 397, [-0.0291, 0.1027, 0.0273]), ("milk.pcd", 13704, [-0.0562, -0.1368, 0.7742])],
)
def test_real_scans(real, name, count, mean):
    points = read_cloud(real / "clouds" / name)
    assert len(points) == count
    np.testing.assert_allclose(points.mean(0), mean, atol=1e-4)


CORNERS = (box_mesh(1).vertices * [4, 3, 2] + [1, 1.5, 1]).round(1) / 100


def table(row, head="", foot=""):
    return head + "".join(row.format(*p, n=n) + "\n" for n, p in enumerate(CORNERS)) + foot


PLAIN = table("{} {} {}")
TABLES = {
    "index": table("{n},{},{},{}", "Unnamed: 0,x,y,z\n"),
    "index with no header": table("{n} {} {} {}"),
    "index with gaps": table("{n}0,{},{},{}"),
    "index with no name": table("{n}  {}  {}  {}", "   x  y  z\n"),
    "index with tabs": table("{n}\t{}\t{}\t{}", "\tx\ty\tz\n"),
    "quoted index": table('"{n}" {} {} {}', '"x" "y" "z"\n'),
    "numbered columns": table("{},{},{}", "0,1,2\n"),
    "index and numbered columns": table("{n},{},{},{}", ",0,1,2\n"),
    "labels": table("Point {n};{};{};{}"),
    "labels and blanks": table("C {} {} {}", "8\nan atom\n"),
    "another order": table("{2} {0} {1}", "Z (m) X (m) Y (m)\n"),
    "normals first": table("0,0,1,{},{},{}", "nx,ny,nz,pos_x,pos_y,pos_z\n"),
    "time first": table("0.5,{},{},{}", "time [s],x [m],y [m],z [m]\ns,m,m,m\n"),
    "paraview": table("7,{},{},{}", '"Density","Points:0","Points:1","Points:2"\n'),
    "header in a comment": table("0.5 {} {} {}", "# t,x,y,z\n"),
    "colours": table("{} {} {} 255 0 0", "//X Y Z R G B\n8\n"),
    "unnamed colours": table("{} {} {} 255 0 0", "x y z\n"),
    "titles": "2024-05-17 12:30 scan\n3D scan 2\n640 480\nPoints as x y z\n\n" + PLAIN,
    "title with commas": table("{},{},{}", "1st scan, lid, 2024\n,,\nx,y,z\n"),
    "footer": table("p{n},{},{},{}", "name,x,y,z\n", "Total,0.08,0.12,0.08\nEnd of 8 rows\n"),
    "header again": table("{} {} {}\nx y z", "x y z\n"),
    "trailing separators": table("{};{};{};;"),
    "notes": table("{},{},{},").replace(",\n", ",a note\n", 2),
    "missing values": table("{},{},{}", "x,y,z\n1,,2\nNA,NA,NA\n", "1.#QNAN,0,0\n"),
    "mostly missed": "nan nan nan 255 0 0\n" * 20 + table("{} {} {} 255 0 0"),
    "mostly empty": ",,,255,0,0\n" * 20 + table("{},{},{},255,0,0"),
    "decimal commas": PLAIN.replace(".", ","),
    "decimal commas and tabs": table("{}\t{}\t{}").replace(".", ","),
    "quoted decimal commas": table('"{}"|"{}"|"{}"').replace(".", ",").replace("|", ","),
    "typeset": PLAIN.replace("-", "\u2013").replace(" ", "\u00a0"),
    "tabs and blanks": table("{}\t\t{} {}"),
    "tuples": table("({}, {}, {}),"),
    "fortran": table("{:E} {:E} {:E}").replace("E", "D"),
}
FAULTS = {
    "line 1": "~0.01 0.0 0.0\n" + PLAIN,
    "line 2": "scan\n0.01 0.0\n" + PLAIN,
    "line 9": PLAIN + "0.01 O.0 0.0\n",
    "line 9, '1 2 3 4'": PLAIN + "1 2 3 4\n" + PLAIN,
    "line 9, 'another'": PLAIN + "another\n" + PLAIN,
    "no z": table("{n},{},{}", "id,x,y\n"),
    "columns and decimals": table("{},{},{}", "x,y,z\n").replace(".", ","),
    "decimals or thousands": "1,250;20;30\n900;20;30\n",
}


@pytest.mark.parametrize("name", ["index-column", "rows-dropped", "title"])
def test_the_sample_tables(name):
    facts = mjxhands.inspect(ROOT / "tests/samples/cases/shapes" / f"cloud-{name}.xyz")
    assert (facts["points"], facts["extents"]) == (8, pytest.approx([0.04, 0.03, 0.02]))


@pytest.mark.parametrize("name", TABLES)
def test_each_table_gives_its_points(tmp_path, name):
    (tmp_path / "a.xyz").write_text(TABLES[name], "utf-8")
    np.testing.assert_allclose(read_cloud(tmp_path / "a.xyz"), CORNERS)


@pytest.mark.parametrize("cause", FAULTS)
def test_a_table_that_would_lose_or_move_a_point_is_refused(tmp_path, cause):
    (tmp_path / "a.xyz").write_text(FAULTS[cause])
    with pytest.raises(UserError, match=f"a.xyz: .*{cause}"):
        read_cloud(tmp_path / "a.xyz")


@pytest.mark.parametrize("row", ["1,250.5;2,000;3", "1.250,5;2.000;3", "1 250,5;2'000;3"])
def test_marks_of_thousands_are_told_from_decimal_marks(tmp_path, row):
    (tmp_path / "a.xyz").write_text(row)
    assert read_cloud(tmp_path / "a.xyz").tolist() == [[1250.5, 2000, 3]]


def test_an_array_may_have_its_axes_first_or_named_but_a_picture_is_refused(tmp_path):
    for array in (CORNERS.T, np.rec.fromarrays(CORNERS.T[::-1], names="z,y,x")):
        np.save(tmp_path / "a.npy", array)
        np.testing.assert_array_equal(read_cloud(tmp_path / "a.npy"), CORNERS)
    np.save(tmp_path / "a.npy", np.ones((120, 160)))
    with pytest.raises(UserError, match="points, 3"):
        read_cloud(tmp_path / "a.npy")
