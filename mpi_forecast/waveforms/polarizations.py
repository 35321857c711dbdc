"""LAL's own polarizations of the precessing IMRPhenomX models, at any frequencies and in units of the total mass M."""

from collections.abc import Sequence

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary

from .lal_units import STELLAR, Units, lal_options, mode_array, quiet_lal, refusals_as_waveform_errors, time_to_merger
from .phenom_x import MODEL_END, Approximant

_LATEST_START = 0.005  # M f: from later on, the tuned models would leave out the tuning of their precession
_LEAST_FREQUENCIES = 16_384  # they also smooth over 80 neighbours, however far apart those are
_SPIN_TAYLOR_START_HERTZ = 8.0  # LAL integrates the precession from 0.5 Hz below half of the lowest frequency
_MOST_COARSENING = 1000  # of the steps at which it stores the precession; several times more leaves glitches


def lowest_frequency(approximant: Approximant) -> float:
    """Return the M f below which the polarizations are taken as 0: 2 Hz at 10 solar masses, or else at 2."""
    return 1e-4 if approximant.spin_taylor else 2e-5


@refusals_as_waveform_errors()
def polarizations(
    approximant: Approximant,
    binary: Binary,
    iota: float,
    phase: float,
    frequencies: Array,
    modes: Sequence[tuple[int, int]] | None = None,
) -> Array:
    """Return the transforms of r h+ / M and r hx / M as [2, frequency], at frequencies M f in any order.

    Time 0 is LAL's, which is within tens of M of the peak. ``modes`` chooses among the co-precessing ones, with m > 0.
    """
    found = np.zeros((2, len(frequencies)), complex)
    inside = (frequencies >= lowest_frequency(approximant)) & (frequencies < MODEL_END)
    if not inside.any():
        return found
    start = min(frequencies[inside].min(), binary.reference_frequency, _LATEST_START)
    grid = np.union1d(frequencies[inside], np.geomspace(start, MODEL_END, _LEAST_FREQUENCIES))
    units = STELLAR
    coarsening = None
    if approximant.spin_taylor:
        units = Units(start / (_SPIN_TAYLOR_START_HERTZ * lal.MTSUN_SI))
        duration = time_to_merger(binary, start / 2)
        coarsening = min(int(duration / 1e6), _MOST_COARSENING) if duration > 1e7 else None
    options = lal_options(
        ModeArray=modes and mode_array([(ell, sign * m) for ell, m in modes for sign in (1, -1)]),
        PhenomXPSpinTaylorCoarseFactor=coarsening,
    )
    with quiet_lal():
        both = lalsimulation.SimInspiralChooseFDWaveformSequence(
            phase,
            *units.bodies(binary),
            binary.reference_frequency / units.seconds,
            units.metres,
            iota,
            options,
            getattr(lalsimulation, approximant.name),
            units.in_hertz(grid),
        )
    places = np.searchsorted(grid, frequencies[inside])
    found[:, inside] = [each.data.data[places] / units.seconds for each in both]
    if not np.isfinite(found).all():
        raise RuntimeError("its polarizations are not finite")
    return found
