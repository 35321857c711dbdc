"""The public `Answers`: each scenario's curves against time, from the sums over events, and their summary."""

import warnings
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.caveats import bayesian_warnings, extrapolation_warning
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.timeline import ROUNDING_YEARS
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, SIGNALS, signal_title
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, OTHER_ESTIMATES, PAPER_STATISTIC
from mpi_forecast.stacking.sums import Sums

from .crossings import crossing_years
from .finite_count import finite_count_error, sampling_warnings, total_error
from .measured import measured_probability
from .past_the_end import LastStageGains, LastStages
from .scope import Scope
from .stacks import QuestionSums
from .summary import ScenarioSummary, histogram_percentiles, percentiles
from .systematics import Systematics, systematics_warnings


@dataclass(frozen=True)
class WaveformUsage:
    """Which models made a run's waveforms, and how evenly its events use the shared ones."""

    by_model: dict[str, int]  # the number of waveforms from each model
    fallbacks: dict[str, int]  # the number from the fallback model, by cause
    early_inspiral_from: dict[str, str]  # for a model without an early inspiral, the model that supplied it
    effective_count: Array  # [realization]: the effective number of shared waveforms; empty if there are none
    replicate_fractions: Array  # [realization, replicate]: the expected fraction of the events; likewise
    first_failure: str | None  # how the chosen model first failed, if it did


@dataclass(frozen=True)
class FileContents:
    """What a result file and its analysis hold for one question, and what they lack."""

    event_count: int
    memories: list[str]
    missing: dict[str, str]  # for an estimate, or for "detected", why there is no answer
    analysis_fault: str | None  # why the file of chains could not be used
    chain_failure: str | None  # why the first event without a chain had no waveform
    systematics_fault: str | None  # why the file of fits could not be used
    run_warnings: list[str]  # what the run warned of, about its inputs and its physics


