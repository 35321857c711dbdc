"""Which frequencies and detectors carry a scenario's stacked information.

A detected event adds s x to the information, where x is its SNR squared and s its share. A part p of x lies in a cell,
which is one detector's band of frequencies. The cell's fraction is

    F = sum of s x p / sum of s x.

Each share is held fixed, and so is the list of detected events. Then dividing the noise amplitude in the cell by k
multiplies the information by 1 + F (k^2 - 1), and cutting the cell off multiplies it by 1 - F.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums, network_bands
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, scenario_setups
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.spectrum_file import Cells, SpectrumFile

from .scope import Scope
from .stacks import QuestionSums, record_predictors


class Fractions(NamedTuple):
    """Fractions of a signal's information, each [detector, band], or [band] for all detectors together."""

    values: Array
    errors: Array  # from the finite number of drawn events


@dataclass(frozen=True)
class Makeup:
    """What each setup adds to one scenario's information, by the run's own sums."""

    rules: Rules
    scenario: int
    scope: Scope
    sums: FittedSums
    fractions: dict[Setup, Array]  # [signal]. Each signal's add up to 1, or to 0 if nothing is detected

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, changed: bool, scenario: int) -> Self:
        """A signal without a fitted curve has shares of 1."""
        stacks = QuestionSums.of(file, rules, changed, None)
        sums = stacks.bayesian.fitted_sums
        assert sums is not None
        parts: dict[Setup, Array] = {}
        for network_index, setup in scenario_setups(rules)[scenario].items():
            steps = rules.steps_of(scenario, [network_index])
            totals = {signal: sums.totals(scenario, signal, steps) for signal in file.signals}
            added = [kept if signal in sums.fitted.curves else optimal for signal, (optimal, kept) in totals.items()]
            parts[setup] = parts.get(setup, 0) + np.array(added)
        whole = np.sum(list(parts.values()), axis=0)
        fractions = {setup: part / np.where(whole > 0, whole, 1) for setup, part in parts.items()}
        return cls(rules, scenario, Scope.of(file, rules, stacks.sums, stacks.edges), sums, fractions)

    @property
    def name(self) -> str:
        return list(self.rules.config.scenarios)[self.scenario]


@dataclass(frozen=True)
class _Sample:
    """The events that were drawn for one setup."""

    fraction: Array  # [signal]: of the scenario's information
    weights: Array  # [event, signal]: s x over the chance of being drawn
    parts: Array  # [event, signal, detector, band]: the SNR squared in each cell, over the run's whole one


@dataclass(frozen=True)
class InformationSpectrum:
    """One scenario's information by signal, detector and band."""

    makeup: Makeup
    signals: list[str]  # those that are asked for
    cells: Cells
    curves: dict[str, NoiseCurve]  # the run's, by name
    bands: dict[str, tuple[float, float]]  # by detector of the scenario, the frequencies that its curves span
    samples: list[_Sample]

    @classmethod
    def of(
        cls,
        file: ResultFile,
        makeup: Makeup,
        spectra: SpectrumFile,
        owners: Mapping[Setup, list[Setup]],
        signals: list[str],
    ) -> Self:
        """``owners`` are the keys of the file's records, each with the scenario's setups that use them."""
        rules = makeup.rules
        curves = file.instruments().curves
        setups = scenario_setups(rules)[makeup.scenario]
        band_ends = dict(zip(setups.values(), network_bands(rules, curves).T[list(setups)], strict=True))
        samples = []
        for owner, users in owners.items():
            if len(records := spectra.records[owner]):
                by_signal = makeup.sums.fitted.shares(record_predictors(file, records, band_ends[users[0]]))
                shares = np.transpose([by_signal.get(signal, np.ones(len(records))) for signal in file.signals])
                fraction = np.sum([makeup.fractions[setup] for setup in users], axis=0)
                samples.append(_Sample(fraction, shares * records["weight"], records["parts"].astype(float)))
        bands: dict[str, tuple[float, float]] = {}
        for channel in (rules.channels[row] for index in setups for row in rules.networks[index].members):
            ends = *curves[channel.noise].band, *bands.get(channel.detector, ())
            bands[channel.detector] = min(ends), max(ends)
        return cls(makeup, signals, spectra.cells, curves, bands, samples)

    @property
    def events(self) -> int:
        return sum(len(sample.weights) for sample in self.samples)

    def fractions(self, signal: str, edges: Array, by_detector: bool = True) -> Fractions:
        """Return the fractions between ``edges``, which are among those of the cells, for the detectors of ``bands``.

        Each setup's F is a ratio of sums over its n events, with the weights w. Its variance is
        n / (n - 1) x the sum of [w (p - F)]^2, over the square of the sum of w.
        """
        place = self.makeup.sums.signals.index(signal)
        rows = [self.cells.detectors.index(detector) for detector in self.bands]
        values = variances = np.zeros(())
        for sample in self.samples:
            parts = np.diff(running_sum(sample.parts[:, place, rows])[..., np.searchsorted(self.cells.edges, edges)])
            parts = parts if by_detector else parts.sum(axis=1)
            wholes = sample.parts[:, place].sum(axis=(1, 2))
            weights = np.where(wholes > 0, sample.weights[:, place], 0)
            if not weights.any():
                continue
            weights /= weights.sum()
            parts = (parts.T / np.where(wholes > 0, wholes, 1)).T
            mean = np.tensordot(weights, parts, 1)
            count = len(weights)
            scatter = np.tensordot(weights**2, (parts - mean) ** 2, 1) * count / (count - 1)
            values = values + sample.fraction[place] * mean
            variances = variances + sample.fraction[place] ** 2 * scatter
        return Fractions(values, np.sqrt(variances))

    def over_the_runs(self, signal: str) -> float:
        """Return the drawn events' SNR squared over what the run gave them, as a weighted mean. It should be 1."""
        place = self.makeup.sums.signals.index(signal)
        weights = np.concatenate([sample.weights[:, place] for sample in self.samples])
        wholes = np.concatenate([sample.parts[:, place].sum(axis=(1, 2)) for sample in self.samples])
        return float(np.average(wholes, weights=weights))
