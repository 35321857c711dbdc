"""A model that holds the modes of one binary, such as a numerical-relativity simulation."""

import os
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.errors import InputError, describe
from mpi_forecast.readers.trees import is_hdf5

from .model import Model
from .modes import Samples


def model_from_file(path: str | os.PathLike[str], binary: Binary, *, holds_memory: bool = False) -> Model:
    """Return a model that reads one binary's modes from a file, and fails for any other binary.

    Parameters
    ----------
    path
        An .npz file with ``t`` (times in units of the total mass M), ``lm`` (mode x 2) and ``h`` (time x mode:
        r h_lm / M in the source frame of `Binary`).
    binary
        The binary that the file holds.
    holds_memory
        Whether the modes hold memory already, as those of Cauchy-characteristic extraction do. See `Model`.

    Examples
    --------
    >>> import numpy as np, mpi_forecast as mf
    >>> binary = mf.Binary(0.8)
    >>> modes = mf.binary_modes(binary)["oscillatory"]
    >>> np.savez("mine.npz", t=modes.times, lm=[(2, 2), (3, 2)], h=np.transpose([modes[2, 2], modes[3, 2]]))
    >>> again = mf.binary_modes(binary, model=mf.model_from_file("mine.npz", binary))["oscillatory"]
    >>> np.allclose(again[2, -2], modes[2, -2], atol=1e-4)
    True
    """
    path = Path(path)
    if is_hdf5(path):
        raise InputError(
            f"{path}: an HDF5 file, such as those of SXS, is not read; save its t, lm and h as an .npz file"
        )
    try:
        with np.load(path) as file:
            times = file["t"]
            numbers = file["lm"]
            strain = file["h"]
    except (OSError, KeyError, ValueError, TypeError, EOFError, BadZipFile) as error:
        raise InputError(f"{path}: not an .npz file with t, lm and h ({describe(error)})") from None
    if times.ndim != 1 or numbers.shape[1:] != (2,) or strain.shape != (len(times), len(numbers)):
        raise InputError(
            f"{path}: t, lm and h have shapes {times.shape}, {numbers.shape} and {strain.shape}; "
            "expected (times,), (modes, 2) and (times, modes)"
        )
    modes = {(int(ell), int(m)): series for (ell, m), series in zip(numbers, strain.T, strict=True)}

    def generate(asked: Binary, length: int) -> Samples:
        if not np.allclose(asked.as_row(), binary.as_row(), atol=1e-4):
            raise ValueError(f"the file holds only {binary}")
        return times, modes

    return Model(path.name, generate, holds_memory=holds_memory, has_32_mode=(3, 2) in modes)
