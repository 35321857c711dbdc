"""The details that ``stack --full`` and the report add, as tables of text."""

from dataclasses import replace

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.memory.signals import signal_heading, signal_title
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import (
    PERCENTILES,
    Forecast,
    MainEstimate,
    Percentiles,
    ScenarioForecast,
    StageForecast,
)
from mpi_forecast.results.summary import MILESTONES

from .selection import all_answers, leading_answers
from .sentences import ESTIMATE_TITLES, ESTIMATE_WORDS, SOURCE_TITLES, floor_years
from .single_mergers import single_mergers_table
from .text import (
    NOTHING,
    Columns,
    TextTable,
    bias_text,
    curve_text,
    events_text,
    interval,
    level_text,
    number,
    percent,
    with_error,
)
from .times import TIME_NOTE, time_columns, within_sight

_BANDS = "Values are the median [16th, 84th percentile] over realizations."
_REACHING = "reaching it: the fraction of realizations whose expected SNR reaches that value by the end."
_CHANCES = "16, 50 and 84% chance: when one look at the data, with their noise, has that chance of a detection."
_AMPLITUDE = "amplitude error: 1/SNR, on an amplitude that is 1 in general relativity. So SNR 3 is 3 sigma."
_BAYES_FACTOR = "ln B: the expected log Bayes factor, for memory against none."
_ERROR = (
    "error: of the median SNR, and in no band or chance. It holds the sampling error below, the error from the number "
    "of realizations, and the error of the "
)
_ERRORS = {
    FITTED_CURVE: f"{_ERROR}fitted curve, from its misses on set-ups that it was not fitted to.",
    CHAINS: f"{_ERROR}chains, from analysing only a sample of the events; analyse --precision with --memory sets that.",
}
_AGREES = "agrees: whether the chains and the fitted curve differ by less than three times their joint error."
_SAMPLING = "sampling error: of the SNR, because events share a limited set of waveforms; waveforms.count lowers it."
_OPTIMAL = "optimal SNR: the memory's SNR if the event's parameters were known."
_CHAINS = "chains: the Markov chains that sample each analysed event's parameters. Short ones keep too much."
_CHECKS = (
    "drift: the share from the first quarter of the chains, less that from the rest.",
    "prior check: the mean memory SNR squared of the chains' draws, over that of the true events.",
)
_BIASES = (
    "bias: the measured amplitude less 1, with its Monte Carlo error, if the data follow the truth and are fitted with "
    "IMRPhenomXPHM. More observing does not shrink it.",
    "from ringdown: the part of the bias from the truth's modes with m = 0, which the fit lacks. A dash means that "
    "the data had no such modes.",
    "fitted, and so on: the events drawn, with their part of the SNR squared. Only the fitted ones enter the bias. Of "
    "those, the faint ones do not show the memory's sign, and for them it is only a guide.",
)
_SOURCES = "The masses (of the heavier body) and redshifts are those below which 50% [16%, 84%] of SNR squared lies."


def signal_tables(forecast: Forecast, signal: str) -> list[TextTable]:
    """Return the details of one signal, by every estimate."""
    answers = [answer for answer in all_answers(forecast) if answer.signal == signal]
    title = signal_heading(signal)
    tables = [
        _estimates(title, answers),
        _bayesian(title, [answer for answer in answers if answer.bayesian]),
        _biases(title, [answer for answer in answers if answer.bayesian]),
        _milestones(title, answers),
        _stages(title, forecast, signal),
        _sources(title, forecast, signal),
    ]
    return [table for table in tables if table.rows]


def chain_tables(forecast: Forecast) -> list[TextTable]:
    """Return what the chains of `analyse` found, if there are any."""
    return [_chain_shares(forecast), _chain_checks(forecast)] if forecast.analysis.networks else []


def all_details(forecast: Forecast) -> list[TextTable]:
    """Return every table of details."""
    by_signal = [table for signal in forecast.signals for table in signal_tables(forecast, signal)]
    return [*by_signal, *chain_tables(forecast), *event_tables(forecast)]


def event_tables(forecast: Forecast) -> list[TextTable]:
    """Return the tables on single mergers, if the result has them, and on the rates of events."""
    answers = [answer for answer in leading_answers(forecast) if answer.part.single_mergers]
    return [*([single_mergers_table(answers)] if answers else []), _event_rates(forecast)]


def without_repeated_notes(tables: list[TextTable]) -> list[TextTable]:
    """Return the tables with each note under only the first that has it."""
    explained: set[str] = set()
    shown = []
    for table in tables:
        shown.append(replace(table, notes=tuple(note for note in table.notes if note not in explained)))
        explained.update(table.notes)
    return shown


