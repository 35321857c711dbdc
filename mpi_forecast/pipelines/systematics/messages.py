"""What the job tells its user before and after the work."""

import logging

from mpi_forecast.detectors.envelopes import TRUE_TO_RECORDED
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.report.caveats import bias_warnings, no_bias_text, ringdown_warning
from mpi_forecast.report.text import bias_text, left_out_text
from mpi_forecast.results.systematics import NetworkBiases
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.strain.templates import MODEL
from mpi_forecast.systematics.records import CaseFits

from .inputs import LoadedCase

log = logging.getLogger(__name__)


def announce_case(loaded: LoadedCase) -> None:
    """Log what the data and the fits are."""
    case = loaded.case
    worker = loaded.worker
    spins = "with precession" if worker.precessing else "with aligned spins"
    log.info("the data are the last %d M of %s; the fits are %s, %s", case.length, case.truth, MODEL, spins)
    for name, conventions in worker.truth.conventions.items():
        if conventions.sign < 0:
            log.info("the modes of %s have the opposite overall sign to LAL's, and are reversed", name)
        for memory in conventions.held:
            log.info("the m = 0 modes of %s hold the %s already; it is counted once", name, signal_title(memory))
    for name, file in case.calibration.items():
        operation = "multiplied" if name.upper() in TRUE_TO_RECORDED else "divided"
        log.info("the strain of %s is %s by the median correction in %s", name, operation, file)
    if worker.config.own_signals:
        log.warning("%s", no_bias_text(worker.config.own_signals))
    for warning in loaded.warnings:
        log.warning("%s", warning)


def announce_biases(fits: CaseFits, titles: dict[Setup, str], signals: list[str]) -> None:
    """Log the biases in each setup that has a title."""
    networks = [NetworkBiases.of(title, fits.records[owner], signals) for owner, title in titles.items()]
    for network in networks:
        if network.events:
            biases = ", ".join(f"{signal} {bias_text(network.signals[signal])}" for signal in signals)
            log.info("%s has these biases on the amplitudes: %s", network.network, biases)
            first = network.signals[signals[0]]
            its = f"the {signal_title(signals[0])}'s"
            if first.from_ringdown is not None:
                log.info("  the ringing of the m = 0 modes gives %+.3f of %s", first.from_ringdown, its)
            log.info("  left out, with their part of %s SNR squared: %s", its, left_out_text(first))
    for warning in bias_warnings(fits.case.title, networks, fits.first_failure):
        log.warning("%s", warning)
    if lack := ringdown_warning(fits):
        log.warning("%s", lack)
