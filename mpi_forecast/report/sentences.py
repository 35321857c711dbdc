"""The answers in sentences: what leads `stack` and the report, what the run was, and what to do next."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.config.schema import FROM_PYTHON
from mpi_forecast.config.signals import naming_setting
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import built_in_among, lacking_text, signal_title, signals_named
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Forecast, ScenarioBias, ScenarioForecast
from mpi_forecast.results.scope import Scope
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, PAPER_STATISTIC

from .text import bias_text, chance_text, level_text, precision_text, rough
from .times import FAR_OFF_YEARS, TimeFormat, is_past_the_end, within_sight

ESTIMATE_TITLES = {BAYESIAN: "Bayesian"} | {name: estimate.title for name, estimate in ESTIMATES.items()}
ESTIMATE_WORDS = {BAYESIAN: "The Bayesian estimate allows for having to fit each merger's parameters."} | {
    name: estimate.meaning for name, estimate in ESTIMATES.items()
}
SOURCE_TITLES = {FITTED_CURVE: "fitted curve", CHAINS: "chains"}
_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'
_SOURCES = {
    FITTED_CURVE: "the curve that was fitted to the Markov chains of many networks and populations",
    CHAINS: "Markov chains of this run's own events",
}
_NO_PRIOR = "A catalogue has no density to serve as the prior, so one like those of the fitted curve stands in for it."
_ADVISED_PRECISION = "0.03"
_MOST_NAMED = 6  # scenarios, in the words for their redshift cuts


def by_estimate(estimate: str) -> str:
    """Return words such as "by the paper's statistic"."""
    title = ESTIMATE_TITLES[estimate]
    return f"by the {title}" if estimate == PAPER_STATISTIC else f"by the estimate '{title}'"


def best_answer(answers: list[Answer]) -> Answer:
    """Return the answer on the first of the answers' signals, in the scenario with its highest SNR."""
    rivals = [answer for answer in answers if answer.signal == answers[0].signal]
    return max(rivals, key=lambda answer: (bool(answer.bayesian), answer.found.snr_final.median))


def main_answer(answers: list[Answer], known_to: Sequence[float] = ()) -> str:
    """Return a few sentences on the `best_answer`.

    ``known_to`` are the relative errors on its amplitude whose times are asked for.
    """
    best = best_answer(answers)
    rivals = [answer for answer in answers if answer.signal == best.signal]
    alike = [answer for answer in rivals if answer.estimate == best.estimate]
    sentences = [f"In {best.scenario.name}, {_chance_words(best) if best.bayesian else _reaching_words(best)}."]
    for error in known_to:
        sentences.append(_known_to_sentence(best, error))
    if entry := best.bias:
        limit = f", which limits it {floor_text(best.scenario, entry)}"
        is_limited = entry.bias.resolved and entry.years_to_floor is not None
        sentences.append(f"Its bias is {bias_text(entry.bias)} with {entry.title}{limit if is_limited else ''}.")
    if len(alike) > 1:
        sentences.append(
            "No other scenario ends with a higher SNR" + ("." if len(alike) == len(rivals) else " by that estimate.")
        )
    return " ".join(sentences)


def _when(scenario: ScenarioForecast, years: float, brief: bool = False) -> str:
    return TimeFormat.of(scenario).when(years, brief)


def _going_on(scenario: ScenarioForecast, years: float) -> str:
    """Return the condition for a time that lies past the scenario's end, and else nothing."""
    return f" if {scenario.stages[-1].network} goes on" if is_past_the_end(scenario, years) else ""


def _not_soon(scenario: ScenarioForecast) -> str:
    return f"within {FAR_OFF_YEARS} more years of {scenario.stages[-1].network}"


def _chance_words(answer: Answer) -> str:
    """Return the chance at the end and the time of an even chance, the earlier first. One over 99% goes unsaid."""
    assert answer.bayesian
    scenario = answer.scenario
    chance = answer.bayesian.chance.at_the_end
    low, even, high = (within_sight(scenario, years) for years in answer.detection_years)
    subject = f"the chance of detecting the {signal_title(answer.signal)} at SNR {answer.threshold:g} is"
    at_the_end = f"{chance_text(chance)} at the end, {TimeFormat.of(scenario).at_the_end}"
    if low is None or even is None:
        return f"{subject} {at_the_end}. It would not be 50% {_not_soon(scenario)}"
    going_on = _going_on(scenario, even)
    others = f"16% {_when(scenario, low, brief=True)}"
    if high is not None:
        others += f", 84% {_when(scenario, high, brief=True)}{'' if going_on else _going_on(scenario, high)}"
    at_even = f"50% {_when(scenario, even)}{going_on} ({others})"
    if going_on:
        return f"{subject} {at_the_end}. It is {at_even}"
    return f"{subject} {at_even}" + ("" if chance > 0.99 else f". It is {at_the_end}")


