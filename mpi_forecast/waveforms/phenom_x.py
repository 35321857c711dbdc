"""The precessing IMRPhenomX models: from LAL's spectra in the frame of J to time series in the source frame.

LAL is asked for one co-precessing mode (l, m') at a time. Each can then start at its own frequency, m'/2 times
that of the (2,2) mode, so that none is cut short and none wraps around the time window.

It is also asked for two bands. The inspiral is long but narrow in frequency, and the merger broad but short, so
together they need a fifth of the frequencies of one uniform grid. The bands are cross-faded around M f = 0.03.
LAL needs the reference frequency inside both, so for any other it is asked for more than is kept.
IMRPhenomXPNR is made in one band, since LAL leaves out the tuning of its precession if it starts near the merger.

LAL recomputes the precession angles for each J-frame mode, so it is asked only for those that do not follow from
the Wigner matrices. Equatorial symmetry gives m < 0 from m > 0, up to one factor in a tuned, asymmetric (2,2) mode;
and for m' = l, the modes are a geometric sequence in m, times sqrt(binomial(2l, l + m)).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import lalsimulation
import numpy as np
from scipy import fft

from mpi_forecast.arrays import Array, planck_taper
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from . import lal_units
from .harmonics import angular_momentum, mode_numbers, mode_row, rotate, rows_of, wigner_column
from .inspiral import (
    FREQUENCIES,
    Inspiral,
    JFrame,
    Precession,
    azimuth_of_j,
    tilt_of_j,
    tuned_precession,
    xphm_precession,
)
from .lal_units import STELLAR, Units
from .modes import ELL_MAX, Samples
from .registry import BUILT_IN
from .whole_band import WholeWaveform, centred

# For each co-precessing mode, the J-frame values of m that LAL computes.
_COMPUTED_BY_LAL = {(2, 2): (2, 1, -2), (2, 1): (2, 1, 0), (3, 3): (3, 2), (3, 2): (3, 2, 1, 0), (4, 4): (4, 3)}
_FADE_START, _FADE_END = 0.025, 0.035  # M f: the cross-fade from the inspiral band to the merger band
MODEL_END = 0.3  # M f, above which the models are taken as 0
_HIGHEST_FREQUENCY = {2: 0.2, 3: MODEL_END, 4: MODEL_END}  # by l: past the ringdown
_MARGIN = 500  # M: the time over which the cross-fade smears a signal
_LEAST_LONG_DURATION = 12_000  # M
_PEAK_SEARCH = 200  # M: the merger is no further than this from t = 0
_PEAK_LEAD = 50  # M: how long before the merger the amplitude may peak
# The tolerance of LAL's splines of the precession angles. The default, 1e-2, leaves too few knots in the merger band.
_ANGLE_TOLERANCE = 1e-4
# XO4a never spaces those knots closer than 0.01 Hz, so at a large mass it makes the inspiral in half the time. But it
# also stops scaling with mass: mostly above 2000 solar masses, and far earlier with spin against a light companion.
_INSPIRAL_UNITS = Units(1800.0)
_BAND_TOLERANCE = 1e-3  # the relative difference of the two bands above which the inspiral is made again
_SPIN_TAYLOR_START = 0.006  # M f: below the tuning of the precession, which starts at about 0.01 or later
_SPIN_TAYLOR_UNITS = Units(20.0)  # LAL integrates from 0.5 Hz below the band, which costs less at a small mass
_PHASE_SAMPLES = 16
_STEPS_TO_REFERENCE = 256


@dataclass(frozen=True)
class Approximant:
    """One of LAL's precessing IMRPhenomX models: the ``generate`` of a `Model` that has its own early inspiral."""

    name: str  # LAL's
    tuned: bool = False  # whether its precession and its (2,2) mode are tuned to numerical relativity
    spin_taylor: bool = False  # whether its precession is integrated numerically

    def __call__(self, binary: Binary, length: int) -> Samples:
        return JFrameSpectra.of(self, binary, length).samples()

    def precession(self, binary: Binary, frame: JFrame) -> Precession:
        """Return the precession of the early inspiral, given the frame of J that the late waveform has."""
        if self.spin_taylor:
            from .spin_taylor import spin_taylor_precession  # which loads much of SciPy

            return spin_taylor_precession(binary, frame)
        return tuned_precession(binary, frame) if self.tuned else xphm_precession(binary, frame)


