"""What an analysis tells its user before and after the work."""

import logging

from mpi_forecast.bayesian.chains.records import FEW_EVENTS
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.report.caveats import chain_warnings
from mpi_forecast.report.text import curve_text, shares_text
from mpi_forecast.strain.templates import MODEL

log = logging.getLogger(__name__)

_VERDICTS = {
    True: "they agree",
    False: "they DISAGREE",
    None: f"it takes {FEW_EVENTS} events to compare them",
}


def announce_rounds(foreseen: int, alone: dict[str, int]) -> None:
    """Log the chains in all that a precision should take, and those for each signal ``alone``."""
    log.info("that is a first round; the precision should take these to about %s events in all", f"{foreseen:,}")
    if len(alone) > 1:
        each = ", ".join(f"{signal} {count:,}" for signal, count in alone.items())
        log.info("--memory NAME spares the chains for memories that you do not need; each alone takes: %s", each)


def announce_model(warnings: list[str]) -> None:
    log.info("the chains use %s; the shares that they find are applied to the run's own SNRs", MODEL)
    for warning in warnings:
        log.warning("%s", warning)


def announce_shares(bayesian: BayesianEstimate, asked: set[str]) -> None:
    """Log the shares that the chains find for the setups with the titles ``asked``, beside the fitted curve's."""
    for network in bayesian.findings().networks:
        titles = [network.network, *network.shared_with]
        if asked.isdisjoint(titles):
            continue
        if network.events:
            shares = shares_text(network)
            length = "; the chains were long enough" if network.long_enough else ""
            log.info("%s keeps these shares of its optimal SNR squared: %s%s", " and ".join(titles), shares, length)
            if any(part.by_curve for part in network.signals.values()):
                log.info("  the fitted curve gives %s: %s", curve_text(network), _VERDICTS[network.agrees_with_curve])
        for warning in chain_warnings(network):
            log.warning("%s", warning)


def announce_errors(bayesian: BayesianEstimate, scenarios: list[int], memories: list[str], precision: float) -> None:
    """Log the relative error of the SNRs, for each requested scenario that has chains for all its networks."""
    for index in scenarios:
        if bayesian.lacking(index):
            continue
        name = list(bayesian.rules.config.scenarios)[index]
        errors = {memory: bayesian.basis(index, memory).relative_error for memory in memories}
        if None in errors.values():
            log.warning("%s has no SNR by its chains, and so no relative error", name)
            continue
        text = ", ".join(f"{memory} {error:.1%}" for memory, error in errors.items())
        if max(filter(None, errors.values()), default=0) <= precision:
            log.info("%s has these errors in its SNRs from the chains alone: %s", name, text)
        else:
            log.warning("%s is short of the precision, with %s; its networks need more chains", name, text)
