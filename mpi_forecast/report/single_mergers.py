"""The answers about single mergers, as a sentence and as a table of text."""

from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Percentiles, SingleMergers

from .sentences import ESTIMATE_TITLES
from .text import TextTable, chance_cell, interval, level_text, percent, rough
from .times import TIME_NOTE, TimeFormat, time_columns


def single_mergers_of(answer: Answer) -> SingleMergers:
    """Return the record of an answer's scenario and signal. Raises InputError if the result lacks it."""
    if answer.part.single_mergers is None:
        raise InputError(
            "an earlier release began this run, and did not count its single mergers; run it again, or have its stored "
            "events counted by giving analysis.loud_snr another value"
        )
    return answer.part.single_mergers


def single_mergers_sentence(answer: Answer) -> str | None:
    """Return what the median universe's mergers show by themselves, or None if none of them is loud."""
    single = answer.part.single_mergers
    if single is None or single.first.years.median is None:
        return None
    count = round(single.count.median)
    subject = "one merger shows" if count == 1 else f"{count:,} mergers show"
    first = TimeFormat.of(answer.scenario).when(single.first.years.median)
    loudest = rough(single.loudest_snr.median)
    error = answer.amplitude_error
    stack = f" All together leave a statistical error of {rough(100 * error)}% on its amplitude." if error else ""
    return (
        f"Typically {subject} the {signal_title(answer.signal)} singly, with an optimal SNR above "
        f"{single.loud_snr:g}. The first comes {first}, and the loudest has SNR {loudest}.{stack}"
    )


def single_mergers_table(answers: list[Answer]) -> TextTable:
    """Return the table with a row for each of the answers, whose estimate gives the amplitude's error."""
    singles = list(map(single_mergers_of, answers))
    keys = {"scenario": [answer.scenario.name for answer in answers], "signal": [answer.signal for answer in answers]}
    waits = [answer.going_on(single.first) for answer, single in zip(answers, singles, strict=True)]
    columns = {
        "loud mergers": [_count_text(single.count) for single in singles],
        "any loud": [chance_cell(single.chance) for single in singles],
        **time_columns("first", [answer.scenario for answer in answers], waits),
        "loudest SNR": [interval(single.loudest_snr) for single in singles],
        "joint amplitude error": [percent(answer.amplitude_error) for answer in answers],
    }
    estimates = " or else ".join(dict.fromkeys(ESTIMATE_TITLES[answer.estimate] for answer in answers))
    notes = (
        "Values are the median [16th, 84th percentile] over realizations.",
        f"loud mergers: those of known sign that show the signal by themselves, with an optimal SNR above "
        f"{level_text(single.loud_snr for single in singles)}. any loud: the fraction of realizations that have one. "
        "first: when the first one comes.",
        f"joint amplitude error: 1/SNR of all mergers together, in the median realization ({estimates}).",
        TIME_NOTE,
    )
    return TextTable.of("Single mergers, over the whole scenario", keys, columns, notes)


def _count_text(count: Percentiles[float]) -> str:
    return "{1:,.0f} [{0:,.0f}, {2:,.0f}]".format(*count)
