"""The curves against time, as rows for a CSV file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpi_forecast.config.timeline import day_after
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.summary import PERCENTILES


def curve_rows(answers: Answers, with_mergers: bool) -> Iterator[list[Any]]:
    """A header, then a row for each scenario, memory, estimate and time. If any scenario has dates, they come last."""
    bands = [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    dated = any(map(answers.first_day, answers.scenarios))
    yield ["scenario", "memory", "estimate", "years", "detection_probability", *bands, *["date"] * dated]
    for scenario in answers.scenarios:
        times, first_day = answers.times(scenario), answers.first_day(scenario)
        days = [str(day_after(first_day, years)) if first_day else "" for years in times]
        mergers = answers.detected_mergers(scenario) if with_mergers else np.full((1, len(times)), np.nan)
        for memory in answers.memories:
            for estimate in answers.estimates_of(scenario):
                curves = (answers.snr(scenario, memory, estimate), mergers)
                probability = answers.detection_probability(scenario, memory, estimate)
                table = np.vstack([times, probability, *(np.percentile(c, PERCENTILES, axis=0) for c in curves)])
                for values, day in zip(table.T, days, strict=True):
                    yield [scenario, memory, estimate, *(float(f"{value:.7g}") for value in values), *[day] * dated]
