"""The answers in sentences: what leads `stack` and the report, what the run was, and what to do next."""

import json
import shlex
from pathlib import Path

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.config.schema import FROM_PYTHON
from mpi_forecast.config.signals import naming_setting
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import built_in_among, lacking_text, signal_title, signals_named
from mpi_forecast.results.forecast import Chance, Forecast, MainEstimate, ScenarioBias, ScenarioForecast, SignalForecast
from mpi_forecast.results.scope import Scope

from .text import TimeFormat, bias_text, chance_text, further, rough

_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'
_STATISTIC = (
    "paper's statistic (Grant & Nichols, arXiv:2210.16266) adds up the mergers whose memory has a known sign, "
    "and takes their parameters as known"
)
SOURCE_TITLES = {FITTED_CURVE: "fitted curve", CHAINS: "chains"}
_SOURCES = {
    FITTED_CURVE: "the curve that was fitted to the Markov chains of many networks and populations",
    CHAINS: "Markov chains of this run's own events",
}
_NO_PRIOR = "A catalogue has no density to serve as the prior, so one like those of the fitted curve stands in for it."
_ADVISED_PRECISION = "0.03"


def floor_text(scenario: ScenarioForecast, entry: ScenarioBias) -> str:
    """Format the time at which the statistical error falls below a bias, such as "after 3.1 days"."""
    if not entry.bias.resolved:
        return "bias not resolved"
    if entry.more_years:
        return f"needs {further(entry.more_years)}"
    return TimeFormat.of(scenario).when(entry.years_to_floor)


def _bias_clause(scenario: ScenarioForecast, part: SignalForecast) -> str:
    """Return the end of a headline: the largest bias that is resolved, or else the one that is least well bounded."""
    entries = [entry for entry in part.biases if entry.bias.value is not None]
    if not entries:
        return ""
    entry = max(entries, key=lambda entry: (entry.bias.resolved, abs(entry.bias.value or 0) + (entry.bias.error or 0)))
    clause = f"; its bias is {bias_text(entry.bias)} with {entry.title}"
    if entry.bias.resolved and entry.years_to_floor is not None:
        clause += f", which limits it {floor_text(scenario, entry)}"
    return clause


def headlines(forecast: Forecast) -> dict[str, dict[str, str]]:
    """Return when each signal is detected: under a heading for each, a sentence by scenario."""
    return {
        f"When is the {signal_title(signal)} detected, at SNR {forecast.threshold:g}?": {
            scenario.name: _headline(forecast, scenario, part) + _bias_clause(scenario, part)
            for scenario, part in forecast.of_signal(signal)
        }
        for signal in forecast.signals
    }


def _headline(forecast: Forecast, scenario: ScenarioForecast, part: SignalForecast) -> str:
    """Return the chance at the scenario's end and the time of an even chance, with the earlier one first.

    The chance at the end is left out if it is all but certain. The source is named if the headlines differ in that.
    """
    sources = set(forecast.sources.values())
    bayesian = part.bayesian
    if not bayesian:
        text = _paper_headline(scenario, part.paper, forecast.threshold)
        return f"by the paper's statistic, {text}" if sources else text
    chance = bayesian.chance.at_the_end
    source = [f"from the {SOURCE_TITLES[bayesian.basis.source]}"] if len(sources) > 1 else []
    aside = "; ".join([*source, f"the paper's statistic: {rough(part.paper.snr_final.median)}"])
    snrs = f"SNR {rough(bayesian.estimate.snr_final.median)} expected ({aside})"
    at_the_end = f"{chance_text(chance)} chance {TimeFormat.of(scenario).at_the_end}, with {snrs}"
    even = _even_chance(scenario, bayesian.chance)
    if chance > 0.99:
        return ", ".join([even, *source])
    return f"{even}; {at_the_end}" if chance >= 0.5 else f"{at_the_end}; {even}"


def _even_chance(scenario: ScenarioForecast, chance: Chance) -> str:
    """Format the time at which the chance of a detection is 50%; and unless that is far off, those of 16 and 84%."""
    time_format = TimeFormat.of(scenario)
    network = scenario.stages[-1].network
    low, even, high = chance.years
    if low is None or even is None:
        return f"never 50%, even if {network} goes on"
    going_on = f" if {network} goes on"
    others = f"16% {time_format.when(low, brief=True)}"
    if high is not None:
        others += f", 84% {time_format.when(high, brief=True)}"
    if even <= scenario.years:
        return f"50% chance {time_format.when(even)} ({others}{going_on if (high or 0) > scenario.years else ''})"
    text = f"50% {time_format.when(even)}{going_on}"
    return text if time_format.is_far_off(even) else f"{text} ({others})"


