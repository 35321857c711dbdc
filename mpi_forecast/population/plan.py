"""What is drawn once for a whole run: hyperparameters, shared waveforms and numbers of events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.errors import InputError

from .catalogue import Catalogue
from .cells import choose_cells
from .masses import TaperedMasses
from .model import PopulationModel
from .realizations import hyperparameter_draws
from .redshift import mergers_per_year
from .shared_binaries import REPLICATES, SharedBinaries, choose_shared_binaries
from .streams import stream

MAX_EVENTS = 20_000_000_000
MAX_REALIZATION_EVENTS = 2_000_000_000
MAX_EVENTS_WITH_OWN_WAVEFORMS = 1_000_000_000
MAX_REALIZATION_EVENTS_WITH_OWN_WAVEFORMS = 5_000_000

# Up to these sizes, a plan takes a second or two.
_QUICK_REALIZATIONS = 500
_QUICK_WAVEFORMS = 4096
# The mean events of the first realizations, with the highest tenth capped and times the margin, are a safe floor.
_FIRST_REALIZATIONS = 64
_MARGIN = 0.8

# A check that may refuse a run, given some realizations' hyperparameters and the least number of events in the run.
SizeCheck = Callable[[list[dict[str, float]], float], None]


@dataclass(frozen=True)
class PopulationPlan:
    """The draws that all batches of a run depend on.

    On the per-event path, the arrays from ``binaries`` to ``cells`` are empty.
    The fields' names are keys in checkpoints.
    """

    hyperparameters: Array  # [realization], as records
    counts: Array  # events, as [shared waveform, realization]; one row on the per-event path
    binaries: Binaries  # of the shared waveforms; those that drew no event are left out
    replicates: Array  # [shared waveform]
    replicate_shares: Array  # [realization, replicate]: the expected fraction of the events
    effective_count: Array  # [realization]: 1 / sum of the squared weights
    cells: Array = field(default_factory=lambda: np.empty(0, np.int32))  # [row of a catalogue]: its waveform, or -1
    parts_per_batch: int = 1  # how many parts of a shared waveform's events make a batch; this changes no event
    mass_moments: Array = field(default_factory=lambda: np.empty(0))  # see `PopulationModel.mass_moments`

    def as_arrays(self) -> dict[str, Any]:
        """Return the fields by name, for a checkpoint to hold."""
        return vars(self) | {"binaries": self.binaries.rows}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """Return the plan that `as_arrays` gave."""
        converted = {"binaries": Binaries(arrays["binaries"]), "parts_per_batch": int(arrays["parts_per_batch"])}
        return cls(**{**arrays, **converted})

    @property
    def hypers(self) -> list[dict[str, float]]:
        """Return the hyperparameters of each realization, by name."""
        names = self.hyperparameters.dtype.names or ()
        return [dict(zip(names, record, strict=True)) for record in self.hyperparameters.tolist()]

    @property
    def event_count(self) -> int:
        return int(self.counts.sum(dtype=np.int64))


def draw_plan(config: Config, model: PopulationModel, check_size: SizeCheck = lambda *_: None) -> PopulationPlan:
    """Draw the plan of a population model.

    Planning thousands of realizations takes half a minute, so a run that is too large is refused before that.
    """
    hypers = []
    expected = []
    for hyper in hyperparameter_draws(config, model):
        hypers.append(hyper)
        expected.append(config.years * mergers_per_year(model.cosmology, model.redshifts(hyper)).weights.sum())
        if len(hypers) == _FIRST_REALIZATIONS and config.realizations > _QUICK_REALIZATIONS:
            capped = np.minimum(expected, np.quantile(expected, 0.9))
            at_least = np.full(config.realizations, _MARGIN * capped.mean())
            _check_limits(config, at_least, "at least")
            check_size(hypers, at_least.sum())
    _check_limits(config, np.array(expected))
    count = config.waveforms.count
    if config.realizations > _QUICK_REALIZATIONS or (isinstance(count, int) and count > _QUICK_WAVEFORMS):
        check_size(hypers, sum(expected))
    model.begin_tables(hypers)
    return replace(plan_of(config, model, hypers, np.array(expected)), mass_moments=model.mass_moments(hypers))


def plan_of(config: Config, model: PopulationModel, hypers: list[dict[str, float]], expected: Array) -> PopulationPlan:
    """Draw the plan for realizations with these hyperparameters, and these mean numbers of events."""
    records = np.array([tuple(hyper.values()) for hyper in hypers], [(name, float) for name in hypers[0]])
    masses = [model.masses(hyper) for hyper in hypers]
    for index, distribution in enumerate(masses):
        if isinstance(distribution, TaperedMasses) and not distribution.has_support:
            raise InputError(f"population: the tapers leave realization {index} no masses below mmax")

    count = config.waveforms.count
    if count == "per-event":
        return _per_event_plan(config, records, expected)
    shared = choose_shared_binaries(config, masses, [model.spins(hyper) for hyper in hypers], count)
    if not shared.weights.any(axis=0).all():
        raise InputError(f"waveforms.count: none of the {count} waveforms suits one of the realizations; raise it")
    return _shared_plan(config, records, expected, shared)[0]


def catalogue_plan(config: Config, catalogue: Catalogue) -> PopulationPlan:
    """Draw a catalogue's plan. Realizations differ only by chance, and their one hyperparameter is mergers_per_year."""
    records = np.full(config.realizations, catalogue.rates.sum(), [("mergers_per_year", float)])
    expected = config.years * records["mergers_per_year"]
    _check_limits(config, expected)
    count = config.waveforms.count
    if count == "per-event":
        return _per_event_plan(config, records, expected)
    cells = choose_cells(catalogue, count, config.seed, platform_in_use(config))
    fractions = np.bincount(cells.cell_of_row, catalogue.rates) / catalogue.rates.sum()
    weights = np.broadcast_to(fractions[:, None], (len(fractions), config.realizations))
    shared = SharedBinaries(catalogue.binaries[cells.representatives], cells.replicates, weights)
    plan, used = _shared_plan(config, records, expected, shared)
    waveform_of_cell = np.full(len(fractions), -1, np.int32)
    waveform_of_cell[used] = np.arange(len(used))
    return replace(plan, cells=waveform_of_cell[cells.cell_of_row])


