"""The bytes of a MIDI file, as mido's messages.

mido's own reader refuses a file for an unknown chunk, or for an odd value in an event that a song
does not need, such as a key signature. It also loses the time before an unknown meta event. So the
chunks and events are walked here, and only those that a song needs are decoded.
"""

import dataclasses
import io
import struct
from collections.abc import Iterator

import mido

from mjxhands.formats.songs.midi_controls import NEEDED_CONTROLLERS
from mjxhands.formats.songs.names import decode_name
from mjxhands.formats.songs.score import Beats

_CHUNK_HEADER = struct.Struct(">4sI")
_FILE_HEADER = struct.Struct(">HHh")  # the type, the number of tracks, and the ticks of a beat
_MOST_WRAPPING = 256  # bytes before the header, as RIFF and MacBinary add
_END_OF_TRACK = b"\xff\x2f\0"
_SEPARATE_SONGS = 2  # the type of a file whose tracks are not played together
_META = 0xFF
_SYSTEM = 0xF0
_EXCLUSIVE = (0xF0, 0xF7)
_NEEDED = (0x80, 0x90, 0xC0, 0xE0)  # note off, note on, program change and pitch wheel
_CONTROL_CHANGE = 0xB0
_DATA_BYTES = {0x80: 2, 0x90: 2, 0xA0: 2, 0xB0: 2, 0xC0: 1, 0xD0: 1, 0xE0: 2}
_DATA_BYTES |= {0xF1: 1, 0xF2: 2, 0xF3: 1}
_MOST_DATA = 0x7F
# The kinds of meta events.
_NAME = 0x03
_END = 0x2F
_TEMPO = 0x51
_TIME_SIGNATURE = 0x58
_SHORTEST_UNIT = 6  # of a time signature, as a power of two


@dataclasses.dataclass(frozen=True)
class MidiFile:
    tracks: list[list[tuple[Beats, mido.Message]]]
    simultaneous: bool  # whether the tracks are played together
    missing_tracks: int  # that the header announces


def parse_midi(raw: bytes) -> MidiFile:
    if (start := raw.find(b"MThd", 0, _MOST_WRAPPING)) < 0:
        raise ValueError("it does not begin with MThd")
    header = _take(io.BytesIO(raw[start + _CHUNK_HEADER.size :]), _FILE_HEADER.size)
    kind, announced, ticks_per_beat = _FILE_HEADER.unpack(header)
    if ticks_per_beat <= 0:
        raise ValueError("it is timed in video frames, not in beats")
    tracks = [
        [(Beats(tick, ticks_per_beat), message) for tick, message in _messages(chunk)]
        for chunk in _track_chunks(raw, start)
    ]
    return MidiFile(tracks, kind != _SEPARATE_SONGS, max(0, announced - len(tracks)))


def _track_chunks(raw: bytes, at: int) -> Iterator[bytes]:
    """Other chunks, and padding between chunks or after the last, are passed over."""
    while 0 <= at <= len(raw) - _CHUNK_HEADER.size:
        name, size = _CHUNK_HEADER.unpack_from(raw, at)
        start = at + _CHUNK_HEADER.size
        whole = start + size <= len(raw)
        if name == b"MTrk":
            if not whole and not raw.endswith(_END_OF_TRACK):
                raise EOFError
            if not whole and raw.find(b"MTrk", start) >= 0:
                raise ValueError("a track is longer than the file")
            yield raw[start : start + size]
        elif not (whole and name.replace(b" ", b"").isalnum()):
            at = raw.find(b"MTrk", at + 1)
            continue
        at = start + size


def _messages(chunk: bytes) -> Iterator[tuple[int, mido.Message]]:
    """The messages that a song needs, each with its tick."""
    stream = io.BytesIO(chunk)
    tick = running_status = 0
    while stream.tell() < len(chunk):
        tick += _variable_number(stream)
        (status,) = _take(stream, 1)
        if status <= _MOST_DATA:
            if not running_status:
                raise ValueError("a track begins in the middle of an event")
            status = running_status
            stream.seek(-1, io.SEEK_CUR)
        if status == _META:
            (kind,) = _take(stream, 1)
            if message := _meta_message(kind, _take(stream, _variable_number(stream))):
                yield tick, message
            if kind == _END and not chunk.endswith(_END_OF_TRACK):
                return  # the rest is padding
        elif status in _EXCLUSIVE:
            _take(stream, _variable_number(stream))
        elif status > _SYSTEM:
            _take(stream, _DATA_BYTES.get(status, 0))
        else:
            running_status, kind = status, status & 0xF0
            data = [min(byte, _MOST_DATA) for byte in _take(stream, _DATA_BYTES[kind])]
            if kind in _NEEDED or (kind == _CONTROL_CHANGE and data[0] in NEEDED_CONTROLLERS):
                yield tick, mido.Message.from_bytes([status, *data])


def _meta_message(kind: int, data: bytes) -> mido.MetaMessage | None:
    if kind == _NAME:
        return mido.MetaMessage("track_name", name=decode_name(data))
    if kind == _END:
        return mido.MetaMessage("end_of_track")
    if kind == _TEMPO and len(data) >= 3 and any(data[:3]):
        return mido.MetaMessage("set_tempo", tempo=int.from_bytes(data[:3]))
    if kind == _TIME_SIGNATURE and len(data) >= 2 and data[0] and data[1] <= _SHORTEST_UNIT:
        return mido.MetaMessage("time_signature", numerator=data[0], denominator=2 ** data[1])
    return None


def _variable_number(stream: io.BytesIO) -> int:
    """It has seven bits in each of up to four bytes, and the eighth says that more follow."""
    number = 0
    for _ in range(4):
        (byte,) = _take(stream, 1)
        number = number << 7 | byte & _MOST_DATA
        if byte <= _MOST_DATA:
            return number
    raise ValueError("a time or a length has more than four bytes")


def _take(stream: io.BytesIO, count: int) -> bytes:
    if len(data := stream.read(count)) < count:
        raise EOFError
    return data
