import io

import numpy as np
import pytest
from fuzzing import BOMBS, SAMPLES, mutants, read, read_or_refuse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from mjxhands.files import read_arrays
from mjxhands.formats.cloud import read_cloud
from mjxhands.formats.songs.read import read_song
from mjxhands.formats.svg import read_strokes

seeded = settings(
    max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
_REASONS = {"laughs": "entities", "wide": "entities", "outside": "entities", "zeros": "unpacks"}
_REASONS |= {
    "references": "more than",
    "repeats": "more than",
    "anchors": "unfold",
    "long": "poses",
    "frames": "frames",
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_result_or_our_error(tmp_path, name):
    (tmp_path / name).write_bytes(SAMPLES[name])
    assert read(tmp_path / name)
    errors = [read_or_refuse(tmp_path / name, data) for data in mutants(name, 120)]
    assert any(errors) and [e for e in errors if e and name not in str(e)] == []


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused(tmp_path, name):
    message = str(read_or_refuse(tmp_path / name, BOMBS[name]))
    assert name in message and _REASONS.get(name.split(".")[0], "") in message.partition(name)[2]


@seeded
@given(st.binary(max_size=200))
def test_any_bytes_give_a_result_or_our_error(tmp_path, data):
    for name in SAMPLES:
        error = read_or_refuse(tmp_path / name, data)
        assert error is None or name in str(error)


@seeded
@given(arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0)))
def test_arrays_read_as_numpy_wrote_them(tmp_path, array):
    np.savez_compressed(tmp_path / "a.npz", rows=array, columns=array.T)
    found = read_arrays(tmp_path / "a.npz")
    np.testing.assert_array_equal(found["rows"], array, strict=True)
    np.testing.assert_array_equal(found["columns"], array.T, strict=True)


@seeded
@given(
    arrays.arrays("f", (5, 3), elements=st.floats(-1e6, 1e6, width=32)), st.sampled_from(" ,;\t")
)
def test_points_come_back_whatever_parts_them(tmp_path, points, separator):
    np.savetxt(text := io.StringIO(), points, delimiter=separator)
    (tmp_path / "a.xyz").write_text(text.getvalue())
    np.testing.assert_array_equal(read_cloud(tmp_path / "a.xyz"), points)


@seeded
@given(st.lists(st.tuples(st.integers(1, 6), st.integers(0, 24)), min_size=1, max_size=20))
def test_a_melody_comes_back_from_its_tablature(tmp_path, melody):
    rows = [
        f"{name}|--" + "".join(f"{f if s == n else '':-<4}" for s, f in melody) + "--|\n"
        for n, name in enumerate("eBGDAE", 1)
    ]
    (tmp_path / "a.txt").write_text("".join(rows))
    assert [(n.string, n.fret) for n in read_song(tmp_path / "a.txt").notes] == melody


@seeded
@given(st.lists(st.tuples(*[st.integers(-99, 99)] * 2), min_size=2, max_size=8, unique=True))
def test_a_stroke_passes_through_its_corners(tmp_path, corners):
    points = " ".join(f"{x},{y}" for x, y in corners)
    (tmp_path / "a.svg").write_text(f'<svg><polyline points="{points}"/></svg>')
    (stroke,) = read_strokes(tmp_path / "a.svg")
    assert np.linalg.norm(stroke[:, None] - corners, axis=2).min(0).max() < 1e-9
