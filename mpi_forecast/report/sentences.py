"""The answers in sentences: what leads `stack` and the report, what the run was, and what to do next."""

import shlex
from pathlib import Path
from typing import Any

from mpi_forecast.bayesian.estimate import CALIBRATION, CHAINS
from mpi_forecast.stacking.estimates import BAYESIAN
from mpi_forecast.waveforms.approximants import borrowing_notes

from .text import Clock, fitting_unit, rough

_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'
_STATISTIC = (
    "paper's statistic (Grant & Nichols, arXiv:2210.16266) adds up the mergers whose memory has a known sign, "
    "and takes their parameters as known"
)


_SOURCES = {
    CALIBRATION: "the calibration, a curve that was fitted to the Markov chains of many networks and populations",
    CHAINS: "Markov chains of this run's own events",
}
_NO_PRIOR = "A catalogue has no density to serve as the prior, so one like those of the calibration stands in for it."
_ADVISED_PRECISION = "0.03"


def sources(summary: dict[str, Any]) -> dict[str, str]:
    """By scenario, where its Bayesian estimate is from; without those that have none."""
    parts = {name: each[summary["memories"][0]][BAYESIAN] for name, each in summary["scenarios"].items()}
    return {name: part["source"] for name, part in parts.items() if part}


def still_needed(part: dict[str, Any]) -> str | None:
    """Such as "2.5 more years", for a level that the median realization does not reach."""
    if not (years := part["more_years"]):
        return None
    unit, length = fitting_unit(years)
    return f"{rough(years / length)} more {unit}"


def headlines(summary: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Under a heading for each memory, what each scenario's median realization finds."""
    by_scenario = sources(summary)
    mixed = len(set(by_scenario.values())) > 1

    def sentence(name: str, memory: str) -> str:
        scenario = summary["scenarios"][name]
        clock, paper = Clock.of(scenario), scenario[memory]
        best = paper[BAYESIAN] or paper
        text = clock.when(best["years_to_threshold"][1])
        if best["years_to_threshold"][1] is None:
            text += f": SNR {rough(best['snr_final'][1])} by then"
            if more := still_needed(best):
                last = scenario["stages"][-1]
                text += f"; needs about {more} of {last['network']}"
                text += clock.until(last["end_years"] + best["more_years"])
        if best is paper:
            return text
        years = paper["years_to_threshold"][1]
        beside = f"SNR {rough(paper['snr_final'][1])}" if years is None else clock.when(years)
        source = f"from the {by_scenario[name]}; " if mixed else ""
        return f"{text} ({source}the paper's statistic: {beside})"

    return {
        f"When is the {memory} memory detected, at SNR {summary['threshold']:g}?": {
            name: sentence(name, memory) for name in summary["scenarios"]
        }
        for memory in summary["memories"]
    }


def meaning(summary: dict[str, Any]) -> str:
    """Of the headlines."""
    start = f"These are medians over {summary['realizations']:,} realizations (simulated universes)"
    used = [text for source, text in _SOURCES.items() if source in sources(summary).values()]
    if not used:
        return f"{start}. The {_STATISTIC}. So it is optimistic beside a full Bayesian analysis."
    sentences = [
        f"{start}, for a Bayesian analysis, which has to fit each merger's 15 parameters.",
        f"What it loses by that is from {'; or from '.join(used)}.",
        f"The {_STATISTIC}.",
        "Both assume Gaussian noise and exact waveforms, and the first a known population.",
    ]
    if summary["catalogue"]:
        sentences.append(_NO_PRIOR)
    return " ".join(sentences)


def about_the_run(summary: dict[str, Any]) -> str:
    waveforms = summary["waveforms"]
    models = ", ".join(f"{count:,} {name}" for name, count in waveforms["by_model"].items()) or "none"
    notes = [f"{count:,} from the fallback model ({cause})" for cause, count in waveforms["fallbacks"].items() if count]
    notes += borrowing_notes(waveforms["early_inspiral_from"])
    if effective := waveforms["effective_count"]:
        notes.append(f"effective count {effective[1]:,.0f} (what they are worth, with their uneven weights)")
    drawn_from = f", drawn from {summary['catalogue']}" if summary["catalogue"] else ""
    text = f"{summary['events']:,} events in {summary['realizations']:,} realizations{drawn_from}."
    return f"{text} Waveforms: {'; '.join([models, *notes])}." + f" {_PAPER_BAND}" * (summary["band"] == "paper")


def advice(summary: dict[str, Any], path: Path, asked_anew: bool, analysis_path: Path | None = None) -> str | None:
    """One line on how to get the estimate "bayesian", or chains for it. ``analysis_path`` is the user's own."""
    analysis = summary["analysis"]
    if not sources(summary):
        setting = ' with output.keep = "all" or "detectable"' if asked_anew else ""
        return f"This file lacks the events for what a real analysis will measure. For that, run again{setting}."
    if not analysis["missing"] or summary["catalogue"]:
        return None
    start = "To check the calibration with chains"
    if not analysis["possible"]:
        return f'{start}, run again with output.keep = "all" or "detectable", and then mpi-forecast analyse.'
    command = ["mpi-forecast", "analyse", str(path), "--precision", _ADVISED_PRECISION]
    if analysis_path:
        command += ["-o", str(analysis_path)]
    if analysis["networks"]:
        command += [part for name in analysis["missing"] for part in ("--network", name)]
    if asked_anew and analysis["for_other_settings"]:
        start = "These settings change the shares of the earlier analysis. For a new one, give them to"
        return f"{start}: {shlex.join(command)}"
    return f"{start}{', give the same settings to' if asked_anew else ', run'}: {shlex.join(command)}"
