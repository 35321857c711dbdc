"""What a rank does with a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..binaries import Binaries
from ..population.batches import Batch, EventSource, OwnBatch, SharedBatch
from ..population.events import Events
from ..runner.work import NO_PAUSES, Pauses, Rows
from ..snr.calculator import Calculator
from ..snr.kinds import KINDS, Snrs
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

    def compute(self, batch: Batch, pauses: Pauses = NO_PAUSES) -> Outcome:
        return self._shared(batch, pauses) if isinstance(batch, SharedBatch) else self._own(batch, pauses)

    def _shared(self, batch: SharedBatch, pauses: Pauses) -> Outcome:
        waveform, events = self.calculator.waveform(batch.binary), self._source.events_of(batch)
        if self.calculator.by_the_paper:
            snrs, _ = self._one_by_one(events, lambda _: waveform, pauses)
        else:
            snrs = self.calculator.many(waveform, events)
        recorded = slice(1 if batch.part == 0 else 0)  # a waveform's row is written by its first batch
        made_by = np.array([self._maker(waveform)])[recorded]
        return self._outcome(batch.binaries[recorded], made_by, events, snrs, batch.replicate)

    def _own(self, batch: OwnBatch, pauses: Pauses) -> Outcome:
        snrs, made_by = self._one_by_one(
            batch.events, lambda row: self.calculator.waveform(batch.binaries.at(row)), pauses
        )
        return self._outcome(batch.binaries, made_by, batch.events, snrs, 0)

    def _one_by_one(self, events: Events, waveform_of: Callable[[int], Waveform], pauses: Pauses) -> tuple[Snrs, Array]:
        """Their SNRs, and each one's `_maker`."""
        snrs = np.empty((len(KINDS), len(self.rules.channels), len(events)), np.float32)
        made_by, done = np.empty((len(events), 2), np.uint8), 0
        if pauses.saved:
            done = len(pauses.saved["made_by"])
            snrs[..., :done], made_by[:done] = pauses.saved["snrs"], pauses.saved["made_by"]
        while done < len(events):
            waveform, event = waveform_of(done), events[done : done + 1]
            found = self.calculator.one(waveform, event, None if self._keep == "all" else partial(self._wanted, event))
            snrs[..., done : done + 1], made_by[done] = [found[kind] for kind in KINDS], self._maker(waveform)
            if (done := done + 1) < len(events):
                pauses.pause(done, partial(dict, snrs=snrs[..., :done], made_by=made_by[:done]))
        return Snrs(*snrs), made_by

    def _maker(self, waveform: Waveform) -> tuple[int, int]:
        """Its model and origin, as they are stored."""
        return self.calculator.models.names.index(waveform.model.name), waveform.origin

    def _wanted(self, event: Events, snrs: Snrs) -> bool:
        if self._keep == "detectable":
            return self.rules.detectable(snrs.as_stored()).item()
        return any_sign_known(self.rules.apply(event, snrs.as_stored()), 1).item()

    def _outcome(self, binaries: Binaries, made_by: Array, events: Events, snrs: Snrs, replicate: int) -> Outcome:
        counted = self.rules.apply(events, snrs)
        kept: slice | Array = slice(None if self._keep == "all" else 0)
        if self._keep == "detectable":
            kept = np.flatnonzero(self.rules.detectable(snrs))
        elif self._keep == "sign-known":
            kept = np.flatnonzero(any_sign_known(counted, len(events)))
        models, origins = made_by.T
        rows = rows_of(self.layout, binaries, models, origins, events[kept], snrs.select(kept))
        return Outcome(rows, self.rules, events, counted, replicate)
