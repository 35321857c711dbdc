"""Taking the memories out of modes that hold them, such as those of numerical relativity."""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.modes import Modes

from .flux import Memory
from .signals import DISPLACEMENT, SPIN

_REMOVAL_PASSES = 3  # each leaves a few percent of the last one's error


def without_memory(modes: Modes) -> Modes:
    """Return the oscillatory part of modes that hold both memories, shifted so that it rings down to zero.

    The memories are quadratic in the modes, so they stay the same when all modes change sign. Hence

        modes = oscillatory + sign (displacement + spin) + constant,

    with sign = +1 where h20 grows, as in Cauchy-characteristic extraction, and -1 in LAL's convention. The sign is read
    from the modes. The memories are those of the oscillatory part, so the equation is solved by iteration. The ringing
    of the modes with m = 0 is no memory, and stays. A mode that is absent stays absent.

    Raises ValueError if the modes do not show their displacement memory with either sign.
    """
    present: Array = np.asarray(modes.data.any(axis=1, keepdims=True))
    rows = len(modes.data)
    whole = _from_the_end(modes.data)
    oscillatory = whole
    for _ in range(_REMOVAL_PASSES):
        memory = Memory(Modes(modes.start, oscillatory))
        displacement = present * _from_the_end(DISPLACEMENT.series(memory).modes().data[:rows])
        spin = present * _from_the_end(SPIN.series(memory).modes().data[:rows])
        held = _multiple_held(whole, displacement, -modes.start)
        oscillatory = whole - (displacement + spin if held > 0 else -displacement - spin)
    if round(abs(held)) != 1:
        raise ValueError(f"its modes show {abs(held):.2f} times the displacement memory that their flux gives")
    return Modes(modes.start, oscillatory)


def _from_the_end(series: Array) -> Array:
    """Return modes [mode, time] less their last values, in single precision."""
    return (series - series[:, -1:]).astype(np.complex64)


def _multiple_held(modes: Array, memory: Array, peak: int) -> float:
    """Return the multiple of ``memory`` that best fits the step in ``modes`` [mode, time] across the sample ``peak``.

    The step is from the mean over the inspiral to that over the ringdown's second half. Smooth windows keep the
    oscillations out of those means.
    """
    count = modes.shape[1]
    early = np.hanning(peak) ** 2
    late = np.hanning((count - peak) // 2)
    weights = np.zeros(count)
    weights[:peak] = -early / early.sum()
    weights[-len(late) :] = late / late.sum()
    step = memory @ weights
    return float(np.vdot(step, modes @ weights).real / np.vdot(step, step).real) if step.any() else 0.0
