"""HDF5, JSON and NumPy files are all opened as a *tree*: a mapping from names to arrays, values or further mappings."""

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

from .row_limit import check_text_length
from .table import MAX_ROWS, as_text
from .text import decode, read_bytes

Tree = Mapping[str, Any]

_HDF5_MAGIC = b"\x89HDF"
_NPY_MAGIC = b"\x93NUMPY"
_ZIP_MAGIC = b"PK\x03\x04"
_PICKLE_MAGICS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_JSON_RECORDS = re.compile(r"\s*\[\s*\{")
_NO_FILTER = re.compile(r"read data.*(open directory|plugin|required filter)")  # in HDF5's own message
_WORDS_FOR_NONE = ("", "None", "__none__", "nan")  # as bilby and PESummary write a missing value


def open_hdf5(path: Path) -> Any:
    """Open an HDF5 file for reading. No lock is taken, since NFS and Lustre may refuse one."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")  # this process has it open already, and HDF5 wants the same flags again


@contextmanager
def opened(path: Path) -> Iterator[Tree | str]:
    """Open a file as a tree if it is HDF5, JSON or NumPy's, and otherwise as text. The contents decide, not the name.

    An HDF5 file is read only as far as it is used, so damage may first show within the block. It is refused there too.
    """
    try:
        check_text_length(path)
        yield from _contents(path)
    except MemoryError:  # a wide table may cause it, even within the limit on rows
        raise InputError(
            f"{path}: too large for this process's memory; the limit is {MAX_ROWS:,} rows, and HDF5 needs the least"
        ) from None


def _contents(path: Path) -> Iterator[Tree | str]:
    """Yield the tree or the text, once."""
    data = None if is_hdf5(path) else read_bytes(path)
    if data is None or data.startswith(_HDF5_MAGIC):
        import h5py

        with _refusing_damage(path, "HDF5"), open_hdf5(path) if data is None else h5py.File(io.BytesIO(data)) as file:
            yield file
    elif data.startswith(_NPY_MAGIC) or (data.startswith(_ZIP_MAGIC) and b".npy" in data[:400]):
        with _refusing_damage(path, "NumPy"):
            loaded = np.load(io.BytesIO(data))
            yield loaded if isinstance(loaded, Mapping) else {"array": loaded}
    elif data.startswith(_PICKLE_MAGICS):
        raise InputError(f"{path}: a pickle, which could run any code; save it as HDF5, JSON or text")
    elif (text := decode(data, path)).lstrip().startswith("{"):
        with _refusing_damage(path, "JSON"):
            yield json.loads(text)
    elif _JSON_RECORDS.match(text):
        with _refusing_damage(path, "JSON"):
            records = json.loads(text)
            names = dict.fromkeys(name for record in records for name in record)
            yield {name: [record.get(name) for record in records] for name in names}
    else:
        yield text


def is_hdf5(path: Path) -> bool:
    """Return whether a path is a readable HDF5 file. A pipe gives False, since it can be read only once."""
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC


@contextmanager
def _refusing_damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, EOFError, BadZipFile) as error:
        if _NO_FILTER.search(str(error)):
            raise InputError(f"{path}: h5py lacks its compression, such as blosc; save it with zlib or none") from None
        raise InputError(f"{path}: not a readable {kind} file ({describe(error)})") from None


def branch(tree: Any, *names: str) -> Any:
    """Return ``tree[names[0]][names[1]]...``, or None if there is no such entry."""
    for name in names:
        tree = tree.get(name) if isinstance(tree, Mapping) else None
    return tree


def attributes(node: Any) -> Tree:
    """Return the attributes of an HDF5 group or dataset. Any other node has none."""
    return getattr(node, "attrs", {})


def field_names(node: Any) -> tuple[str, ...]:
    """Return the names of the fields of an array of records. Any other node has none."""
    return getattr(getattr(node, "dtype", None), "names", None) or ()


def single_text(node: Any) -> str | None:
    """Return the single value of a node as text, or None if it has no value or several.

    The value may be wrapped in a list, as in PESummary's files.
    """
    if node is None or isinstance(node, Mapping):
        return None
    values = np.ravel(node[()] if hasattr(node, "shape") else node)
    if len(values) != 1:
        return None
    text = as_text(values[0]).strip()
    return None if text in _WORDS_FOR_NONE else text
