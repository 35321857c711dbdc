"""Refusing a run that will not fit on its disk."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpi_forecast.detectors.channels import interferometers_of
from mpi_forecast.errors import InputError
from mpi_forecast.population.batches import EventSource
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.plan import plan_of
from mpi_forecast.population.redshift import Cosmology

from .costs import Costs, size_text
from .planning import Inputs
from .worker import Worker

_PILOT_REALIZATIONS, _PILOT_WAVEFORMS = 16, 32
_PILOT_EVENTS = 20_000  # in each realization


@dataclass
class Disk:
    folder: Path
    reusable: int  # the bytes of checkpoints that are there already
    copies: int  # of the rows, at the end of the run
    _pilot: Costs | None = None

    def check(self, costs: Costs) -> None:
        """For a run that has its plan."""
        self._check(costs.file_bytes, "about")

    def check_early(self, inputs: Inputs, hypers: list[dict[str, float]], events: float) -> None:
        """A `SizeCheck`. The bytes of an event are those in a small run of the same population."""
        pilot = self._pilot = self._pilot or _pilot_costs(inputs, hypers[:_PILOT_REALIZATIONS])
        self._check(lambda measure: events * pilot.event_bytes(measure), "over")

    def _check(self, file_bytes: Callable[[bool], float], roughly: str) -> None:
        """``file_bytes`` is told whether it has to measure the share of events that are kept, which takes seconds."""
        free = shutil.disk_usage(self.folder).free
        if self.copies * file_bytes(False) - self.reusable <= free:
            return
        if (needed := self.copies * file_bytes(True) - self.reusable) > free:
            raise InputError(
                f"{self.folder.absolute()}: the run needs {roughly} {size_text(needed)} of disk, and {size_text(free)} "
                'are free; choose another folder, or store less with output.keep = "detectable", "sign-known" or "none"'
            )


def _pilot_costs(inputs: Inputs, hypers: list[dict[str, float]]) -> Costs:
    config, calculator = inputs.identity.config, inputs.calculator
    waveforms = config.waveforms.model_copy(update={"count": _PILOT_WAVEFORMS})
    if config.waveforms.count == "per-event":
        waveforms = config.waveforms
    small = config.model_copy(update={"realizations": len(hypers), "waveforms": waveforms})
    population = ModelPopulation.of(small.population, hypers, Cosmology.up_to(small.population.z_max))
    source = EventSource(small, interferometers_of(calculator.instruments.channels), population)
    plan = plan_of(small, hypers, np.full(len(hypers), _PILOT_EVENTS))
    return Costs(source, plan, Worker(source, calculator, None))
