"""The answers as tables of text. Each word of the project's own is explained under the first table that uses it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, OTHER_ESTIMATES

from .sentences import floor_text, still_needed
from .text import (
    TextTable,
    TimeFormat,
    bias_text,
    chance_text,
    curve_text,
    events_text,
    interval,
    number,
    share_text,
)

_BANDS = "Values are the median [16th, 84th percentile] over realizations."
_CHANCE = "chance: that one look at the data at the end finds that SNR, with the noise. The other columns leave it out."
_REACHING = "reaching it: the share of realizations whose expected SNR reaches that value by the end."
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
    "all signs known: the bound that no analysis can pass.",
)
_BIASES = (
    "bias: the measured amplitude less 1, with its Monte Carlo error, if the data follow the truth and are fitted with "
    "IMRPhenomXPHM. More observing does not shrink it.",
    "from ringdown: the part of the bias from the truth's modes with m = 0, which the fit lacks. A dash means that "
    "the data had no such modes.",
    "fitted, and so on: the events drawn, with their part of the evidence. Only the fitted ones enter the bias. Of "
    "those, the faint ones do not show the memory's sign, and for them it is only a guide.",
)
_SOURCES = "The masses (of the heavier body) and redshifts are those below which 50% [16%, 84%] of SNR squared lies."


def answer_tables(summary: dict[str, Any], full: bool) -> list[TextTable]:
    """Return the tables for the ``summary`` from `Answers.as_dict`.

    Without ``full``, the details are left out, and only scenarios with dates get their milestones and stages.
    """
    scenarios = summary["scenarios"]
    detailed = {name: scenario for name, scenario in scenarios.items() if full or scenario["start"]}
    tables: list[TextTable] = []
    for memory in summary["memories"]:
        tables += _forecasts(scenarios, memory, summary["threshold"])
        tables.append(_biases(scenarios, memory))
        if full or memory == "displacement":
            tables += [_milestones(detailed, memory), _stages(detailed, memory)]
        if full:
            tables += _details(scenarios, memory, summary["threshold"])
    tables.append(_chain_shares(summary["analysis"]["networks"], summary["memories"]))
    if full:
        tables.append(_chain_checks(summary["analysis"]["networks"], summary["memories"]))
    tables.append(_events(scenarios, summary["event_thresholds"]))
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


def _forecasts(scenarios: dict[str, Any], memory: str, threshold: float) -> list[TextTable]:
    """Return one memory's main tables: that of the Bayesian estimate, and that of the paper's statistic."""

    def first_cells(name: str, part: dict[str, Any], chance: str) -> list[str]:
        when = TimeFormat.of(scenarios[name]).interval(part["years_to_threshold"])
        return [name, when, interval(part["snr_final"]), chance, interval(part["amplitude_error"])]

    paper_rows = []
    bayesian_rows = []
    error_notes = []
    for name, scenario in scenarios.items():
        paper = scenario[memory]
        reaching = f"{paper['detection_probability']:.0%}"
        paper_rows.append([*first_cells(name, paper, reaching), _percent(paper["finite_k_error"])])
        if bayesian := paper[BAYESIAN]:
            cells = [interval(bayesian["ln_bayes_factor"]), bayesian["source"], _percent(bayesian["total_error"])]
            bayesian_rows.append([*first_cells(name, bayesian, chance_text(bayesian["measured_probability"])), *cells])
            error_notes.append(_ERRORS[bayesian["source"]])
    title = signal_title(memory).capitalize()
    header = ["scenario", f"reaches SNR {threshold:g}", "final SNR"]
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


def _biases(scenarios: dict[str, Any], memory: str) -> TextTable:
    """Return the table of one memory's bias in each scenario and case, with the events that it rests on."""
    counts = ("fitted", "faint", "outside_domain", "no_waveform", "not_converged")
    rows = [
        [
            name,
            entry["title"],
            bias_text(entry),
            "-" if entry["bias_from_ringdown"] is None else f"{entry['bias_from_ringdown']:+z.3f}",
            floor_text(scenario, entry),
            *(events_text(entry[key]) for key in counts),
        ]
        for name, scenario in scenarios.items()
        for entry in scenario[memory]["systematics"]
    ]
    header = [
        "scenario",
        "truth",
        "bias",
        "from ringdown",
        "error falls below it",
        *(key.replace("_", " ") for key in counts),
    ]
    title = f"{signal_title(memory).capitalize()}: the bias from errors of the waveforms or the calibration"
    return TextTable(title, header, rows, _BIASES, keys=2)


