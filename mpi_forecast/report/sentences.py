"""The answers in sentences: what leads `stack` and the report, what the run was, and what to do next.

Throughout, ``summary`` is what `Answers.as_dict` returns.
"""

import shlex
from pathlib import Path
from typing import Any

from mpi_forecast.bayesian.estimate import CHAINS, FITTED_CURVE
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.summary import Percentiles
from mpi_forecast.stacking.estimates import BAYESIAN
from mpi_forecast.storage.formats import lacking_text
from mpi_forecast.waveforms.approximants import early_inspiral_notes

from .text import TimeFormat, bias_text, chance_text, further, rough

_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'
_STATISTIC = (
    "paper's statistic (Grant & Nichols, arXiv:2210.16266) adds up the mergers whose memory has a known sign, "
    "and takes their parameters as known"
)
_SOURCES = {
    FITTED_CURVE: "the curve that was fitted to the Markov chains of many networks and populations",
    CHAINS: "Markov chains of this run's own events",
}
_SECULAR = (
    "The secular spin memory is the part that does not oscillate with the orbit. Errors of waveform models can mimic "
    "the rest; mpi-forecast systematics says by how much."
)
_NO_PRIOR = "A catalogue has no density to serve as the prior, so one like those of the fitted curve stands in for it."
_ADVISED_PRECISION = "0.03"


def _sources(summary: dict[str, Any]) -> dict[str, str]:
    """Return where the Bayesian estimate comes from, for each scenario that has it."""
    memory = summary["memories"][0]
    estimates = {name: scenario[memory][BAYESIAN] for name, scenario in summary["scenarios"].items()}
    return {name: estimate["source"] for name, estimate in estimates.items() if estimate}


def still_needed(part: dict[str, Any]) -> str | None:
    """Format the wait past the end for an estimate or a milestone, such as "2.5 more years"; None if it has none."""
    return further(part["more_years"]) if part["more_years"] else None


def floor_text(scenario: dict[str, Any], entry: dict[str, Any]) -> str:
    """Format the time at which the statistical error falls below a bias, such as "after 3.1 days"."""
    if not entry["resolved"]:
        return "bias not resolved"
    wait = still_needed(entry)
    return f"needs {wait}" if wait else TimeFormat.of(scenario).when(entry["years_to_floor"])


def _bias_clause(scenario: dict[str, Any], memory: str) -> str:
    """Return the end of a headline: the largest bias that is resolved, or else the one that is least well bounded."""
    entries = [entry for entry in scenario[memory]["systematics"] if entry["bias"] is not None]
    if not entries:
        return ""
    entry = max(entries, key=lambda entry: (entry["resolved"], abs(entry["bias"]) + (entry["bias_error"] or 0)))
    clause = f"; its bias is {bias_text(entry)} with {entry['title']}"
    if entry["resolved"] and entry["years_to_floor"] is not None:
        clause += f", which limits it {floor_text(scenario, entry)}"
    return clause


