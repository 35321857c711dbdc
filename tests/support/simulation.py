"""A model's memories and ringing against those that a numerical-relativity simulation holds in its own modes."""

import lal
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.systematics.truth import Truth
from mpi_forecast.waveforms.approximants import Models

FILE = "nr/cce_q1_antialigned0p6_merger_lmax8.npz"
BINARY = mf.Binary(1.0, (0, 0, 0.6), (0, 0, -0.6))
BEFORE_PEAK = 42  # M: all that the file has


def memory_ratios(name, path):
    """The model's change in h20 and time integral of h30, each over the simulation's, from 42 M before the peak on."""
    with np.load(path) as file:
        times = file["t"]
        theirs = dict(zip(map(tuple, file["lm"].tolist()), file["h"].T, strict=True))
    ours = mf.binary_modes(BINARY, {"waveforms.model": name})
    kept = ours["displacement"].times >= -BEFORE_PEAK
    peak = times[sum(abs(mode) ** 2 for (_, m), mode in theirs.items() if m).argmax()]
    h20, h30 = (np.interp(ours["displacement"].times[kept] + peak, times, theirs[each]) for each in ((2, 0), (3, 0)))
    our_h20 = ours["displacement"][2, 0][kept]
    displacement = (our_h20[-1] - our_h20[0]) / (h20[-1] - h20[0])
    spin = np.trapezoid(ours["spin"][3, 0][kept]) / np.trapezoid(h30)
    return float(displacement.real), float(spin.real)


def ringing_and_memory(source, path):
    """Times in M, and h20 of the ringing and of the memory, in the sign in which the memory grows.

    The ringing is that of a model by its name, as `systematics` keeps it; or of "SXS": the simulation's h20 less the
    memory of its other modes. The memory is NRSur7dq2's for both, since the simulation lacks the inspiral.
    """
    memory = mf.binary_modes(BINARY, {"waveforms.model": "NRSur7dq2"})["displacement"]
    if source != "SXS":
        modes = Truth.of(Models.from_config(load_config(None, {"waveforms.model": source}).waveforms)).modes(BINARY)
        return memory.times, -np.interp(memory.times, modes.times, modes[2, 0].real), memory[2, 0].real
    with np.load(path) as file:
        times, theirs = file["t"], dict(zip(map(tuple, file["lm"].tolist()), file["h"].T, strict=True))
    # The flux formula for a binary that does not precess, by quadrature over the sphere, without the package's code.
    cosine, weights = np.polynomial.legendre.leggauss(12)
    flux = 0
    for order in range(-4, 5):
        ells = range(max(2, abs(order)), 5) if order else ()
        harmonics = [
            [lal.SpinWeightedSphericalHarmonic(t, 0, -2, ell, order) for t in np.arccos(cosine)] for ell in ells
        ]
        news = [CubicSpline(times, theirs[ell, order])(times, 1) for ell in ells]
        flux = flux + abs(np.reshape(harmonics, (-1, 12)).T @ np.reshape(news, (-1, len(times)))) ** 2
    y20 = np.sqrt(5 / (16 * np.pi)) * (3 * cosine**2 - 1)
    ringing = theirs[2, 0].real - cumulative_trapezoid(2 * np.pi * (weights * y20) @ flux, times, initial=0) / 24**0.5
    peak = times[sum(abs(mode) ** 2 for (_, m), mode in theirs.items() if m).argmax()]
    return memory.times, np.interp(memory.times + peak, times, ringing - ringing[-1]), memory[2, 0].real


def mimicked_memory(times, ringing, memory, total_mass, noise):
    """<ringing|memory> / <memory|memory> in a built-in noise curve, for a redshifted mass in solar masses."""
    size = 1 << 18
    frequency = np.fft.rfftfreq(size, total_mass * lal.MTSUN_SI)[1:]
    r, m = (np.fft.rfft(np.gradient(each, times), size)[1:] / frequency for each in (ringing, memory))
    curves = Instruments.load(load_config(), ["O5", "3CE"]).curves
    weighted = m.conj() * curves[noise].inverse_psd(frequency)
    return (weighted @ r).real / (weighted @ m).real
