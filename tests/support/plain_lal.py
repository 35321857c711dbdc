"""LAL's polarizations as a time series, from one call on one grid."""

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import planck_taper

MASS = 60.0
SECONDS, METRES = MASS * lal.MTSUN_SI, MASS * lal.MRSUN_SI
TIMES = np.arange(-4500, 300)


def bodies(binary):
    primary = MASS * lal.MSUN_SI / (1 + binary.mass_ratio)
    return primary, primary * binary.mass_ratio, *binary.spin_1, *binary.spin_2


def newtonian_start(binary):
    """M f at 4300 M before the merger, to leading order."""
    eta = binary.mass_ratio / (1 + binary.mass_ratio) ** 2
    return (5 / (256 * eta * 4300)) ** (3 / 8) / np.pi


def polarizations(name, binary, iota, phase, duration=2**18):
    """r (h+ - i hx) / M at TIMES, from SimInspiralChooseFDWaveform."""
    start = 0.35 * newtonian_start(binary)
    hertz = np.array([1 / duration, min(start, binary.reference_frequency), 0.5, binary.reference_frequency]) / SECONDS
    plus, cross = lalsimulation.SimInspiralChooseFDWaveform(
        *bodies(binary), METRES, iota, phase, 0, 0, 0, *hertz, None, getattr(lalsimulation, name)
    )
    taper = planck_taper(np.arange(duration // 2 + 1) / duration, start, 0.2 * start)
    return (np.fft.irfft(plus.data.data * taper) - 1j * np.fft.irfft(cross.data.data * taper))[TIMES] / SECONDS
