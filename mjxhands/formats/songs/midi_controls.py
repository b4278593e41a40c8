"""The wheels and the programs of the channels of a MIDI file, as they change with time."""

import bisect
import collections
import dataclasses
import math
from collections.abc import Iterable

import mido

from mjxhands.formats.songs.score import Beats

# The numbers of controllers.
_MODULATION = 1
_COARSE_DATA = 6
_FINE_DATA = 38
_UNREGISTERED = (98, 99)
_REGISTERED = (100, 101)  # both are 0 while the data is the range of the pitch wheel
_RESET = 121
NEEDED_CONTROLLERS = (_MODULATION, _COARSE_DATA, _FINE_DATA, *_UNREGISTERED, *_REGISTERED, _RESET)

_USUAL_RANGE = 2.0  # semitones
_FULL_WHEEL = 8192
_CENTS = 100  # of a semitone
_MOST_CHANGES = 256  # that are looked at within one note


@dataclasses.dataclass
class ControlCurve:
    """A value that is 0 at first, and changes in steps."""

    beats: list[float] = dataclasses.field(default_factory=list)
    values: list[float] = dataclasses.field(default_factory=list)

    def add(self, beat: Beats, value: float) -> None:
        self.beats.append(float(beat))
        self.values.append(value)

    def at(self, beat: float) -> float:
        count = bisect.bisect_right(self.beats, beat)
        return self.values[count - 1] if count else 0.0

    def between(self, start: float, end: float) -> list[tuple[float, float]]:
        """The beat and the value at the start, and at the changes before the end."""
        first = bisect.bisect_right(self.beats, start)
        stop = bisect.bisect_left(self.beats, end)
        stride = max(1, math.ceil((stop - first) / _MOST_CHANGES))
        changes = ((self.beats[at], self.values[at]) for at in range(first, stop, stride))
        return [(start, self.at(start)), *changes]


@dataclasses.dataclass
class ChannelControls:
    wheel: ControlCurve = dataclasses.field(default_factory=ControlCurve)  # from -1 to 1
    wheel_range: ControlCurve = dataclasses.field(default_factory=ControlCurve)  # semitones
    modulation: ControlCurve = dataclasses.field(default_factory=ControlCurve)  # from 0 to 127
    program: ControlCurve = dataclasses.field(default_factory=ControlCurve)

    def over(self, shared: "ChannelControls") -> "ChannelControls":
        """These controls, with the shared ones for those that never change here."""
        own = {name: curve for name, curve in vars(self).items() if curve.beats}
        return dataclasses.replace(shared, **own)

    def semitones(self, start: float, end: float) -> list[tuple[float, float]]:
        """The pitch wheel, as `ControlCurve.between` gives it."""
        return [
            (beat, value * (self.wheel_range.at(beat) or _USUAL_RANGE))
            for beat, value in self.wheel.between(start, end)
        ]


def channel_controls(events: Iterable[tuple[Beats, mido.Message]]) -> dict[int, ChannelControls]:
    """It has empty controls for a channel that the events do not name."""
    channels = collections.defaultdict[int, ChannelControls](ChannelControls)
    parameters = collections.defaultdict[int, dict[int, int]](dict)  # that the data is for
    for beat, message in events:
        if message.type == "pitchwheel":
            channels[message.channel].wheel.add(beat, message.pitch / _FULL_WHEEL)
        elif message.type == "program_change":
            channels[message.channel].program.add(beat, message.program)
        elif message.type == "control_change":
            _change(channels[message.channel], parameters[message.channel], beat, message)
    return channels


def _change(
    controls: ChannelControls, parameter: dict[int, int], beat: Beats, message: mido.Message
) -> None:
    sets_range = parameter == dict.fromkeys(_REGISTERED, 0)
    if message.control == _MODULATION:
        controls.modulation.add(beat, message.value)
    elif message.control in _REGISTERED:
        parameter[message.control] = message.value
    elif message.control in _UNREGISTERED:
        parameter.clear()
    elif message.control == _RESET:
        parameter.clear()
        controls.wheel.add(beat, 0.0)
        controls.modulation.add(beat, 0.0)
    elif message.control == _COARSE_DATA and sets_range:
        controls.wheel_range.add(beat, message.value)
    elif message.control == _FINE_DATA and sets_range:
        whole = math.floor(controls.wheel_range.at(float(beat)) or _USUAL_RANGE)
        controls.wheel_range.add(beat, whole + message.value / _CENTS)