def _paper_headline(scenario: ScenarioForecast, paper: MainEstimate, threshold: float) -> str:
    """Return when the median realization reaches the threshold by the paper's statistic."""
    time_format = TimeFormat.of(scenario)
    median_years = paper.reaching.years.median
    if median_years is not None:
        return time_format.when(median_years)
    snr = paper.snr_final.median
    if max(snr, float(f"{snr:.2g}")) >= threshold:  # by rounding, or between two realizations on either side of it
        return f"borderline: {paper.detection_probability:.0%} of the realizations reach it {time_format.by_the_end}"
    text = f"not {time_format.by_the_end}: SNR {rough(snr)} by then"
    if wait := paper.reaching.more_years:
        text += f"; needs about {further(wait)} of {scenario.stages[-1].network}"
        text += time_format.until(scenario.years + wait)
    return text


def cuts_text(z_cuts: dict[str, float]) -> str:
    """Format the scenarios' redshift cuts, such as "z <= 1" or "z <= 0.8 in O4, O5 and z <= 1 in 3CE"."""
    names_by_cut: dict[float, list[str]] = {}
    for name, cut in z_cuts.items():
        names_by_cut.setdefault(cut, []).append(name)
    if len(names_by_cut) == 1:
        return f"z <= {min(names_by_cut):g}"
    return " and ".join(f"z <= {cut:g} in {listed(names)}" for cut, names in names_by_cut.items())


def scope_text(scope: Scope) -> str:
    """Return two sentences on the redshifts that count, and on what the bands hold."""
    fixed = scope.fixed_hyperparameters
    if scope.population_uncertainty:
        bands = "hold the population's uncertainty" + (f", except in {listed(fixed)}" if fixed else "")
    else:
        same = "one catalogue" if scope.catalogue else "the same hyperparameters"
        bands = f"leave out the population's uncertainty: all realizations have {same}"
    return f"Sources count at {cuts_text(scope.z_cuts)}. The bands {bands}."


def meaning(forecast: Forecast) -> str:
    """Return a paragraph on what the headlines mean, and what they assume."""
    remarks = [signal.remark for signal in signals_named(built_in_among(forecast.signals)) if signal.remark]
    realizations = f"{forecast.realizations:,} realizations (simulated universes)"
    scope = scope_text(forecast.scope)
    used = [text for source, text in _SOURCES.items() if source in forecast.sources.values()]
    if not used:
        start = f"These are medians of the expected SNR over {realizations}, and leave out the noise's scatter."
        return " ".join(
            [start, scope, f"The {_STATISTIC}. So it is optimistic beside a full Bayesian analysis.", *remarks]
        )
    sentences = [
        scope,
        "Each chance is for one look at the data on that date, whose noise scatters the measured SNR by 1.",
        f"It is a mean over {realizations}, for a Bayesian analysis, which has to fit each merger's 15 parameters.",
        f"What it loses by that is from {'; or from '.join(used)}.",
        f"The {_STATISTIC}.",
        "Both assume Gaussian noise and exact waveforms, and the first that observers know the population.",
        *remarks,
    ]
    if forecast.scope.catalogue:
        sentences.append(_NO_PRIOR)
    return " ".join(sentences)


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
    if forecast.band == "paper":
        text += f" {_PAPER_BAND}"
    if note := lacking_note(forecast):
        text += f" {note[0].upper()}{note[1:]}."
    return " ".join([text, *_unfitted_notes(forecast)])


def early_inspiral_notes(early_inspiral_from: dict[str, str]) -> list[str]:
    """Return a sentence for each entry of `Models.early_inspiral_from`."""
    return [f"{name} borrows its early inspiral from {lender}" for name, lender in early_inspiral_from.items()]


def lacking_note(forecast: Forecast) -> str | None:
    """Return a remark on the usual signals that the run lacks, or None if it has them all."""
    lacking = lacking_text(forecast.signals)
    signals = json.dumps(forecast.signals)
    return lacking and f"this run has signals = {signals}, so it lacks {lacking}; for more, run again"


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
