import numpy as np
import pytest

from mjxhands import UserError
from mjxhands.formats.svg import read_strokes


def strokes(folder, body, encoding="utf-8", head=""):
    text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n{head}<svg xmlns="http://www.w3.org/2000/svg">{body}</svg>'
    (folder / "a.svg").write_text(text, encoding)
    return read_strokes(folder / "a.svg")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_shapes_and_subpaths_come_out_transformed(tmp_path, encoding):
    body = '<title>é</title><g transform="translate(5 0) scale(2)"><circle r="3"/></g>'
    circle, first, second = strokes(tmp_path, body + '<path d="M0 0h4 m0 2l1 1"/>', encoding)
    np.testing.assert_allclose(np.linalg.norm(circle - [5, 0], axis=1), 6, atol=1e-6)
    np.testing.assert_allclose([first[-1], second[0], second[-1]], [[4, 0], [4, 2], [5, 3]])


@pytest.mark.parametrize(
    ("body", "head", "reason"),
    [
        ("<text>hello</text>", "", "no paths"),
        ("<path", "", "not a readable"),
        ('<g id="a"><use href="#a"/></g>', "", "not a readable"),
        (
            "".join(f'<g id="g{n}">' + f'<use href="#g{n - 1}"/>' * 9 + "</g>" for n in range(12)),
            "",
            "too many",
        ),
        ("&b;", '<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>', "entities"),
    ],
    ids=["text", "cut off", "circular", "uses", "entities"],
)
def test_what_is_no_drawing_is_refused(tmp_path, body, head, reason):
    with pytest.raises(UserError, match=reason):
        strokes(tmp_path, body, head=head)
