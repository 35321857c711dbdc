"""From a finished run's files to the `Forecast`, whose numbers sum up each scenario's curves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.config.settings import Settings
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, PAPER_STATISTIC
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import path_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile
from mpi_forecast.systematics.bias import Bias
from mpi_forecast.systematics.records import Case
from mpi_forecast.waveforms.approximants import ORIGINS

from .crossings import Stage, crossing_years
from .curves import LOUD_SIGNAL, Curves
from .finite_count import finite_count_error, total_error
from .forecast import (
    PERCENTILES,
    BayesianForecast,
    Carriers,
    EstimateForecast,
    Forecast,
    MainEstimate,
    Milestone,
    Mishaps,
    Origin,
    Percentiles,
    ScenarioBias,
    ScenarioForecast,
    SignalForecast,
    StageForecast,
    WaveformUsage,
    percentiles,
)
from .measured import expected_probability
from .outlook import Outlook
from .past_the_end import LastStages
from .questions import new_rules
from .scope import Scope
from .single_mergers import single_mergers
from .stacks import QuestionSums
from .systematics import CaseBiases, case_biases, scenario_biases

MILESTONES = (1.0, 3.0, 5.0)  # in SNR, or sigma

T = TypeVar("T")


def summarize(
    file: ResultFile, settings: Settings | None, analysis: Path | None = None, systematics: Path | None = None
) -> Forecast:
    """Return the answers of a run with these ``settings``. Raises InputError if the file lacks the events for that.

    ``analysis`` and ``systematics`` are the files of chains and of fits, if those are not beside the result.
    """
    rules, changed = new_rules(file, settings)
    config = rules.config
    chains, analysis_fault = _beside(file, AnalysisFile.load, analysis, path_beside(file.path, "analysis"), "analysis")
    fits, fits_fault = _beside(file, SystematicsFile.load, systematics, path_beside(file.path, "systematics"), "file")
    chain_failures = [job.get("first_failure") for job in chains.jobs] if chains else []
    chain_failure = next(filter(None, chain_failures), None)
    chain_warnings = [warning for job in (chains.jobs if chains else []) for warning in job.get("warnings", [])]
    stacks = QuestionSums.of(file, rules, bool(changed), chains)
    shared = _Shared(
        estimates=_estimates(file, bool(changed)),
        counts_mergers=config.output.keeps_detected or not changed,
        last_stages=LastStages.of(file, rules, chains.chains if chains else {}),
        cases=case_biases(rules, fits.cases if fits else [], file.instruments().curves),
        scope=Scope.of(file, rules, stacks.sums, stacks.edges),
        replicate_fractions=file.replicate_shares,
    )
    all_curves = [Curves(stacks, index) for index in range(len(config.scenarios))]
    return Forecast(
        events=file.event_count,
        signals=file.signals,
        estimates=shared.estimates,
        realizations=config.realizations,
        threshold=config.analysis.detection_snr,
        event_thresholds=config.analysis.model_dump(include={"merger_snr", "sign_threshold", "loud_snr"}),
        scope=shared.scope,
        band=config.snr.band,
        waveforms=_waveform_usage(file),
        scenarios={curves.name: _ScenarioSummary(curves, shared).forecast() for curves in all_curves},
        analysis=stacks.bayesian.findings(),
        systematics=shared.cases,
        mishaps=Mishaps(file.warnings, file.first_failure, chain_failure, chain_warnings, analysis_fault, fits_fault),
        origin=Origin(file.path, file.events_id, file.replicate_shares),
    )


def _histogram_percentiles(edges: Array, weights: Array) -> Percentiles[float | None]:
    """Return the values below which 16, 50 and 84% of a histogram's weight lies, interpolated within its cells."""
    if not weights.any():
        return Percentiles(None, None, None)
    return Percentiles(*np.interp(np.array(PERCENTILES) / 100, running_sum(weights) / weights.sum(), edges).tolist())


def _beside(
    file: ResultFile, load: Callable[[Path, ResultFile], T | None], named: Path | None, default: Path, what: str
) -> tuple[T | None, str | None]:
    """Return the chains or fits, if any, and why the ``default`` file is unusable. A bad named one is an error."""
    if named is not None:
        contents = load(named, file)
        if contents is None:
            raise InputError(f"{named}: no such {what}")
        return contents, None
    try:
        return load(default, file), None
    except InputError as error:
        return None, str(error)


def _estimates(file: ResultFile, changed: bool) -> list[str]:
    """Return the `ESTIMATES` that the file can give. If a question has ``changed`` the rules, only its events tell."""
    config = file.config
    has_all_signs = config.output.keep == "all" or not (changed or config.waveforms.count == "per-event")
    names = ESTIMATES if changed else file.estimates
    return [name for name in names if has_all_signs or ESTIMATES[name].known_signs_only]


def _waveform_usage(file: ResultFile) -> WaveformUsage:
    models, origins = file.model_use()
    counts = {name: int((models == index).sum()) for index, name in enumerate(file.model_names)}
    used = {name: count for name, count in counts.items() if count}
    return WaveformUsage(
        count=sum(used.values()),
        effective_count=percentiles(file.effective_count) if len(file.effective_count) else None,
        by_model=used,
        fallbacks={cause: int((origins == index).sum()) for index, cause in enumerate(ORIGINS) if index},
        early_inspiral_from={name: lender for name, lender in file.early_inspiral_from.items() if name in used},
    )


@dataclass(frozen=True)
class _Shared:
    """What the summaries of all scenarios draw on."""

    estimates: list[str]  # as in `Forecast`
    counts_mergers: bool  # whether the file can tell how many are detected
    last_stages: LastStages
    cases: list[CaseBiases]
    scope: Scope
    replicate_fractions: Array  # [realization, replicate]: the expected fraction of the events


