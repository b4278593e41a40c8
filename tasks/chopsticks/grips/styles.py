"""A style says which stick each fingertip is on, thumb first: 1 upper, 2 lower, 0 none (5.2)."""

import itertools

from mjxhands.errors import unknown

Style = tuple[int, ...]


def valid_styles(digits: int) -> list[Style]:
    """The thumb is on the upper stick, no fingers cross, and each stick has a finger of its own."""
    found = []
    for fingers in itertools.product(range(3), repeat=digits - 1):
        touching = [stick for stick in fingers if stick]
        if touching == sorted(touching) and set(touching) == {1, 2}:
            found.append((1, *fingers))
    return found


def style_name(style: Style) -> str:
    return "".join(map(str, style))


def parse_style(text: str | None, digits: int) -> Style:
    """Any of 11120, 1,1,1,2,0 and (1, 1, 1, 2, 0). None is the usual style for so many digits."""
    styles = {style_name(style): style for style in valid_styles(digits)}
    name = "".join(
        sign for sign in text or ("11120" if digits == 5 else "112") if sign not in " ,()[]"
    )
    if name not in styles:
        raise unknown(f"task.style for {digits} digits", text, styles)
    return styles[name]
