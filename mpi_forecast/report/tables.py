"""The answers as tables of text. Each word of the project's own is explained under the first table that uses it."""

from dataclasses import replace

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.memory.signals import signal_heading, signal_title
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import Forecast, MainEstimate, Percentiles, Reaching, ScenarioForecast
from mpi_forecast.results.summary import MILESTONES
from mpi_forecast.stacking.estimates import ESTIMATES, OTHER_ESTIMATES

from .sentences import SOURCE_TITLES, floor_text
from .text import (
    TextTable,
    TimeFormat,
    bias_text,
    chance_text,
    curve_text,
    events_text,
    further,
    interval,
    number,
    with_error,
)

_BANDS = "Values are the median [16th, 84th percentile] over realizations."
_CHANCE = "chance: that one look at the data at the end finds that SNR, with the noise. The other columns leave it out."
_REACHING = "reaching it: the fraction of realizations whose expected SNR reaches that value by the end."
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
_MORE = "more years: further observing like the scenario's last stage, after its end. This is an extrapolation."
_OPTIMAL = "optimal SNR: the memory's SNR if the event's parameters were known."
_CHAINS = "chains: the Markov chains that sample each analysed event's parameters. Short ones keep too much."
_CHECKS = (
    "drift: the share from the first quarter of the chains, less that from the rest.",
    "prior check: the mean memory SNR squared of the chains' draws, over that of the true events.",
)
_OTHERS = (
    "weighted: every event counts, less so if its sign may be wrong.",
    "all signs known: an upper bound on every other estimate.",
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


def answer_tables(forecast: Forecast, full: bool) -> list[TextTable]:
    """Return the tables of the answers.

    Without ``full``, the details are left out, and only the first signal gets its milestones and stages, in the
    scenarios with dates.
    """
    detailed = [scenario for scenario in forecast.scenarios.values() if full or scenario.start]
    tables: list[TextTable] = []
    for signal in forecast.signals:
        tables += _forecasts(forecast, signal)
        tables.append(_biases(forecast, signal))
        if full or signal == forecast.signals[0]:
            tables += [_milestones(detailed, signal), _stages(detailed, signal)]
        if full:
            tables += _details(forecast, signal)
    tables.append(_chain_shares(forecast))
    if full:
        tables.append(_chain_checks(forecast))
    tables.append(_events(forecast))
    return _without_repeated_notes([table for table in tables if table.rows])


def _without_repeated_notes(tables: list[TextTable]) -> list[TextTable]:
    explained: set[str] = set()
    shown = []
    for table in tables:
        shown.append(replace(table, notes=tuple(note for note in table.notes if note not in explained)))
        explained.update(table.notes)
    return shown


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def _forecasts(forecast: Forecast, signal: str) -> list[TextTable]:
    """Return one signal's main tables: that of the Bayesian estimate, and that of the paper's statistic."""

    def first_cells(scenario: ScenarioForecast, estimate: MainEstimate, chance: str) -> list[str]:
        when = TimeFormat.of(scenario).interval(estimate.reaching.years)
        return [scenario.name, when, interval(estimate.snr_final), chance, interval(estimate.amplitude_error)]

    paper_rows = []
    bayesian_rows = []
    error_notes = []
    for scenario, part in forecast.of_signal(signal):
        reaching = f"{part.paper.detection_probability:.0%}"
        paper_rows.append([*first_cells(scenario, part.paper, reaching), _percent(part.sampling_error)])
        if bayesian := part.bayesian:
            source = bayesian.basis.source
            cells = first_cells(scenario, bayesian.estimate, chance_text(bayesian.chance.at_the_end))
            cells += [interval(bayesian.ln_bayes_factor), SOURCE_TITLES[source], _percent(bayesian.total_error)]
            bayesian_rows.append(cells)
            error_notes.append(_ERRORS[source])
    title = signal_heading(signal)
    header = ["scenario", f"reaches SNR {forecast.threshold:g}", "final SNR"]
    return [
        TextTable(
            f"{title}, as a Bayesian analysis will measure it",
            [*header, "chance", "amplitude error", "ln B", "from the", "error"],
            bayesian_rows,
            (_BANDS, _CHANCE, _AMPLITUDE, _BAYES_FACTOR, *dict.fromkeys(error_notes)),
        ),
        TextTable(
            f"{title}, by the paper's statistic",
            [*header, "reaching it", "amplitude error", "sampling error"],
            paper_rows,
            (_BANDS, _REACHING, _AMPLITUDE, _SAMPLING),
        ),
    ]


def _biases(forecast: Forecast, signal: str) -> TextTable:
    """Return the table of one signal's bias in each scenario and case, with the events that it rests on."""
    counts = ("fitted", "faint", "outside_domain", "no_waveform", "not_converged")
    rows = [
        [
            scenario.name,
            entry.title,
            bias_text(entry.bias),
            "-" if entry.bias.from_ringdown is None else f"{entry.bias.from_ringdown:+z.3f}",
            floor_text(scenario, entry),
            *(events_text(entry.bias.counts[key]) for key in counts),
        ]
        for scenario, part in forecast.of_signal(signal)
        for entry in part.biases
    ]
    header = ["scenario", "truth", "bias", "from ringdown", "error falls below it"]
    header += [key.replace("_", " ") for key in counts]
    title = f"{signal_heading(signal)}: the bias from errors of the waveforms or the detectors' calibration"
    return TextTable(title, header, rows, _BIASES, keys=2)


def _milestones(scenarios: list[ScenarioForecast], signal: str) -> TextTable:
    def cell(scenario: ScenarioForecast, reaching: Reaching) -> str:
        wait = reaching.more_years
        return f"needs {further(wait)}" if wait else TimeFormat.of(scenario).interval(reaching.years)

    rows = []
    for scenario in scenarios:
        part = scenario.signals[signal]
        estimates = {"Bayesian": part.bayesian.estimate} if part.bayesian else {}
        for name, estimate in (estimates | {"the paper's": part.paper}).items():
            rows.append([scenario.name, name, *(cell(scenario, each.reaching) for each in estimate.milestones)])
    header = ["scenario", "estimate", *(f"{level:g} sigma" for level in MILESTONES)]
    return TextTable(f"{signal_heading(signal)}: milestones", header, rows, (_MORE,), keys=2)


def _stages(scenarios: list[ScenarioForecast], signal: str) -> TextTable:
    """Return the table of the SNR at the end of each stage. A row that an earlier scenario has too is left out."""
    rows: dict[tuple[str, ...], str] = {}  # under a row's cells, the first scenario that has them
    any_bayesian = any(scenario.signals[signal].bayesian for scenario in scenarios)
    for scenario in scenarios:
        if len(scenario.stages) < 2:
            continue
        part = scenario.signals[signal]
        for index, stage in enumerate(scenario.stages):
            snrs = [interval(part.paper.snr_by_stage[index])]
            if any_bayesian:
                snrs.insert(0, interval(part.bayesian.estimate.snr_by_stage[index]) if part.bayesian else "-")
            end = TimeFormat(stage.end_years, scenario.start).end
            rows.setdefault((stage.network, end, interval(stage.detected), *snrs), scenario.name)
    header = ["scenario", "stage", "ends", "mergers detected"]
    header += ["Bayesian SNR by then"] if any_bayesian else []
    return TextTable(
        f"{signal_heading(signal)}, stage by stage",
        [*header, "the paper's SNR by then"],
        [[name, *row] for row, name in rows.items()],
        ("Mergers are those of the stage alone. A stage that scenarios share is listed once.",),
        keys=3,
    )


def _details(forecast: Forecast, signal: str) -> list[TextTable]:
    """Return one signal's tables of the other estimates, and of the sources that carry the paper's statistic."""
    other_rows = []
    source_rows = []
    for scenario, part in forecast.of_signal(signal):
        row = [scenario.name]
        for other in map(part.others.get, OTHER_ESTIMATES):
            row.append(interval(other.snr_final if other else None))
            row.append(TimeFormat.of(scenario).interval(other.reaching.years if other else None))
        other_rows.append(row)
        sources = part.paper.mergers_to_threshold, part.carriers.mass_1_source, part.carriers.redshift
        source_rows.append([scenario.name, *map(interval, sources)])
    level = f"SNR {forecast.threshold:g}"
    header = ["scenario"]
    for estimate in OTHER_ESTIMATES:
        header += [f"{ESTIMATES[estimate].title}: final SNR", f"{ESTIMATES[estimate].title}: {level}"]
    title = signal_heading(signal)
    return [
        TextTable(f"{title}, keeping events of uncertain sign", header, other_rows, _OTHERS),
        TextTable(
            f"{title}: what the paper's statistic takes, and which sources carry it",
            ["scenario", f"mergers detected by {level}", "source-frame mass", "redshift"],
            source_rows,
            (_SOURCES,),
        ),
    ]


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
    header = ["network", *forecast.signals, "events analysed", "chains long enough", "by the fitted curve", "agrees"]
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
    header = ["network", "steps", "independent draws"]
    header += [f"{check}: {signal}" for check in ("drift", "prior check") for signal in forecast.signals]
    return TextTable("Checks of the chains: the drift should be 0, and the prior check 1", header, rows, _CHECKS)


def _events(forecast: Forecast) -> TextTable:
    scenarios = forecast.scenarios.values()
    thresholds = forecast.event_thresholds
    columns: dict[str, list[Percentiles[float] | None]] = {
        "detected": [scenario.detected_per_year for scenario in scenarios],
        "sign known": [scenario.sign_known_per_year for scenario in scenarios],
    }
    notes = [
        f"detected: with a network SNR above {thresholds['merger_snr']:g}.",
        "sign known: the part of the signal that tells the memory's sign has an SNR squared above "
        f"{thresholds['sign_threshold']:g}.",
    ]
    if LOUD_SIGNAL in forecast.signals:
        columns["loud"] = [scenario.loud_per_year for scenario in scenarios]
        snr = f"{signal_title(LOUD_SIGNAL)} SNR"
        notes.append(f"loud: of known sign, and with a {snr} above {thresholds['loud_snr']:g} by itself.")
    columns["detected in all years"] = [scenario.detected for scenario in scenarios]
    cells = [map(interval, column) for column in columns.values()]
    rows = [list(row) for row in zip(forecast.scenarios, *cells, strict=True)]
    return TextTable("Events a year, gaps included", ["scenario", *columns], rows, tuple(notes))
