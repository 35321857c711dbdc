"""The answers as astropy tables of numbers, for scripts and for CSV files. docs/tables.md explains each column."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from mpi_forecast.arrays import Array
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.comparison import Change, Contrast, Contrasts
from mpi_forecast.results.forecast import PERCENTILES, Forecast, Percentiles, percentiles
from mpi_forecast.results.measured import expected_probability

from .caveats import all_warnings
from .comparison_text import comparison_warnings
from .sentences import SOURCE_TITLES, scope_text
from .single_mergers import single_mergers_of
from .text import precision_text
from .times import is_past_the_end
from .years import YearEnds

Row = dict[str, Any]

_TEXT_COLUMNS = ("scenario", "signal", "estimate", "source", "date")  # by the last word of a column's name


def answers_data(forecast: Forecast, answers: list[Answer], known_to: Sequence[float]) -> Table:
    """Return a row for each of the answers. ``known_to`` are the relative errors whose times are asked for."""
    return _table(forecast, [_answer_row(answer, known_to) for answer in answers])


def yearly_data(forecast: Forecast, answers: list[Answer], ends: YearEnds) -> Table:
    """Return a row for each of the answers at the end of each year; see `year_ends`."""
    return _table(forecast, [row for answer in answers for row in _yearly_rows(answer, ends[answer.scenario.name])])


def single_mergers_data(forecast: Forecast, answers: list[Answer]) -> Table:
    """Return a row on the single mergers of each answer's scenario and signal."""
    return _table(forecast, list(map(_single_mergers_row, answers)))


def comparison_data(contrasts: Contrasts) -> Table:
    """Return a row for each signal and scenario, which ends with a column for each swept key."""
    rows = [_compared_row(signal, *each) for signal in contrasts.signals for each in contrasts.of_signal(signal)]
    return table_of(rows, warnings=comparison_warnings(contrasts))


def _compared_row(signal: str, name: str, contrast: Contrast, change: Change) -> Row:
    row: Row = {"scenario": name, "signal": signal, "estimate": change.estimate}
    row |= {"against": contrast.against, "paired": contrast.paired, "ratio": change.ratio, "error": change.error}
    row["ratio_16"], _, row["ratio_84"] = change.in_one_universe or (None, None, None)
    row |= {"share_error": change.share_error, "mean_snr": change.mean_snr}
    row |= {"shift_years": change.shift_years, "shift_error_years": change.shift_error_years}
    row |= _time(change.answer, "detection", change.answer.detection_years.median)
    row["file"] = contrast.file
    for key, value in contrast.sweep.items():
        row[key] = json.dumps(value) if isinstance(value, dict | list) else value
    return row


def _keys(answer: Answer) -> Row:
    return {"scenario": answer.scenario.name, "signal": answer.signal, "estimate": answer.estimate}


def _snrs(snr: Percentiles[float]) -> Row:
    return {"snr": snr.median, "snr_16": snr.low, "snr_84": snr.high}


def _probabilities(answer: Answer, snr: Array) -> Row:
    return {
        "chance": answer.probability(snr) if answer.bayesian else None,
        "detection_probability": expected_probability(snr, answer.threshold),
    }


def _time(answer: Answer, name: str, years: float | None) -> Row:
    day = answer.scenario.curves.day(years)
    return {f"{name}_years": years, f"{name}_date": day and day.isoformat()}


def _answer_row(answer: Answer, known_to: Sequence[float]) -> Row:
    snr = answer.found.snr_final
    error = answer.relative_error
    row = _keys(answer) | _snrs(snr)
    row["snr_error"] = None if error is None else error * snr.median
    row["amplitude_error"] = answer.amplitude_error
    row |= _probabilities(answer, answer.outlook.snr[:, -1])
    row |= _time(answer, "end", answer.scenario.years)
    for index, chance in enumerate(PERCENTILES):
        row |= _time(answer, f"chance_{chance}", answer.detection_years[index] if answer.bayesian else None)
    row |= _time(answer, "expected", answer.going_on(answer.found.reaching).median)
    row["bias"] = answer.bias and answer.bias.bias.value
    row["bias_error"] = answer.bias and answer.bias.bias.error
    row["source"] = answer.bayesian and SOURCE_TITLES[answer.bayesian.basis.source]
    row |= {"threshold": answer.threshold, "z_max": answer.scenario.z_max}
    for amplitude_error in known_to:
        name = f"known_to_{precision_text(amplitude_error).replace('%', '_percent')}"
        row |= _time(answer, name, answer.years_known_to(amplitude_error))
    return row


def _single_mergers_row(answer: Answer) -> Row:
    single = single_mergers_of(answer)
    count, loudest = single.count, single.loudest_snr
    row = _keys(answer) | {"loud_snr": single.loud_snr}
    row |= {"count": count.median, "count_16": count.low, "count_84": count.high, "mean_count": single.mean_count}
    row["chance"] = single.chance
    for name, years in zip(("first_16", "first", "first_84"), answer.going_on(single.first), strict=True):
        row |= _time(answer, name, years)
    row |= {"loudest": loudest.median, "loudest_16": loudest.low, "loudest_84": loudest.high}
    return row | {"amplitude_error": answer.amplitude_error, "z_max": answer.scenario.z_max}


def _yearly_rows(answer: Answer, ends: dict[int, float]) -> list[Row]:
    scenario = answer.scenario
    if not ends:
        return []
    snrs = answer.outlook.snr_at(np.array(list(ends.values()))).T
    return [
        {
            **_keys(answer),
            "year": year,
            **_probabilities(answer, snr),
            **_snrs(percentiles(snr)),
            "extrapolated": is_past_the_end(scenario, years),
            "threshold": answer.threshold,
            "z_max": scenario.z_max,
        }
        for (year, years), snr in zip(ends.items(), snrs, strict=True)
    ]


def _table(forecast: Forecast, rows: list[Row]) -> Table:
    return table_of(rows, scope=scope_text(forecast.scope), warnings=all_warnings(forecast))


def table_of(rows: list[Row], **meta: Any) -> Table:
    """Return the rows as a table. A value is masked if it is None, or if its row lacks the column."""
    names = dict.fromkeys(name for row in rows for name in row)
    return Table([_column(name, [row.get(name) for row in rows]) for name in names], meta=meta)


def _column(name: str, values: list[Any]) -> Column:
    """Return a column in which None is masked. Its floats print with three digits, but keep all."""
    last_word = name.rpartition("_")[2]
    blank = "" if last_word in _TEXT_COLUMNS or any(isinstance(value, str) for value in values) else np.nan
    mask = [value is None for value in values]
    data = np.array([blank if value is None else value for value in values])
    details = {"unit": "yr" if last_word == "years" else None, "format": ".3g" if data.dtype.kind == "f" else None}
    return (
        MaskedColumn(data, name, mask=mask, fill_value=blank, **details) if any(mask) else Column(data, name, **details)
    )
