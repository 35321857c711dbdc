"""The answers in sentences: what leads `stack` and the report, what the run was, and what to do next."""

import shlex
from pathlib import Path
from typing import Any

from ..snr.kinds import MEMORIES
from ..tallying.estimates import BAYESIAN
from ..waveforms.catalogue import borrowing_notes
from .text import Clock, fitting_unit, rough

_PAPER_BAND = 'Total and odd SNRs lack the early inspiral (snr.band = "paper"), so light binaries are undercounted.'
_STATISTIC = (
    "paper's statistic (Grant & Nichols, arXiv:2210.16266) adds up the mergers whose memory has a known sign, "
    "and takes their parameters as known"
)


def still_needed(part: dict[str, Any]) -> str | None:
    """Such as "2.5 more years", for a level that the median realization does not reach."""
    if not (years := part["more_years"]):
        return None
    unit, length = fitting_unit(years)
    return f"{rough(years / length)} more {unit}"


def headlines(summary: dict[str, Any]) -> dict[str, dict[str, str]]:
    """Under a heading for each memory, what each scenario's median realization finds."""
    mixed = any(each[MEMORIES[0]][BAYESIAN] for each in summary["scenarios"].values())

    def sentence(scenario: dict[str, Any], memory: str) -> str:
        clock, paper = Clock.of(scenario), scenario[memory]
        best = paper[BAYESIAN] or paper
        text = clock.when(best["years_to_threshold"][1])
        if best["years_to_threshold"][1] is None:
            text += f": SNR {rough(best['snr_final'][1])} by then"
            if more := still_needed(best):
                text += f"; needs about {more} of {scenario['stages'][-1]['network']}"
        if best is paper:
            return "by the paper's statistic only, " * mixed + text
        years = paper["years_to_threshold"][1]
        beside = f"SNR {rough(paper['snr_final'][1])}" if years is None else clock.when(years)
        return f"{text} (the paper's statistic: {beside})"

    return {
        f"When is the {memory} memory detected, at SNR {summary['threshold']:g}?": {
            name: sentence(each, memory) for name, each in summary["scenarios"].items()
        }
        for memory in MEMORIES
    }


def meaning(summary: dict[str, Any]) -> str:
    """Of the headlines."""
    start = f"These are medians over {summary['realizations']:,} realizations (simulated universes)"
    if any(each[MEMORIES[0]][BAYESIAN] for each in summary["scenarios"].values()):
        return (
            f"{start}, for a real analysis, which has to fit each merger's 15 parameters. The {_STATISTIC}. "
            "Both assume Gaussian noise and exact waveforms, and the first a known population."
        )
    return f"{start}. The {_STATISTIC}. So it is optimistic beside a full Bayesian analysis."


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


def advice(summary: dict[str, Any], path: Path, asked_anew: bool) -> str | None:
    """One line on how to get the estimate "bayesian", if a scenario lacks it."""
    analysis, start = summary["analysis"], "For what a real analysis will measure"
    if not analysis["missing"] or summary["catalogue"]:
        return None
    if not analysis["possible"]:
        return f'{start}, run again with output.keep = "all" or "detectable", and then mpi-forecast analyse.'
    some = [part for name in analysis["missing"] for part in ("--network", name)] if analysis["networks"] else []
    command = shlex.join(["mpi-forecast", "analyse", str(path), *some])
    if asked_anew and analysis["for_other_settings"]:
        return f"These settings change the shares of the earlier analysis. For a new one, give them to: {command}"
    return f"{start}{', give the same settings to' if asked_anew else ', run'}: {command}"
