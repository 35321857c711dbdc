"""The records of the answers to one question: `Forecast` holds scenarios, which hold signals, which hold estimates.

Times are in years from the scenario's start, and an SNR is never squared. `mpi_forecast.json_keys` writes these records
as ``stack --json`` prints them, and docs/commands.md explains each key.
"""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.findings import AnalysisFindings, Basis
from mpi_forecast.json_keys import Inline, Key, Merged, Unwritten
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.stacking.estimates import BAYESIAN, PAPER_STATISTIC, other_estimates
from mpi_forecast.systematics.bias import Bias
from mpi_forecast.systematics.records import Case

from .curves import Curves
from .past_the_end import LastStages
from .scope import Scope
from .systematics import CaseBiases

PERCENTILES = (16, 50, 84)
T = TypeVar("T")


class Percentiles(NamedTuple, Generic[T]):
    """A value for each of the `PERCENTILES`. One is None if it is infinite, such as a time that never comes."""

    low: T
    median: T
    high: T


def percentiles(values: Array) -> Percentiles[Any]:
    """Return the 16th, 50th and 84th percentiles, with None for one that involves an infinite value."""
    finite = np.isfinite(values)
    capped = np.where(finite, values, values[finite].max(initial=0))
    defined = np.percentile(np.where(finite, 0, 1), PERCENTILES) == 0
    found = np.percentile(capped, PERCENTILES)
    return Percentiles(*(float(value) if ok else None for value, ok in zip(found, defined, strict=True)))


@dataclass(frozen=True)
class Reaching:
    """When the expected SNR reaches a level."""

    years: Annotated[Percentiles[float | None], Key("years_to_threshold")]
    dates: Annotated[Percentiles[date | None] | None, Key("date_of_threshold")]  # None in a scenario without dates
    more_years: float | None  # how long the last stage would have to go on, if the median realization ends below it


@dataclass(frozen=True)
class Milestone:
    snr: float
    reaching: Inline[Reaching]


@dataclass(frozen=True)
class EstimateForecast:
    """What every estimate of a signal's stacked SNR gives."""

    snr_final: Percentiles[float]
    reaching: Inline[Reaching]  # the threshold


@dataclass(frozen=True)
class MainEstimate(EstimateForecast):
    """What the paper's statistic and the Bayesian estimate give."""

    detection_probability: float  # the fraction of realizations whose expected SNR reaches the threshold
    mergers_to_threshold: Percentiles[float | None] | None
    amplitude_error: Percentiles[float | None]  # 1 / snr_final
    milestones: list[Milestone]
    snr_by_stage: list[Percentiles[float]]


@dataclass(frozen=True)
class Chance:
    """The chance that one look at the data, with their noise, shows the threshold."""

    at_the_end: Annotated[float, Key("measured_probability")]
    years: Annotated[Percentiles[float | None], Key("measured_years")]  # at which it is 16, 50 and 84%
    dates: Annotated[Percentiles[date | None] | None, Key("measured_date")]


@dataclass(frozen=True)
class BayesianForecast:
    """The Bayesian estimate, and what follows from it alone."""

    chance: Inline[Chance]
    estimate: Inline[MainEstimate]
    basis: Inline[Basis]
    total_error: float | None  # of the median final SNR, and relative to it
    ln_bayes_factor: Percentiles[float]


@dataclass(frozen=True)
class ScenarioBias:
    """A signal's bias in one case, and when the median realization's error, 1 / SNR, falls below its size."""

    case: Inline[Case]
    title: str  # the case's
    bias: Inline[Bias]
    years_to_floor: float | None = None
    date_of_floor: date | None = None
    more_years: float | None = None


@dataclass(frozen=True)
class Carriers:
    """The masses and redshifts below which 16, 50 and 84% of the paper's SNR squared lies."""

    mass_1_source: Percentiles[float | None]  # in solar masses
    redshift: Percentiles[float | None]


@dataclass(frozen=True)
class SingleMergers:
    """The mergers of known sign whose own optimal SNR of a signal is above ``loud_snr``, in a whole scenario."""

    loud_snr: float
    count: Percentiles[float]
    mean_count: float
    chance: float  # the fraction of realizations that have any
    first: Reaching  # when the first one comes
    loudest_snr: Percentiles[float]  # of any merger of known sign, even if it is below ``loud_snr``


