"""Numerical-relativity surrogates through gwsurrogate, from a file that the user has fetched."""

import contextlib
import io
import warnings
from pathlib import Path

import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.errors import InputError, describe

from .modes import ELL_MAX, TIME_AFTER_PEAK, Generate, Samples


def from_gwsurrogate(name: str, path: Path, *, hybrid: bool = False) -> Generate:
    """Read a surrogate's file, or raise OSError. A ``hybrid`` is one that goes on into a post-Newtonian inspiral."""
    # gwsurrogate takes the model from the base name, and downloads when it is given anything but an .h5 path.
    if path.name != f"{name}.h5":
        raise InputError(f"{path}: gwsurrogate needs this file to be named {name}.h5; rename or link it")
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        import gwsurrogate

        try:
            surrogate = gwsurrogate.LoadSurrogate(str(path))
        except ImportError:
            raise
        except Exception as error:  # gwsurrogate raises bare Exceptions
            raise OSError(describe(error)) from None

    def generate(binary: Binary, length: int) -> Samples:
        # A hybrid's whole inspiral would not fit in memory, so it is asked for just the times needed.
        hybrid_times = np.arange(-length - 50.0, TIME_AFTER_PEAK + 20)
        sampling = {"times": hybrid_times} if hybrid else {"dt": 1.0}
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