@dataclass(frozen=True)
class _LalModel:
    """An approximant for one binary, called at the total mass of ``units``."""

    approximant: Approximant
    binary: Binary
    units: Units

    def spectra(self, ell: int, m_prime: int, duration: float, low: float, high: float) -> tuple[Array, Array]:
        """Return frequencies M f of both signs, and what (ell, +-m_prime) adds there to the J-frame modes, as [m, f].

        The frequencies are 1 / duration apart, and the band runs from ``low`` to ``high``.
        """
        asked = _COMPUTED_BY_LAL[ell, m_prime]
        modes = self._call_lal(ell, m_prime, asked, duration, low, high)
        middle = len(modes[ell, ell]) // 2
        reach = min(middle, int(high * duration))
        known = {m: modes[ell, m][middle - reach : middle + reach + 1] / self.units.seconds for m in asked}

        spectra = np.zeros((2 * ell + 1, 2 * reach + 1), complex)
        for m in (m for m in asked if m >= 0):
            spectra[ell - m] = (-1) ** (ell + m + m_prime) * known[m][::-1].conj()
            spectra[ell + m] = known[m]
        if -ell in known:
            spectra[:ell] *= _ratio(known[-ell], spectra[0])
        if m_prime == ell:
            _fill_from_ends(spectra)
        return np.arange(-reach, reach + 1) / duration, spectra

    def _call_lal(
        self, ell: int, m_prime: int, asked: tuple[int, ...], duration: float, low: float, high: float
    ) -> dict[tuple[int, int], Array]:
        active = [(ell, m_prime), (ell, -m_prime)]
        if self.approximant.spin_taylor:
            low = min(low, _SPIN_TAYLOR_START)
            if m_prime == 1:
                # For m' = 1 alone, LAL may start its integration too late, and fail. These add nothing to l = 2.
                active += [(3, 2), (3, -2)]
        reference = self.binary.reference_frequency
        needs_more_knots = high > _FADE_END or reference != REFERENCE_FREQUENCY
        options = lal_units.lal_options(
            ModeArray=lal_units.mode_array(active),
            ModeArrayJframe=lal_units.mode_array([(ell, m) for m in asked]),
            PhenomXPNRInterpTolerance=_ANGLE_TOLERANCE if needs_more_knots else None,
        )
        band = min(low, reference), max(high, reference + 2 / duration)
        head = lalsimulation.SimInspiralChooseFDModes(
            *self.units.bodies(self.binary),
            *(frequency / self.units.seconds for frequency in (1 / duration, *band, reference)),
            # A line of sight at right angles to both L and J fixes the J frame even when the two are parallel.
            -azimuth_of_j(self.binary),
            self.units.metres,
            math.pi / 2,
            options,
            getattr(lalsimulation, self.approximant.name),
        )
        return lal_units.linked_modes(head)

    def tilt_of_j(self, frequencies: Array, quadrupole: Array) -> float:
        """Return the angle between J and the source frame's z, in radians, as the approximant defines it."""
        if not self.approximant.tuned:
            return tilt_of_j(self.binary)
        # A tuned model takes its own co-precessing axis at the reference frequency: that of the (2,2) contribution.
        reference = self.binary.reference_frequency
        if reference != REFERENCE_FREQUENCY:  # and so not on the grid
            frequencies, quadrupole = self.spectra(2, 2, _STEPS_TO_REFERENCE / reference, reference / 2, 2 * reference)
        state = quadrupole[:, np.abs(frequencies + reference).argmin()]
        _, y, z = (state.conj() @ angular_momentum(2) @ state).real
        return math.atan2(y, z)


def _ratio(numerator: Array, denominator: Array) -> Array:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator != 0)


def _fill_from_ends(spectra: Array) -> None:
    """Fill the inner rows of a rotated m' = +-l mode, from the two outer rows at its stronger end."""
    steps = len(spectra) - 1
    from_top = abs(spectra[-1]) >= abs(spectra[0])
    end = np.where(from_top, spectra[-1], spectra[0])
    factor = _ratio(np.where(from_top, spectra[-2], spectra[1]), end * math.sqrt(steps))
    powers = [end]
    for _ in range(steps - 2):
        powers.append(powers[-1] * factor)
    for row in range(2, steps - 1):
        spectra[row] = math.sqrt(math.comb(steps, row)) * np.where(from_top, powers[steps - row], powers[row])


def _duration(at_least: float) -> int:
    """Return a duration in M that transforms quickly and puts the default reference frequency on the grid."""
    return 100 * fft.next_fast_len(math.ceil(at_least / 100), real=True)


def _add_in_fft_order(total: Array, ell: int, spectra: Array) -> None:
    """Add spectra, ordered from negative to positive frequency, to the rows of an array in FFT order."""
    reach = spectra.shape[1] // 2
    total[rows_of(ell), : reach + 1] += spectra[:, reach:]
    total[rows_of(ell), -reach:] += spectra[:, :reach]


