"""The kinds of figure of a forecast, and the panels that each has."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from mpi_forecast.bayesian.findings import NetworkChains
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.results.scope import Scope
from mpi_forecast.stacking.estimates import BAYESIAN, PAPER_STATISTIC

from .check_panels import bias_panel, shares_panel
from .curve_panels import chance_panel, loud_panel, snr_panel, sources_panel
from .layout import Drawing, Drawn, Panel, new_figure
from .row_panels import bias_rows, chance_rows, loud_rows, snr_rows, sources_rows
from .selection import all_answers
from .sentences import cuts_text
from .style import Look
from .times import within_sight

MOST_CURVES = 14  # with more scenarios, each gets a row
_VISIBLE_CHANCE = 0.05
_BY_ANY_ESTIMATE = ("snr", "probability")

_BANDS = "Lines are medians over realizations, and striped where they coincide."
_CHANCE = "The chance that one look at the data shows the signal, with the detector's noise."
_REACHING = "The fraction of simulated universes in which the expected SNR has reached the threshold."
_BIASES = (
    "The median statistical error on each amplitude, and the size of its bias. Once the error falls below the bias, "
    "more observing does not help. A bias that is not resolved is drawn as an upper limit: its size plus twice its "
    "Monte Carlo error."
)


def _by_signal(forecast: Forecast, estimate: str | None) -> list[list[Answer]]:
    """Return each signal's answers by one estimate: by default the Bayesian one, if all its scenarios have that."""
    answers = all_answers(forecast)
    groups = []
    for signal in forecast.signals:
        is_bayesian = all(part.bayesian for _, part in forecast.of_signal(signal))
        name = estimate or (BAYESIAN if is_bayesian else PAPER_STATISTIC)
        groups.append([answer for answer in answers if (answer.signal, answer.estimate) == (signal, name)])
    return groups


def _by_calendar(answers: list[Answer]) -> list[list[Answer]]:
    """Group the answers into those with dates and those without, which need different axes. No group is empty."""
    groups = ([answer for answer in answers if bool(answer.scenario.start) == dated] for dated in (True, False))
    return [group for group in groups if group]


def _rows(forecast: Forecast) -> list[str]:
    """Return the scenarios' names if they are too many for curves, and else none."""
    return list(forecast.scenarios) if len(forecast.scenarios) > MOST_CURVES else []


def _against_time(
    forecast: Forecast, estimate: str | None, curves: Callable[..., Drawn], rows: Callable[..., Drawn]
) -> list[Panel]:
    groups = _by_signal(forecast, estimate)
    if _rows(forecast):
        return [partial(rows, answers) for answers in groups]
    return [partial(curves, answers, shown) for answers in groups for shown in _by_calendar(answers)]


def _snr(forecast: Forecast, estimate: str | None) -> Drawing:
    rows = _rows(forecast)
    caption = "The stacked SNR at each scenario's end." if rows else f"The stacked SNR against time. {_BANDS}"
    return Drawing(_against_time(forecast, estimate, snr_panel, snr_rows), caption, rows)


def _probability(forecast: Forecast, estimate: str | None) -> Drawing:
    caption = _CHANCE if _by_signal(forecast, estimate)[0][0].bayesian else _REACHING
    return Drawing(_against_time(forecast, estimate, chance_panel, chance_rows), caption, _rows(forecast))


def _loud_events(forecast: Forecast, _: str | None) -> Drawing:
    answers = _by_signal(forecast, PAPER_STATISTIC)[forecast.signals.index(LOUD_SIGNAL)]
    snr = f"{signal_title(LOUD_SIGNAL)} SNR"
    if rows := _rows(forecast):
        return Drawing([partial(loud_rows, answers)], f"The highest {snr} of any one event of known sign.", rows)
    return Drawing([partial(loud_panel, answers)], f"The rate of events of known sign above a {snr}. {_BANDS}")


def _sources(forecast: Forecast, _: str | None) -> Drawing:
    rows = _rows(forecast)
    panel = sources_rows if rows else sources_panel
    groups = _by_signal(forecast, PAPER_STATISTIC)
    caption = "The fraction of the mean SNR squared that comes from sources below a mass or a redshift."
    return Drawing([partial(panel, answers, by_mass) for answers in groups for by_mass in (True, False)], caption, rows)


