"""Numerical-relativity surrogates through gwsurrogate, from a file that the user has fetched."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import describe

from .modes import ELL_MAX, TIME_AFTER_PEAK, Generate, Samples
from .other_packages import silenced


def from_gwsurrogate(name: str, path: Path, *, hybrid: bool = False) -> Generate:
    """Read a surrogate's file, or raise OSError. A ``hybrid`` is one that goes on into a post-Newtonian inspiral."""
    # Other surrogates have the same layouts, so only its name tells which model a file holds.
    if path.name.startswith(f"{name}_lal"):
        raise OSError("it has LAL's layout, which gwsurrogate cannot read")
    if path.name not in (f"{name}.h5", f"{name}_v1.0.h5"):  # LAL's name for the same file
        raise OSError(f"that has to be named {name}.h5, as it was published")
    with silenced():
        from gwsurrogate.surrogate import SURROGATE_CLASSES

        try:
            surrogate = SURROGATE_CLASSES[name](str(path))
        except ImportError:
            raise
        except Exception as error:  # gwsurrogate raises bare Exceptions
            raise OSError(describe(error)) from None

    def evaluate(binary: Binary, **sampling: Any) -> tuple[Array, dict[tuple[int, int], Array]]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*outside training range")  # the model's Domain decides
            times, modes, _ = surrogate(
                1 / binary.mass_ratio,
                binary.spin_1,
                binary.spin_2,
                f_ref=binary.reference_frequency,
                ellMax=ELL_MAX,
                **sampling,
            )
        return times, modes

    def generate(binary: Binary, length: int) -> Samples:
        if not hybrid:
            return evaluate(binary, f_low=0, dt=1.0)
        # A hybrid's whole inspiral would not fit in memory, so it is asked for just the times needed.
        start = -length - 50.0
        times, modes = evaluate(binary, f_low=0, times=np.arange(start, TIME_AFTER_PEAK + 20))
        first_frequency = np.angle(modes[2, 2][0] / modes[2, 2][1]) / (2 * np.pi)
        if binary.reference_frequency >= first_frequency:
            return times, modes
        # gwsurrogate has put the phase to 0 at the first of those times, so go back to the reference frequency.
        times, modes = evaluate(binary, f_low=binary.reference_frequency, dt=1.0)
        kept = times >= start
        return times[kept], {numbers: mode[kept] for numbers, mode in modes.items()}

    return generate
