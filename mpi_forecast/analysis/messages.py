"""What an analysis tells its user before and after the work."""

import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..answering.networks import chain_warnings, network_summary
from ..answering.text import share_text
from ..inference.templates import MODEL
from ..runner.progress import duration
from ..snr.kinds import MEMORIES
from ..storage.analysis import Analysis, analysis_path
from ..storage.reader import ResultFile
from ..tallying.chains import LEAST_STEPS
from ..tallying.setups import distinct_setups, title_of
from .planning import Plan
from .worker import Task, Worker

log = logging.getLogger(__name__)

_TIMED_EVENTS, _TIMED_STEPS = 4, 250


def announce_plan(plan: Plan, tasks: list[Task]) -> None:
    among = distinct_setups(plan.rules)
    for setup in plan.setups:
        title, new = title_of(setup, among), sum(task.setup == setup for task in tasks)
        old = len(plan.kept[setup].records) if setup in plan.kept else 0
        if new:
            log.info(
                "%s: %s events%s, with %s steps each", title, f"{new:,}", " more" * bool(old), f"{plan.steps[setup]:,}"
            )
        elif old:
            log.info("%s has %s events already; a larger --events adds more", title, f"{old:,}")
        else:
            log.warning("%s detects none of the run's events, and so adds nothing", title)
    if tasks:
        log.info("the chains use %s; the shares that they find are applied to the run's own SNRs", MODEL)


def announce_costs(worker: Worker, tasks: list[Task], ranks: int) -> None:
    """From short chains of two lengths, for a few of the events."""
    if not tasks:
        return
    worker.warm_up(tasks[0])
    seconds = np.zeros(2)
    for index in np.linspace(0, len(tasks) - 1, _TIMED_EVENTS).astype(int):
        for place, steps in enumerate((LEAST_STEPS, _TIMED_STEPS)):
            before = time.perf_counter()
            worker.compute(replace(tasks[index], steps=steps))
            seconds[place] += (time.perf_counter() - before) / _TIMED_EVENTS
    a_step = max(seconds[1] - seconds[0], 0) / (_TIMED_STEPS - LEAST_STEPS)
    total = sum(seconds[0] + a_step * (task.steps - LEAST_STEPS) for task in tasks)
    shared = f", {duration(total / min(ranks, len(tasks)))} on {ranks}" if ranks > 1 else ""
    log.info("time: about %s on one core%s", duration(total), shared)


def announce_result(result: Path, plan: Plan, seconds: float) -> None:
    analysis, among = Analysis.beside(ResultFile(result)), distinct_setups(plan.rules)
    assert analysis is not None
    for setup in plan.setups:
        summary = network_summary(title_of(setup, among), setup, analysis.chains[setup])
        if summary["events"]:
            shares = ", ".join(f"{memory} {share_text(summary[memory])}" for memory in MEMORIES)
            verdict = "; the chains were long enough" * summary["long_enough"]
            log.info("%s keeps these shares of its optimal SNR squared: %s%s", summary["network"], shares, verdict)
        for warning in chain_warnings(summary):
            log.warning("%s", warning)
    if plan.wanted:
        log.info("wrote %s in %s; stack now has the estimate bayesian", analysis_path(result), duration(seconds))
