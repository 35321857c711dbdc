"""Numerical-relativity surrogates through gwsurrogate, from a file that the user has fetched."""

import contextlib
import io
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.errors import InputError, describe

from .modes import ELL_MAX, TIME_AFTER_PEAK, Samples

NRSUR7DQ4_LENGTH = 4300  # M before the peak


def where_to_get(name: str) -> str:
    """Return the advice on fetching a surrogate's data file."""
    return f"download https://zenodo.org/record/3348115/files/{name}.h5 and set waveforms.files.{name} to its path"


def load(name: str, path: Path | None) -> Callable[[Binary, int], Samples]:
    """Read a surrogate's file, and return its ``generate``; see `Model`."""
    if path is None:
        raise InputError(f"waveforms.files.{name}: the model needs its data file; {where_to_get(name)}")
    if not path.is_file():
        raise InputError(f"{path}: no such file; {where_to_get(name)}")
    # gwsurrogate takes the model from the base name, and downloads when it is given anything but an .h5 path.
    if path.name != f"{name}.h5":
        raise InputError(f"{path}: gwsurrogate needs this file to be named {name}.h5; rename or link it")
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            import gwsurrogate

            surrogate = gwsurrogate.LoadSurrogate(str(path))
    except ImportError as error:
        raise InputError(f'{name} needs gwsurrogate ({error}); install the extra "paper"') from None
    except Exception as error:  # gwsurrogate raises bare Exceptions
        raise InputError(f"{path}: not a {name} file ({describe(error)}); {where_to_get(name)}") from None

    def generate(binary: Binary, length: int) -> Samples:
        # The hybrid's whole inspiral would not fit in memory, so it is asked for just the times needed.
        hybrid_times = np.arange(-length - 50.0, TIME_AFTER_PEAK + 20)
        sampling = {"dt": 1.0} if name == "NRSur7dq4" else {"times": hybrid_times}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*outside training range")  # the model's Domain decides
            times, modes, _ = surrogate(
                1 / binary.mass_ratio,
                binary.spin_1,
                binary.spin_2,
                f_low=0,
                f_ref=binary.reference_frequency,
                ellMax=ELL_MAX,
                **sampling,
            )
        return times, modes

    return generate
