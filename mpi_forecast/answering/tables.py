"""The answers as tables of text, and as rows for a CSV file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..snr.kinds import MEMORIES
from ..tallying.estimates import ESTIMATES, OTHER_ESTIMATES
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


def answer_tables(summary: dict[str, Any], full: bool) -> list[TextTable]:
    """From `Answers.as_dict`. The ``full`` set adds the other estimates and where the evidence lies."""
    scenarios, to_threshold = summary["scenarios"], f"years to SNR {summary['threshold']:g}"
    tables = []
    for memory in MEMORIES:
        title = f"{memory.capitalize()} memory"
        parts = {name: each[memory] for name, each in scenarios.items()}
        header = ["scenario", to_threshold, "final SNR", "chance by the end", "finite-K error"]
        rows = [
            [
                name,
                _band(part["years_to_threshold"]),
                _band(part["snr_final"]),
                f"{part['detection_probability']:.0%} in {scenarios[name]['years']:g} yr",
                "-" if part["finite_k_error"] is None else f"{part['finite_k_error']:.1%}",
            ]
            for name, part in parts.items()
        ]
        tables.append(TextTable(title, header, rows))
        if full:
            tables += _details(title, to_threshold, parts)
    keys = ("detected_per_year", "sign_known_per_year", "loud_per_year")
    rows = [[name, *(_band(each[key]) for key in keys)] for name, each in scenarios.items()]
    return [*tables, TextTable("Events a year", ["scenario", "detected", "sign known", "loud"], rows)]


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

    def when(years: float | None, limit: float) -> str:
        if years is None:
            return f"not within {limit:g} years"
        value, unit = (years, "years") if years >= 0.5 else (years * 365.25, "days")
        return f"after {value:.2g} {unit}" if value < 10 else f"after {value:.0f} {unit}"

    return [
        f"{name}: "
        + "; ".join(f"{m} memory {when(each[m]['years_to_threshold'][1], each['years'])}" for m in MEMORIES)
        + "."
        for name, each in summary["scenarios"].items()
    ]


def curve_rows(answers: Answers, with_mergers: bool) -> Iterator[list[Any]]:
    """A header, then a row for each scenario, memory, estimate and time."""
    bands = [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    yield ["scenario", "memory", "estimate", "years", "detection_probability", *bands]
    for scenario in answers.scenarios:
        times = answers.times(scenario)
        mergers = answers.detected_mergers(scenario) if with_mergers else np.full((1, len(times)), np.nan)
        for memory in MEMORIES:
            for estimate in answers.estimates:
                curves = (answers.snr(scenario, memory, estimate), mergers)
                probability = answers.detection_probability(scenario, memory, estimate)
                for values in np.vstack(
                    [times, probability, *(np.percentile(c, PERCENTILES, axis=0) for c in curves)]
                ).T:
                    yield [scenario, memory, estimate, *(float(f"{value:.7g}") for value in values)]