def _reaching_words(answer: Answer) -> str:
    """Return when the median realization expects the threshold, for an estimate that gives no chance."""
    scenario = answer.scenario
    snr = answer.found.snr_final.median
    years = within_sight(scenario, answer.detection_years.median)
    subject = f"and {by_estimate(answer.estimate)}, the {signal_title(answer.signal)}"
    level = f"SNR {answer.threshold:g}"
    at_the_end = f"at the end, {TimeFormat.of(scenario).at_the_end}"
    if answer.found.reaching.years.median is not None and years is not None:
        return f"{subject} reaches {level} {_when(scenario, years)}"
    if max(snr, float(f"{snr:.2g}")) >= answer.threshold:  # by rounding, or between realizations on either side of it
        reached = answer.final_probability
        return f"{subject} is borderline: {reached:.0%} of the realizations reach {level} {at_the_end}"
    if years is None:
        return f"{subject} has SNR {rough(snr)} {at_the_end}. It would not reach {level} {_not_soon(scenario)}"
    later = f"{_when(scenario, years)}{_going_on(scenario, years)}"
    return f"{subject} has SNR {rough(snr)} {at_the_end}. It reaches {level} {later}"


def _known_to_sentence(answer: Answer, error: float) -> str:
    scenario = answer.scenario
    years = within_sight(scenario, answer.years_known_to(error))
    if years is None:
        return f"Its amplitude would not be known to {precision_text(error)} {_not_soon(scenario)}."
    return f"Its amplitude is known to {precision_text(error)} {_when(scenario, years)}{_going_on(scenario, years)}."


def floor_years(scenario: ScenarioForecast, entry: ScenarioBias) -> float | None:
    """Return the time at which the statistical error falls below a bias, or None if that is unresolved or far off."""
    years = scenario.years + entry.more_years if entry.more_years else entry.years_to_floor
    return within_sight(scenario, years) if entry.bias.resolved else None


def floor_text(scenario: ScenarioForecast, entry: ScenarioBias) -> str:
    """Word `floor_years`, such as "after 3.1 days"."""
    years = floor_years(scenario, entry)
    if years is None:
        return f"not {_not_soon(scenario)}" if entry.bias.resolved else "bias not resolved"
    return _when(scenario, years) + _going_on(scenario, years)


def cuts_text(z_cuts: dict[str, float]) -> str:
    """Format the scenarios' redshift cuts, such as "z <= 1" or "z <= 0.8 in O4, O5 and z <= 1 in 3CE"."""
    names_by_cut: dict[float, list[str]] = {}
    for name, cut in z_cuts.items():
        names_by_cut.setdefault(cut, []).append(name)
    if len(names_by_cut) == 1:
        return f"z <= {min(names_by_cut):g}"
    if len(z_cuts) > _MOST_NAMED:
        return f"z <= {min(names_by_cut):g} to {max(names_by_cut):g}, by scenario"
    return " and ".join(f"z <= {cut:g} in {listed(names)}" for cut, names in names_by_cut.items())


def scope_text(scope: Scope) -> str:
    """Return two sentences on the redshifts that count, and on whether the population's uncertainty is included."""
    fixed = scope.fixed_hyperparameters
    if scope.population_uncertainty:
        held = "hold the population's uncertainty" + (f", except in {listed(fixed)}" if fixed else "")
    else:
        same = "one catalogue" if scope.catalogue else "the same hyperparameters"
        held = f"leave out the population's uncertainty: all realizations have {same}"
    return f"Sources count at {cuts_text(scope.z_cuts)}. The answers {held}."


def meaning(forecast: Forecast) -> str:
    """Return a paragraph on what the answers assume."""
    sentences = ["All estimates assume Gaussian noise and exact waveforms."]
    if used := [text for source, text in _SOURCES.items() if source in forecast.sources.values()]:
        sentences += [
            "The Bayesian one also assumes that observers know the population.",
            f"What it loses by fitting each merger's 15 parameters is from {'; or from '.join(used)}.",
            "The noise scatters the SNR that observers measure by 1 about it, and each chance allows for that.",
            *([_NO_PRIOR] if forecast.scope.catalogue else []),
        ]
    remarks = [signal.remark for signal in signals_named(built_in_among(forecast.signals)) if signal.remark]
    return " ".join([*sentences, *remarks])


