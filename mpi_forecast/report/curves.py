"""The curves against time, as rows for a CSV file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpi_forecast.config.timeline import day_after
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.summary import PERCENTILES


def curve_rows(answers: Answers, with_mergers: bool) -> Iterator[list[Any]]:
    """Yield a header, then a row for each scenario, memory, estimate and time.

    If any scenario has dates, a last column gives them. Without ``with_mergers``, the counts of mergers are NaN.
    """
    header = ["scenario", "memory", "estimate", "years", "detection_probability"]
    header += [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    dated = any(map(answers.first_day, answers.scenarios))
    yield [*header, "date"] if dated else header
    for scenario in answers.scenarios:
        times = answers.times(scenario)
        first_day = answers.first_day(scenario)
        days = [str(day_after(first_day, years)) if first_day else "" for years in times]
        mergers = answers.detected_mergers(scenario) if with_mergers else np.full((1, len(times)), np.nan)
        merger_percentiles = np.percentile(mergers, PERCENTILES, axis=0)
        for memory in answers.memories:
            for estimate in answers.estimates_of(scenario):
                snr_percentiles = np.percentile(answers.snr(scenario, memory, estimate), PERCENTILES, axis=0)
                probability = answers.detection_probability(scenario, memory, estimate)
                table = np.vstack([times, probability, snr_percentiles, merger_percentiles])
                for values, day in zip(table.T, days, strict=True):
                    row = [scenario, memory, estimate, *(float(f"{value:.7g}") for value in values)]
                    yield [*row, day] if dated else row
