"""The public `Answers`: each scenario's curves against time, and their summary."""

import warnings
from datetime import date
from typing import Any

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up, spelled_as
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import SIGNALS, signal_title
from mpi_forecast.report.caveats import extrapolation_warning, no_curve_text
from mpi_forecast.report.json_text import forecast_json
from mpi_forecast.results.crossings import crossing_years
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import Forecast, ScenarioForecast
from mpi_forecast.results.measured import expected_probability, measured_probability
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES

_NEEDS_ALL_SIGNS = 'needs the events of unknown sign too; rerun with output.keep = "all"'


class Answers:
    """The stacked SNRs of every scenario, as `Result.stack` returns them.

    In the methods, ``scenario`` is one of ``scenarios``, ``memory`` is one of ``memories``, such as "spin", and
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
        The names for which there are answers. ``memories`` are the run's signals. ``estimates`` lists those that every
        scenario has; see `estimates_of`.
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

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self.scenarios: list[str] = list(forecast.scenarios)
        self.memories: list[str] = list(forecast.signals)
        self.estimates: list[str] = list(forecast.estimates)
        if len(forecast.sources) == len(forecast.scenarios):
            self.estimates.append(BAYESIAN)
        self.threshold: float = forecast.threshold

    def estimates_of(self, scenario: str) -> list[str]:
        """Return the names of the estimates that this scenario has, with "bayesian" first if any memory has that."""
        first = [BAYESIAN] if self.bayesian_source(scenario) else []
        return first + self._forecast.estimates

    def bayesian_source(self, scenario: str, memory: str | None = None) -> str | None:
        """Return where the scenario's Bayesian estimate comes from, or that of one ``memory`` in it.

        That is "chains" if all its networks have some, and else "calibration", which stands for the fitted curve.
        It is None if the file lacks the events, or if the memory has no fitted curve and the scenario no chains.
        """
        return self._scenario(scenario).curves.source(None if memory is None else self._signal(memory))

    def times(self, scenario: str) -> Array:
        """Return the times of every curve, as [time], in years from the scenario's start. They are unevenly spaced."""
        return self._scenario(scenario).curves.times

    def first_day(self, scenario: str) -> date | None:
        """Return the day at whose start, in UTC, the scenario begins, or None if its timeline has no dates."""
        return self._scenario(scenario).start

    def snr(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the stacked SNR, not squared, of all events up to each of `times`, as [realization, time].

        A fitted curve that has to extrapolate gives a UserWarning.
        """
        estimate = look_up(estimate, [*ESTIMATES, BAYESIAN], "estimate", "estimate")
        found = self._scenario(scenario)
        signal = self._signal(memory)
        if estimate not in found.signals[signal].estimates:
            raise InputError(self._why_not(found, signal, estimate))
        if estimate == BAYESIAN and (warning := extrapolation_warning(self._forecast.scope.config, found, [signal])):
            warnings.warn(warning, stacklevel=2)
        return found.curves.snr(signal, estimate)

    def detected_mergers(self, scenario: str) -> Array:
        """Return the number of mergers above ``analysis.merger_snr`` up to each of `times`, as [realization, time]."""
        found = self._scenario(scenario)
        if found.detected is None:
            raise InputError(f"detected {_NEEDS_ALL_SIGNS}")
        return found.curves.mergers()

    def years_to_threshold(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the years from the scenario's start until the stacked SNR reaches ``threshold``, as [realization].

        SNR squared is interpolated linearly between `times`. A realization that ends below the threshold gives inf.
        """
        return crossing_years(self.times(scenario), self.snr(scenario, memory, estimate) ** 2, self.threshold)

    def detection_probability(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the fraction of realizations whose expected SNR is at least ``threshold``, as [time].

        This leaves out the detector's noise. The chance of a detection is `measured_probability`.
        """
        return expected_probability(self.snr(scenario, memory, estimate), self.threshold)

    def measured_probability(self, scenario: str, memory: str) -> Array:
        """Return the chance that one look at the data, at each of `times`, finds ``threshold`` or more, as [time].

        The detector's noise scatters the measured SNR by 1 about the Bayesian estimate. So this is the mean over
        realizations of Phi(SNR - threshold), where Phi is the standard normal distribution function.
        """
        return measured_probability(self.snr(scenario, memory, BAYESIAN), self.threshold)

    def loud_rates(self, scenario: str) -> tuple[Array, Array]:
        """Return a grid of SNRs [SNR], and the rate of events above each, as [realization, SNR].

        An event counts if its sign is known and its own displacement memory SNR is above that value. The rate is in
        events a year, averaged over the whole scenario with its gaps. It needs a run with that signal.
        """
        self._signal(LOUD_SIGNAL)
        return self._scenario(scenario).curves.loud_rates()

    def snr_squared_by_source(self, scenario: str, memory: str) -> tuple[Array, Array, Array]:
        """Return which sources carry the paper's statistic, as a histogram with its edges.

        The three arrays are the edges in primary mass (solar masses, source frame), the edges in redshift, and the
        SNR squared in each cell by the scenario's end, as [mass, redshift] and averaged over realizations.
        """
        return self._scenario(scenario).curves.by_source(self._signal(memory))

    evidence = snr_squared_by_source  # its first name

    def as_dict(self) -> dict[str, Any]:
        """Return the summary that ``mpi-forecast stack --json`` prints; docs/commands.md explains each key.

        A list of three numbers holds a 16th, 50th and 84th percentile, with None for one that is undefined.
        """
        return forecast_json(self._forecast)

    def _scenario(self, scenario: str) -> ScenarioForecast:
        scenarios = self._forecast.scenarios
        return scenarios[look_up(scenario, scenarios, "scenario", "scenario")]

    def _signal(self, memory: str) -> str:
        signals = self._forecast.signals
        signal = spelled_as(memory, SIGNALS)
        if signal in SIGNALS and signal not in signals:
            raise InputError(f"the result lacks the {signal_title(signal)}; run again with it among the signals")
        return look_up(signal, signals, "memory", "memory")

    def _why_not(self, scenario: ScenarioForecast, signal: str, estimate: str) -> str:
        """Return why a signal lacks an estimate in a scenario, and how to get it."""
        config = self._forecast.scope.config
        if estimate != BAYESIAN:
            cause = "is not in the result; run again" if config.output.keep == "all" else _NEEDS_ALL_SIGNS
            return f"{estimate} {cause}"
        if self._forecast.analysis.without_curve:
            return no_curve_text(config, signal, [scenario.name])
        return f'{BAYESIAN} needs all detected events; rerun with output.keep = "detectable"'