@dataclass(frozen=True)
class SignalForecast:
    """The answers for one signal in one scenario."""

    bayesian: BayesianForecast | None  # None without chains, if the file lacks the events or the signal a fitted curve
    paper: Inline[MainEstimate]
    paper_error: Unwritten[float | None]  # of its median final SNR, and relative to it
    sampling_error: Annotated[float | None, Key("finite_k_error")]  # relative, from the shared waveforms
    fraction_at_z_max: float
    carriers: Annotated[Carriers, Key("evidence")]
    others: Annotated[dict[str, EstimateForecast], Merged(always=other_estimates())]
    biases: Annotated[list[ScenarioBias], Key("systematics")]  # these need the Bayesian estimate
    single_mergers: SingleMergers | None  # None if an earlier release began the run

    @property
    def estimates(self) -> dict[str, EstimateForecast]:
        """All estimates that there are, by name, with the Bayesian one first."""
        first = {BAYESIAN: self.bayesian.estimate} if self.bayesian else {}
        return {**first, PAPER_STATISTIC: self.paper, **self.others}

    @property
    def leading(self) -> MainEstimate:
        """The Bayesian estimate if there is one, and else the paper's statistic."""
        return self.bayesian.estimate if self.bayesian else self.paper


@dataclass(frozen=True)
class StageForecast:
    network: str
    start_years: float
    end_years: float
    start: date | None
    end: date | None
    detected: Percentiles[float] | None  # the mergers of this stage alone


@dataclass(frozen=True)
class ScenarioForecast:
    """The answers for one scenario. A count is None if the file cannot tell."""

    curves: Unwritten[Curves]
    last_stages: Unwritten[LastStages]  # which continue the curves after the end
    years: float
    start: date | None
    end: date | None
    stages: list[StageForecast]  # without the gaps
    detected: Percentiles[float] | None
    detected_per_year: Percentiles[float] | None
    z_max: float
    loud_per_year: Percentiles[float] | None
    sign_known_per_year: Percentiles[float]
    signals: Annotated[dict[str, SignalForecast], Merged(always=DEFAULT_SIGNALS)]
    threshold: float  # the stacked SNR that is a detection
    start_snr: dict[str, float]  # by signal, for those that do not start from 0
    sweep: dict[str, Any]  # for a variant, the value of each swept key

    @property
    def name(self) -> str:
        return self.curves.name


@dataclass(frozen=True)
class WaveformUsage:
    """Which models made a run's waveforms, and how evenly its events use the shared ones."""

    count: int
    effective_count: Percentiles[float] | None  # None if no waveforms are shared
    by_model: dict[str, int]
    fallbacks: dict[str, int]  # the number from the fallback model, by cause
    early_inspiral_from: dict[str, str]  # for a model without an early inspiral, the model that supplied it


@dataclass(frozen=True)
class Mishaps:
    """What went wrong in the jobs or in reading their files, in the words that it was reported in."""

    run_warnings: list[str]  # about the run's inputs and its physics
    waveform_failure: str | None  # how the run's model first failed
    chain_failure: str | None  # why the first event without a chain had no waveform
    chain_warnings: list[str]  # about the signals in the chains
    analysis_fault: str | None  # why the file of chains could not be used
    systematics_fault: str | None  # why the file of fits could not be used


@dataclass(frozen=True)
class Origin:
    """The run that a forecast is from."""

    path: Path
    events_id: str  # equal for two runs that drew the same events
    replicate_fractions: Array  # [realization, replicate]: the expected fraction of the events; empty if per event


@dataclass(frozen=True)
class Forecast:
    """All answers to one question."""

    events: int
    signals: Annotated[list[str], Key("memories")]
    estimates: Unwritten[list[str]]  # those that every signal has in every scenario, apart from the Bayesian one
    realizations: int
    threshold: float  # that of [analysis]; a scenario may have its own
    event_thresholds: dict[str, float]  # by config key
    scope: Inline[Scope]
    band: str
    waveforms: WaveformUsage
    scenarios: dict[str, ScenarioForecast]
    analysis: AnalysisFindings
    systematics: list[CaseBiases]
    mishaps: Unwritten[Mishaps]
    origin: Unwritten[Origin]

    def of_signal(self, signal: str) -> list[tuple[ScenarioForecast, SignalForecast]]:
        """Return each scenario, with its answers for this signal."""
        return [(scenario, scenario.signals[signal]) for scenario in self.scenarios.values()]

    @property
    def sources(self) -> dict[str, str]:
        """Where the Bayesian estimate comes from, for each scenario in which any signal has it."""
        return {
            name: part.bayesian.basis.source
            for name, scenario in self.scenarios.items()
            for part in scenario.signals.values()
            if part.bayesian
        }
