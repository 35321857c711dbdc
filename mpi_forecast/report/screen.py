"""The answer on one screen: a sentence, a table of scenarios by signal, and what limits them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from mpi_forecast.bayesian.estimate import CHAINS
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.stacking.estimates import BAYESIAN

from .selection import leading_answers
from .sentences import ESTIMATE_TITLES, ESTIMATE_WORDS, SOURCE_TITLES, best_answer, limits, main_answer, scope_text
from .single_mergers import single_mergers_sentence
from .text import TextTable, bias_text, chance_cell, level_text, number, paragraph, percent, precision_text
from .times import TIME_NOTE, time_columns


@dataclass(frozen=True)
class Screen:
    """What `stack` prints, and what leads the report."""

    sentence: str
    table: TextTable
    limits: list[str]  # sentences

    @classmethod
    def of(cls, forecast: Forecast, estimate: str | None = None, known_to: Sequence[float] = ()) -> Self:
        """``known_to`` are the relative errors on an amplitude whose times are asked for."""
        answers = leading_answers(forecast, estimate)
        table = answer_table(forecast, answers, known_to, names_estimates=not all(each.bayesian for each in answers))
        sentences = main_answer(answers, known_to), single_mergers_sentence(best_answer(answers))
        return cls(" ".join(filter(None, sentences)), table, limits(forecast))

    def text(self, width: int) -> str:
        parts = paragraph(self.sentence, width), self.table.text(width), paragraph(" ".join(self.limits), width)
        return "\n\n".join(filter(None, parts))


def answer_table(
    forecast: Forecast, answers: list[Answer], known_to: Sequence[float] = (), names_estimates: bool = True
) -> TextTable:
    """Return the table with a row for each of the answers. Its notes explain it to one who has read nothing else."""
    scenarios = [answer.scenario for answer in answers]
    snrs = [answer.found.snr_final for answer in answers]
    estimates = list(dict.fromkeys(answer.estimate for answer in answers))
    keys = {"scenario": [each.name for each in scenarios], "signal": [answer.signal for answer in answers]}
    if names_estimates:
        keys["estimate"] = [ESTIMATE_TITLES[answer.estimate] for answer in answers]
    if len({answer.threshold for answer in answers}) > 1:
        keys["threshold"] = [f"{answer.threshold:g}" for answer in answers]
    columns = {
        **time_columns("ends", scenarios, [scenario.years for scenario in scenarios]),
        "SNR": [number(snr.median) for snr in snrs],
        "16%": [number(snr.low) for snr in snrs],
        "84%": [number(snr.high) for snr in snrs],
        "error": [percent(answer.relative_error) for answer in answers],
        "chance": [chance_cell(each.bayesian.chance.at_the_end) if each.bayesian else "" for each in answers],
    }
    heading = "50% chance" if estimates == [BAYESIAN] else "detected"
    columns |= time_columns(heading, scenarios, [answer.detection_years.median for answer in answers])
    for error in known_to:
        years = [answer.years_known_to(error) for answer in answers]
        columns |= time_columns(f"known to {precision_text(error)}", scenarios, years)
    columns["bias"] = [bias_text(answer.bias.bias) if answer.bias else "" for answer in answers]
    if CHAINS in forecast.sources.values():
        columns["from the"] = [SOURCE_TITLES[each.bayesian.basis.source] if each.bayesian else "" for each in answers]
    notes = _notes(forecast, estimates, bool(known_to), any(columns["bias"]))
    return TextTable.of("The stacked SNR at the end of each scenario", keys, columns, notes)


def _notes(forecast: Forecast, estimates: list[str], has_known_to: bool, has_bias: bool) -> list[str]:
    level = f"SNR {level_text(scenario.threshold for scenario in forecast.scenarios.values())}"
    notes = [
        f"SNR: the median expected over {forecast.realizations:,} simulated universes, with its 16th and 84th "
        "percentiles and its own error.",
        *(ESTIMATE_WORDS[estimate] for estimate in estimates),
    ]
    if BAYESIAN in estimates:
        notes.append(f"chance: that one look at the data on that date, with their noise, finds {level} or more.")
    if estimates != [BAYESIAN]:
        even = "when the chance is 50%, or by any estimate but the Bayesian one, " if BAYESIAN in estimates else ""
        notes.append(f"detected: {even}when the median universe expects {level}.")
    if has_known_to:
        notes.append("known to: when the median universe has that statistical error, 1/SNR, on the signal's amplitude.")
    if has_bias:
        notes.append("bias: of the measured amplitude, which should be 1. It is the largest that systematics found.")
    return [*notes, TIME_NOTE, scope_text(forecast.scope)]
