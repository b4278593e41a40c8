"""The outlines in an SVG drawing."""

import io
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import read_text
from mjxhands.formats.markup import parse_xml, without_declaration

_POINTS = 24  # on each curve


def read_strokes(path: Path) -> list[np.ndarray]:
    """Lines (points, 2) in the file's units, with y downwards. Text and images are left out."""
    import svgelements as svg

    text = without_declaration(read_text(path, fallback="latin-1"))
    strokes = []
    try:
        _check_nesting(text)
        for element in svg.SVG.parse(io.StringIO(text), on_error="raise").elements():
            if isinstance(element, svg.Shape) and element.values.get("visibility") != "hidden":
                for part in abs(svg.Path(element)).as_subpaths():
                    drawn = [s for s in part if not isinstance(s, svg.Move)]
                    strokes += (
                        [np.vstack([s.npoint(np.linspace(0, 1, _POINTS)) for s in drawn])]
                        if drawn
                        else []
                    )
    except Exception as error:  # the library raises whatever its first bad step does
        raise UserError(f"{path}: not a readable SVG file ({error})") from None
    strokes = [
        np.array(s, float) for s in strokes if np.isfinite(s).all() and np.ptp(s, axis=0).any()
    ]
    if not strokes:
        raise UserError(f"{path} has no paths or shapes. Text must be turned into paths first.")
    return strokes


def _check_nesting(text: str) -> None:
    """`use` elements that use one another would unfold without bound."""
    elements = list(parse_xml(text).iter())
    named = {f"#{element.get('id')}": element for element in elements}
    sizes: dict[int, int] = {}

    def size(element: ElementTree.Element) -> int:
        if id(element) not in sizes:
            used = [named[v] for k, v in element.items() if k.endswith("href") and v in named]
            sizes[id(element)] = 1 + sum(map(size, [*element, *used]))
        return sizes[id(element)]

    if size(elements[0]) > 50_000:
        raise ValueError("it has too many elements")
