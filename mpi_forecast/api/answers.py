"""The public `Answers`: each scenario's curves against time, and their summary."""

import os
import warnings
from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up, spelled_as
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import SIGNALS, signal_title
from mpi_forecast.report.caveats import NEEDS_ALL_SIGNS, all_warnings, extrapolation_warning, why_no_estimate
from mpi_forecast.report.comparison_request import ComparisonRequest
from mpi_forecast.report.comparison_text import ratio_warnings
from mpi_forecast.report.json_text import forecast_json
from mpi_forecast.report.screen import Screen
from mpi_forecast.report.selection import Names, Selection, amplitude_errors, narrowed_to, one_of
from mpi_forecast.report.text import with_warnings
from mpi_forecast.results.crossings import crossing_years
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import Forecast, ScenarioForecast
from mpi_forecast.results.measured import expected_probability, measured_probability
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES

from .comparison import Comparison
from .outputs import PRINTED_WIDTH, figure_of, write_table

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Answers:
    """The stacked SNRs of every scenario, as `Result.stack` returns them.

    Printed, or shown in a notebook, it is the answer on one screen. `table` and `plot` give the finished tables and
    figures, and the other methods give arrays.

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
        The stacked SNR, not squared, that is a detection, unless a scenario has its own.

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

    def __repr__(self) -> str:
        screen = Screen.of(self._forecast).text(PRINTED_WIDTH)
        return with_warnings([screen], all_warnings(self._forecast), PRINTED_WIDTH)

    def _repr_html_(self) -> str:
        from mpi_forecast.report.page import render_answer

        return render_answer(self._forecast)

    def table(
        self,
        kind: str = "answers",
        *,
        scenarios: Names = None,
        signal: Names = None,
        estimate: str | None = None,
        known_to: str | float | Iterable[str | float] = (),
        years: Iterable[int] | None = None,
        file: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> "Table":
        """Return the astropy table that ``mpi-forecast stack --table`` writes as CSV.

        Parameters
        ----------
        kind
            "answers" has a row for each scenario, signal and estimate, with the SNR at the end, the chance of a
            detection, and its dates. "yearly" has the chance at the end of each year, also past the scenario's end.
            "single-mergers" has how many mergers show the signal by themselves, the first of them, and the loudest.
        scenarios, signal
            One name or several. The default is all.
        estimate
            Only this one. By default "answers" has all, with the Bayesian one first; other kinds have that one.
        known_to
            Relative errors such as "10%" or 0.01. Each adds columns that say when the amplitude is known that well.
        years
            Those of a yearly table, such as ``range(2026, 2041)``.
        file
            Also write the table, as CSV, LaTeX or Markdown by the suffix: .csv, .tex or .md.
        overwrite
            Replace that file if it exists.

        Returns
        -------
        A table whose columns docs/tables.md explains. A value that does not exist is masked. ``meta["warnings"]`` has
        the reasons to doubt it.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> answers = mf.open_result("small.h5").stack()
        >>> print(*answers.table(scenarios="3CE", signal="spin")["estimate"])
        bayesian sign_cut sign_weighted all_signs
        """
        from mpi_forecast.report.table_kinds import TableRequest

        selection = Selection.of(self._forecast.scope.config, scenarios, signal, estimate)
        request = TableRequest.of(kind, selection, amplitude_errors(known_to), years)
        forecast = selection.narrowed(self._forecast)
        _warn_of_extrapolation(forecast, selection.estimate)
        write_table(file, overwrite, partial(request.file_text, forecast))
        return request.data(forecast)

    def plot(
        self,
        kind: str = "snr",
        *,
        scenarios: Names = None,
        signal: Names = None,
        estimate: str | None = None,
        size: str | float | Sequence[float] | None = None,
        note: bool = True,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """Draw one of the figures of ``mpi-forecast plot``. Your Matplotlib style is used, if you have set one.

        Parameters
        ----------
        kind
            "snr" or "probability" against time; "loud_events"; "evidence", which has the masses and redshifts that
            carry the SNR; "shares", after `analyse_result`; or "systematics", after `measure_systematics`.
        scenarios
            One name or several. The default is all. With more than 14, each gets a row in place of a curve.
        signal
            One name, or several for a panel each. The default is the run's first.
        estimate
            For "snr" and "probability". The default is the Bayesian one, or if a scenario lacks that, the paper's.
        size
            "column", "page", a width in inches, or a width and a height.
        note
            Whether small print gives the redshift cut, and says if the population's uncertainty is in the figure.
        ax
            Your own axes to draw in, or a list with one for each panel. They get no note. Time is in years, or for
            scenarios with dates in Matplotlib's date numbers. Several calls may draw in the same axes.

        Returns
        -------
        The Matplotlib figure. A new one is unknown to pyplot: save it with its ``savefig``, or show it in a notebook.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> figure = mf.open_result("small.h5").stack().plot("snr", scenarios=["2CE", "3CE"], size="column")
        >>> print(figure.get_figwidth(), figure.axes[0].get_title())
        3.4 Displacement memory
        """
        from mpi_forecast.report.figures import KINDS, check_estimate, drawing, scope_note

        kind = one_of(kind, KINDS, "kind of figure")
        signal = self.memories[0] if signal is None else signal
        selection = Selection.of(self._forecast.scope.config, scenarios, signal, estimate)
        check_estimate([kind], selection.estimate)
        forecast = selection.narrowed(self._forecast)
        _warn_of_extrapolation(forecast, selection.estimate)
        return figure_of(
            drawing(forecast, kind, selection.estimate), scope_note(forecast.scope) if note else "", size, ax
        )

    def compare(
        self,
        against: str | None = None,
        *,
        others: "Answers | Iterable[Answers]" = (),
        scenarios: Names = None,
        signal: Names = None,
        estimate: str | None = None,
    ) -> Comparison:
        """Return each scenario against another, as ``mpi-forecast compare`` does.

        Parameters
        ----------
        against
            A scenario's name. Or else a part of the variants' names, such as "ET-2L" or "f_min=5", or a result's file
            name: each scenario is then set against the one that differs from it in just that. The default is a
            scenario's first variant in a sweep, and else the first scenario.
        others
            The answers of further runs, such as one with another population.
        scenarios, signal
            One name or several. The default is all.
        estimate
            The default is the Bayesian one, or if a scenario lacks that, the paper's.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> answers = mf.open_result("small.h5").stack({"sweep.analysis.duty_cycle": [0.5, 1]})
        >>> table = answers.compare("duty_cycle=1", scenarios="3CE", signal="displacement").table()
        >>> print(*table["scenario"], table["ratio"][0] < table["ratio"][1] == 1)
        3CE:duty_cycle=0.5 3CE:duty_cycle=1 True
        """
        further = list(others) if isinstance(others, Iterable) else [others]
        if not all(isinstance(each, Answers) for each in further):
            raise InputError("others: expected Answers, such as mpi_forecast.open_result(path).stack()")
        forecasts = [each._forecast for each in (self, *further)]
        runs = [(forecast.origin.path, forecast.scope.config) for forecast in forecasts]
        contrasts = ComparisonRequest.of(runs, against, scenarios, signal, estimate).contrasts(forecasts)
        for warning in ratio_warnings(contrasts):
            warnings.warn(warning, stacklevel=2)
        return Comparison(contrasts)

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
            raise InputError(why_no_estimate(self._forecast, found.name, signal, estimate))
        _warn_of_extrapolation(narrowed_to(self._forecast, [found.name], [signal]), estimate)
        return found.curves.snr(signal, estimate)

    def detected_mergers(self, scenario: str) -> Array:
        """Return the number of mergers above ``analysis.merger_snr`` up to each of `times`, as [realization, time]."""
        found = self._scenario(scenario)
        if found.detected is None:
            raise InputError(f"detected {NEEDS_ALL_SIGNS}")
        return found.curves.mergers()

    def years_to_threshold(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the years from the scenario's start until the stacked SNR reaches ``threshold``, as [realization].

        SNR squared is interpolated linearly between `times`. A realization that ends below the threshold gives inf.
        """
        threshold = self._scenario(scenario).threshold
        return crossing_years(self.times(scenario), self.snr(scenario, memory, estimate) ** 2, threshold)

    def detection_probability(self, scenario: str, memory: str, estimate: str = "sign_cut") -> Array:
        """Return the fraction of realizations whose expected SNR is at least ``threshold``, as [time].

        This leaves out the detector's noise. The chance of a detection is `measured_probability`.
        """
        return expected_probability(self.snr(scenario, memory, estimate), self._scenario(scenario).threshold)

    def measured_probability(self, scenario: str, memory: str) -> Array:
        """Return the chance that one look at the data, at each of `times`, finds ``threshold`` or more, as [time].

        The detector's noise scatters the measured SNR by 1 about the Bayesian estimate. So this is the mean over
        realizations of Phi(SNR - threshold), where Phi is the standard normal distribution function.
        """
        return measured_probability(self.snr(scenario, memory, BAYESIAN), self._scenario(scenario).threshold)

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


def _warn_of_extrapolation(forecast: Forecast, estimate: str | None) -> None:
    """Warn the caller of a method, if the fitted curve has to extrapolate for the estimate that it asks for."""
    if estimate in (None, BAYESIAN) and (warning := extrapolation_warning(forecast)):
        warnings.warn(warning, stacklevel=3)
