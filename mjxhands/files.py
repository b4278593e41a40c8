"""Where caches live, and reading and writing files safely."""

import codecs
import contextlib
import csv
import hashlib
import io
import os
import re
import shutil
import sys
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from mjxhands.errors import UserError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPACKED = 2**26  # bytes that any archive may unpack to
_PACKING = 100  # more for each of its own


def cache_folder(name: str) -> Path:
    """A folder under MJXHANDS_CACHE, else the user's cache. It may not exist yet."""
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mjxhands"
    return Path(os.environ.get("MJXHANDS_CACHE") or base) / name


def cached_arrays(
    kind: str, recipe: bytes, make: Callable[[], dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """What `make` gave before for this recipe, which must hold all that the result depends on."""
    path = cache_folder(kind) / f"{hashlib.sha256(recipe).hexdigest()}.npz"
    with contextlib.suppress(UserError):  # not there yet, or damaged
        return read_arrays(path)
    arrays = make()
    with contextlib.suppress(UserError):  # a read-only cache only costs time
        write_arrays(path, arrays)
    return arrays


def source_code(folder: Path) -> bytes:
    """A task's and the framework's, for a recipe whose result any edit of them could change."""
    files = [file for home in (folder, Path(__file__).parent) for file in home.rglob("*.py")]
    return b"".join(file.read_bytes() for file in sorted(files))


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None


def read_text(path: Path, *, fallback: str | None = None) -> str:
    """The text of a file in any Unicode encoding, with plain line ends.

    `fallback` is the encoding to use for other bytes, where a wrong letter does no harm.
    """
    return as_text(read_bytes(path), path, fallback)


def as_text(raw: bytes, path: Path, fallback: str | None) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None:
            line = raw[: error.start].count(b"\n") + 1
            raise UserError(f"{path}, line {line}: not Unicode text. Save it as UTF-8.") from None
        text = raw.decode(fallback)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an NPZ file. Pickled objects are refused, so no code runs."""
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            if sum(e.file_size for e in entries) > most_unpacked(path):
                raise ValueError("it unpacks to far more than its size")
            return {
                e.filename.removesuffix(".npy"): parse_array(unzip(archive, e)) for e in entries
            }
    except OSError as error:
        raise UserError(f"{path}: {error.strerror or error}") from None
    except (ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        raise UserError(f"{path}: not a readable NPZ file ({error})") from None


def most_unpacked(path: Path) -> int:
    """The bytes to which a packed file may expand."""
    return _UNPACKED + _PACKING * path.stat().st_size


def unzip(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """No more than the size that the entry announces, or else a ValueError."""
    with open_entry(archive, entry) as file:
        return file.read(entry.file_size)


@contextlib.contextmanager
def open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    """A stream that unpacks only as much as is read. Damage raises a ValueError."""
    # The other methods are unpacked in one piece, however large.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{entry.filename} is packed in an unusual way")
    try:
        with archive.open(entry) as file:
            yield file
    except (RuntimeError, EOFError, OSError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(str(error) or f"{entry.filename} is cut off") from None


def read_array(path: Path) -> np.ndarray:
    """That of an NPY file."""
    try:
        return parse_array(read_bytes(path))
    except ValueError as error:
        raise UserError(f"{path}: not a readable NPY file ({error})") from None


def array_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape of the NPY array in a stream, whether it is stored by column, and its type."""
    npy = np.lib.format
    try:
        old = npy.read_magic(stream) == (1, 0)
        return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    except (SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise ValueError(error) from None


def parse_array(data: bytes) -> np.ndarray:
    """`np.load` would allocate whatever the header announces."""
    shape, by_column, kind = array_header(stream := io.BytesIO(data))
    if kind.hasobject or not kind.itemsize:
        raise ValueError("it holds Python objects")
    try:
        values = np.frombuffer(data, kind, offset=stream.tell())
        if kind.kind == "U" and values.view(f"{kind.byteorder}u4").max(initial=0) > sys.maxunicode:
            raise ValueError("its text is not Unicode")
        return np.array(values.reshape(shape, order="F" if by_column else "C"))
    except (TypeError, OverflowError) as error:
        raise ValueError(error) from None


def names_folder(path: str | Path) -> bool:
    """Whether the user means a folder by it: one that exists, or a name with no ending."""
    return str(path).endswith(("/", os.sep)) or Path(path).is_dir() or not Path(path).suffix


def write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with atomic(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_table(rows: Sequence[Mapping[str, object]], path: Path) -> None:
    """As CSV, with a column for every name that a row has."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(name)) for name in columns] for row in rows)
    write_text(path, text.getvalue())


def _inert(cell: object) -> object:
    """A spreadsheet would run text that begins like a formula, also after a semicolon or tab."""
    if not isinstance(cell, str):
        return cell
    return re.sub(r"(^|;)(\s*[=+\-@])", r"\1'\2", re.sub(r"[\x00-\x1f]", " ", cell))


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft path for a file or folder, which becomes `path` only if the block completes."""
    path = path.absolute()
    draft = path.with_name(f".draft-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with contextlib.suppress(OSError):
            draft.unlink()
