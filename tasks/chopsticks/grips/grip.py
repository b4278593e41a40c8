"""A grip: how hand and tool lie at each opening, and the torques that hold them so."""

from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import Array

from mjxhands.errors import UserError, check_version
from mjxhands.files import read_arrays, write_arrays

from ..model.rig import HandName, Rig
from ..model.tools import as_capsules
from .styles import Style

FORMAT_VERSION = 1
GRIP_FILE = "grip.npz"
SHIPPED = Path(str(resources.files("mjxhands.assets"))) / "grips"
MIDDLE = 0.016  # m between the tips at an opening of 0
SWING = 0.016  # m more at an opening of 1, and less at -1
DEGREE = 3  # of the polynomials


class Grip(struct.PyTreeNode):
    """The first four are polynomials of the opening, highest power first."""

    joints: Array  # (4, joints) rad
    numbers: Array  # (4, freedoms) the tool's generalised coordinates, in the palm's frame
    squeeze: Array  # (4, joints) N·m that hold the tool
    pinch: Array  # (4, joints) N·m more for each N between the tips
    nudges: Array  # (joints, 6) rad for each m that the tips move along their bars' x, y and z
    style: Array  # (digits,)
    contacts: Array  # (digits,) m from a bar's middle towards its rear
    misfit: Array  # () what the IK could not get rid of

    def at(self, opening: Array) -> "Grip":
        """With values in the place of the polynomials."""
        powers = jnp.stack([opening**3, opening**2, opening, jnp.ones_like(opening)])[:, None]
        curves = (self.joints, self.numbers, self.squeeze, self.pinch)
        joints, numbers, squeeze, pinch = (jnp.sum(powers * curve, 0) for curve in curves)
        return self.replace(joints=joints, numbers=numbers, squeeze=squeeze, pinch=pinch)


def shipped_grips(grip_set: int) -> Path:
    """The folder of that set. Policies that were trained on the first still use it."""
    return SHIPPED / "narrow" if grip_set == 1 else SHIPPED


def save_grip(grip: Grip, hand: str, tool: str, score: float, path: Path) -> None:
    facts = {"format_version": FORMAT_VERSION, "hand": hand, "tool": tool, "score": score}
    write_arrays(path, {name: np.asarray(x) for name, x in (facts | vars(grip)).items()})


def grip_file(path: Path) -> Path:
    """The file itself, or the one in a run or export."""
    found = (
        [path / GRIP_FILE, *sorted(path.glob("inputs/task.grip/*"))] if path.is_dir() else [path]
    )
    for file in found:
        if file.is_file():
            return file
    raise UserError(f"{path}: no grip here. Name a run of chopsticks/grip, or its {GRIP_FILE}.")


def load_grip(path: Path) -> tuple[Grip, HandName, str]:
    """Also the names of its hand and tool."""
    arrays = read_arrays(file := grip_file(path))
    try:
        check_version(file, arrays["format_version"].item(), FORMAT_VERSION)
        grip = _from_arrays(arrays)
        if not all(np.isfinite(x).all() for x in jax.tree.leaves(grip)):
            raise ValueError
        return grip, cast(HandName, str(arrays["hand"])), str(arrays["tool"])
    except (KeyError, ValueError, TypeError):
        raise UserError(f"{file} is not a grip, or is damaged") from None


def held_bars(rig: Rig, grip: Grip, opening: Array, shift: Array) -> tuple[Array, Array]:
    """The bars' poses in the palm's frame, when they lie `shift` further forward in the hand."""
    pos, quat = rig.tool.bars(grip.at(opening).numbers)
    return pos - shift * as_capsules(pos, quat).axis, quat


def blank_grip(rig: Rig, style: Style) -> Grip:
    """All zeros, as NumPy arrays."""
    per_joint = (DEGREE + 1, rig.joints)
    shapes = {
        "joints": per_joint,
        "numbers": (DEGREE + 1, rig.tool.freedoms),
        "squeeze": per_joint,
        "pinch": per_joint,
        "nudges": (rig.joints, 6),
        "contacts": len(style),
        "misfit": (),
    }
    arrays = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    return _from_arrays(arrays | {"style": np.array(style, np.int32)})


def _from_arrays(arrays: Mapping[str, Any]) -> Grip:
    return Grip(**{name: arrays[name] for name in Grip.__dataclass_fields__})
