"""Refusing a run that will not fit on its disk."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpi_forecast.detectors.channels import duty_names
from mpi_forecast.errors import InputError
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.plan import plan_of

from .costs import Costs, size_text
from .planning import RunInputs
from .worker import RunWorker

_PILOT_REALIZATIONS = 16
_PILOT_WAVEFORMS = 32
_PILOT_EVENTS = 20_000  # in each realization


@dataclass
class Disk:
    """The disk that a run's output is to go to."""

    folder: Path
    reusable: int  # the bytes of checkpoints that are there already
    copies: int  # how often the rows are on the disk, just before the run ends
    _pilot: Costs | None = None

    def check(self, costs: Costs) -> None:
        """Refuse a planned run that needs more room than is free."""
        self._check(costs.file_bytes, "about")

    def check_early(self, inputs: RunInputs, hypers: list[dict[str, float]], events: float) -> None:
        """Refuse a run whose ``events`` so far would not fit, by the bytes an event takes in a small pilot run."""
        if self._pilot is None:
            self._pilot = _pilot_costs(inputs, hypers[:_PILOT_REALIZATIONS])
        pilot = self._pilot
        self._check(lambda measure: events * pilot.event_bytes(measure), "over")

    def _check(self, file_bytes: Callable[[bool], float], roughly: str) -> None:
        """Try the upper bound on the size first, since measuring the fraction of events kept takes seconds."""
        free = shutil.disk_usage(self.folder).free
        if self.copies * file_bytes(False) - self.reusable <= free:
            return
        needed = self.copies * file_bytes(True) - self.reusable
        if needed > free:
            raise InputError(
                f"{self.folder.absolute()}: the run needs {roughly} {size_text(needed)} of disk, and {size_text(free)} "
                'are free; choose another folder, or store less with output.keep = "detectable", "sign-known" or "none"'
            )


def _pilot_costs(inputs: RunInputs, hypers: list[dict[str, float]]) -> Costs:
    config = inputs.config
    calculator = inputs.calculator
    model = inputs.population
    assert model is not None
    waveforms = config.waveforms.model_copy(update={"count": _PILOT_WAVEFORMS})
    if config.waveforms.count == "per-event":
        waveforms = config.waveforms
    small = config.model_copy(update={"realizations": len(hypers), "waveforms": waveforms})
    population = ModelPopulation.of(model, hypers)
    source = EventSource(small, duty_names(config, calculator.instruments.channels), population)
    plan = plan_of(small, model, hypers, np.full(len(hypers), _PILOT_EVENTS))
    return Costs(source, plan, batch_sizes(small, plan), RunWorker(source, calculator, None))
