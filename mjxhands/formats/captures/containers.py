"""Named arrays in an NPZ file, an HDF5 file or NPY files. Each is read when it is asked for."""

import contextlib
import dataclasses
import math
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from mjxhands.errors import UserError
from mjxhands.files import array_header, most_unpacked, open_entry, parse_array, read_array, unzip
from mjxhands.formats.captures.neighbours import files_in

if TYPE_CHECKING:
    import h5py

HDF5_ENDINGS = (".h5", ".hdf5", ".hdf", ".he5")
ARRAY_ENDINGS = (".npz", ".npy", *HDF5_ENDINGS)
PICKLE_ENDINGS = (".pkl", ".pickle", ".p", ".pt", ".pth")
MAX_ARRAY_BYTES = 400 * 10**6
_MOST_NAMES = 10_000


@dataclasses.dataclass(frozen=True)
class StoredArray:
    shape: tuple[int, ...]
    pickled: bool
    file: Path
    read: Callable[[], np.ndarray]


def stored_arrays(source: Path) -> dict[str, StoredArray]:
    """The arrays of a file, or those of a folder's NPY files, by name."""
    ending = source.suffix.lower()
    if source.is_dir():
        return {path.stem: _in_npy(path) for path in files_in(source, (".npy",))}
    if ending in PICKLE_ENDINGS:
        raise pickle_advice(source)
    if ending == ".npy":
        return {source.stem: _in_npy(source)}
    return _in_npz(source) if ending == ".npz" else _in_hdf5(source)


def frame_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of one frame, without the axes of length 1 that batches leave behind."""
    return tuple(size for size in shape[1:] if size != 1)


def pickle_advice(path: Path) -> UserError:
    """The refusal of a pickled file, with the lines of Python that convert it."""
    name, ending = repr(str(path)), path.suffix.lower()
    if ending in (".pt", ".pth"):
        load = ["import torch", f"data = torch.load({name}, 'cpu', weights_only=False)"]
    elif ending in PICKLE_ENDINGS:
        load = ["import pickle", f"data = pickle.load(open({name}, 'rb'), encoding='latin1')"]
    else:
        load = [f"data = np.load({name}, allow_pickle=True)"]
    converted = repr(str(path.with_name(f"{path.stem}_plain.npz")))
    lines = [
        "import numpy as np",
        *load,
        "def plain(value, name=''):",
        "    if getattr(value, 'dtype', None) == object:",
        "        value = value.tolist()",
        "    if isinstance(value, list) and value and isinstance(value[0], dict):",
        "        value = {key: [row[key] for row in value] for key in value[0]}",
        "    if hasattr(value, 'keys'):",
        "        parts = [plain(value[key], f'{name}/{key}') for key in value.keys()]",
        "        return {key: array for part in parts for key, array in part.items()}",
        "    array = np.asarray(value.detach() if hasattr(value, 'detach') else value)",
        "    return {name[1:] or 'data': array.astype(str) if array.dtype == object else array}",
        f"np.savez({converted}, **plain(data))",
    ]
    return UserError(
        f"{path} holds pickled Python objects. Loading them can run any code, so mjxhands never "
        "does. If you trust the file, convert it with these lines, and use the new file:\n\n"
        + "\n".join(lines)
    )


@contextlib.contextmanager
def _readable(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    except (
        ArithmeticError,
        LookupError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
        zipfile.BadZipFile,
    ) as error:
        raise UserError(f"{path}: not a readable {kind} file ({error})") from None


def _check_size(path: Path, name: str, size: int) -> None:
    if size > MAX_ARRAY_BYTES:
        most = MAX_ARRAY_BYTES // 10**6
        raise UserError(f"{path}: {name} unpacks to more than the {most} MB that an array may have")
    if size > most_unpacked(path):
        raise UserError(f"{path}: {name} unpacks to far more than the file's size")


def _described(stream: IO[bytes], path: Path, read: Callable[[], np.ndarray]) -> StoredArray:
    shape, _, kind = array_header(stream)
    return StoredArray(shape, kind.hasobject, path, read)


def _in_npy(path: Path) -> StoredArray:
    def read() -> np.ndarray:
        _check_size(path, "it", path.stat().st_size)
        return read_array(path)

    with _readable(path, "NPY"), path.open("rb") as stream:
        return _described(stream, path, read)


def _in_npz(path: Path) -> dict[str, StoredArray]:
    def reader(entry: zipfile.ZipInfo) -> Callable[[], np.ndarray]:
        def read() -> np.ndarray:
            _check_size(path, entry.filename, entry.file_size)
            with _readable(path, "NPZ"), zipfile.ZipFile(path) as archive:
                return parse_array(unzip(archive, entry))

        return read

    found = {}
    with _readable(path, "NPZ"), zipfile.ZipFile(path) as archive:
        for entry in archive.infolist()[:_MOST_NAMES]:
            with open_entry(archive, entry) as stream:
                if entry.filename.endswith(".npy"):
                    name = entry.filename.removesuffix(".npy")
                    found[name] = _described(stream, path, reader(entry))
    return found


def _in_hdf5(path: Path) -> dict[str, StoredArray]:
    """Data sets and attributes, by their paths. Links to other files are not followed."""
    import h5py

    def reader(name: str, attribute: str | None) -> Callable[[], np.ndarray]:
        def read() -> np.ndarray:
            with _readable(path, "HDF5"), h5py.File(path, locking=False) as file:
                if attribute is not None:
                    return np.asarray(file[name].attrs[attribute])
                return _data_set(file[name], path)

        return read

    found = {}

    def add(name: str, item: "h5py.HLObject") -> bool | None:
        if isinstance(item, h5py.Dataset):
            found[name] = StoredArray(item.shape or (), False, path, reader(name, None))
        for key in item.attrs:
            shape = item.attrs.get_id(key).shape or ()
            found[f"{name}/{key}".lstrip("/")] = StoredArray(shape, False, path, reader(name, key))
        return len(found) > _MOST_NAMES or None  # anything but None ends the visit

    with _readable(path, "HDF5"), h5py.File(path, locking=False) as file:
        add("/", file)
        file.visititems(add)
    return found


def _data_set(data: "h5py.Dataset", path: Path) -> np.ndarray:
    if data.is_virtual or data.external:
        raise UserError(f"{path}: {data.name} is stored in other files. Copy it into this one.")
    for shape in (data.shape, data.chunks or ()):
        _check_size(path, data.name, math.prod(shape) * data.dtype.itemsize)
    return np.asarray(data[()])
