"""What a run tells its user before and after the work."""

import logging
from pathlib import Path

import numpy as np

from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments, networks_in_use
from mpi_forecast.detectors.listing import ranges_note
from mpi_forecast.parallel.progress import announce_time, duration
from mpi_forecast.population.batches import EventSource
from mpi_forecast.population.catalogue import CataloguePopulation
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import PopulationPlan
from mpi_forecast.report.caveats import cut_warnings, effective_count_warnings
from mpi_forecast.report.sentences import early_inspiral_notes, scope_text
from mpi_forecast.results.scope import Scope
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.waveforms.approximants import Models

from .costs import Costs, size_text
from .writers import DESCRIPTIONS, Writer

log = logging.getLogger(__name__)


def announce_networks(config: Config, instruments: Instruments) -> None:
    """Log each network's ranges, and any doubts about its noise files."""
    for name in networks_in_use(config):
        log.info("%s", ranges_note(name, config.networks[name], instruments.curves))
    for warning in instruments.warnings:
        log.warning("%s", warning)


def announce_catalogue(source: EventSource) -> None:
    """Log the rows and the merger rate of the population's catalogue, if it has one."""
    if isinstance(source.population, CataloguePopulation):
        catalogue = source.population.catalogue
        log.info(
            "%s: %s rows, which stand for %s mergers a year",
            source.config.population.catalogue,
            f"{len(catalogue):,}",
            f"{catalogue.rates.sum():,.6g}",
        )
        for warning in catalogue.warnings:
            log.warning("%s", warning)


def announce_own_masses(model: PopulationModel | None, plan: PopulationPlan) -> None:
    """Log the masses that a user's density spans, if there is one."""
    if model and model.own_masses:
        distributions = [model.masses(hyper) for hyper in plan.hypers]
        least = min(masses.least_mass for masses in distributions)
        greatest = max(masses.edges[-1] for masses in distributions)
        log.info("%s has mergers from %.3g to %.4g solar masses", model.own_masses.name, least, greatest)


def announce_plan(config: Config, plan: PopulationPlan, models: Models) -> None:
    """Log the numbers of events and waveforms, and warn of what in the plan weakens the forecast."""
    waveforms = "each with its own waveform"
    if config.waveforms.count != "per-event":
        count = len(plan.binaries) if config.population.catalogue else config.waveforms.count
        worth = f"worth {np.median(plan.effective_count):,.0f} with their uneven weights"
        waveforms = f"on {count:,} shared waveforms ({worth})"
    log.info("%s events in %d realizations, %s", f"{plan.event_count:,}", config.realizations, waveforms)
    for note in early_inspiral_notes(models.early_inspiral_from):
        log.info("%s", note)
    few = [] if config.population.catalogue else effective_count_warnings(plan.effective_count)
    for warning in (*models.warnings(), *few):
        log.warning("%s", warning)
    z_max = config.population.z_max
    if beyond := [key for key, cut in config.redshift_cuts.items() if cut > z_max]:
        log.warning("no events are drawn past population.z_max = %g, despite %s", z_max, ", ".join(beyond))


def announce_costs(costs: Costs, copies: int, ranks: int) -> None:
    """Log a dry run's estimates. ``copies`` is how often the rows are on the disk just before the run ends."""
    announce_time(costs.cpu_seconds, ranks, len(costs.batch_sizes))
    meanwhile = ", and twice that until the run ends" if copies == 2 else ""
    log.info("disk: about %s%s", size_text(costs.file_bytes(measure=True)), meanwhile)


def announce_ranks(hosts: list[str], writer: Writer) -> None:
    log.info("ranks: %d on %d host(s); writer: %s", len(hosts), len(set(hosts)), DESCRIPTIONS[writer])


def announce_result(path: Path, seconds: float) -> None:
    """Log what the result covers and its size. Warn of a redshift cut that matters, and of fallback waveforms."""
    file = ResultFile(path)
    _, origins = file.model_use()
    if count := np.count_nonzero(origins):
        cause = f"; the first failure was {file.first_failure}" if file.first_failure else ""
        log.warning("%d of the %d waveforms are from waveforms.fallback%s", count, len(origins), cause)
    config = file.config
    sums, edges, _ = file.stacked(list(config.scenarios))
    scope = Scope.of(file, Rules(config, file.channels), sums, edges)
    for warning in cut_warnings(scope):
        log.warning("%s", warning)
    log.info("%s", scope_text(scope))
    log.info("wrote %s (%s) in %s", path, size_text(path.stat().st_size), duration(seconds))
