"""The answers as tables of text. Each word of the project's own is explained under the first table that uses it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mpi_forecast.bayesian.estimate import CALIBRATION, CHAINS
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, OTHER_ESTIMATES

from .sentences import still_needed
from .text import Clock, TextTable, band, calibration_text, number, share_text

_BANDS = "Values are the median [16th, 84th percentile] over realizations."
_CHANCE = "chance: the share of realizations that reach that SNR by the end."
_AMPLITUDE = "amplitude error: 1/SNR, on an amplitude that is 1 in general relativity. So SNR 3 is 3 sigma."
_BAYES_FACTOR = "ln B: the expected log Bayes factor, for memory against none."
_ERRORS = {
    CALIBRATION: "error of the calibration: in the SNR, from its misses on set-ups that it was not fitted to.",
    CHAINS: "error of the chains: in the SNR, from analysing only a sample of the events; analyse --precision sets it.",
}
_AGREES = "agrees: whether the chains and the calibration differ by less than three times their joint error."
_SAMPLING = "sampling error: of the SNR, because events share a limited set of waveforms; waveforms.count lowers it."
_MORE = "more years: further observing like the scenario's last stage. This is an extrapolation."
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
_SOURCES = "The masses (of the heavier body) and redshifts are those below which 50% [16%, 84%] of SNR squared lies."


def answer_tables(summary: dict[str, Any], full: bool) -> list[TextTable]:
    """From `Answers.as_dict`. Without ``full``, only scenarios with dates get tables of their milestones and stages."""
    scenarios = summary["scenarios"]
    detailed = {name: each for name, each in scenarios.items() if full or each["start"]}
    tables: list[TextTable] = []
    for memory in summary["memories"]:
        tables += _forecasts(scenarios, memory, summary["threshold"])
        if full or memory == "displacement":
            tables += [_milestones(detailed, memory), _stages(detailed, memory)]
        if full:
            tables += _details(scenarios, memory, summary["threshold"])
    tables += _chain_tables(summary["analysis"]["networks"], summary["memories"])[: 1 + full]
    tables.append(_events(scenarios, summary["event_thresholds"]))

    explained: set[str] = set()
    shown = []
    for table in (each for each in tables if each.rows):
        shown.append(replace(table, notes=tuple(note for note in table.notes if note not in explained)))
        explained.update(table.notes)
    return shown


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def _forecasts(scenarios: dict[str, Any], memory: str, threshold: float) -> list[TextTable]:
    def first_cells(name: str, part: dict[str, Any]) -> list[str]:
        when = Clock.of(scenarios[name]).band(part["years_to_threshold"])
        return [name, when, band(part["snr_final"]), f"{part['detection_probability']:.0%}"]

    parts = {name: each[memory] for name, each in scenarios.items()}
    real = [
        [
            *first_cells(name, part),
            *(band(part[key]) for key in ("amplitude_error", "ln_bayes_factor")),
            part["source"],
            _percent(part["relative_error"]),
        ]
        for name, each in parts.items()
        if (part := each[BAYESIAN])
    ]
    paper = [
        [*first_cells(name, part), band(part["amplitude_error"]), _percent(part["finite_k_error"])]
        for name, part in parts.items()
    ]
    errors = [_ERRORS[part[BAYESIAN]["source"]] for part in parts.values() if part[BAYESIAN]]
    title, notes = f"{memory.capitalize()} memory", (_BANDS, _CHANCE, _AMPLITUDE)
    header = ["scenario", f"reaches SNR {threshold:g}", "final SNR", "chance", "amplitude error"]
    return [
        TextTable(
            f"{title}, as a Bayesian analysis will measure it",
            [*header, "ln B", "from the", "error"],
            real,
            (*notes, _BAYES_FACTOR, *dict.fromkeys(errors)),
        ),
        TextTable(f"{title}, by the paper's statistic", [*header, "sampling error"], paper, (*notes, _SAMPLING)),
    ]


def _by_estimate(part: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    if part[BAYESIAN]:
        yield "Bayesian", part[BAYESIAN]
    yield "the paper's", part


def _milestones(scenarios: dict[str, Any], memory: str) -> TextTable:
    def cell(scenario: dict[str, Any], milestone: dict[str, Any]) -> str:
        more = still_needed(milestone)
        return f"needs {more}" if more else Clock.of(scenario).band(milestone["years_to_threshold"])

    rows, levels = [], []
    for name, scenario in scenarios.items():
        for estimate, part in _by_estimate(scenario[memory]):
            levels = [f"{milestone['snr']:g} sigma" for milestone in part["milestones"]]
            rows.append([name, estimate, *(cell(scenario, milestone) for milestone in part["milestones"])])
    title = f"{memory.capitalize()} memory: milestones"
    return TextTable(title, ["scenario", "estimate", *levels], rows, (_MORE,), keys=2)


def _stages(scenarios: dict[str, Any], memory: str) -> TextTable:
    """A row that an earlier scenario has too is left out."""
    rows: dict[tuple[str, ...], str] = {}
    analysed = any(each[memory][BAYESIAN] for each in scenarios.values())
    for name, scenario in scenarios.items():
        parts = [*[scenario[memory][BAYESIAN]] * analysed, scenario[memory]]
        for index, stage in enumerate(scenario["stages"] if len(scenario["stages"]) > 1 else ()):
            end = Clock(stage["end_years"], Clock.of(scenario).first_day).end
            snrs = (band(part["snr_by_stage"][index]) if part else "-" for part in parts)
            rows.setdefault((stage["network"], end, band(stage["detected"]), *snrs), name)
    estimates = ["Bayesian SNR by then", "the paper's SNR by then"] if analysed else ["SNR by then"]
    header = ["scenario", "stage", "ends", "mergers detected", *estimates]
    return TextTable(
        f"{memory.capitalize()} memory, stage by stage",
        header,
        [[name, *row] for row, name in rows.items()],
        ("Mergers are those of the stage alone. A stage that scenarios share is listed once.",),
        keys=3,
    )


def _details(scenarios: dict[str, Any], memory: str, threshold: float) -> list[TextTable]:
    title, others, sources = f"{memory.capitalize()} memory", [], []
    for name, scenario in scenarios.items():
        part, cells = scenario[memory], []
        for each in (part[estimate] for estimate in OTHER_ESTIMATES):
            cells += [band(each and each["snr_final"]), Clock.of(scenario).band(each and each["years_to_threshold"])]
        others.append([name, *cells])
        sources.append([name, *map(band, (part["mergers_to_threshold"], *part["evidence"].values()))])
    titles = [f"{ESTIMATES[e].title}: {text}" for e in OTHER_ESTIMATES for text in ("final SNR", f"SNR {threshold:g}")]
    return [
        TextTable(f"{title}, keeping events of uncertain sign", ["scenario", *titles], others, _OTHERS),
        TextTable(
            f"{title}: what the paper's statistic takes, and which sources carry it",
            ["scenario", f"mergers detected by SNR {threshold:g}", "source-frame mass", "redshift"],
            sources,
            (_SOURCES,),
        ),
    ]


def _chain_tables(networks: list[dict[str, Any]], memories: list[str]) -> list[TextTable]:
    shares = [
        [
            ", ".join([each["network"], *each["shared_with"]]),
            *(share_text(each[memory]) for memory in memories),
            f"{each['events']:,}",
            "yes" if each["long_enough"] else "NO",
            calibration_text(each, memories),
            {True: "yes", False: "NO", None: "-"}[each["agrees_with_calibration"]],
        ]
        for each in networks
    ]
    checks = [
        [
            each["network"],
            f"{each['steps']:,}",
            number(each["independent_draws"]),
            *(share_text(each[memory], key) for key in ("drift", "prior_check") for memory in memories),
        ]
        for each in networks
    ]
    titles = [f"{check}: {memory}" for check in ("drift", "prior check") for memory in memories]
    return [
        TextTable(
            "The share of the detected events' optimal SNR squared that a Bayesian analysis keeps",
            ["network", *memories, "events analysed", "chains long enough", "by the calibration", "agrees"],
            shares,
            (_OPTIMAL, _CHAINS, _AGREES),
        ),
        TextTable(
            "Checks of the chains: the drift should be 0, and the prior check 1",
            ["network", "steps", "independent draws", *titles],
            checks,
            _CHECKS,
        ),
    ]


def _events(scenarios: dict[str, Any], thresholds: dict[str, float]) -> TextTable:
    keys = ("detected_per_year", "sign_known_per_year", "loud_per_year")
    rows = [[name, *(band(each[key]) for key in keys), band(each["detected"])] for name, each in scenarios.items()]
    notes = (
        f"detected: with a network SNR above {thresholds['merger_snr']:g}.",
        "sign known: the part of the signal that tells the memory's sign has an SNR squared above "
        f"{thresholds['sign_threshold']:g}.",
        f"loud: of known sign, and with a displacement memory SNR above {thresholds['loud_snr']:g} by itself.",
    )
    header = ["scenario", "detected", "sign known", "loud", "detected in all years"]
    return TextTable("Events a year, gaps included", header, rows, notes)