def about_the_run(forecast: Forecast) -> str:
    """Return a paragraph on the run's events and waveforms."""
    waveforms = forecast.waveforms
    models = ", ".join(f"{count:,} {name}" for name, count in waveforms.by_model.items()) or "none"
    notes = [f"{count:,} from the fallback model ({cause})" for cause, count in waveforms.fallbacks.items() if count]
    notes += early_inspiral_notes(waveforms.early_inspiral_from)
    if effective := waveforms.effective_count:
        notes.append(f"effective count {effective.median:,.0f} (what they are worth, with their uneven weights)")
    drawn_from = f", drawn from {forecast.scope.catalogue}" if forecast.scope.catalogue else ""
    text = f"{forecast.events:,} events in {forecast.realizations:,} realizations{drawn_from}."
    text += f" Waveforms: {'; '.join([models, *notes])}."
    for name, origin in forecast.scope.config.own_signals.items():
        text += (
            f" The {signal_title(name)} is not built in: it was {'' if origin == FROM_PYTHON else 'given as '}{origin}."
        )
    return text


def limits(forecast: Forecast) -> list[str]:
    """Return a sentence on each thing that the run leaves out, and that its answers do not show."""
    sentences = [_PAPER_BAND] if forecast.band == "paper" else []
    if note := lacking_note(forecast):
        sentences.append(f"{note[0].upper()}{note[1:]}.")
    return sentences + start_notes(forecast) + _unfitted_notes(forecast)


def start_notes(forecast: Forecast) -> list[str]:
    """Return a sentence on the scenarios that start from the SNR of real data, if there are any."""
    started = [scenario for scenario in forecast.scenarios.values() if scenario.start_snr]
    if not started:
        return []
    names = listed(dict.fromkeys(scenario.curves.config.variant_of or scenario.name for scenario in started))
    snrs = [
        f"{level_text(scenario.start_snr.get(signal, 0) for scenario in started)} for the {signal_title(signal)}"
        for signal in forecast.signals
    ]
    return [f"In {names}, the SNR starts from {listed(snrs)}. The mergers of those earlier data are not counted."]


def early_inspiral_notes(early_inspiral_from: dict[str, str]) -> list[str]:
    """Return a sentence for each entry of `Models.early_inspiral_from`."""
    return [f"{name} borrows its early inspiral from {lender}" for name, lender in early_inspiral_from.items()]


def lacking_note(forecast: Forecast) -> str | None:
    """Return a remark on the usual signals that the run lacks, or None if it has them all."""
    signals = forecast.scope.config.signals
    lacking = lacking_text(signals)
    return lacking and f"this run has signals = {json.dumps(signals)}, so it lacks {lacking}; for more, run again"


def _unfitted_notes(forecast: Forecast) -> list[str]:
    """Return sentences on where the biases of `systematics` are lacking, and why."""
    notes = [
        f"With {case.title}, the bias is not known in scenarios that use {listed(case.missing)}: systematics has "
        "not fitted those networks with these settings."
        for case in forecast.systematics
        if case.missing
    ]
    if forecast.systematics and forecast.analysis.without_curve and forecast.analysis.missing:
        notes.append("A signal has a bias only in the scenarios where it has the Bayesian estimate.")
    return notes


def _within_reach(forecast: Forecast) -> list[str]:
    """Return the signals that are worth precise chains: those that reach an SNR of 1, or else the first."""
    reached = [
        signal
        for signal in forecast.signals
        if any(part.leading.snr_final.median >= 1 for _, part in forecast.of_signal(signal))
    ]
    return reached or forecast.signals[:1]


def advice(forecast: Forecast, path: Path, asked_anew: bool, analysis_path: Path | None = None) -> str | None:
    """Return one line on how to get the Bayesian estimate or chains for it, or None if there is nothing to do.

    ``asked_anew`` says whether the user gave settings, and ``analysis_path`` is the file of chains that they named.
    """
    analysis = forecast.analysis
    if analysis.without_curve is None:
        setting = ' with output.keep = "all" or "detectable"' if asked_anew else ""
        return f"This file lacks the events for what a real analysis will measure. For that, run again{setting}."
    if not analysis.missing or forecast.scope.catalogue:
        return None
    start = "To check the fitted curve with chains"
    if analysis.without_curve:
        titles = " and ".join(f"the {signal_title(signal)}" for signal in analysis.without_curve)
        start = f"For the Bayesian estimate of {titles}"
    if not analysis.possible:
        return f'{start}, run again with output.keep = "all" or "detectable", and then mpi-forecast analyse.'
    command = ["mpi-forecast", "analyse", str(path), "--precision", _ADVISED_PRECISION]
    for signal in _within_reach(forecast):
        command += ["--memory", signal]
    if own := forecast.scope.config.own_signals:
        command += ["--set", naming_setting(own.values())]
    if analysis_path:
        command += ["-o", str(analysis_path)]
    if analysis.networks:
        for name in analysis.missing:
            command += ["--network", name]
    if asked_anew and analysis.for_other_settings:
        start = "These settings change the shares of the earlier analysis. For a new one, give them to"
    elif asked_anew:
        start += ", give the same settings to"
    else:
        start += ", run"
    return f"{start}: {shlex.join(command)}"
