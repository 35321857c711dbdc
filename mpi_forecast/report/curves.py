"""The curves against time, as rows for a CSV file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mpi_forecast.config.timeline import day_after
from mpi_forecast.results.forecast import PERCENTILES, Forecast
from mpi_forecast.results.measured import expected_probability, measured_probability
from mpi_forecast.stacking.estimates import BAYESIAN


def curve_rows(forecast: Forecast, only: str | None = None) -> Iterator[list[Any]]:
    """Yield a header, then a row for each scenario, signal, estimate and time; or for ``only`` one estimate.

    There is a column of dates only if a scenario has any. The counts of mergers are NaN if the file lacks them, and so
    is the measured probability for any estimate but the Bayesian one.
    """
    header = ["scenario", "memory", "estimate", "years", "detection_probability"]
    header += [f"{name}_{percentile}" for name in ("snr", "detected_mergers") for percentile in PERCENTILES]
    dated = any(scenario.start for scenario in forecast.scenarios.values())
    yield [*header, *(["date"] if dated else []), "measured_probability", "z_max"]
    for name, scenario in forecast.scenarios.items():
        times = scenario.curves.times
        unknown = np.full(len(times), np.nan)
        days = [str(day_after(scenario.start, years)) if scenario.start else "" for years in times]
        mergers = np.percentile(scenario.curves.mergers() if scenario.detected else [unknown], PERCENTILES, axis=0)
        for signal, part in scenario.signals.items():
            for estimate in [only] if only else part.estimates:
                snr = scenario.curves.snr(signal, estimate)
                reached = expected_probability(snr, scenario.threshold)
                measured = measured_probability(snr, scenario.threshold) if estimate == BAYESIAN else unknown
                table = np.vstack([times, reached, np.percentile(snr, PERCENTILES, axis=0), mergers, measured])
                for values, day in zip(table.T, days, strict=True):
                    *numbers, chance = (float(f"{value:.7g}") for value in values)
                    yield [name, signal, estimate, *numbers, *([day] if dated else []), chance, scenario.z_max]
