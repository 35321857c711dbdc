"""From the SNRs of posterior samples to those of their events, and of the stack of events."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import MUCH_OUTSIDE, Predictors, shipped_curves
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.noise import band_ends
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.memory.signals import lacking_text
from mpi_forecast.population.streams import stream
from mpi_forecast.readers.table import as_text
from mpi_forecast.report.caveats import outside_text
from mpi_forecast.snr.kinds import kinds_of, later_kinds
from mpi_forecast.snr.single_event import NetworkCalculator

from .event_files import EventFile

log = logging.getLogger(__name__)

_PERCENTILES = (5, 50, 95)  # as in the collaborations' catalogues
_FIRST_COLUMNS = ("displacement", "spin", "total", "odd")  # those of later kinds follow sign_known
_LEAST_SNR = 1e-6  # so that a sample which no detector hears has a logarithm
_STACKS = 10_000  # each with one sample of every event


@dataclass(frozen=True)
class PosteriorSnrs:
    """The SNRs of one event's posterior samples."""

    name: str
    pe_run: str  # the label of the samples in their release
    interferometers: list[str]
    signals: list[str]
    squared: dict[str, Array]  # by kind, [sample]: the network's SNR squared
    predictors: Predictors  # [sample]: the fitted curve's inputs
    platform: Platform = GROUND  # of the interferometers, which chooses the fitted curve

    @classmethod
    def of_file(cls, file: EventFile, snrs: list[dict[str, float]], calculator: NetworkCalculator) -> Self:
        """Combine a file's events with their ``snrs``. A row counts as often as it was drawn."""
        samples = []
        for row, repeats in enumerate(file.repeats):
            event = file.events[row]
            parameters = {
                "mass_ratio": event.binary.mass_ratio,
                "chi_p": Binaries(event.binary.as_row()[None]).chi_p[0],
                "total_mass": event.total_mass,
                "distance": event.extrinsic.luminosity_distance[0],
                "iota": event.extrinsic.iota[0],
            }
            samples += [snrs[row] | parameters] * repeats
        instruments = calculator.instruments
        curves = [instruments.curves[channel.noise] for channel in instruments.channels]
        band = band_ends(curves, [1] * len(curves), instruments.platform)
        signals = [signal.name for signal in calculator.signals]
        name = as_text(bytes(file.table.path))
        snrs_of_samples = cls.of(name, file.pe_run, calculator.interferometers, samples, band, signals)
        return replace(snrs_of_samples, platform=instruments.platform)

    @classmethod
    def of(
        cls,
        name: str,
        pe_run: str,
        interferometers: list[str],
        samples: list[dict[str, float]],
        band: Array,
        signals: list[str],
    ) -> Self:
        """Combine samples that have their SNRs under their columns' names, and their parameters as in `Predictors`.

        ``band`` is the network's `band_ends`, in Hz.
        """

        def squared(kind: str) -> Array:
            titles = [f"{kind}_{interferometer}" for interferometer in interferometers]
            return np.array([sum(sample[title] ** 2 for title in titles) for sample in samples])

        def column(parameter: str) -> Array:
            return np.array([sample[parameter] for sample in samples])

        predictors = Predictors(
            total_snr=np.sqrt(squared("total")).clip(_LEAST_SNR),
            mass_ratio=column("mass_ratio"),
            chi_p=column("chi_p"),
            total_mass=column("total_mass"),
            distance=column("distance"),
            iota=column("iota"),
            lower_end=np.full(len(samples), band[0]),
            upper_end=np.full(len(samples), band[1]),
        )
        return cls(
            name, pe_run, interferometers, signals, {kind: squared(kind) for kind in kinds_of(signals)}, predictors
        )

    @property
    def information(self) -> dict[str, Array]:
        """The SNR squared [sample] that survives parameter estimation, for each signal that has a fitted curve."""
        shares = shipped_curves(self.platform).of_signals(self.signals).shares(self.predictors)
        return {signal: self.squared[signal] * share for signal, share in shares.items()}


