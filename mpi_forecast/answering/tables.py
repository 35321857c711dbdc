"""The answers as tables of text, and as rows for a CSV file."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..snr.kinds import MEMORIES
from ..tallying.estimates import BAYESIAN, ESTIMATES, OTHER_ESTIMATES
from ..waveforms.catalogue import borrowing_notes
from .answers import PERCENTILES, Answers, Triple

_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join([self.title, *("  " + "   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)])


def _number(value: float | None, absent: str) -> str:
    if value is None:
        return absent
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:#.3g}"


def _band(triple: Triple | None, absent: str = "never") -> str:
    if triple is None:
        return "not stored"
    low, median, high = (_number(value, absent) for value in triple)
    return absent if triple[0] is None else f"{median} [{low}, {high}]"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1%}"


def share_text(part: dict[str, Any], key: str = "share") -> str:
    value, error = part[key], part[f"{key}_error"]
    return "-" if value is None else f"{value:.2f}" if error is None else f"{value:.2f} +- {max(error, 0.01):.2f}"


def answer_tables(summary: dict[str, Any], full: bool) -> list[TextTable]:
    """From `Answers.as_dict`. The ``full`` set adds the other estimates and where the evidence lies."""
    scenarios, to_threshold = summary["scenarios"], f"years to SNR {summary['threshold']:g}"
    header = ["scenario", to_threshold, "final SNR", "chance by the end"]

    def first_cells(name: str, part: dict[str, Any]) -> list[str]:
        chance = f"{part['detection_probability']:.0%} in {scenarios[name]['years']:g} yr"
        return [name, _band(part["years_to_threshold"]), _band(part["snr_final"]), chance]

    tables = []
    for memory in MEMORIES:
        title = f"{memory.capitalize()} memory"
        parts = {name: each[memory] for name, each in scenarios.items()}
        if real := {name: part[BAYESIAN] for name, part in parts.items() if part[BAYESIAN]}:
            rows = [
                [
                    *first_cells(name, part),
                    *(_band(part[key], "-") for key in ("amplitude_error", "ln_bayes_factor")),
                    _percent(part["relative_error"]),
                ]
                for name, part in real.items()
            ]
            more = ["amplitude error", "ln B", "Monte Carlo error"]
            tables.append(TextTable(f"{title}, as a Bayesian analysis will measure it", header + more, rows))
        rows = [[*first_cells(name, part), _percent(part["finite_k_error"])] for name, part in parts.items()]
        tables.append(TextTable(title + ", by the paper's statistic" * bool(real), [*header, "finite-K error"], rows))
        if full:
            tables += _details(title, to_threshold, parts)
    if networks := summary["analysis"]["networks"]:
        tables += _chain_tables(networks, full)
    keys = ("detected_per_year", "sign_known_per_year", "loud_per_year")
    rows = [[name, *(_band(each[key]) for key in keys)] for name, each in scenarios.items()]
    return [*tables, TextTable("Events a year", ["scenario", "detected", "sign known", "loud"], rows)]


def _chain_tables(networks: list[dict[str, Any]], full: bool) -> list[TextTable]:
    shares = [
        [
            each["network"],
            *(share_text(each[memory]) for memory in MEMORIES),
            f"{each['events']:,}",
            "yes" if each["long_enough"] else "NO",
        ]
        for each in networks
    ]
    checks = [
        [
            each["network"],
            f"{each['steps']:,}",
            _number(each["independent_draws"], "-"),
            *(share_text(each[memory], key) for key in ("drift", "prior_check") for memory in MEMORIES),
        ]
        for each in networks
    ]
    titles = [f"{check}: {memory}" for check in ("drift", "prior check") for memory in MEMORIES]
    return [
        TextTable(
            "The share of the detected events' optimal SNR squared that a Bayesian analysis keeps",
            ["network", *MEMORIES, "events analysed", "chains long enough"],
            shares,
        ),
        TextTable(
            "Checks of the chains: the drift should be 0, and the prior check 1",
            ["network", "steps", "independent draws", *titles],
            checks,
        ),
    ][: 1 + full]


def _details(title: str, to_threshold: str, parts: dict[str, Any]) -> list[TextTable]:
    others = [
        [
            name,
            *(_band(part[e] and part[e][key]) for e in OTHER_ESTIMATES for key in ("snr_final", "years_to_threshold")),
        ]
        for name, part in parts.items()
    ]
    sources = [
        [
            name,
            _band(part["mergers_to_threshold"]),
            *(_band(band, "-") for band in (part["amplitude_error"], *part["evidence"].values())),
        ]
        for name, part in parts.items()
    ]
    return [
        TextTable(
            f"{title}, keeping events of uncertain sign",
            [
                "scenario",
                *(text for e in OTHER_ESTIMATES for text in (f"{ESTIMATES[e].title}: final SNR", to_threshold)),
            ],
            others,
        ),
        TextTable(
            f"{title}: what it takes, and which sources carry the evidence",
            ["scenario", "mergers by detection", "final amplitude error", "source-frame m1", "redshift"],
            sources,
        ),
    ]


def preamble(summary: dict[str, Any]) -> list[str]:
    """What the run was, in a few sentences."""
    waveforms = summary["waveforms"]
    models = ", ".join(f"{count:,} {name}" for name, count in waveforms["by_model"].items()) or "none"
    notes = [f"{count:,} fell back ({cause})" for cause, count in waveforms["fallbacks"].items() if count]
    notes += borrowing_notes(waveforms["early_inspiral_from"])
    if waveforms["effective_count"]:
        notes.append(f"effective count {waveforms['effective_count'][1]:,.0f}")
    return [
        f"{summary['events']:,} events in {summary['realizations']:,} realizations.",
        f"Waveforms: {'; '.join([models, *notes])}.",
        *([_PAPER_BAND] if summary["band"] == "paper" else []),
        "Values are the median [16th, 84th percentile] over realizations.",
    ]


def headlines(summary: dict[str, Any]) -> list[str]:
    """A sentence for each scenario, on its median realization."""

    def when(part: dict[str, Any], limit: float) -> str:
        if (years := part["years_to_threshold"][1]) is None:
            return f"not within {limit:g} years"
        value, unit = (years, "years") if years >= 0.5 else (years * 365.25, "days")
        return f"after {value:.2g} {unit}" if value < 10 else f"after {value:.0f} {unit}"

    def clause(part: dict[str, Any], limit: float) -> str:
        if part[BAYESIAN]:
            return f"{when(part[BAYESIAN], limit)} (the paper's statistic: {when(part, limit)})"
        return when(part, limit) + " by the paper's statistic" * bool(summary["analysis"]["networks"])

    return [
        f"{name}: " + "; ".join(f"{m} memory {clause(each[m], each['years'])}" for m in MEMORIES) + "."
        for name, each in summary["scenarios"].items()
    ]


def advice(summary: dict[str, Any], path: Path, asked_anew: bool) -> str | None:
    """One line on how to get the estimate "bayesian", if a scenario lacks it."""
    analysis, start = summary["analysis"], "For what a real analysis will measure"
    if not analysis["missing"]:
        return None
    if not analysis["possible"]:
        return f'{start}, run again with output.keep = "all", and then mpi-forecast analyse.'
    some = [part for name in analysis["missing"] for part in ("--network", name)] if analysis["networks"] else []
    command = shlex.join(["mpi-forecast", "analyse", str(path), *some])
    if asked_anew and analysis["for_other_settings"]:
        return f"These settings change the shares of the earlier analysis. For a new one, give them to: {command}"
    return f"{start}{', give the same settings to' if asked_anew else ', run'}: {command}"


def curve_rows(answers: Answers, with_mergers: bool) -> Iterator[list[Any]]:
    """A header, then a row for each scenario, memory, estimate and time."""
    bands = [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    yield ["scenario", "memory", "estimate", "years", "detection_probability", *bands]
    for scenario in answers.scenarios:
        times = answers.times(scenario)
        mergers = answers.detected_mergers(scenario) if with_mergers else np.full((1, len(times)), np.nan)
        for memory in MEMORIES:
            for estimate in answers.estimates_of(scenario):
                curves = (answers.snr(scenario, memory, estimate), mergers)
                probability = answers.detection_probability(scenario, memory, estimate)
                for values in np.vstack(
                    [times, probability, *(np.percentile(c, PERCENTILES, axis=0) for c in curves)]
                ).T:
                    yield [scenario, memory, estimate, *(float(f"{value:.7g}") for value in values)]