@dataclass(frozen=True)
class _ScenarioSummary:
    """Makes the records of one scenario."""

    curves: Curves
    shared: _Shared

    def forecast(self) -> ScenarioForecast:
        curves = self.curves
        sums = curves.sums
        years = curves.config.years
        return ScenarioForecast(
            curves=curves,
            last_stages=self.shared.last_stages,
            years=years,
            start=curves.day(0),
            end=curves.day(years),
            stages=[self._stage(stage) for stage in curves.stages],
            detected=self._detected(0, -1),
            detected_per_year=self._detected(0, -1, years),
            z_max=self.shared.scope.z_cuts[curves.name],
            loud_per_year=percentiles(sums.loud / years) if LOUD_SIGNAL in sums.signals else None,
            sign_known_per_year=percentiles(sums.displacement_histogram.sum(axis=1) / years),
            threshold=self._threshold,
            start_snr=curves.config.start_snr,
            sweep=curves.config.sweep,
            signals={signal: self._signal(signal) for signal in sums.signals},
        )

    def _stage(self, stage: Stage) -> StageForecast:
        start, end = self.curves.times[[stage.first, stage.last]].tolist()
        assert stage.config.network is not None
        detected = self._detected(stage.first, stage.last)
        return StageForecast(stage.config.network, start, end, self.curves.day(start), self.curves.day(end), detected)

    def _signal(self, signal: str) -> SignalForecast:
        curves = self.curves
        outlook = partial(Outlook.of, curves, self.shared.last_stages, signal)
        sampling_error = finite_count_error(curves.sums.replicates(signal), self.shared.replicate_fractions)
        waveform_error = 0.0 if curves.stacks.rules.config.waveforms.count == "per-event" else sampling_error
        bayesian = None
        biases = []
        if curves.source(signal):
            measured = outlook(BAYESIAN)
            bayesian = self._bayesian(signal, measured, waveform_error)
            found = scenario_biases(self.shared.cases, curves.stacks.bayesian, curves.index, signal)
            biases = [self._bias(case, bias, measured) for case, bias in found]
        paper = outlook(PAPER_STATISTIC)
        masses, redshifts, cells = curves.by_source(signal)
        by_mass = _histogram_percentiles(masses, cells.sum(1))
        by_redshift = _histogram_percentiles(redshifts, cells.sum(0))
        others = [name for name in self.shared.estimates if name != PAPER_STATISTIC]
        return SignalForecast(
            bayesian=bayesian,
            paper=self._in_full(paper),
            paper_error=total_error(paper.snr[:, -1], 0.0, waveform_error, curves.start_snr(signal)),
            sampling_error=sampling_error,
            fraction_at_z_max=self.shared.scope.at_the_cut[curves.name][signal],
            carriers=Carriers(by_mass, by_redshift),
            others={name: self._in_brief(outlook(name)) for name in others},
            biases=biases,
            single_mergers=single_mergers(curves, signal),
        )

    def _in_brief(self, outlook: Outlook) -> EstimateForecast:
        return EstimateForecast(percentiles(outlook.snr[:, -1]), outlook.reaching(self._threshold))

    def _in_full(self, outlook: Outlook) -> MainEstimate:
        snr = outlook.snr
        with np.errstate(divide="ignore"):
            amplitude_error = percentiles(1 / snr[:, -1])
        return MainEstimate(
            **vars(self._in_brief(outlook)),
            detection_probability=float(expected_probability(snr[:, -1], self._threshold)),
            mergers_to_threshold=self._mergers_to_threshold(snr**2),
            amplitude_error=amplitude_error,
            milestones=[Milestone(level, outlook.reaching(level)) for level in MILESTONES],
            snr_by_stage=[percentiles(snr[:, stage.last]) for stage in self.curves.stages],
        )

    def _bayesian(self, signal: str, outlook: Outlook, waveform_error: float | None) -> BayesianForecast:
        """Return the Bayesian estimate. ``waveform_error`` is the relative one from sharing the waveforms."""
        basis = self.curves.stacks.bayesian.basis(self.curves.index, signal)
        final = outlook.snr[:, -1]
        return BayesianForecast(
            chance=outlook.chance(self._threshold),
            estimate=self._in_full(outlook),
            basis=basis,
            total_error=total_error(final, basis.relative_error, waveform_error, self.curves.start_snr(signal)),
            ln_bayes_factor=percentiles(final**2 / 2),
        )

    def _bias(self, case: Case, bias: Bias, outlook: Outlook) -> ScenarioBias:
        if not bias.value:
            return ScenarioBias(case, case.title, bias)
        floor = outlook.reaching(1 / abs(bias.value))
        years = floor.years.median
        return ScenarioBias(case, case.title, bias, years, self.curves.day(years), floor.more_years)

    @property
    def _threshold(self) -> float:
        return self.curves.settings.detection_snr

    @cached_property
    def _mergers(self) -> Array:
        return self.curves.mergers()

    def _mergers_to_threshold(self, snr_squared: Array) -> Percentiles[float | None] | None:
        if not self.shared.counts_mergers:
            return None
        times = self.curves.times
        crossings = zip(crossing_years(times, snr_squared, self._threshold), self._mergers, strict=True)
        return percentiles(np.array([np.interp(years, times, row, right=np.inf) for years, row in crossings]))

    def _detected(self, first: int, last: int, years: float = 1) -> Percentiles[float] | None:
        """Return the number of mergers detected between the times with these indices, divided by ``years``."""
        if not self.shared.counts_mergers:
            return None
        return percentiles((self._mergers[:, last] - self._mergers[:, first]) / years)
