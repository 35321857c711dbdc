"""What a rank does with a batch of a run: make its waveforms, compute its SNRs, and sum them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums, FittedTally, intrinsic_predictors
from mpi_forecast.binaries import Binaries
from mpi_forecast.checkpoints.contents import Rows
from mpi_forecast.parallel.work import NO_PAUSES, Pauses
from mpi_forecast.population.batches import PART_EVENTS, Batch, EventSource, PerEventBatch, SharedBatch
from mpi_forecast.population.events import Events
from mpi_forecast.population.streams import stream
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.kinds import Snrs, kinds_of
from mpi_forecast.stacking.rules import CountedEvents, Rules, any_sign_known
from mpi_forecast.stacking.tally import Tally, sum_counts
from mpi_forecast.storage.columns import columns, rows_of
from mpi_forecast.waveforms.approximants import Waveform

from .faint_events import skips_faint_events, worth_computing


@dataclass(frozen=True)
class _Part:
    """Some events of a batch, with their SNRs done."""

    events: Events
    intrinsic: Array  # [2, event]: the fitted curve's predictors that come from the binary
    weights: Array | None  # the number of events that each stands for; None if all stand for themselves
    counted: list[CountedEvents]  # for each scenario, the events that count in it
    stored: Events  # those that ``output.keep`` keeps
    stored_snrs: Snrs


@dataclass(frozen=True)
class RunOutcome:
    """A finished batch: the rows to store, and what to tally."""

    rows: Rows
    worker: "RunWorker"
    parts: list[_Part]
    replicate: int  # the independent set of shared waveforms that the batch belongs to
    failure: str | None

    def add_to(self, sums: Array) -> None:
        tally, fitted_sums = self.worker.tallies_in(sums)
        for part in self.parts:
            tally.add(part.counted, part.events, self.replicate, part.weights)
            if self.worker.fitted_tally and fitted_sums:
                self.worker.fitted_tally.add(fitted_sums, part.counted, part.events, self.replicate, part.intrinsic)


class RunWorker:
    """Computes the batches of a run. Without a ``fitted`` curve, it does not sum the Bayesian estimate."""

    def __init__(self, source: EventSource, calculator: Calculator, fitted: FittedCurves | None) -> None:
        self.calculator = calculator
        self.rules = Rules(source.config, calculator.instruments.channels)
        self.layout = columns(self.rules.channels, source.config.signals)
        self.fitted_tally = fitted and FittedTally(self.rules, calculator.instruments.curves, fitted)
        first, last = sum_counts(self.rules)
        self._breaks = [first, first + (self.fitted_tally.size if self.fitted_tally else 0)]
        self.sum_count = self._breaks[-1] + last
        self._source = source
        self._keep = source.config.output.keep

    def tallies_in(self, sums: Array) -> tuple[Tally, FittedSums | None]:
        """Return views of the job's flat sums. The fitted curve's, if there are any, lie between the tally's two."""
        first, between, last = np.split(sums, self._breaks)
        fitted_sums = self.fitted_tally.sums_in(between) if self.fitted_tally else None
        return Tally(self.rules, first, last), fitted_sums

    def compute(self, batch: Batch, pauses: Pauses = NO_PAUSES) -> RunOutcome:
        return self._shared(batch, pauses) if isinstance(batch, SharedBatch) else self._own(batch, pauses)

    def _shared(self, batch: SharedBatch, pauses: Pauses) -> RunOutcome:
        waveform = self.calculator.waveform(batch.binary)
        events = self._source.events_of(batch)
        if self.calculator.by_the_paper:
            snrs, _ = self._one_by_one(events, lambda _: waveform, pauses)
            parts = [self._part(events, batch.binaries, snrs)]
        else:
            parts = self._from_tables(batch, waveform, events)
        recorded = slice(1 if batch.part == 0 else 0)  # a waveform's row is written by its first batch
        made_by = np.array([self._maker(waveform)])[recorded]
        return self._outcome(batch.binaries[recorded], made_by, parts, batch.replicate, waveform.failure)

    def _from_tables(self, batch: SharedBatch, waveform: Waveform, events: Events) -> list[_Part]:
        """Interpolate the events' SNRs in the waveform's tables, a part at a time so as to bound the RAM used."""
        config = self._source.config
        weights = None
        snrs_of = self.calculator.shared.tabulated(waveform, events)
        if skips_faint_events(config):
            rng = stream(config.seed, "faint events", batch.waveform, batch.part)
            events, weights = worth_computing(self.rules, snrs_of, events, rng)
        parts = []
        for first in range(0, max(len(events), 1), PART_EVENTS):
            rows = slice(first, first + PART_EVENTS)
            part_weights = None if weights is None else weights[rows]
            parts.append(self._part(events[rows], batch.binaries, snrs_of(events[rows]), part_weights))
        return parts

    def _own(self, batch: PerEventBatch, pauses: Pauses) -> RunOutcome:
        failure = None

        def waveform_of(row: int) -> Waveform:
            nonlocal failure
            waveform = self.calculator.waveform(batch.binaries.at(row))
            failure = failure or waveform.failure
            return waveform

        snrs, made_by = self._one_by_one(batch.events, waveform_of, pauses)
        parts = [self._part(batch.events, batch.binaries, snrs)]
        return self._outcome(batch.binaries, made_by, parts, 0, failure)

    def _one_by_one(self, events: Events, waveform_of: Callable[[int], Waveform], pauses: Pauses) -> tuple[Snrs, Array]:
        """Compute events singly, with pauses between them. Return their SNRs, and the `_maker` of each waveform."""
        kinds = kinds_of(self._source.config.signals)
        snrs = np.zeros((len(kinds), len(self.rules.channels), len(events)), np.float32)
        made_by = np.empty((len(events), 2), np.uint8)
        done = 0
        if pauses.saved:
            done = len(pauses.saved["made_by"])
            snrs[..., :done] = pauses.saved["snrs"]
            made_by[:done] = pauses.saved["made_by"]
        while done < len(events):
            waveform = waveform_of(done)
            event = events[done : done + 1]
            needs_memory = None if self._keep == "all" else partial(self._needs_memory, event)
            event_snrs = self.calculator.event_snrs(waveform, event, needs_memory)
            snrs[..., done : done + 1] = [event_snrs[kind] for kind in kinds]
            made_by[done] = self._maker(waveform)
            done += 1
            if done < len(events):
                pauses.pause(done, partial(dict, snrs=snrs[..., :done], made_by=made_by[:done]))
        return Snrs(dict(zip(kinds, snrs, strict=True))), made_by

    def _maker(self, waveform: Waveform) -> tuple[int, int]:
        """Return the codes under which a result stores a waveform's model, and the reason for any fallback."""
        return self.calculator.models.names.index(waveform.model.name), waveform.origin

    def _needs_memory(self, event: Events, snrs: Snrs) -> bool:
        """Say whether one event's memory is stored, or counts for the paper's statistic or the Bayesian estimate."""
        if self._keep == "detectable":
            return self.rules.detectable(snrs.as_stored()).item()
        counted = self.rules.apply(event, snrs.as_stored())
        return any(in_scenario.sign_known.any() or in_scenario.detected.any() for in_scenario in counted)

    def _part(self, events: Events, binaries: Binaries, snrs: Snrs, weights: Array | None = None) -> _Part:
        """Find which events count and which are stored. ``binaries`` has a row for each event, or one for all."""
        counted = self.rules.apply(events, snrs)
        kept: slice | Array = slice(None if self._keep == "all" else 0)
        if self._keep == "detectable":
            kept = np.flatnonzero(self.rules.detectable(snrs))
        elif self._keep == "sign-known":
            kept = np.flatnonzero(any_sign_known(counted, len(events)))
        intrinsic = np.broadcast_to(intrinsic_predictors(binaries), (2, len(events))).copy()  # once, not by scenario
        return _Part(events, intrinsic, weights, counted, events[kept], snrs.select(kept))

    def _outcome(
        self, binaries: Binaries, made_by: Array, parts: list[_Part], replicate: int, failure: str | None
    ) -> RunOutcome:
        models, origins = made_by.T
        events = Events.joined(part.stored for part in parts)
        snrs = Snrs.joined(part.stored_snrs for part in parts)
        return RunOutcome(
            rows_of(self.layout, binaries, models, origins, events, snrs), self, parts, replicate, failure
        )