def summary_rows(events: list[PosteriorSnrs], sign_threshold: float, seed: int) -> Iterator[list[Any]]:
    """Yield a header, a row for each event, and a row for the stack by each of three estimates.

    The stacked SNR is sqrt(sum of the events' SNR squared) (Grant & Nichols, Eq. 2.13). Its percentiles are over many
    stacks that take one sample of each event, since the events' posteriors are independent.
    """
    signals = events[0].signals
    with_curve = list(events[0].information)
    first = [kind for kind in _FIRST_COLUMNS if kind in events[0].squared]
    later = later_kinds(signals)

    def row(names: list[Any], cells: dict[str, list[Any]], sign_known: Any) -> list[Any]:
        blank = [""] * len(_PERCENTILES)
        before, after = ([cell for kind in kinds for cell in cells.get(kind, blank)] for kinds in (first, later))
        return [*names, *before, sign_known, *after]

    titles = {kind: [f"{kind}_{percentile}" for percentile in _PERCENTILES] for kind in events[0].squared}
    yield row(["event", "analysis", "detectors", "samples"], titles, "sign_known")
    all_signs, sign_cut = np.zeros((2, len(signals), _STACKS))
    bayesian = np.zeros((len(with_curve), _STACKS))
    known_events = np.zeros(_STACKS)
    for index, event in enumerate(events):
        known = event.squared["odd"] > sign_threshold
        names = [event.name, event.pe_run, " ".join(event.interferometers), len(known)]
        yield row(names, _percentiles(event.squared, event.squared.values()), round(known.mean(), 4))

        drawn = stream(seed, "stack", index).permutation(np.resize(np.arange(len(known)), _STACKS))
        squared = np.array([event.squared[signal][drawn] for signal in signals])
        all_signs += squared
        sign_cut += squared * known[drawn]
        for stack, information in zip(bayesian, event.information.values(), strict=True):
            stack += information[drawn]
        known_events += known[drawn]
    yield row(["stack", "all_signs", "", ""], _percentiles(signals, all_signs), "")
    yield row(["stack", "sign_cut", "", ""], _percentiles(signals, sign_cut), round(known_events.mean(), 4))
    yield row(["stack", "bayesian", "", ""], _percentiles(with_curve, bayesian), "")


def announce_fitted_curve(events: list[PosteriorSnrs], config: Config) -> None:
    """Say where the Bayesian stack is from and how good it is, and warn if the curve has not seen such events."""
    fitted = shipped_curves(events[0].platform).for_band(config)
    signals = list(events[0].information)
    if lacking := lacking_text(signals, config.signals):
        log.warning("the stack bayesian lacks %s, for which there is no fitted curve", lacking)
    if not signals:
        return
    optimal = np.zeros(len(signals))
    information = np.zeros(len(signals))
    outside = np.zeros((len(signals), len(fitted.ranges)))  # the SNR squared beyond each predictor's range
    for event in events:
        squared = np.array([event.squared[signal] for signal in signals]) / len(event.predictors.total_snr)
        unseen, cause = fitted.outside(event.predictors)
        optimal += squared.sum(axis=1)
        information += [each.mean() for each in event.information.values()]
        outside += [np.bincount(cause, of_signal[unseen], len(fitted.ranges)) for of_signal in squared]
    errors = []
    for signal, whole, kept, beyond in zip(signals, optimal, information, outside, strict=True):
        if kept > 0:
            errors.append(f"{signal} {fitted.curves[signal].error * whole / (2 * kept):.0%}")
        if beyond.sum() > MUCH_OUTSIDE * whole:
            text = outside_text(signal, dict(zip(fitted.ranges, beyond / whole, strict=True)))
            log.warning("%s; mpi-forecast analyse can check it, on a run with such events", text)
    log.info(
        "the stack bayesian is from the fitted curve, which gives the mean of many such events, with their "
        "population as the prior; its errors in that mean's SNR: %s",
        ", ".join(errors) or "none",
    )


def _percentiles(kinds: Iterable[str], squared: Iterable[Array]) -> dict[str, list[float]]:
    """Return, by kind, the percentiles of the SNR to four digits, from a row of SNRs squared for each kind."""
    return {
        kind: [float(f"{snr:.4g}") for snr in np.percentile(np.sqrt(row), _PERCENTILES)]
        for kind, row in zip(kinds, squared, strict=True)
    }
