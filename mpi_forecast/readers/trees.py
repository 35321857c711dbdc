"""Files of nested names and arrays: HDF5, JSON and NumPy's. Each is opened as a mapping, whatever its format."""

import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mpi_forecast.errors import InputError, describe

from .columns import as_text
from .text import decode, read_bytes

Tree = Mapping[str, Any]

_HDF5_MAGIC = b"\x89HDF"
_NPY_MAGIC, _ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
_PICKLE_MAGICS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_JSON_RECORDS = re.compile(r"\s*\[\s*\{")
_NOTHING = ("", "None", "__none__", "nan")


def open_hdf5(path: Path) -> Any:
    """For reading, and so with no lock, which NFS and Lustre may refuse."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")  # this process has it open already, and HDF5 wants the same flags again


@contextmanager
def opened(path: Path) -> Iterator[Tree | str]:
    """A file as a tree or, if it is none, as text. The format is found from the contents.

    An HDF5 file is read only as far as it is used, so damage may show within the block. It is then named.
    """
    data = None if is_hdf5(path) else read_bytes(path)
    if data is None or data.startswith(_HDF5_MAGIC):
        import h5py

        with _naming_damage(path, "HDF5"), open_hdf5(path) if data is None else h5py.File(io.BytesIO(data)) as file:
            yield file
    elif data.startswith(_NPY_MAGIC) or (data.startswith(_ZIP_MAGIC) and b".npy" in data[:400]):
        with _naming_damage(path, "NumPy"):
            loaded = np.load(io.BytesIO(data))
            yield loaded if isinstance(loaded, Mapping) else {"array": loaded}
    elif data.startswith(_PICKLE_MAGICS):
        raise InputError(f"{path}: a pickle, which could run any code; save it as HDF5, JSON or text")
    elif (text := decode(data, path)).lstrip().startswith("{"):
        with _naming_damage(path, "JSON"):
            yield json.loads(text)
    elif _JSON_RECORDS.match(text):
        with _naming_damage(path, "JSON"):
            records = json.loads(text)
            names = dict.fromkeys(name for record in records for name in record)
            yield {name: [record.get(name) for record in records] for name in names}
    else:
        yield text


def is_hdf5(path: Path) -> bool:
    """A pipe is left alone, since it can be read only once."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC


@contextmanager
def _naming_damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, EOFError, BadZipFile) as error:
        raise InputError(f"{path}: not a readable {kind} file ({describe(error)})") from None


def branch(tree: Any, *names: str) -> Any:
    """What lies under these names, one inside the other; None if nothing does."""
    for name in names:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree


def attributes(node: Any) -> Tree:
    return getattr(node, "attrs", {})


def leaf(node: Any) -> str | None:
    """A single value as text. PESummary keeps each in a list; it and bilby have their own words for None."""
    if node is None or isinstance(node, Mapping):
        return None
    values = np.ravel(node[()] if hasattr(node, "shape") else node)
    return text if len(values) == 1 and (text := as_text(values[0]).strip()) not in _NOTHING else None