def headlines(summary: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Return when each memory is detected: under a heading for each, a sentence by scenario."""
    names_source = len(set(_sources(summary).values())) > 1
    by_heading = {}
    for memory in summary["memories"]:
        heading = f"When is the {signal_title(memory)} detected, at SNR {summary['threshold']:g}?"
        by_heading[heading] = {
            name: _headline(scenario, memory, summary["threshold"], names_source) + _bias_clause(scenario, memory)
            for name, scenario in summary["scenarios"].items()
        }
    return by_heading


def _headline(scenario: dict[str, Any], memory: str, threshold: float, names_source: bool) -> str:
    """Return the chance at the scenario's end and the time of an even chance, with the earlier one first.

    The chance at the end is left out if it is all but certain.
    """
    paper = scenario[memory]
    bayesian = paper[BAYESIAN]
    if not bayesian:
        return _paper_headline(scenario, paper, threshold)
    chance = bayesian["measured_probability"]
    source = f"from the {bayesian['source']}; " if names_source else ""
    snr, paper_snr = (rough(part["snr_final"][1]) for part in (bayesian, paper))
    snrs = f"SNR {snr} expected ({source}the paper's statistic: {paper_snr})"
    at_the_end = f"{chance_text(chance)} chance {TimeFormat.of(scenario).at_the_end}, with {snrs}"
    even = _even_chance(scenario, bayesian["measured_years"])
    if chance > 0.99:
        return f"{even}, from the {bayesian['source']}" if names_source else even
    return f"{even}; {at_the_end}" if chance >= 0.5 else f"{at_the_end}; {even}"


def _even_chance(scenario: dict[str, Any], years: Percentiles) -> str:
    """Format the time at which the chance of a detection is 50%; and unless that is far off, those of 16 and 84%."""
    time_format = TimeFormat.of(scenario)
    network = scenario["stages"][-1]["network"]
    low, even, high = years
    if low is None or even is None:
        return f"never 50%, even if {network} goes on"
    going_on = f" if {network} goes on"
    others = f"16% {time_format.when(low, brief=True)}"
    if high is not None:
        others += f", 84% {time_format.when(high, brief=True)}"
    if even <= scenario["years"]:
        return f"50% chance {time_format.when(even)} ({others}{going_on if (high or 0) > scenario['years'] else ''})"
    text = f"50% {time_format.when(even)}{going_on}"
    return text if time_format.is_far_off(even) else f"{text} ({others})"


def _paper_headline(scenario: dict[str, Any], paper: dict[str, Any], threshold: float) -> str:
    """Return when the median realization reaches the threshold by the paper's statistic."""
    time_format = TimeFormat.of(scenario)
    median_years = paper["years_to_threshold"][1]
    if median_years is not None:
        return time_format.when(median_years)
    snr = paper["snr_final"][1]
    if max(snr, float(f"{snr:.2g}")) >= threshold:  # by rounding, or between two realizations on either side of it
        return f"borderline: {paper['detection_probability']:.0%} of the realizations reach it {time_format.by_the_end}"
    text = f"not {time_format.by_the_end}: SNR {rough(snr)} by then"
    if wait := still_needed(paper):
        text += f"; needs about {wait} of {scenario['stages'][-1]['network']}"
        text += time_format.until(scenario["years"] + paper["more_years"])
    return text


def cuts_text(z_cuts: dict[str, float]) -> str:
    """Format the scenarios' redshift cuts, such as "z <= 1" or "z <= 0.8 in O4, O5 and z <= 1 in 3CE"."""
    names_by_cut: dict[float, list[str]] = {}
    for name, cut in z_cuts.items():
        names_by_cut.setdefault(cut, []).append(name)
    if len(names_by_cut) == 1:
        return f"z <= {min(names_by_cut):g}"
    return " and ".join(f"z <= {cut:g} in {listed(names)}" for cut, names in names_by_cut.items())


def scope_text(z_cuts: dict[str, float], population: dict[str, Any]) -> str:
    """Return two sentences on the redshifts that count and on what the bands hold, from `Scope.population`'s keys."""
    fixed = population["fixed_hyperparameters"]
    if population["population_uncertainty"]:
        bands = "hold the population's uncertainty" + (f", except in {listed(fixed)}" if fixed else "")
    else:
        same = "one catalogue" if population["catalogue"] else "the same hyperparameters"
        bands = f"leave out the population's uncertainty: all realizations have {same}"
    return f"Sources count at {cuts_text(z_cuts)}. The bands {bands}."


def z_cuts_of(summary: dict[str, Any]) -> dict[str, float]:
    """Return each scenario's redshift cut."""
    return {name: scenario["z_max"] for name, scenario in summary["scenarios"].items()}


def meaning(summary: dict[str, Any]) -> str:
    """Return a paragraph on what the headlines mean, and what they assume."""
    secular = [_SECULAR] if "spin_secular" in summary["memories"] else []
    realizations = f"{summary['realizations']:,} realizations (simulated universes)"
    scope = scope_text(z_cuts_of(summary), summary)
    used = [text for source, text in _SOURCES.items() if source in _sources(summary).values()]
    if not used:
        start = f"These are medians of the expected SNR over {realizations}, and leave out the noise's scatter."
        return " ".join(
            [start, scope, f"The {_STATISTIC}. So it is optimistic beside a full Bayesian analysis.", *secular]
        )
    sentences = [
        scope,
        "Each chance is for one look at the data on that date, whose noise scatters the measured SNR by 1.",
        f"It is a mean over {realizations}, for a Bayesian analysis, which has to fit each merger's 15 parameters.",
        f"What it loses by that is from {'; or from '.join(used)}.",
        f"The {_STATISTIC}.",
        "Both assume Gaussian noise and exact waveforms, and the first that observers know the population.",
        *secular,
    ]
    if summary["catalogue"]:
        sentences.append(_NO_PRIOR)
    return " ".join(sentences)


def about_the_run(summary: dict[str, Any]) -> str:
    """Return a paragraph on the run's events and waveforms."""
    waveforms = summary["waveforms"]
    models = ", ".join(f"{count:,} {name}" for name, count in waveforms["by_model"].items()) or "none"
    notes = [f"{count:,} from the fallback model ({cause})" for cause, count in waveforms["fallbacks"].items() if count]
    notes += early_inspiral_notes(waveforms["early_inspiral_from"])
    if effective := waveforms["effective_count"]:
        notes.append(f"effective count {effective[1]:,.0f} (what they are worth, with their uneven weights)")
    drawn_from = f", drawn from {summary['catalogue']}" if summary["catalogue"] else ""
    text = f"{summary['events']:,} events in {summary['realizations']:,} realizations{drawn_from}."
    text += f" Waveforms: {'; '.join([models, *notes])}."
    if summary["band"] == "paper":
        text += f" {_PAPER_BAND}"
    if note := lacking_note(summary):
        text += f" {note.capitalize()}."
    return " ".join([text, *_unfitted_notes(summary)])


def lacking_note(summary: dict[str, Any]) -> str | None:
    """Return a remark on the memories that the file of an earlier release lacks, or None if it has all."""
    lacking = lacking_text(summary["memories"])
    return lacking and f"an earlier release began this run, so it lacks {lacking}; for that, run again"


def _unfitted_notes(summary: dict[str, Any]) -> list[str]:
    """Return a sentence for each case of `systematics` that lacks fits for some network, and so for its scenarios."""
    return [
        f"With {case['title']}, the bias is not known in scenarios that use {listed(case['missing'])}: systematics has "
        "not fitted those networks with these settings."
        for case in summary["systematics"]
        if case["missing"]
    ]


def _within_reach(summary: dict[str, Any]) -> list[str]:
    """Return the memories that are worth precise chains: those that reach a Bayesian SNR of 1, or else the first."""
    memories = summary["memories"]
    estimates = [
        (memory, scenario[memory][BAYESIAN]) for memory in memories for scenario in summary["scenarios"].values()
    ]
    reached = [memory for memory, estimate in estimates if estimate and estimate["snr_final"][1] >= 1]
    return list(dict.fromkeys(reached)) or memories[:1]


def advice(summary: dict[str, Any], path: Path, asked_anew: bool, analysis_path: Path | None = None) -> str | None:
    """Return one line on how to get the Bayesian estimate or chains for it, or None if there is nothing to do.

    ``asked_anew`` says whether the user gave settings, and ``analysis_path`` is the file of chains that they named.
    """
    analysis = summary["analysis"]
    if not _sources(summary):
        setting = ' with output.keep = "all" or "detectable"' if asked_anew else ""
        return f"This file lacks the events for what a real analysis will measure. For that, run again{setting}."
    if not analysis["missing"] or summary["catalogue"]:
        return None
    start = "To check the fitted curve with chains"
    if not analysis["possible"]:
        return f'{start}, run again with output.keep = "all" or "detectable", and then mpi-forecast analyse.'
    command = ["mpi-forecast", "analyse", str(path), "--precision", _ADVISED_PRECISION]
    for memory in _within_reach(summary):
        command += ["--memory", memory]
    if analysis_path:
        command += ["-o", str(analysis_path)]
    if analysis["networks"]:
        for name in analysis["missing"]:
            command += ["--network", name]
    if asked_anew and analysis["for_other_settings"]:
        start = "These settings change the shares of the earlier analysis. For a new one, give them to"
    elif asked_anew:
        start += ", give the same settings to"
    else:
        start += ", run"
    return f"{start}: {shlex.join(command)}"
