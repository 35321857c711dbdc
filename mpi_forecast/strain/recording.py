"""One event as the interferometers of a network record it, in seconds and hertz.

Each records h = F+ h+ + Fx hx, later than the platform's origin by the light's time of travel. As for the SNRs, the
antenna patterns are those at the merger, and do not depend on the frequency.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.geometry import complex_antenna_pattern
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.errors import InputError
from mpi_forecast.snr.kinds import ODD, TOTAL
from mpi_forecast.snr.single_event import EventInNetwork
from mpi_forecast.waveforms.lal_units import Units, time_to_merger

from .basis import MEGAPARSEC
from .fourier import Samples
from .instruments import interferometers
from .merger import Merger
from .oscillatory import at_times
from .sources import Source

_EARLIEST_FREQUENCY = 3.5e-4  # M f of the (2,2) mode. To go back further in time would take many GB


@dataclass(frozen=True)
class Recording:
    """The methods return arrays under the titles of the event's SNRs, such as displacement_H1."""

    source: Source
    merger: Merger
    signals: dict[str, Samples]  # by name: r h+ / M and r hx / M, against time in M
    patterns: dict[str, Array]  # by interferometer: F+ and Fx
    delays: dict[str, float]  # by interferometer, in seconds
    curves: dict[str, NoiseCurve]  # by interferometer
    titles: list[str]

    @classmethod
    def of(cls, seen: EventInNetwork) -> Self:
        calculator = seen.calculator
        source = Source.of(seen.event.binary, seen.event.extrinsic, calculator.instruments.platform)
        merger = Merger.of(calculator.models, seen.waveform, source.iota, source.phase)
        signals = {each.name: merger.signal(each, source.iota, source.phase) for each in calculator.signals}
        patterns = {}
        delays = {}
        members = interferometers(seen.config, calculator.instruments)
        for name, member in zip(calculator.interferometers, members, strict=True):
            pattern = complex_antenna_pattern(member.tensor, source.sky, source.psi)
            patterns[name] = np.array([pattern.real, pattern.imag])
            delays[name] = -float(member.position @ source.sky)
        curves = {name: member.curve for name, member in zip(patterns, members, strict=True)}
        titles = [title for part in calculator.titles for title in part]
        return cls(source, merger, signals, patterns, delays, curves, titles)

    @property
    def seconds(self) -> float:
        """1 M as a time."""
        return Units(self.source.total_mass).seconds

    @property
    def longest_inspiral(self) -> float:
        """How far before the merger `strain` reaches, in seconds."""
        return time_to_merger(self.source.binary, _EARLIEST_FREQUENCY) * self.seconds

    @property
    def _amplitude(self) -> float:
        """M / r."""
        return Units(self.source.total_mass).metres / (MEGAPARSEC * self.source.distance_mpc)

    def spectra(self, frequencies: Array) -> dict[str, Array]:
        """Return the Fourier transforms in 1/Hz, at frequencies in Hz."""
        scaled = frequencies * self.seconds
        both = self.merger.total_and_odd(self.source.iota, self.source.phase, scaled)
        by_kind = {TOTAL.name: both[:2], ODD.name: both[2:]}
        by_kind |= {name: signal.transforms_of_steps(scaled) for name, signal in self.signals.items()}
        found: dict[str, Array] = {}
        for name, pattern in self.patterns.items():
            factor = self._amplitude * self.seconds * np.exp(-2j * np.pi * frequencies * self.delays[name])
            found |= {f"{kind}_{name}": pattern @ polarizations * factor for kind, polarizations in by_kind.items()}
        return {title: found[title] for title in self.titles}

    def band_warnings(self, frequencies: Array) -> list[str]:
        """Return a warning if `spectra` lacks the inspiral at any of these frequencies that is in a detector's band."""
        lowest = self.merger.oscillation.lowest / self.seconds
        heard_from = min(curve.band[0] for curve in self.curves.values())
        if ((frequencies >= heard_from) & (frequencies < lowest)).any():
            return [f"the total and odd spectra of so light a binary are left at 0 below {lowest:.3g} Hz"]
        return []

    def strain(self, times: Array) -> dict[str, Array]:
        """Return the strain at times in seconds from ``geocent_time``. Raises InputError if they begin too early."""
        source = self.source
        if -times.min() > self.longest_inspiral:
            raise InputError(
                f"the times begin {-times.min():.3g} s before the merger, but a time series of this binary reaches "
                f"back only {self.longest_inspiral:.3g} s; its spectra reach further"
            )
        scaled = (times - np.array(list(self.delays.values()))[:, None]).ravel() / self.seconds
        spectra = partial(self.merger.total_and_odd, source.iota, source.phase)
        both = at_times(spectra, source.binary, -self.merger.memory.oscillatory.start, scaled)
        by_kind = {TOTAL.name: both[:2], ODD.name: both[2:]}
        by_kind |= {name: signal.at(scaled) for name, signal in self.signals.items()}
        found = {}
        for kind, polarizations in by_kind.items():
            for index, (name, pattern) in enumerate(self.patterns.items()):
                own = polarizations[:, index * len(times) : (index + 1) * len(times)]
                found[f"{kind}_{name}"] = self._amplitude * pattern @ own
        return {title: found[title] for title in self.titles}