def _keys(answers: list[Answer]) -> Columns:
    return {
        "scenario": [answer.scenario.name for answer in answers],
        "estimate": [ESTIMATE_TITLES[answer.estimate] for answer in answers],
    }


def _estimates(title: str, answers: list[Answer]) -> TextTable:
    """Return the table that sets a signal's estimates side by side."""
    main = [found if isinstance(found := answer.found, MainEstimate) else None for answer in answers]
    times = [answer.going_on(answer.found.reaching) for answer in answers]
    level = level_text(answer.threshold for answer in answers)
    columns = {
        "final SNR": [interval(answer.found.snr_final) for answer in answers],
        "amplitude error": [interval(found.amplitude_error) if found else "" for found in main],
        **time_columns(f"SNR {level}", [answer.scenario for answer in answers], times),
        "reaching it": [f"{found.detection_probability:.0%}" if found else "" for found in main],
    }
    meanings = dict.fromkeys(ESTIMATE_WORDS[answer.estimate] for answer in answers)
    notes = _BANDS, *meanings, _AMPLITUDE, _REACHING, TIME_NOTE
    return TextTable.of(f"{title}: the expected SNR by each estimate", _keys(answers), columns, notes)


def _bayesian(title: str, answers: list[Answer]) -> TextTable:
    scenarios = [answer.scenario for answer in answers]
    found = [answer.bayesian for answer in answers if answer.bayesian]
    columns: Columns = {}
    for index, chance in enumerate(PERCENTILES):
        columns |= time_columns(f"{chance}% chance", scenarios, [each.chance.years[index] for each in found])
    columns["ln B"] = [interval(each.ln_bayes_factor) for each in found]
    columns["from the"] = [SOURCE_TITLES[each.basis.source] for each in found]
    columns["error"] = [percent(each.total_error) for each in found]
    notes = _CHANCES, TIME_NOTE, _BAYES_FACTOR, *dict.fromkeys(_ERRORS[each.basis.source] for each in found)
    keys = {"scenario": [scenario.name for scenario in scenarios]}
    return TextTable.of(f"{title}, as a Bayesian analysis will measure it", keys, columns, notes)


def _biases(title: str, answers: list[Answer]) -> TextTable:
    """Return the table of one signal's bias in each scenario and case, with the events that it rests on."""
    scenarios = [answer.scenario for answer in answers for _ in answer.part.biases]
    entries = [entry for answer in answers for entry in answer.part.biases]
    biases = [entry.bias for entry in entries]
    columns = {
        "bias": list(map(bias_text, biases)),
        "from ringdown": [NOTHING if bias.from_ringdown is None else f"{bias.from_ringdown:+z.3f}" for bias in biases],
        "resolved": ["yes" if bias.resolved else "no" for bias in biases],
        **time_columns("error falls below it", scenarios, list(map(floor_years, scenarios, entries))),
    }
    for key in ("fitted", "faint", "outside_domain", "no_waveform", "not_converged"):
        columns[key.replace("_", " ")] = [events_text(bias.counts[key]) for bias in biases]
    keys = {"scenario": [scenario.name for scenario in scenarios], "truth": [entry.title for entry in entries]}
    title += ": the bias from errors of the waveforms or the detectors' calibration"
    return TextTable.of(title, keys, columns, (*_BIASES, TIME_NOTE))


def _milestones(title: str, answers: list[Answer]) -> TextTable:
    """Return the table of the times to 1, 3 and 5 sigma, for the estimates that come within sight of the first."""
    main = [(answer, found) for answer in answers if isinstance(found := answer.found, MainEstimate)]
    rows = [(answer, [answer.going_on(each.reaching) for each in found.milestones]) for answer, found in main]
    rows = [(answer, times) for answer, times in rows if within_sight(answer.scenario, times[0].median) is not None]
    scenarios = [answer.scenario for answer, _ in rows]
    columns: Columns = {}
    for index, level in enumerate(MILESTONES):
        columns |= time_columns(f"{level:g} sigma", scenarios, [times[index] for _, times in rows])
    return TextTable.of(f"{title}: milestones", _keys([answer for answer, _ in rows]), columns, [_BANDS, TIME_NOTE])


