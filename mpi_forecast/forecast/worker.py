"""What a rank does with a batch."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..binaries import Binaries
from ..population.batches import Batch, EventSource, OwnBatch, SharedBatch
from ..population.events import Events
from ..runner.work import Rows
from ..snr.calculator import Calculator
from ..snr.kinds import Snrs
from ..storage.columns import columns, rows_of
from ..tallying.rules import Counted, Rules, any_sign_known
from ..tallying.tally import Tally, sum_count
from ..waveforms.catalogue import Waveform


@dataclass(frozen=True)
class Outcome:
    """A finished batch: the rows to store, and what to tally."""

    rows: Rows
    rules: Rules
    events: Events
    counted: list[Counted]
    replicate: int

    def add_to(self, sums: Array) -> None:
        Tally(self.rules, sums).add(self.counted, self.events, self.replicate)


class Worker:
    def __init__(self, source: EventSource, calculator: Calculator) -> None:
        self.calculator = calculator
        self.rules = Rules(source.config, calculator.instruments.channels)
        self.layout = columns(self.rules.channels)
        self.sum_count = sum_count(self.rules)
        self._source = source
        self._keep = source.config.output.keep

    def compute(self, batch: Batch) -> Outcome:
        return self._shared(batch) if isinstance(batch, SharedBatch) else self._own(batch)

    def _shared(self, batch: SharedBatch) -> Outcome:
        waveform, events = self.calculator.waveform(batch.binary), self._source.events_of(batch)
        recorded = slice(1 if batch.part == 0 else 0)  # a waveform's row is written by its first batch
        snrs = self.calculator.many(waveform, events)
        return self._outcome(batch.binaries[recorded], [waveform][recorded], events, snrs, batch.replicate)

    def _own(self, batch: OwnBatch) -> Outcome:
        waveforms, snrs = [self.calculator.waveform(binary) for binary in batch.binaries], []
        for index, waveform in enumerate(waveforms):
            event = batch.events[index : index + 1]
            wanted = None if self._keep == "all" else partial(self._wanted, event)
            snrs.append(self.calculator.one(waveform, event, wanted))
        return self._outcome(batch.binaries, waveforms, batch.events, Snrs.joined(snrs).as_stored(), 0)

    def _wanted(self, event: Events, snrs: Snrs) -> bool:
        if self._keep == "detectable":
            return self.rules.detectable(snrs.as_stored()).item()
        return any_sign_known(self.rules.apply(event, snrs.as_stored()), 1).item()

    def _outcome(
        self, binaries: Binaries, waveforms: list[Waveform], events: Events, snrs: Snrs, replicate: int
    ) -> Outcome:
        counted = self.rules.apply(events, snrs)
        kept: slice | Array = slice(None if self._keep == "all" else 0)
        if self._keep == "detectable":
            kept = np.flatnonzero(self.rules.detectable(snrs))
        elif self._keep == "sign-known":
            kept = np.flatnonzero(any_sign_known(counted, len(events)))
        models = [self.calculator.models.names.index(waveform.model.name) for waveform in waveforms]
        origins = [waveform.origin for waveform in waveforms]
        rows = rows_of(self.layout, binaries, models, origins, events[kept], snrs.select(kept))
        return Outcome(rows, self.rules, events, counted, replicate)