class Answers:
    """The stacked SNRs of every scenario, as `Result.stack` returns them.

    In the methods, ``scenario`` is one of ``scenarios``, ``memory`` is "displacement", "spin" or "spin_secular", and
    ``estimate`` says what an event with the memory SNR squared x adds to the stacked SNR squared:

    - "sign_cut": x if its sign is known, else nothing. This is the paper's statistic.
    - "sign_weighted": ln[(1 - alpha) exp(x) + alpha exp(-x)], where alpha is the chance that its sign is wrong.
    - "all_signs": x, as if every sign were known.
    - "bayesian": if it is detected, the Fisher information on the memory's amplitude that parameter estimation leaves.

    The first three take each event's parameters as known; see Grant & Nichols (arXiv:2210.16266), Eqs. (2.13) and (B4).
    Times are in years of 365.25 days on Earth, from the scenario's start; `first_day` gives its date. An unknown name,
    or an answer for which the file lacks the events, raises InputError.

    Attributes
    ----------
    scenarios, memories, estimates
        The names for which there are answers. ``estimates`` lists those that every scenario has; see `estimates_of`.
    threshold
        The stacked SNR, not squared, that is a detection.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> answers = mf.open_result("small.h5").stack()
    >>> print(answers.times("3CE")[-1], answers.detection_probability("3CE", "spin")[-1])
    5.0 1.0
    >>> answers.years_to_threshold("3CE", "spin").shape
    (4,)
    """

    def __init__(
        self,
        stacks: QuestionSums,
        contents: FileContents,
        waveforms: WaveformUsage,
        last_stages: LastStages,
        systematics: Systematics,
        scope: Scope,
    ) -> None:
        self._config = stacks.rules.config
        self._sums = stacks.sums
        self._edges = stacks.edges
        self._bayesian = stacks.bayesian
        self._contents = contents
        self._waveforms = waveforms
        self._last_stages = last_stages
        self._systematics = systematics
        self._scope = scope
        self._warns = True  # until `as_dict` has given all warnings
        self.scenarios: list[str] = list(self._config.scenarios)
        self.memories: list[str] = list(contents.memories)
        self.estimates: list[str] = [estimate for estimate in ESTIMATES if estimate not in contents.missing]
        if all(map(self.bayesian_source, self.scenarios)):
            self.estimates.append(BAYESIAN)
        self.threshold: float = self._config.analysis.detection_snr

    def estimates_of(self, scenario: str) -> list[str]:
        """Return the names of the estimates that this scenario has, with "bayesian" first if it is among them."""
        first = [BAYESIAN] if self.bayesian_source(scenario) else []
        return first + [estimate for estimate in ESTIMATES if estimate not in self._contents.missing]

    def bayesian_source(self, scenario: str, memory: str | None = None) -> str | None:
        """Return where the scenario's Bayesian estimate comes from.

        That is "chains" if all its networks have some, else "calibration", or None if the file lacks the events.
        """
        return self._bayesian.source(self._index(scenario), memory and self._memory(memory))

    def times(self, scenario: str) -> Array:
        """Return the times of every curve, as [time], in years from the scenario's start. They are unevenly spaced."""
        edges = self._edges.time
        return edges[edges <= self._years(scenario) + ROUNDING_YEARS]

    def first_day(self, scenario: str) -> date | None:
        """Return the day at whose start, in UTC, the scenario begins, or None if its timeline has no dates."""
        return self._scenario(scenario).first_day

    def snr(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the stacked SNR, not squared, of all events up to each of `times`, as [realization, time].

        A fitted curve that has to extrapolate gives a UserWarning, unless `as_dict` has already listed the warnings.
        """
        estimate = look_up(estimate, [*ESTIMATES, BAYESIAN], "estimate", "estimate")
        self._require(estimate)
        if estimate != BAYESIAN:
            steps = self._sums_of(scenario).steps(self._memory(memory), estimate)
        elif source := self.bayesian_source(scenario, memory):
            steps = self._bayesian.steps(self._index(scenario), self._memory(memory), source)
            self._warn_of_extrapolation(self._index(scenario), self._memory(memory))
        else:
            raise InputError(f'{BAYESIAN} needs all detected events; rerun with output.keep = "detectable"')
        return np.sqrt(np.maximum(self._accumulated(scenario, steps), 0))

    def detected_mergers(self, scenario: str) -> Array:
        """Return the number of mergers above ``analysis.merger_snr`` up to each of `times`, as [realization, time]."""
        self._require("detected")
        return self._accumulated(scenario, self._sums_of(scenario).detected)

    def years_to_threshold(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the years from the scenario's start until the stacked SNR reaches ``threshold``, as [realization].

        SNR squared is interpolated linearly between `times`. A realization that ends below the threshold gives inf.
        """
        return crossing_years(self.times(scenario), self.snr(scenario, memory, estimate) ** 2, self.threshold)

    def detection_probability(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the fraction of realizations whose expected SNR is at least ``threshold``, as [time].

        This leaves out the detector's noise. The chance of a detection is `measured_probability`.
        """
        return (self.snr(scenario, memory, estimate) >= self.threshold).mean(axis=0)

    def measured_probability(self, scenario: str, memory: str) -> Array:
        """Return the chance that one look at the data, at each of `times`, finds ``threshold`` or more, as [time].

        The detector's noise scatters the measured SNR by 1 about the Bayesian estimate. So this is the mean over
        realizations of Phi(SNR - threshold), where Phi is the standard normal distribution function.
        """
        return measured_probability(self.snr(scenario, memory, BAYESIAN), self.threshold)

    def loud_rates(self, scenario: str) -> tuple[Array, Array]:
        """Return a grid of SNRs [SNR], and the rate of events above each, as [realization, SNR].

        An event counts if its sign is known and its own displacement memory SNR is above that value. The rate is in
        events a year, averaged over the whole scenario with its gaps.
        """
        self._memory("displacement")
        counts = self._sums_of(scenario).displacement_histogram
        louder = np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]  # the first cell lies below the lowest edge
        return self._edges.snr, louder / self._years(scenario)

    def evidence(self, scenario: str, memory: str) -> tuple[Array, Array, Array]:
        """Return which sources carry the paper's statistic, as a histogram with its edges.

        The three arrays are the edges in primary mass (solar masses, source frame), the edges in redshift, and the
        SNR squared in each cell by the scenario's end, as [mass, redshift] and averaged over realizations.
        """
        return self._edges.mass, self._edges.redshift, self._sums_of(scenario).by_source(self._memory(memory))

    def as_dict(self) -> dict[str, Any]:
        """Return the summary that ``mpi-forecast stack --json`` prints; docs/commands.md explains each key.

        A list of three numbers holds a 16th, 50th and 84th percentile, with None for one that is undefined.
        """
        self._warns = False
        waveforms = self._waveforms
        effective = waveforms.effective_count
        scenarios = {name: self._scenario_summary(name) for name in self.scenarios}
        errors = [entry[memory]["finite_k_error"] or 0 for entry in scenarios.values() for memory in self.memories]
        caveats = sampling_warnings(max(errors), effective, self._config.population.catalogue is not None)
        if waveforms.first_failure:
            caveats.append(f"the fallback stood in where the model failed, first {waveforms.first_failure}")
        elif count := sum(waveforms.fallbacks.values()):
            caveats.append(f"{count} of the {sum(waveforms.by_model.values())} waveforms are from waveforms.fallback")
        summary = {
            "events": self._contents.event_count,
            "memories": self.memories,
            "realizations": self._config.realizations,
            "threshold": self.threshold,
            "event_thresholds": self._config.analysis.model_dump(include={"merger_snr", "sign_threshold", "loud_snr"}),
            **self._scope.population(),
            "band": self._config.snr.band,
            "waveforms": {
                "count": sum(waveforms.by_model.values()),
                "effective_count": percentiles(effective) if len(effective) else None,
                "by_model": waveforms.by_model,
                "fallbacks": waveforms.fallbacks,
                "early_inspiral_from": waveforms.early_inspiral_from,
            },
            "scenarios": scenarios,
            "analysis": self._bayesian.summary(),
            "systematics": self._systematics.summary(self.memories),
        }
        caveats += bayesian_warnings(self._config, summary, self._contents.analysis_fault, self._contents.chain_failure)
        caveats += systematics_warnings(summary, self._contents.systematics_fault)
        caveats += self._scope.warnings()
        return summary | {"warnings": list(dict.fromkeys([*self._contents.run_warnings, *caveats]))}

    def _scenario_summary(self, name: str) -> dict[str, Any]:
        sums = self._sums_of(name)
        years = self._years(name)
        mergers = None if "detected" in self._contents.missing else self.detected_mergers(name)
        summary = ScenarioSummary(self._scenario(name), self.times(name), self.threshold, mergers)
        return {
            **summary.timeline(),
            "z_max": self._scope.z_cuts[name],
            "loud_per_year": percentiles(sums.loud / years) if "displacement" in self.memories else None,
            "sign_known_per_year": percentiles(sums.displacement_histogram.sum(axis=1) / years),
            **dict.fromkeys(DEFAULT_SIGNALS),
            **{memory: self._memory_summary(name, memory, summary) for memory in self.memories},
        }

    def _memory_summary(self, name: str, memory: str, summary: ScenarioSummary) -> dict[str, Any]:
        bayesian = None
        biases = []
        by_replicate = self._sums_of(name).replicates(memory)
        sampling_error = finite_count_error(by_replicate, self._waveforms.replicate_fractions)
        if self.bayesian_source(name, memory):
            snr, gains = self._snr_and_gains(name, memory, BAYESIAN)
            bayesian = summary.measured(snr, gains) | summary.in_full(snr, gains)
            bayesian |= self._bayesian.details(self._index(name), memory)
            shares_waveforms = self._config.waveforms.count != "per-event"
            errors = bayesian["relative_error"], sampling_error if shares_waveforms else 0.0
            bayesian["total_error"] = total_error(snr[:, -1], *errors)
            bayesian["ln_bayes_factor"] = percentiles(snr[:, -1] ** 2 / 2)
            for entry in self._systematics.biases(self._index(name), memory):
                biases.append(entry | summary.floor(snr, gains, entry["bias"]))
        masses, redshifts, cells = self.evidence(name, memory)
        others = [estimate for estimate in OTHER_ESTIMATES if estimate in self.estimates]
        return {
            BAYESIAN: bayesian,
            **summary.in_full(*self._snr_and_gains(name, memory, PAPER_STATISTIC)),
            "finite_k_error": sampling_error,
            "fraction_at_z_max": self._scope.at_the_cut[name][memory],
            "evidence": {
                "mass_1_source": histogram_percentiles(masses, cells.sum(1)),
                "redshift": histogram_percentiles(redshifts, cells.sum(0)),
            },
            **dict.fromkeys(OTHER_ESTIMATES),
            **{estimate: summary.in_brief(*self._snr_and_gains(name, memory, estimate)) for estimate in others},
            "systematics": biases,
        }

    def _snr_and_gains(self, name: str, memory: str, estimate: str) -> tuple[Array, LastStageGains]:
        """Return the stacked SNR [realization, time], and what the last stage would go on to add."""
        snr = self.snr(name, memory, estimate)
        source = self.bayesian_source(name)
        return snr, self._last_stages.gains(self._index(name), memory, estimate, source, self.times(name), snr)

    def _warn_of_extrapolation(self, index: int, memory: str) -> None:
        if not self._warns:
            return
        outside = {memory: self._bayesian.details(index, memory)["outside_calibration"]}
        if warning := extrapolation_warning(self._config, self.scenarios[index], outside):
            warnings.warn(warning, stacklevel=3)

    def _require(self, what: str) -> None:
        if what in self._contents.missing:
            raise InputError(f"{what} {self._contents.missing[what]}")

    def _accumulated(self, scenario: str, steps: Array) -> Array:
        return running_sum(steps)[:, : len(self.times(scenario))]

    def _index(self, scenario: str) -> int:
        return self.scenarios.index(look_up(scenario, self.scenarios, "scenario", "scenario"))

    def _sums_of(self, scenario: str) -> Sums:
        return self._sums.of_scenario(self._index(scenario))

    def _scenario(self, scenario: str) -> ScenarioConfig:
        return self._config.scenarios[self.scenarios[self._index(scenario)]]

    def _years(self, scenario: str) -> float:
        return self._scenario(scenario).years

    def _memory(self, memory: str) -> str:
        memory = look_up(memory, SIGNALS, "memory", "memory")
        if memory not in self.memories:
            raise InputError(f"the result lacks the {signal_title(memory)}; run again with it among the signals")
        return memory