def _stages(title: str, forecast: Forecast, signal: str) -> TextTable:
    """Return the table of the SNR at the end of each stage. A row that an earlier scenario has too is left out."""
    rows: dict[tuple[StageForecast, str, str], ScenarioForecast] = {}  # the first scenario with a stage and these SNRs
    for scenario, part in forecast.of_signal(signal):
        for index, stage in enumerate(scenario.stages if len(scenario.stages) > 1 else []):
            bayesian = interval(part.bayesian.estimate.snr_by_stage[index]) if part.bayesian else ""
            rows.setdefault((stage, bayesian, interval(part.paper.snr_by_stage[index])), scenario)
    scenarios = list(rows.values())
    stages = [stage for stage, _, _ in rows]
    keys = {"scenario": [scenario.name for scenario in scenarios], "stage": [stage.network for stage in stages]}
    columns = {
        **time_columns("ends", scenarios, [stage.end_years for stage in stages], to_the_day=True),
        "mergers detected": [interval(stage.detected) for stage in stages],
        "Bayesian SNR by then": [bayesian for _, bayesian, _ in rows],
        "the paper's SNR by then": [paper for _, _, paper in rows],
    }
    note = "Mergers are those of the stage alone. A stage that scenarios share is listed once."
    return TextTable.of(f"{title}, stage by stage", keys, columns, [note])


def _sources(title: str, forecast: Forecast, signal: str) -> TextTable:
    parts = [part for _, part in forecast.of_signal(signal)]
    mergers = [part.paper.mergers_to_threshold for part in parts]
    columns = {
        f"mergers detected by SNR {level_text(each.threshold for each in forecast.scenarios.values())}": [
            "" if count and count.median is None else interval(count) for count in mergers
        ],
        "source-frame mass": [interval(part.carriers.mass_1_source) for part in parts],
        "redshift": [interval(part.carriers.redshift) for part in parts],
        "sampling error": [percent(part.sampling_error) for part in parts],
    }
    title += ": what the paper's statistic takes, and which sources carry it"
    return TextTable.of(title, {"scenario": list(forecast.scenarios)}, columns, (_SOURCES, _SAMPLING))


def _chain_shares(forecast: Forecast) -> TextTable:
    rows = [
        [
            ", ".join([chains.network, *chains.shared_with]),
            *(with_error(part.share, part.share_error) for part in chains.signals.values()),
            f"{chains.events:,}",
            "yes" if chains.long_enough else "NO",
            curve_text(chains),
            {True: "yes", False: "NO", None: "-"}[chains.agrees_with_curve],
        ]
        for chains in forecast.analysis.networks
    ]
    title = "The share of the detected events' optimal SNR squared that a Bayesian analysis keeps"
    header = [
        "network",
        *forecast.scope.config.signals,
        "events analysed",
        "chains long enough",
        "by the fitted curve",
        "agrees",
    ]
    return TextTable(title, header, rows, (_OPTIMAL, _CHAINS, _AGREES))


def _chain_checks(forecast: Forecast) -> TextTable:
    rows = [
        [
            chains.network,
            f"{chains.steps:,}",
            number(chains.independent_draws),
            *(with_error(part.drift, part.drift_error) for part in chains.signals.values()),
            *(with_error(part.prior_check, part.prior_check_error) for part in chains.signals.values()),
        ]
        for chains in forecast.analysis.networks
    ]
    signals = forecast.scope.config.signals
    header = ["network", "steps", "independent draws"]
    header += [f"{check}: {signal}" for check in ("drift", "prior check") for signal in signals]
    return TextTable("Checks of the chains: the drift should be 0, and the prior check 1", header, rows, _CHECKS)


def _event_rates(forecast: Forecast) -> TextTable:
    scenarios = forecast.scenarios.values()
    settings = [scenario.curves.settings for scenario in scenarios]
    thresholds = {key: level_text(getattr(each, key) for each in settings) for key in forecast.event_thresholds}
    columns: dict[str, list[Percentiles[float] | None]] = {
        "detected": [scenario.detected_per_year for scenario in scenarios],
        "sign known": [scenario.sign_known_per_year for scenario in scenarios],
    }
    notes = [
        f"detected: with a network SNR above {thresholds['merger_snr']}.",
        "sign known: the part of the signal that tells the memory's sign has an SNR squared above "
        f"{thresholds['sign_threshold']}.",
    ]
    if LOUD_SIGNAL in forecast.signals:
        columns["loud"] = [scenario.loud_per_year for scenario in scenarios]
        snr = f"{signal_title(LOUD_SIGNAL)} SNR"
        notes.append(f"loud: of known sign, and with a {snr} above {thresholds['loud_snr']} by itself.")
    columns["detected in all years"] = [scenario.detected for scenario in scenarios]
    cells = [map(interval, column) for column in columns.values()]
    rows = [list(row) for row in zip(forecast.scenarios, *cells, strict=True)]
    return TextTable("Events a year, gaps included", ["scenario", *columns], rows, tuple(notes))
