"""The archives that scores come in: ZIP, and Guitar Pro 6's own."""

import io
import math
import struct
import zipfile

from mjxhands.files import unzip

LARGEST = 32 * 2**20  # bytes, of a song's file or what it unpacks to
_SECTOR = 4096
_FILE = 2  # the kind of a sector that lists a file
# Where such a sector has the file's name, its size and the numbers of its sectors.
_NAME = slice(4, 131)
_SIZE = 0x8C
_SECTORS = 0x94


def from_zip(raw: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_size((entry := archive.getinfo(name)).file_size)
        return unzip(archive, entry)


def from_gpx(raw: bytes, name: str) -> bytes:
    """A GPX file is a small file system of sectors, and usually compressed."""
    disk = (_inflate(raw) if raw.startswith(b"BCFZ") else raw)[4:]
    for start in range(_SECTOR, len(disk), _SECTOR):
        entry = disk[start : start + _SECTOR]
        if entry[0] == _FILE and entry[_NAME].split(b"\0")[0] == name.encode():
            (size,) = struct.unpack_from("<I", entry, _SIZE)
            _check_size(size)
            numbers = struct.unpack_from(f"<{math.ceil(size / _SECTOR)}I", disk, start + _SECTORS)
            return b"".join(disk[n * _SECTOR : (n + 1) * _SECTOR] for n in numbers)[:size]
    raise ValueError(f"it holds no {name}")


def _inflate(raw: bytes) -> bytes:
    """A stream of bits, in which each chunk is a few bytes or a copy of earlier ones."""
    (size,) = struct.unpack_from("<I", raw, 4)
    _check_size(size)
    bits = io.StringIO("".join(f"{byte:08b}" for byte in raw[8:]))
    out = bytearray()

    def number(width: int, order: int) -> int:
        return int(bits.read(width)[::order] or "0", 2)

    while len(out) < size and (flag := bits.read(1)):
        if flag == "1":
            width = number(4, 1)
            back, length = number(width, -1), number(width, -1)
            out += out[len(out) - back : len(out) - back + length]
        else:
            out += bytes(number(8, 1) for _ in range(number(2, -1)))
    return bytes(out)


def _check_size(size: int) -> None:
    if size > LARGEST:
        raise ValueError(f"it unpacks to more than {LARGEST >> 20} MB")
