"""What an analysis tells its user before and after the work."""

import logging
import shlex
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpi_forecast.bayesian.chains.records import FEW_EVENTS, LEAST_STEPS
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.parallel.progress import announce_time, duration
from mpi_forecast.report.caveats import chain_warnings
from mpi_forecast.report.text import curve_text, shares_text
from mpi_forecast.results.questions import new_rules
from mpi_forecast.results.stacks import QuestionSums
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, distinct_setups, title_of
from mpi_forecast.storage.analysis_file import AnalysisFile, analysis_path
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.templates import MODEL

from .planning import ChainPlan
from .worker import ChainBatch, ChainWorker

log = logging.getLogger(__name__)

_TIMED_EVENTS = 4
_TIMED_STEPS = 250
_VERDICTS = {
    True: "they agree",
    False: "they DISAGREE",
    None: f"it takes {FEW_EVENTS} events to compare them",
}


def _titles(plan: ChainPlan, owner: Setup) -> list[str]:
    """Return the titles of the requested setups that use the chains of ``owner``."""
    among = distinct_setups(plan.rules)
    return [title_of(setup, among) for setup in plan.setups_by_owner[owner]]


def announce_plan(plan: ChainPlan, batches: list[ChainBatch]) -> None:
    """Log the chains of the first round, and why any requested setup gets none."""
    announce_additions(plan, batches)
    growing = {batch.setup for batch in batches}
    for owner in plan.setups_by_owner:
        if owner in growing:
            continue
        title = " and ".join(_titles(plan, owner))
        old = len(plan.kept[owner].records) if owner in plan.kept else 0
        if not old:
            log.warning("%s detects none of the run's events, and so adds nothing", title)
        elif plan.request.precision is None:
            log.info("%s has %s events already; a larger --events adds more", title, f"{old:,}")
    if batches and plan.request.precision is not None:
        total = sum(plan.foreseen[owner] for owner in growing)
        log.info("that is a first round; the precision should take these to about %s events in all", f"{total:,}")
        if plan.alone:
            each = ", ".join(f"{memory} {count:,}" for memory, count in plan.alone.items())
            log.info("--memory NAME spares the chains for memories that you do not need; each alone takes: %s", each)
    if batches:
        log.info("the chains use %s; the shares that they find are applied to the run's own SNRs", MODEL)


def announce_additions(plan: ChainPlan, batches: list[ChainBatch]) -> None:
    """Log how many chains each setup gets in a round, and their length."""
    for owner, count in Counter(batch.setup for batch in batches).items():
        events = "events more" if owner in plan.kept else "events"
        title = " and ".join(_titles(plan, owner))
        log.info("%s: %s %s, with %s steps each", title, f"{count:,}", events, f"{plan.steps[owner]:,}")


def announce_costs(worker: ChainWorker, plan: ChainPlan, batches: list[ChainBatch], ranks: int) -> None:
    """Log the time that the chains would take, from short chains of two lengths for a few of the events."""
    if not batches:
        return
    worker.warm_up(batches[0])
    seconds = np.zeros(2)
    for index in np.linspace(0, len(batches) - 1, _TIMED_EVENTS).astype(int):
        for place, steps in enumerate((LEAST_STEPS, _TIMED_STEPS)):
            before = time.perf_counter()
            worker.compute(replace(batches[index], steps=steps))
            seconds[place] += (time.perf_counter() - before) / _TIMED_EVENTS
    seconds_a_step = max(seconds[1] - seconds[0], 0) / (_TIMED_STEPS - LEAST_STEPS)
    counts = {owner: plan.foreseen[owner] - plan.wanted[owner].start for owner in {batch.setup for batch in batches}}
    total = 0.0
    for owner, count in counts.items():
        total += count * (seconds[0] + seconds_a_step * (plan.steps[owner] - LEAST_STEPS))
    announce_time(total, ranks, len(batches))


def announce_result(file: ResultFile, output: Path, plan: ChainPlan, seconds: float) -> None:
    """Log the shares that the requested networks' chains find, beside the fitted curve's."""
    rules, changed = new_rules(file.path, Rules(file.identity.config, file.channels), plan.request.settings)
    bayesian = QuestionSums.of(file, rules, bool(changed), AnalysisFile.load(output, file)).bayesian
    asked = {title for owner in plan.setups_by_owner for title in _titles(plan, owner)}
    for network in bayesian.findings().networks:
        titles = [network.network, *network.shared_with]
        if asked.isdisjoint(titles):
            continue
        if network.events:
            shares = shares_text(network)
            length = "; the chains were long enough" if network.long_enough else ""
            log.info("%s keeps these shares of its optimal SNR squared: %s%s", " and ".join(titles), shares, length)
            verdict = _VERDICTS[network.agrees_with_curve]
            log.info("  the fitted curve gives %s: %s", curve_text(network), verdict)
        for warning in chain_warnings(network):
            log.warning("%s", warning)
    if plan.request.precision is not None:
        _announce_errors(bayesian, plan, plan.request.memories or file.signals)
    if plan.wanted:
        flag = "" if output == analysis_path(file.path) else f" --analysis {shlex.quote(str(output))}"
        log.info("wrote %s in %s; stack%s now uses its chains", output, duration(seconds), flag)


def _announce_errors(bayesian: BayesianEstimate, plan: ChainPlan, memories: list[str]) -> None:
    """Log the relative error of the SNRs, for each requested scenario that has chains for all its networks."""
    assert plan.request.precision is not None
    for index in plan.scenarios:
        if bayesian.lacking(index):
            continue
        name = list(plan.rules.config.scenarios)[index]
        errors = {memory: bayesian.basis(index, memory).relative_error for memory in memories}
        if None in errors.values():
            log.warning("%s has no SNR by its chains, and so no relative error", name)
            continue
        text = ", ".join(f"{memory} {error:.1%}" for memory, error in errors.items())
        if max(filter(None, errors.values()), default=0) <= plan.request.precision:
            log.info("%s has these errors in its SNRs from the chains alone: %s", name, text)
        else:
            log.warning("%s is short of the precision, with %s; its networks need more chains", name, text)
