"""What is drawn once for a whole run: hyperparameters, shared waveforms and numbers of events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import InputError

from .catalogue import Catalogue
from .cells import choose_cells
from .masses import Masses
from .proposal import REPLICATES, Points, choose_points
from .realizations import hyperparameter_draws
from .redshift import Cosmology
from .spins import Spins
from .streams import stream

MAX_EVENTS = 20_000_000_000
MAX_EVENTS_WITH_OWN_WAVEFORMS = 1_000_000_000
MAX_REALIZATION_EVENTS_WITH_OWN_WAVEFORMS = 5_000_000

_QUICK_REALIZATIONS, _QUICK_WAVEFORMS = 500, 4096  # up to these, a plan takes a second or two
# The events of so many realizations, less their highest tenth and times this margin, are a safe floor for the mean.
_FIRST_REALIZATIONS, _MARGIN = 64, 0.8

# May refuse a run, from some realizations' hyperparameters and the least number of events that it will have.
SizeCheck = Callable[[list[dict[str, float]], float], None]


@dataclass(frozen=True)
class Plan:
    """On the per-event path, the arrays from ``binaries`` on are empty."""

    hyperparameters: Array  # a record a realization
    counts: Array  # events, as [shared waveform, realization]; one row on the per-event path
    binaries: Binaries  # of the shared waveforms; points that drew no event are left out
    replicates: Array  # [shared waveform]
    replicate_shares: Array  # [realization, replicate]: the expected share of the events
    effective_count: Array  # [realization]: 1 / sum of the squared weights
    cells: Array = field(default_factory=lambda: np.empty(0, np.int32))  # [row of a catalogue]: its waveform, or -1
    parts_per_batch: int = 1  # of a shared waveform's events; it changes no event

    def as_arrays(self) -> dict[str, Any]:
        """For a checkpoint to hold."""
        return vars(self) | {"binaries": self.binaries.rows}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """An older checkpoint lacks the fields that have a default."""
        values = {each.name: arrays[each.name] for each in fields(cls) if each.name in arrays}
        parts_per_batch = int(values.pop("parts_per_batch", 1))
        return cls(binaries=Binaries(values.pop("binaries")), parts_per_batch=parts_per_batch, **values)

    @property
    def hypers(self) -> list[dict[str, float]]:
        names = self.hyperparameters.dtype.names or ()
        return [dict(zip(names, record, strict=True)) for record in self.hyperparameters.tolist()]

    @property
    def event_count(self) -> int:
        return int(self.counts.sum(dtype=np.int64))


def draw_plan(config: Config, cosmology: Cosmology, check_size: SizeCheck = lambda *_: None) -> Plan:
    """Planning thousands of realizations takes half a minute, so a run that is too large is refused before that."""
    hypers, expected = [], []
    for hyper in hyperparameter_draws(config):
        hypers.append(hyper)
        expected.append(config.years * cosmology.mergers(hyper).weights.sum())
        if len(hypers) == _FIRST_REALIZATIONS and config.realizations > _QUICK_REALIZATIONS:
            at_least = np.full(config.realizations, _MARGIN * np.minimum(expected, np.quantile(expected, 0.9)).mean())
            _check_limits(config, at_least, "at least")
            check_size(hypers, at_least.sum())
    _check_limits(config, np.array(expected))
    count = config.waveforms.count
    if config.realizations > _QUICK_REALIZATIONS or (isinstance(count, int) and count > _QUICK_WAVEFORMS):
        check_size(hypers, sum(expected))
    return plan_of(config, hypers, np.array(expected))


def plan_of(config: Config, hypers: list[dict[str, float]], expected: Array) -> Plan:
    """For realizations with these hyperparameters, and these mean numbers of events."""
    records = np.array([tuple(hyper.values()) for hyper in hypers], [(name, float) for name in hypers[0]])
    masses = [Masses(config.population, hyper) for hyper in hypers]
    for index, each in enumerate(masses):
        if not each.exists:
            raise InputError(f"population: the tapers leave realization {index} no masses below mmax")

    if (count := config.waveforms.count) == "per-event":
        return _per_event(config, records, expected)
    points = choose_points(config, masses, [Spins(config.population, hyper) for hyper in hypers], count)
    if not points.weights.any(axis=0).all():
        raise InputError(f"waveforms.count: none of the {count} waveforms suits one of the realizations; raise it")
    return _shared(config, records, expected, points)[0]


def catalogue_plan(config: Config, catalogue: Catalogue) -> Plan:
    """Its realizations differ only by chance, and have the one hyperparameter mergers_per_year."""
    records = np.full(config.realizations, catalogue.rates.sum(), [("mergers_per_year", float)])
    expected = config.years * records["mergers_per_year"]
    _check_limits(config, expected)
    if (count := config.waveforms.count) == "per-event":
        return _per_event(config, records, expected)
    cells = choose_cells(catalogue, count, config.seed)
    shares = np.bincount(cells.of_row, catalogue.rates) / catalogue.rates.sum()
    weights = np.broadcast_to(shares[:, None], (len(shares), config.realizations))
    plan, used = _shared(config, records, expected, Points(catalogue.binaries[cells.chosen], cells.replicates, weights))
    numbers = np.full(len(shares), -1, np.int32)
    numbers[used] = np.arange(len(used))
    return replace(plan, cells=numbers[cells.of_row])


def fits_plan(catalogue: Catalogue, plan: Plan) -> bool:
    """Whether it has the rows and the rate that the plan was drawn for."""
    has_rows = len(plan.cells) in (0, len(catalogue))
    return has_rows and bool(np.isclose(plan.hyperparameters["mergers_per_year"][0], catalogue.rates.sum()))


def _per_event(config: Config, records: Array, expected: Array) -> Plan:
    counts, empty = [stream(config.seed, "count", i).poisson(mean) for i, mean in enumerate(expected)], np.empty(0)
    return Plan(records, np.array([counts], np.uint32), Binaries.none(), empty, empty, empty)


def _shared(config: Config, records: Array, expected: Array, points: Points) -> tuple[Plan, Array]:
    """And the points that drew any event."""
    shared = np.empty(points.weights.shape, np.uint32)
    for index, weights in enumerate(points.weights):
        shared[index] = stream(config.seed, "counts", index).poisson(expected * weights)
    used = np.flatnonzero(shared.any(axis=1))
    shares = [points.weights[points.replicates == each].sum(axis=0, dtype=float) for each in range(REPLICATES)]
    effective = 1 / np.einsum("kr,kr->r", points.weights, points.weights, dtype=float)
    plan = Plan(records, shared[used], points.binaries[used], points.replicates[used], np.transpose(shares), effective)
    return plan, used


def _check_limits(config: Config, expected: Array, roughly: str = "about") -> None:
    per_event = config.waveforms.count == "per-event"
    limits = {
        "in all": (expected.sum(), MAX_EVENTS_WITH_OWN_WAVEFORMS if per_event else MAX_EVENTS),
        "in one realization": (expected.max(), MAX_REALIZATION_EVENTS_WITH_OWN_WAVEFORMS if per_event else 2e9),
    }
    for where, (events, limit) in limits.items():
        if events > limit:
            raise InputError(
                f"the run would draw {roughly} {events:.2g} events {where}, over the limit of {limit:.0g}; "
                "lower realizations, the years, the rate or population.z_max"
            )
