"""The batches that rank 0 hands out, and the events in them.

The batches of a run depend on its config alone, so any rank gives the same result for any of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array, running_sum
from ..binaries import Binaries, Binary
from ..config.schema import Config
from .events import COLUMN_TYPES, DUTY_LEVELS, START_GPS, YEAR_SECONDS, Events
from .masses import Masses, PrimaryMasses
from .plan import Plan
from .redshift import Cosmology, Redshifts
from .spins import Spins, binaries_of
from .streams import stream

# Changing either would change the events of a seed, and so break checkpoints.
SHARED_BATCH_EVENTS = 65_536
OWN_BATCH_EVENTS = 4


@dataclass(frozen=True)
class SharedBatch:
    """A shared waveform, and how many of its events each realization has.

    The rank that gets it draws those events, so the message stays small and rank 0 free.
    """

    index: int
    waveform: int
    part: int  # a waveform with many events has several batches
    binary: Binary
    replicate: int
    counts: Array

    @property
    def binaries(self) -> Binaries:
        return Binaries(self.binary.as_row()[None])

    def __len__(self) -> int:
        return int(self.counts.sum())


@dataclass(frozen=True)
class OwnBatch:
    """A few events that each have their own waveform."""

    index: int
    binaries: Binaries
    events: Events

    def __len__(self) -> int:
        return len(self.events)


Batch = SharedBatch | OwnBatch


def batch_sizes(config: Config, plan: Plan) -> Array:
    """The number of events in each batch."""
    per_event = config.waveforms.count == "per-event"
    totals = plan.counts[0].astype(np.int64) if per_event else plan.counts.sum(axis=1, dtype=np.int64)
    full = OWN_BATCH_EVENTS if per_event else SHARED_BATCH_EVENTS
    totals = totals[totals > 0]
    parts = -(-totals // full)
    sizes = np.full(parts.sum(), full, np.uint8 if per_event else np.uint32)
    sizes[np.cumsum(parts) - 1] = totals - (parts - 1) * full
    return sizes


@dataclass(frozen=True)
class EventSource:
    """The tables from which any rank can draw events."""

    config: Config
    interferometers: list[str]
    cosmology: Cosmology
    redshifts: Redshifts
    primary_masses: PrimaryMasses

    @classmethod
    def of(cls, config: Config, plan: Plan, cosmology: Cosmology, interferometers: list[str]) -> Self:
        hypers = plan.hypers
        masses = PrimaryMasses.of(Masses(config.population, hyper) for hyper in hypers)
        return cls(config, interferometers, cosmology, Redshifts.of(cosmology, hypers), masses)

    def batches(self, plan: Plan, done: Array) -> Iterator[Batch]:
        """The batches that are not ``done``, each drawn only when it is asked for."""
        if self.config.waveforms.count == "per-event":
            return self._own_batches(plan, done)
        return self._shared_batches(plan, done)

    def events_of(self, batch: SharedBatch) -> Events:
        """In order of detector-frame mass."""
        key = batch.waveform, batch.part
        rng = stream(self.config.seed, "shared events", *key)
        realization = np.repeat(np.arange(len(batch.counts)), batch.counts)
        mass_1_source = self.primary_masses.draw(rng, batch.binary.mass_ratio, batch.counts)
        redshift = self.redshifts.draw(rng, realization)
        order = np.argsort(mass_1_source * (1 + redshift))
        waveform = np.full(len(order), batch.waveform)
        return self._placed(rng, key, mass_1_source[order], redshift[order], realization[order], waveform)

    def _shared_batches(self, plan: Plan, done: Array) -> Iterator[SharedBatch]:
        """In order of mass ratio. The costly waveforms, if any, are those of the smallest, and are best made first."""
        first_batch = running_sum(-(-plan.counts.sum(axis=1, dtype=np.int64) // SHARED_BATCH_EVENTS))
        for waveform in np.argsort(plan.binaries.mass_ratio).tolist():
            before = running_sum(plan.counts[waveform].astype(np.int64))
            for part, first in enumerate(range(0, before[-1], SHARED_BATCH_EVENTS)):
                if not done[index := int(first_batch[waveform]) + part]:
                    inside = np.diff(np.clip(before, first, first + SHARED_BATCH_EVENTS)).astype(np.int32)
                    replicate = int(plan.replicates[waveform])
                    yield SharedBatch(index, waveform, part, plan.binaries.at(waveform), replicate, inside)

    def _own_batches(self, plan: Plan, done: Array) -> Iterator[OwnBatch]:
        index = first_event = 0
        for realization, (hyper, count) in enumerate(zip(plan.hypers, plan.counts[0].tolist(), strict=True)):
            parts = -(-count // OWN_BATCH_EVENTS)
            if not done[index : index + parts].all():
                binaries, events = self._realization(realization, hyper, first_event, count)
                for part in np.flatnonzero(~done[index : index + parts]).tolist():
                    rows = slice(part * OWN_BATCH_EVENTS, (part + 1) * OWN_BATCH_EVENTS)
                    yield OwnBatch(index + part, binaries[rows], events[rows])
            index += parts
            first_event += count

    def _realization(
        self, index: int, hyper: dict[str, float], first_event: int, count: int
    ) -> tuple[Binaries, Events]:
        population = self.config.population
        rng = stream(self.config.seed, "own events", index)
        realization = np.full(count, index)
        if population.sampler == "emcee":
            from . import mcmc

            mass_1_source, mass_ratio = mcmc.draw_masses(Masses(population, hyper), rng, count)
            redshift = mcmc.draw_redshifts(self.cosmology.mergers(hyper), rng, count)
        else:
            mass_1_source, mass_ratio = Masses(population, hyper).draw(rng, count)
            redshift = self.redshifts.draw(rng, realization)
        binaries = binaries_of(
            population, mass_ratio, *Spins(population, hyper).draw(rng, count), rng.random((2, count))
        )
        return binaries, self._placed(
            rng, (index,), mass_1_source, redshift, realization, first_event + np.arange(count)
        )

    def _placed(
        self,
        rng: np.random.Generator,
        key: tuple[int, ...],
        mass_1_source: Array,
        redshift: Array,
        realization: Array,
        waveform: Array,
    ) -> Events:
        """Give events their isotropic angles, times and duty draws, in the precision in which they are stored.

        A Poisson number of events at uniform times is a Poisson process.
        """
        count = len(redshift)
        unit = rng.random((5, count), np.float32)
        # Each interferometer has its own stream, so adding or removing another leaves its draws as they are.
        duty_streams = (stream(self.config.seed, f"duty {name}", *key) for name in self.interferometers)
        columns = {
            "mass_1": mass_1_source * (1 + redshift),
            "luminosity_distance": self.cosmology.luminosity_distance(redshift),
            "iota": np.arccos(2 * unit[0] - 1),
            "phase": 2 * np.pi * unit[1],
            "ra": 2 * np.pi * unit[2],
            "dec": np.arcsin(2 * unit[3] - 1),
            "psi": np.pi * unit[4],
            "geocent_time": START_GPS + self.config.years * YEAR_SECONDS * rng.random(count),
            "redshift": redshift,
            "realization": realization,
            "waveform": waveform,
            "duty": [each.integers(DUTY_LEVELS, size=count, dtype=np.uint16) for each in duty_streams],
        }
        return Events(**{name: np.asarray(values, COLUMN_TYPES[name]) for name, values in columns.items()})
