"""What `inspect` says of a robot's hand."""

import re
from pathlib import Path

from mjxhands.annotations import JsonObject
from mjxhands.formats.robot import read_robot
from mjxhands.hands.anatomy import AnatomyConfig
from mjxhands.hands.cup import fitting_edge
from mjxhands.hands.imported import import_hand

_HEAD_BYTES = 2**16  # room for a licence before the first element


def is_hand_file(path: Path) -> bool:
    """Whether it is MJCF or URDF. Other formats end in `.xml` too, so its first element decides."""
    if path.suffix.lower() != ".xml":
        return path.suffix.lower() in (".urdf", ".mjcf", ".xacro")
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")  # as in UTF-16
    except OSError:
        return False
    first = re.search(rb"<([A-Za-z_][\w.:-]*)", re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", head))
    return first is not None and first[1] in (b"mujoco", b"robot")


def describe_hand(path: Path) -> JsonObject:
    """The hand as the tasks import it. Its actuators are those that a policy drives."""
    hand = import_hand(read_robot(path), AnatomyConfig())
    return {
        "kind": "hand",
        "side": "neither" if hand.symmetric else hand.side,
        "digits": len(hand.tips),
        "actuators": len(hand.spec.actuators),
        "joints": hand.joint_count,
        "cube_edge": fitting_edge(hand),
        "summary": hand.summary,
    }
