"""XML, without the documents that unfold into more than memory holds."""

import re
from xml.etree import ElementTree
from xml.parsers import expat

_MOST_EXPANDED = 10**6  # characters that entities may stand for, in all


def parse_xml(text: str) -> ElementTree.Element:
    """Its root, or a ValueError."""
    text, expanded = without_declaration(text), 0

    def declared(name: str, _: object, value: str | None, *source: object) -> None:
        nonlocal expanded
        expanded += len(value or "") * text.count(f"&{name};")
        if value is None or "&" in value or expanded > _MOST_EXPANDED:
            raise ValueError("its entities hold entities, other files or too much")

    try:
        if "<!ENTITY" in text:
            checker = expat.ParserCreate()
            checker.EntityDeclHandler = declared
            checker.Parse(text, True)
        return ElementTree.fromstring(text)
    except (expat.ExpatError, ElementTree.ParseError) as error:
        raise ValueError(error) from None


def without_declaration(text: str) -> str:
    """It may name an encoding that the text no longer has."""
    return re.sub(r"\A\s*<\?xml[^>]*>", "", text)