def fits_plan(catalogue: Catalogue, plan: PopulationPlan) -> bool:
    """Return whether a catalogue has the number of rows and the rate that the plan was drawn for."""
    has_rows = len(plan.cells) in (0, len(catalogue))
    return has_rows and bool(np.isclose(plan.hyperparameters["mergers_per_year"][0], catalogue.rates.sum()))


def _per_event_plan(config: Config, records: Array, expected: Array) -> PopulationPlan:
    counts = [stream(config.seed, "count", index).poisson(mean) for index, mean in enumerate(expected)]
    empty = np.empty(0)
    return PopulationPlan(records, np.array([counts], np.uint32), Binaries.none(), empty, empty, empty)


def _shared_plan(
    config: Config, records: Array, expected: Array, shared: SharedBinaries
) -> tuple[PopulationPlan, Array]:
    """Draw Poisson counts of mean expected x weight. Return the plan, and the binaries' indices that drew any event."""
    counts = np.empty(shared.weights.shape, np.uint32)
    for index, weights in enumerate(shared.weights):
        counts[index] = stream(config.seed, "counts", index).poisson(expected * weights)
    used = np.flatnonzero(counts.any(axis=1))
    sums = [shared.weights[shared.replicates == replicate].sum(axis=0, dtype=float) for replicate in range(REPLICATES)]
    effective = 1 / np.einsum("kr,kr->r", shared.weights, shared.weights, dtype=float)
    plan = PopulationPlan(
        records, counts[used], shared.binaries[used], shared.replicates[used], np.transpose(sums), effective
    )
    return plan, used


def _check_limits(config: Config, expected: Array, roughly: str = "about") -> None:
    per_event = config.waveforms.count == "per-event"
    run_limit = MAX_EVENTS_WITH_OWN_WAVEFORMS if per_event else MAX_EVENTS
    realization_limit = MAX_REALIZATION_EVENTS_WITH_OWN_WAVEFORMS if per_event else MAX_REALIZATION_EVENTS
    limits = {"in all": (expected.sum(), run_limit), "in one realization": (expected.max(), realization_limit)}
    for where, (events, limit) in limits.items():
        if events > limit:
            raise InputError(
                f"the run would draw {roughly} {events:.2g} events {where}, over the limit of {limit:.0g}; "
                "lower realizations, the years, the rate or population.z_max"
            )
