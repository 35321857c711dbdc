"""From the sums over events to the answers."""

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
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, HEADLINE, OTHER_ESTIMATES
from mpi_forecast.stacking.sums import Sums

from .crossings import crossing_years, observing_stages
from .finite_count import finite_count_error, sampling_warnings
from .past_the_end import Gains, Onward
from .stacks import Stacks
from .summary import Summary, percentiles, spread


@dataclass(frozen=True)
class Waveforms:
    """What the waveforms of a run were."""

    by_model: dict[str, int]
    fallbacks: dict[str, int]  # by cause
    borrowers: dict[str, str]  # by model: the other one from which it took its early inspiral
    effective_count: Array
    replicate_shares: Array
    first_failure: str | None  # of the chosen model


@dataclass(frozen=True)
class Contents:
    """What a result and its analysis hold, for one question."""

    event_count: int
    memories: list[str]
    missing: dict[str, str]  # under an estimate, or "detected": why there is no answer for it
    analysis_fault: str | None  # why the file of chains could not be used
    chain_failure: str | None  # why the first event without a chain had no waveform


class Answers:
    """The stacked SNRs of every scenario. `Result.stack` makes them.

    In the methods, ``scenario`` is one of ``scenarios``, and ``memory`` is "displacement" or "spin". ``estimate`` says
    how events of uncertain sign count: "sign_cut" drops them, "sign_weighted" adds ln cosh_alpha for every event, and
    "all_signs" takes every sign as known. Those take each event's parameters as known. "bayesian" does not: it is the
    root of the Fisher information that a real analysis has on the memory's amplitude. Times are in years of 365.25 days
    on Earth, from the scenario's start; `first_day` gives its date.

    Attributes
    ----------
    scenarios, memories, estimates
        The names for which there are answers. `estimates_of` has those of one scenario.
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

    def __init__(self, stacks: Stacks, contents: Contents, waveforms: Waveforms, onward: Onward | None) -> None:
        self._config = stacks.rules.config
        self._sums = stacks.sums
        self._edges = stacks.edges
        self._bayesian = stacks.bayesian
        self._contents = contents
        self._waveforms = waveforms
        self._onward = onward
        self._warns = True  # until `as_dict` has given all warnings
        self.scenarios: list[str] = list(self._config.scenarios)
        self.memories: list[str] = list(contents.memories)
        self.estimates: list[str] = [estimate for estimate in ESTIMATES if estimate not in contents.missing]
        if all(map(self.bayesian_source, self.scenarios)):
            self.estimates.append(BAYESIAN)
        self.threshold: float = self._config.analysis.detection_snr

    def estimates_of(self, scenario: str) -> list[str]:
        """Those that this scenario has, the most realistic first."""
        first = [BAYESIAN] if self.bayesian_source(scenario) else []
        return first + [estimate for estimate in ESTIMATES if estimate not in self._contents.missing]

    def bayesian_source(self, scenario: str) -> str | None:
        """Where the scenario's Bayesian estimate is from: "chains" if all its networks have some, else "calibration".

        It is None if the file lacks the events for either.
        """
        return self._bayesian.source(self._index(scenario))

    def times(self, scenario: str) -> Array:
        """In years from the start of the scenario to its end: the last axis of every curve."""
        edges = self._edges.time
        return edges[edges <= self._years(scenario) + ROUNDING_YEARS]

    def first_day(self, scenario: str) -> date | None:
        """The day at whose start, in UTC, the scenario begins; None if its timeline has only lengths."""
        return self._scenario(scenario).first_day

    def snr(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """The accumulated SNR, as [realization, time]. A calibration that has to extrapolate gives a UserWarning."""
        estimate = look_up(estimate, [*ESTIMATES, BAYESIAN], "estimate", "estimate")
        self._require(estimate)
        if estimate != BAYESIAN:
            steps = self._of(scenario).steps(self._memory(memory), estimate)
        elif source := self.bayesian_source(scenario):
            steps = self._bayesian.steps(self._index(scenario), self._memory(memory), source)
            self._warn_of_extrapolation(self._index(scenario), self._memory(memory))
        else:
            raise InputError(f'{BAYESIAN} needs all detected events; rerun with output.keep = "detectable"')
        return np.sqrt(np.maximum(self._accumulated(scenario, steps), 0))

    def detected_mergers(self, scenario: str) -> Array:
        """The accumulated number of mergers above ``analysis.merger_snr``, as [realization, time]."""
        self._require("detected")
        return self._accumulated(scenario, self._of(scenario).detected)

    def years_to_threshold(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Years, for each realization; infinite if not by the end. SNR squared is interpolated between time steps."""
        return crossing_years(self.times(scenario), self.snr(scenario, memory, estimate) ** 2, self.threshold)

    def detection_probability(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """The share of realizations that have reached the threshold, at each time."""
        return (self.snr(scenario, memory, estimate) >= self.threshold).mean(axis=0)

    def loud_rates(self, scenario: str) -> tuple[Array, Array]:
        """SNRs, and the events a year [realization, SNR] of known sign whose own displacement SNR is above each."""
        counts = self._of(scenario).displacement_histogram
        return self._edges.snr, np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1] / self._years(scenario)

    def evidence(self, scenario: str, memory: str) -> tuple[Array, Array, Array]:
        """Edges in m1 (solar masses, source frame) and in redshift, and the mean SNR squared as [mass, redshift]."""
        return self._edges.mass, self._edges.redshift, self._of(scenario).sources(self._memory(memory))

    def as_dict(self) -> dict[str, Any]:
        """What ``mpi-forecast stack --json`` prints; docs/commands.md explains each key."""
        self._warns = False
        waveforms, effective = self._waveforms, self._waveforms.effective_count
        scenarios = {name: self._scenario_summary(name) for name in self.scenarios}
        worst = max(each[memory]["finite_k_error"] or 0 for each in scenarios.values() for memory in self.memories)
        doubts = sampling_warnings(worst, effective, self._config.population.catalogue is not None)
        if waveforms.first_failure:
            doubts.append(f"the fallback stood in where the model failed, first {waveforms.first_failure}")
        summary = {
            "events": self._contents.event_count,
            "memories": self.memories,
            "realizations": self._config.realizations,
            "threshold": self.threshold,
            "event_thresholds": self._config.analysis.model_dump(include={"merger_snr", "sign_threshold", "loud_snr"}),
            "catalogue": self._config.population.catalogue,
            "band": self._config.snr.band,
            "waveforms": {
                "count": sum(waveforms.by_model.values()),
                "effective_count": percentiles(effective) if len(effective) else None,
                "by_model": waveforms.by_model,
                "fallbacks": waveforms.fallbacks,
                "early_inspiral_from": waveforms.borrowers,
            },
            "scenarios": scenarios,
            "analysis": self._bayesian.summary(),
        }
        doubts += bayesian_warnings(self._config, summary, self._contents.analysis_fault, self._contents.chain_failure)
        return summary | {"warnings": doubts}

    def _scenario_summary(self, name: str) -> dict[str, Any]:
        sums, years = self._of(name), self._years(name)
        mergers = None if "detected" in self._contents.missing else self.detected_mergers(name)
        summary = Summary(self._scenario(name), self.times(name), self.threshold, mergers)
        return {
            **summary.timeline(),
            "loud_per_year": percentiles(sums.loud / years),
            "sign_known_per_year": percentiles(sums.displacement_histogram.sum(axis=1) / years),
            **dict.fromkeys(MEMORIES),
            **{memory: self._memory_summary(name, memory, summary) for memory in self.memories},
        }

    def _memory_summary(self, name: str, memory: str, summary: Summary) -> dict[str, Any]:
        bayesian = None
        if self.bayesian_source(name):
            snr, gains = self._curves(name, memory, BAYESIAN)
            bayesian = summary.in_full(snr, gains) | self._bayesian.details(self._index(name), memory)
            bayesian["ln_bayes_factor"] = percentiles(snr[:, -1] ** 2 / 2)
        masses, redshifts, cells = self.evidence(name, memory)
        others = (e for e in OTHER_ESTIMATES if e in self.estimates)
        return {
            BAYESIAN: bayesian,
            **summary.in_full(*self._curves(name, memory, HEADLINE)),
            "finite_k_error": finite_count_error(self._of(name).replicates(memory), self._waveforms.replicate_shares),
            "evidence": {"mass_1_source": spread(masses, cells.sum(1)), "redshift": spread(redshifts, cells.sum(0))},
            **dict.fromkeys(OTHER_ESTIMATES),
            **{estimate: summary.in_brief(*self._curves(name, memory, estimate)) for estimate in others},
        }

    def _curves(self, name: str, memory: str, estimate: str) -> tuple[Array, Gains]:
        """The SNR, and what the last stage would go on to add."""
        snr, times = self.snr(name, memory, estimate), self.times(name)
        stages = observing_stages(self._scenario(name), times)
        source, end = self.bayesian_source(name), times[stages[-1].last]
        gains = self._onward and self._onward.gains(self._index(name), memory, estimate, source, end)
        return snr, gains or Gains.within(times, snr**2, stages)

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

    def _of(self, scenario: str) -> Sums:
        return self._sums.of_scenario(self._index(scenario))

    def _scenario(self, scenario: str) -> ScenarioConfig:
        return self._config.scenarios[self.scenarios[self._index(scenario)]]

    def _years(self, scenario: str) -> float:
        return self._scenario(scenario).years

    def _memory(self, memory: str) -> str:
        return look_up(memory, self.memories, "memory", "memory")
