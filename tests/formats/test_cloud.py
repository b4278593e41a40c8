import struct

import numpy as np
import pytest

import mjxhands
from mjxhands import UserError
from mjxhands.formats.cloud import read_cloud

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