def _time_series(spectra: Array, before: int, after: int) -> Array:
    series = fft.ifft(spectra)
    return np.concatenate([series[:, -before:], series[:, :after]], axis=1)


def _place_merger(long_fft: Array, short_fft: Array) -> int:
    """Return the merger's time in M. If that is past `_PEAK_SEARCH`, first shift both FFTs in place to make it 0.

    Below a mass ratio of about 0.03 the models misplace it, by up to 2000 M. Their inspiral may then have the
    greater amplitude, but not the higher frequency. So the merger is taken to be where d^4h/dt^4 of l = 2 peaks.
    """
    duration = long_fft.shape[1]
    derivative = fft.ifft(long_fft[rows_of(2)] * np.square(fft.fftfreq(duration) ** 2, dtype=np.float32))
    merger = (np.square(abs(derivative)).sum(0).argmax() + duration // 2) % duration - duration // 2
    if abs(merger) <= _PEAK_SEARCH:
        return int(merger)
    for spectra in (long_fft, short_fft):
        spectra *= np.exp(2j * np.pi * merger * fft.fftfreq(spectra.shape[1]))
    return 0


def _fade(frequencies: Array) -> Array:
    """Return the merger band's weight, which rises from 0 to 1 over the cross-fade."""
    return planck_taper(abs(frequencies), _FADE_START, _FADE_END - _FADE_START)


def _below_fade_end(frequencies: Array, spectra: Array) -> tuple[Array, Array]:
    """Return the part of spectra that lies in the inspiral band, with its frequencies."""
    kept = abs(frequencies) <= _FADE_END
    return frequencies[kept], spectra[:, kept]


def _bands_agree(inspiral: Array, merger: Array, duration: int) -> bool:
    """Return whether two bands on one grid are the same over the cross-fade, where both are given."""
    overlap = np.arange(int(_FADE_START * duration) + 2, int(_FADE_END * duration) - 2)
    early = inspiral[:, inspiral.shape[1] // 2 - overlap]
    late = merger[:, merger.shape[1] // 2 - overlap]
    return bool(np.linalg.norm(early - late) < _BAND_TOLERANCE * np.linalg.norm(late))


def _phase_32(frequencies: Array, quadrupole: Array, octupole: Array, low: float) -> Array:
    """Return the phase of the co-precessing (3,2) mode less that of (2,2), at `FREQUENCIES`, from J-frame spectra.

    With precession the models shift the two modes against each other in time, so the phase is linear in frequency.
    """
    samples = np.searchsorted(frequencies, -np.linspace(1.1 * low, low + 0.008, _PHASE_SAMPLES))
    states = quadrupole[:, samples]
    x, y, z = np.einsum("af,iab,bf->if", states.conj(), angular_momentum(2), states).real  # along L
    alpha = np.arctan2(y, x)
    beta = np.arctan2(np.hypot(x, y), z)

    def coprecessing(ell: int, modes: Array) -> Array:
        phases = np.exp(1j * np.outer(np.arange(-ell, ell + 1), alpha))
        return (phases * wigner_column(ell, 2, beta) * modes[:, samples]).sum(0)

    phase = np.unwrap(np.angle(coprecessing(3, octupole) * coprecessing(2, quadrupole).conj()))
    return np.polyval(np.polyfit(-frequencies[samples], phase, 1), FREQUENCIES)


@dataclass(frozen=True)
class JFrameSpectra:
    """A binary's J-frame modes, as the sum of two FFTs of different lengths."""

    approximant: Approximant
    binary: Binary
    length: int  # in M before the peak
    frame: JFrame
    long_fft: Array  # [mode, frequency]: the inspiral of all co-precessing modes, and the merger of (2,2)
    short_fft: Array  # [mode, frequency]: the merger of all co-precessing modes but (2,2)
    taper: tuple[float, float]  # the (2,2) frequency at which all modes start to fade in, and the width of that
    phase_32: Array  # see `_phase_32`
    earliest_peak: int  # M: at extreme mass ratios, the inspiral has higher bumps before this

    @classmethod
    def of(cls, approximant: Approximant, binary: Binary, length: int) -> Self:
        """Ask LAL for the spectra of an approximant, with no taper from ``length`` before the peak on."""
        model = _LalModel(approximant, binary, _SPIN_TAYLOR_UNITS if approximant.spin_taylor else STELLAR)
        # A taper in frequency blurs over about 1 / sqrt(df/dt) in time, so it has to end well before the part kept.
        taper_start = min(lal_units.frequency_before_merger(binary, 2.0 * length + 2000), 0.009)
        taper_end = min(lal_units.frequency_before_merger(binary, 1.15 * length + 700), 0.012)
        least = 2 / binary.reference_frequency  # on a coarser grid LAL starts at 0 Hz, and gives NaN
        long = _duration(max(lal_units.time_to_merger(binary, taper_start) + 2 * _MARGIN, _LEAST_LONG_DURATION, least))
        short = _duration(max(lal_units.time_to_merger(binary, _FADE_START * 2 / ELL_MAX) + 2 * _MARGIN, least))
        rows = mode_row(ELL_MAX, ELL_MAX) + 1
        long_fft = np.zeros((rows, long), np.complex64)
        short_fft = np.zeros((rows, short), np.complex64)

        inspiral_model = replace(model, units=_INSPIRAL_UNITS)
        inspirals = {}
        for ell, m_prime in _COMPUTED_BY_LAL:
            low, full = taper_start * m_prime / 2, taper_end * m_prime / 2  # the taper, in this mode's frequency
            if approximant.spin_taylor:
                frequencies, spectra = model.spectra(ell, m_prime, long, low, _HIGHEST_FREQUENCY[ell])
                _add_in_fft_order(long_fft, ell, spectra * planck_taper(abs(frequencies), low, full - low))
                frequencies, inspirals[ell, m_prime] = _below_fade_end(frequencies, spectra)
                continue

            # XO4a smooths the asymmetry of its (2,2) mode over 80 frequencies, however far apart they are. On the
            # short window's grid, that would change a spin memory SNR by up to 7%.
            dominant = (ell, m_prime) == (2, 2)
            window = long_fft if dominant else short_fft
            frequencies, merger = model.spectra(ell, m_prime, window.shape[1], _FADE_START, _HIGHEST_FREQUENCY[ell])
            _add_in_fft_order(window, ell, merger * _fade(frequencies))

            frequencies, inspiral = inspiral_model.spectra(ell, m_prime, long, low, _FADE_END)
            if dominant and not _bands_agree(inspiral, merger, long):
                inspiral_model = model
                frequencies, inspiral = model.spectra(ell, m_prime, long, low, _FADE_END)
            weight = planck_taper(abs(frequencies), low, full - low) - _fade(frequencies)
            _add_in_fft_order(long_fft, ell, inspiral * weight)
            inspirals[ell, m_prime] = inspiral

        earliest_peak = max(_place_merger(long_fft, short_fft) - _PEAK_LEAD, -_PEAK_SEARCH)
        frame = JFrame(azimuth_of_j(binary), model.tilt_of_j(frequencies, inspirals[2, 2]))
        phase_32 = _phase_32(frequencies, inspirals[2, 2], inspirals[3, 2], taper_start)
        taper = taper_start, taper_end - taper_start
        return cls(approximant, binary, length, frame, long_fft, short_fft, taper, phase_32, earliest_peak)

    def samples(self) -> Samples:
        """Return the source-frame modes in time, every 1 M, with room for the search for their peak."""
        before = self.length + _PEAK_SEARCH
        after = 2 * _PEAK_SEARCH
        modes = _time_series(self.long_fft, before, after)
        overlap = min(before, self.short_fft.shape[1] - _MARGIN)
        modes[:, before - overlap :] += _time_series(self.short_fft, overlap, after)
        modes = rotate(modes, *self.frame.to_source)
        return np.arange(-before, after), dict(zip(mode_numbers(ELL_MAX), modes, strict=True))

    def whole(self) -> WholeWaveform:
        """Return the waveform over the whole band. Nothing is cut in time, so it holds LAL's own spectra to the end."""
        duration = self.long_fft.shape[1]
        merger = fft.ifft(self.short_fft)
        padded = np.zeros_like(self.long_fft)
        padded[:, :_MARGIN] = merger[:, :_MARGIN]  # after t = 0
        padded[:, _MARGIN - merger.shape[1] :] = merger[:, _MARGIN:]  # before t = 0, which wraps around
        late = fft.fft(padded, overwrite_x=True)
        late += self.long_fft
        late = rotate(centred(late, int(MODEL_END * duration)), *self.frame.to_source)
        precession = self.approximant.precession(self.binary, self.frame)
        inspiral = Inspiral.of(self.binary, precession, self.phase_32, tuned=self.approximant.tuned)
        return WholeWaveform(late, duration, inspiral, 1 - planck_taper(FREQUENCIES, *self.taper) ** 2)


def generate(name: str, binary: Binary, length: int) -> Samples:
    """Return the modes of the built-in approximant ``name``, as `Model` asks of its ``generate``."""
    return BUILT_IN[name].load(None)(binary, length)