def _by_estimate(part: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if part[BAYESIAN]:
        yield "Bayesian", part[BAYESIAN]
    yield "the paper's", part


def _milestones(scenarios: dict[str, Any], memory: str) -> TextTable:
    def cell(scenario: dict[str, Any], milestone: dict[str, Any]) -> str:
        more = still_needed(milestone)
        return f"needs {more}" if more else TimeFormat.of(scenario).interval(milestone["years_to_threshold"])

    rows = []
    levels = []
    for name, scenario in scenarios.items():
        for estimate, part in _by_estimate(scenario[memory]):
            levels = [f"{milestone['snr']:g} sigma" for milestone in part["milestones"]]
            rows.append([name, estimate, *(cell(scenario, milestone) for milestone in part["milestones"])])
    title = f"{signal_title(memory).capitalize()}: milestones"
    return TextTable(title, ["scenario", "estimate", *levels], rows, (_MORE,), keys=2)


def _stages(scenarios: dict[str, Any], memory: str) -> TextTable:
    """Return the table of the SNR at the end of each stage. A row that an earlier scenario has too is left out."""
    rows: dict[tuple[str, ...], str] = {}  # under a row's cells, the first scenario that has them
    any_bayesian = any(scenario[memory][BAYESIAN] for scenario in scenarios.values())
    for name, scenario in scenarios.items():
        if len(scenario["stages"]) < 2:
            continue
        paper = scenario[memory]
        parts = [paper[BAYESIAN], paper] if any_bayesian else [paper]
        for index, stage in enumerate(scenario["stages"]):
            end = replace(TimeFormat.of(scenario), years=stage["end_years"]).end
            snrs = (interval(part["snr_by_stage"][index]) if part else "-" for part in parts)
            rows.setdefault((stage["network"], end, interval(stage["detected"]), *snrs), name)
    estimates = ["Bayesian SNR by then", "the paper's SNR by then"] if any_bayesian else ["SNR by then"]
    header = ["scenario", "stage", "ends", "mergers detected", *estimates]
    return TextTable(
        f"{signal_title(memory).capitalize()}, stage by stage",
        header,
        [[name, *row] for row, name in rows.items()],
        ("Mergers are those of the stage alone. A stage that scenarios share is listed once.",),
        keys=3,
    )


def _details(scenarios: dict[str, Any], memory: str, threshold: float) -> list[TextTable]:
    """Return one memory's tables of the other estimates, and of the sources that carry the paper's statistic."""
    other_rows = []
    source_rows = []
    for name, scenario in scenarios.items():
        paper = scenario[memory]
        row = [name]
        for estimate in OTHER_ESTIMATES:
            other = paper[estimate] or {}
            row += [interval(other.get("snr_final")), TimeFormat.of(scenario).interval(other.get("years_to_threshold"))]
        other_rows.append(row)
        source_rows.append([name, interval(paper["mergers_to_threshold"]), *map(interval, paper["evidence"].values())])
    header = ["scenario"]
    for estimate in OTHER_ESTIMATES:
        header += [f"{ESTIMATES[estimate].title}: final SNR", f"{ESTIMATES[estimate].title}: SNR {threshold:g}"]
    title = signal_title(memory).capitalize()
    return [
        TextTable(f"{title}, keeping events of uncertain sign", header, other_rows, _OTHERS),
        TextTable(
            f"{title}: what the paper's statistic takes, and which sources carry it",
            ["scenario", f"mergers detected by SNR {threshold:g}", "source-frame mass", "redshift"],
            source_rows,
            (_SOURCES,),
        ),
    ]


def _chain_shares(networks: list[dict[str, Any]], memories: list[str]) -> TextTable:
    rows = [
        [
            ", ".join([network["network"], *network["shared_with"]]),
            *(share_text(network[memory]) for memory in memories),
            f"{network['events']:,}",
            "yes" if network["long_enough"] else "NO",
            curve_text(network, memories),
            {True: "yes", False: "NO", None: "-"}[network["agrees_with_calibration"]],
        ]
        for network in networks
    ]
    title = "The share of the detected events' optimal SNR squared that a Bayesian analysis keeps"
    header = ["network", *memories, "events analysed", "chains long enough", "by the fitted curve", "agrees"]
    return TextTable(title, header, rows, (_OPTIMAL, _CHAINS, _AGREES))


def _chain_checks(networks: list[dict[str, Any]], memories: list[str]) -> TextTable:
    rows = [
        [
            network["network"],
            f"{network['steps']:,}",
            number(network["independent_draws"]),
            *(share_text(network[memory], key) for key in ("drift", "prior_check") for memory in memories),
        ]
        for network in networks
    ]
    header = ["network", "steps", "independent draws"]
    header += [f"{check}: {memory}" for check in ("drift", "prior check") for memory in memories]
    return TextTable("Checks of the chains: the drift should be 0, and the prior check 1", header, rows, _CHECKS)


def _events(scenarios: dict[str, Any], thresholds: dict[str, float]) -> TextTable:
    keys = ("detected_per_year", "sign_known_per_year", "loud_per_year", "detected")
    rows = [[name, *(interval(scenario[key]) for key in keys)] for name, scenario in scenarios.items()]
    notes = (
        f"detected: with a network SNR above {thresholds['merger_snr']:g}.",
        "sign known: the part of the signal that tells the memory's sign has an SNR squared above "
        f"{thresholds['sign_threshold']:g}.",
        f"loud: of known sign, and with a displacement memory SNR above {thresholds['loud_snr']:g} by itself.",
    )
    header = ["scenario", "detected", "sign known", "loud", "detected in all years"]
    return TextTable("Events a year, gaps included", header, rows, notes)
