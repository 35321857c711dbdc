"""The curves against time, as rows for a CSV file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpi_forecast.config.timeline import day_after
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.summary import PERCENTILES
from mpi_forecast.stacking.estimates import BAYESIAN


def curve_rows(answers: Answers, summary: dict[str, Any]) -> Iterator[list[Any]]:
    """Yield a header, then a row for each scenario, memory, estimate and time.

    ``summary`` is that of the answers. There is a column of dates only if a scenario has any. The counts of mergers are
    NaN if the file lacks them, and so is the measured probability for any estimate but the Bayesian one.
    """
    header = ["scenario", "memory", "estimate", "years", "detection_probability"]
    header += [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    with_mergers = all(scenario["detected_per_year"] for scenario in summary["scenarios"].values())
    dated = any(map(answers.first_day, answers.scenarios))
    yield [*header, *(["date"] if dated else []), "measured_probability", "z_max"]
    for scenario in answers.scenarios:
        times = answers.times(scenario)
        z_max = summary["scenarios"][scenario]["z_max"]
        first_day = answers.first_day(scenario)
        days = [str(day_after(first_day, years)) if first_day else "" for years in times]
        mergers = answers.detected_mergers(scenario) if with_mergers else np.full((1, len(times)), np.nan)
        merger_percentiles = np.percentile(mergers, PERCENTILES, axis=0)
        for memory in answers.memories:
            for estimate in answers.estimates_of(scenario):
                snr_percentiles = np.percentile(answers.snr(scenario, memory, estimate), PERCENTILES, axis=0)
                probability = answers.detection_probability(scenario, memory, estimate)
                measured = np.full(len(times), np.nan)
                if estimate == BAYESIAN:
                    measured = answers.measured_probability(scenario, memory)
                table = np.vstack([times, probability, snr_percentiles, merger_percentiles, measured])
                for values, day in zip(table.T, days, strict=True):
                    *numbers, chance = (float(f"{value:.7g}") for value in values)
                    yield [scenario, memory, estimate, *numbers, *([day] if dated else []), chance, z_max]
