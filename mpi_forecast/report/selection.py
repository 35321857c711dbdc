"""Which answers a reader asks for: the scenarios, signals and estimate, and how well an amplitude is to be known."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

from mpi_forecast.config.schema import Config, ScenarioConfig
from mpi_forecast.config.sweep import marked, marks_of
from mpi_forecast.errors import InputError, listed, short_repr, spelled_as
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES

from .caveats import why_no_estimate

Names = str | Iterable[str] | None  # one name, several, or None for all

_LEAST_AMPLITUDE_ERROR = 1e-6


def one_of(name: str, choices: Collection[str], what: str) -> str:
    """Return the choice that ``name`` is, in any letter case, or refuse it as an unknown ``what``."""
    if isinstance(name, str) and (spelled := spelled_as(name, choices)) in choices:
        return spelled
    raise InputError(f"unknown {what} {short_repr(name)}; choose from {listed(choices)}")


def some_of(names: Names, choices: Collection[str], what: str) -> list[str]:
    """Return the choices with these names, once each and in the order asked for."""
    if names is None:
        return list(choices)
    chosen = [one_of(name, choices, what) for name in _as_list(names)]
    if not chosen:
        raise InputError(f"no {what} is named; choose from {listed(choices)}")
    return list(dict.fromkeys(chosen))


def scenarios_of(names: Names, marks: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Return `some_of` the scenarios. A name may also be one of the `marks_of` several, such as "f_min=5"."""
    if names is not None:
        names = [each for name in _as_list(names) for each in marked(str(name), marks) or [name]]
    return some_of(names, marks, "scenario")


def _as_list(values: object) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def amplitude_errors(known_to: str | float | Iterable[str | float]) -> list[float]:
    """Return relative errors that are written as "10%" or 0.1, one or several, as fractions."""
    errors = []
    for text in (part.strip() for value in _as_list(known_to) for part in str(value).split(",")):
        match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*(%?)", text)
        error = float(match[1]) / (100 if match[2] else 1) if match else 0.0
        is_unclear = error == 1 and not text.endswith("%")  # it may well mean 1%
        if is_unclear or not _LEAST_AMPLITUDE_ERROR <= error <= 1:
            raise InputError(f"known to {short_repr(text)}: give a percentage from 0.0001% to 100%, such as 10% or 1%")
        errors.append(error)
    return list(dict.fromkeys(errors))


@dataclass(frozen=True)
class Selection:
    """A choice among a run's answers. Its names are checked before any event is read."""

    scenarios: dict[str, ScenarioConfig]
    signals: list[str]
    estimate: str | None  # None leaves it to the table or figure

    @classmethod
    def of(cls, config: Config, scenarios: Names = None, signals: Names = None, estimate: str | None = None) -> Self:
        return cls(
            {name: config.scenarios[name] for name in scenarios_of(scenarios, marks_of(config))},
            some_of(signals, config.signals, "signal"),
            None if estimate is None else one_of(estimate, [BAYESIAN, *ESTIMATES], "estimate"),
        )

    def narrowed(self, forecast: Forecast) -> Forecast:
        """Return the forecast of these scenarios and signals alone. Raises InputError if one lacks the estimate."""
        for name, signal in product(self.scenarios, self.signals):
            estimates = forecast.scenarios[name].signals[signal].estimates
            if self.estimate and self.estimate not in estimates:
                why = why_no_estimate(forecast, name, signal, self.estimate)
                raise InputError(f"{why}; or choose from {listed(estimates)}")
        return narrowed_to(forecast, self.scenarios, self.signals)


def only_signals(forecast: Forecast, signals: list[str]) -> Forecast:
    """Return the forecast of these signals alone."""
    return narrowed_to(forecast, forecast.scenarios, signals)


def narrowed_to(forecast: Forecast, names: Collection[str], signals: list[str]) -> Forecast:
    """Return the forecast of the scenarios with these names, and of these signals."""

    def chosen(by_signal: dict[str, Any]) -> dict[str, Any]:
        return {signal: by_signal[signal] for signal in signals}

    scenarios = {name: forecast.scenarios[name] for name in names}
    scenarios = {name: replace(scenario, signals=chosen(scenario.signals)) for name, scenario in scenarios.items()}
    return replace(forecast, signals=signals, scenarios=scenarios, scope=forecast.scope.narrowed(names, signals))


def all_answers(forecast: Forecast, estimate: str | None = None) -> list[Answer]:
    """Return an answer for each signal, scenario and estimate, or only those by one ``estimate``."""
    return [
        Answer(scenario, signal, name)
        for signal in forecast.signals
        for scenario, part in forecast.of_signal(signal)
        for name in ([estimate] if estimate else part.estimates)
    ]


def leading_answers(forecast: Forecast, estimate: str | None = None) -> list[Answer]:
    """Return an answer for each signal and scenario: by default the Bayesian one, or else the paper's statistic."""
    return [answer for answer in all_answers(forecast, estimate) if estimate or answer.found is answer.part.leading]
