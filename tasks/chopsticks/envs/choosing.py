"""Which hand holds which tool, and with which grip: a shipped one, a file's, or one set by eye."""

import dataclasses
import functools
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mjxhands.config import setting
from mjxhands.errors import UserError
from mjxhands.sim.batching import map_batch

from ..grips.fitting import contact_ranges, default_pose
from ..grips.grip import Grip, blank_grip, grip_file, load_grip, shipped_grips
from ..grips.squeeze import make_grip
from ..grips.styles import Style, parse_style, style_name
from ..model.rig import HandName, Rig

_FARTHEST_CONTACT = 120  # mm from a stick's middle


@dataclasses.dataclass(frozen=True)
class GripConfig:
    hand: HandName | None = setting(
        None,
        "The hand: standard, long, large or tri_finger. By default it is that of task.grip, or "
        "else standard.",
    )
    style: str | None = setting(
        None,
        "The stick that each fingertip touches, from the thumb on, as in 11120. By default it is "
        "the style of task.grip, or else the usual one.",
    )
    tool: Literal["chopsticks", "tongs", "brush"] = setting(
        "chopsticks", "The tool that the hand holds."
    )
    grip: Path | None = setting(
        None,
        "A run of the grip search, or its grip.npz. By default it is the shipped grip for the "
        "hand and style.",
        copy=lambda path, copy: shutil.copyfile(grip_file(path), copy),
    )
    contacts: tuple[float, ...] = setting(
        (),
        "To set a grip yourself: the distance in millimetres behind its stick's middle at which "
        "each fingertip touches.",
    )
    pose: Literal["searched", "manual", "default"] = setting(
        "searched",
        "Where the grip's pose comes from: searched is a search's, manual has contacts set by "
        "eye, and default is a half-closed hand with no IK.",
    )
    grip_set: int = setting(
        1,
        "Which shipped grips are used: set 2 comes from the wide search, and set 1 from the "
        "narrow one.",
        least=1,
        most=2,
    )
    all_grips: bool = setting(
        False,
        "Whether training is on all the styles of this hand at once, unless a grip, style or "
        "other tool is named.",
    )


class HoldsGrip:
    def __init__(self, config: Any, swift: bool) -> None:
        self.config = config
        self._given: Grip | None = None
        hand: HandName = config.hand or "standard"
        if config.grip and not config.contacts:
            self._given, hand, tool = load_grip(config.grip)
        self.rig = Rig(hand, config.tool, config.contact, swift)
        self.style = self._style(config.style)
        if self._given is not None:
            self.style = self._style_of_given(tuple(self._given.style.tolist()), hand, tool)
        named = np.count_nonzero(self.style)
        if len(config.contacts) not in (0, named) or any(
            abs(x) > _FARTHEST_CONTACT for x in config.contacts
        ):
            raise UserError(
                f"task.contacts needs {named} places within ±{_FARTHEST_CONTACT} mm, thumb first"
            )

    def _style(self, text: str | None) -> Style:
        digits = len(self.rig.digits)
        if self.config.tool == "chopsticks":
            return parse_style(text, digits)
        # Section 7.4: the thumb, index and middle fingers only.
        style = (1, 1, 2 if self.config.tool == "tongs" else 1, 0, 0)[:digits]
        if text not in (None, style_name(style)):
            raise UserError(f"{self.config.tool} has only task.style={style_name(style)}")
        return style

    def _style_of_given(self, style: Style, hand: str, tool: str) -> Style:
        """A grip from a file brings its own hand and style, which the keys must not contradict."""
        config = self.config
        other_style = config.style and self.style != style
        if tool != config.tool or config.hand not in (None, hand) or other_style:
            raise UserError(
                f"{config.grip} is a grip on {tool} for the {hand} hand, in style "
                f"{style_name(style)}. Add task.grip=none to use a shipped grip."
            )
        return style

    @functools.cached_property
    def make_grips(self) -> Callable[..., Grip]:
        """From a style, and a batch of each further argument of `make_grip`."""

        def grips(style: Array, *batches: Array) -> Grip:
            return map_batch(lambda each: make_grip(self.rig, style, *each), batches)

        return jax.jit(grips)

    def _grip_by_eye(self, style: Style, contacts: tuple[float, ...] = ()) -> Grip:
        """With the fingertips at `contacts`, or else in the middle of their ranges."""
        middle = 1e3 * contact_ranges(self.rig)[np.flatnonzero(style)].mean(1)
        with jax.core.eval_context():
            grips = self.make_grips(*placed(style, np.array([contacts or middle] * 2) / 1e3))
        return jax.tree.map(lambda x: np.asarray(x)[0], grips)

    @functools.cached_property
    def grip(self) -> Grip:
        config, rig = self.config, self.rig
        name = style_name(self.style) if config.tool == "chopsticks" else config.tool
        shipped = shipped_grips(config.grip_set) / f"{rig.hand_name}-{name}.npz"
        with jax.core.eval_context():
            if config.pose == "default":
                return _unfitted(rig, self.style)
            if self._given is not None and config.pose == "searched":
                return self._given
            if shipped.is_file() and config.pose == "searched" and not config.contacts:
                return load_grip(shipped)[0]
            return self._grip_by_eye(self.style, config.contacts)

    def practice_grip(self, key: Array, usual: Grip) -> Grip:
        """The grip of a training episode."""
        config = self.config
        named = config.grip or config.style or config.contacts or config.tool != "chopsticks"
        if named or not config.all_grips:
            return usual
        index = jax.random.randint(key, (), 0, len(self._all_grips.style))
        return jax.tree.map(lambda x: jnp.asarray(x)[index], self._all_grips)

    @functools.cached_property
    def _all_grips(self) -> Grip:
        """One for each style that has a shipped grip."""
        folder = shipped_grips(self.config.grip_set)
        grips = [load_grip(file)[0] for file in sorted(folder.glob(f"{self.rig.hand_name}-1*.npz"))]
        if self.config.pose == "manual":
            grips = [self._grip_by_eye(tuple(grip.style.tolist())) for grip in grips]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *grips)


def placed(style: Style, fingertips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first arguments of `make_grips`, for places in m of those that touch: (n, touching)."""
    contacts = np.zeros((len(fingertips), len(style)), np.float32)
    contacts[:, np.flatnonzero(style)] = fingertips
    return np.array(style, np.int32), contacts


def _unfitted(rig: Rig, style: Style) -> Grip:
    grip = blank_grip(rig, style)
    grip.joints[-1], grip.numbers[-1] = default_pose(rig)
    return grip
