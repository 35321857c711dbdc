"""What the job tells its user before and after the work."""

import logging
import shlex
import time
from collections import Counter
from pathlib import Path

import numpy as np

from mpi_forecast.detectors.envelopes import TRUE_TO_RECORDED
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.parallel.progress import announce_time, duration
from mpi_forecast.report.caveats import bias_warnings, ringdown_warning
from mpi_forecast.report.text import bias_text, left_out_text
from mpi_forecast.results.systematics import NetworkBiases
from mpi_forecast.stacking.setups import Setup, distinct_setups, title_of
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile, systematics_path
from mpi_forecast.strain.templates import MODEL

from .planning import FitPlan

log = logging.getLogger(__name__)

_TIMED_EVENTS = 6


def _titles(plan: FitPlan) -> dict[Setup, str]:
    """Return, for each setup that holds fits, the names of the requested networks that use them."""
    among = distinct_setups(plan.rules)
    return {
        owner: " and ".join(title_of(setup, among) for setup, its_owner in plan.owners.items() if its_owner == owner)
        for owner in plan.owners.values()
    }


def announce_plan(plan: FitPlan) -> None:
    """Log what the data and the fits are, and how many events each network gets."""
    case = plan.loaded.case
    worker = plan.loaded.worker
    spins = "with precession" if worker.inputs.precessing else "with aligned spins"
    log.info("the data are the last %d M of %s; the fits are %s, %s", case.length, case.truth, MODEL, spins)
    for name, conventions in worker.truth.conventions.items():
        if conventions.sign < 0:
            log.info("the modes of %s have the opposite overall sign to LAL's, and are reversed", name)
        for memory in conventions.held:
            log.info("the m = 0 modes of %s hold the %s already; it is counted once", name, signal_title(memory))
    for name, file in case.calibration.items():
        operation = "multiplied" if name.upper() in TRUE_TO_RECORDED else "divided"
        log.info("the strain of %s is %s by the median correction in %s", name, operation, file)
    for warning in plan.loaded.warnings:
        log.warning("%s", warning)

    counts = Counter(batch.setup for batch in plan.batches)
    covered = Counter(batch.setup for batch in plan.batches if worker.truth.covers(batch.pick.binary))
    for owner, title in _titles(plan).items():
        old = len(plan.kept.records.get(owner, ()))
        if counts[owner]:
            events = f"{counts[owner]:,} events{' more' if old else ''}"
            log.info("%s: %s, of which %s are inside the truth's domain", title, events, f"{covered[owner]:,}")
        elif old:
            log.info("%s has %s events already; a larger --events adds more", title, f"{old:,}")
        else:
            log.warning("%s detects none of the run's events, and so adds nothing", title)


def announce_costs(plan: FitPlan, ranks: int) -> None:
    """Log the time that the fits would take, from a few of them."""
    worker = plan.loaded.worker
    batches = [batch for batch in plan.batches if worker.truth.covers(batch.pick.binary)]
    if not batches:
        return
    worker.compute(batches[0])  # which loads the compiled code
    before = time.perf_counter()
    for index in np.linspace(0, len(batches) - 1, _TIMED_EVENTS).astype(int):
        worker.compute(batches[index])
    announce_time((time.perf_counter() - before) / _TIMED_EVENTS * len(batches), ranks, len(batches))


def announce_result(file: ResultFile, output: Path, plan: FitPlan, seconds: float) -> None:
    """Log the biases in each requested network."""
    saved = SystematicsFile.load(output, file)
    assert saved is not None
    fits = next(fits for fits in saved.cases if fits.case == plan.loaded.case)
    networks = [NetworkBiases.of(title, fits.records[owner], file.signals) for owner, title in _titles(plan).items()]
    for network in networks:
        if network.events:
            biases = ", ".join(f"{memory} {bias_text(network.signals[memory])}" for memory in file.signals)
            log.info("%s has these biases on the amplitudes: %s", network.network, biases)
            first = network.signals[file.signals[0]]
            its = f"the {signal_title(file.signals[0])}'s"
            if first.from_ringdown is not None:
                log.info("  the ringing of the m = 0 modes gives %+.3f of %s", first.from_ringdown, its)
            log.info("  left out, with their part of %s SNR squared: %s", its, left_out_text(first))
    for warning in bias_warnings(fits.case.title, networks, fits.first_failure):
        log.warning("%s", warning)
    if lack := ringdown_warning(fits):
        log.warning("%s", lack)
    if plan.wanted:
        flag = "" if output == systematics_path(file.path) else f" --systematics {shlex.quote(str(output))}"
        log.info("wrote %s in %s; stack%s now shows its biases", output, duration(seconds), flag)