def _analysed(forecast: Forecast) -> list[NetworkChains]:
    return [chains for chains in forecast.analysis.networks if chains.events]


def _shares(forecast: Forecast, _: str | None) -> Drawing:
    caption = "The share of an event's optimal SNR squared that a Bayesian analysis keeps, with its error."
    return Drawing([partial(shares_panel, _analysed(forecast), signal) for signal in forecast.signals], caption)


def _with_biases(forecast: Forecast) -> list[Answer]:
    return [answer for answer in all_answers(forecast) if answer.bayesian and answer.part.biases]


def _biases(forecast: Forecast, _: str | None) -> Drawing:
    answers = _with_biases(forecast)
    cases = list(dict.fromkeys(entry.title for answer in answers for entry in answer.part.biases))
    names = list(dict.fromkeys(answer.scenario.name for answer in answers))
    if len(names) <= MOST_CURVES:
        return Drawing([partial(bias_panel, forecast.scenarios[name], cases) for name in names], _BIASES)
    groups = ([answer for answer in answers if answer.signal == signal] for signal in forecast.signals)
    return Drawing([partial(bias_rows, group, cases) for group in groups if len(group) == len(names)], _BIASES, names)


# The names are those of the files that `plot` writes, except that "snr" has one for each signal.
KINDS: dict[str, Callable[[Forecast, str | None], Drawing]] = {
    "snr": _snr,
    "loud_events": _loud_events,
    "probability": _probability,
    "evidence": _sources,
    "shares": _shares,
    "systematics": _biases,
}


def check_estimate(kinds: list[str], estimate: str | None) -> None:
    """Refuse an estimate that none of these figures would heed."""
    if estimate and not set(kinds) & set(_BY_ANY_ESTIMATE):
        raise InputError(f"an estimate can be chosen only for the figures {' and '.join(_BY_ANY_ESTIMATE)}")


def why_no_figure(forecast: Forecast, kind: str) -> str | None:
    """Return what a figure of this kind needs and the forecast lacks, or None."""
    if kind == "loud_events" and LOUD_SIGNAL not in forecast.signals:
        return f"the signal {LOUD_SIGNAL}"
    if kind == "shares" and not _analysed(forecast):
        return "the chains of mpi-forecast analyse"
    if kind == "systematics" and not _with_biases(forecast):
        return "the fits of mpi-forecast systematics, for all networks of a scenario"
    return None


def drawing(forecast: Forecast, kind: str, estimate: str | None = None) -> Drawing:
    """Return a figure of one of the `KINDS`, with all the forecast's scenarios and signals."""
    if needed := why_no_figure(forecast, kind):
        raise InputError(f"the figure {kind} needs {needed}")
    return KINDS[kind](forecast, estimate)


def draw(forecast: Forecast, kind: str, look: Look, estimate: str | None = None, note: bool = True) -> Figure:
    """Return a new figure, by default with the `scope_note`."""
    return new_figure(drawing(forecast, kind, estimate), look, scope_note(forecast.scope) if note else "")


def scope_note(scope: Scope) -> str:
    """Return a figure's small print: the redshift cuts, and whether the population's uncertainty is in it."""
    held = "with" if scope.population_uncertainty else "without"
    return f"{cuts_note(scope)}; {held} the population's uncertainty"


def cuts_note(scope: Scope) -> str:
    """Return the small print of a figure that has no bands."""
    return "Sources at " + cuts_text(scope.z_cuts).replace("<=", "\N{LESS-THAN OR EQUAL TO}")


def signals_with_a_chance(forecast: Forecast, estimate: str | None = None) -> list[str]:
    """Return the signals whose figure of the chance would be more than flat lines."""

    def shows(answer: Answer) -> bool:
        is_within_sight = within_sight(answer.scenario, answer.detection_years.median) is not None
        return is_within_sight or answer.final_probability >= _VISIBLE_CHANCE

    return [answers[0].signal for answers in _by_signal(forecast, estimate) if any(map(shows, answers))]
