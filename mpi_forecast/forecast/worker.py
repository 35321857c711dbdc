"""What a rank does with a batch."""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..population.batches import Batch, EventSource, OwnBatch, SharedBatch
from ..population.events import Events
from ..snr.calculator import Calculator, oscillatory_waveform
from ..storage.columns import Rows
from ..storage.pieces import PieceWriter
from ..tallying.rules import Counted, Rules, any_sign_known
from ..waveforms.catalogue import Waveform
from ..waveforms.modes import Binary


@dataclass(frozen=True)
class Outcome:
    """A finished batch: the rows to store, and what to tally."""

    rows: Rows
    events: Events
    counted: list[Counted]
    replicate: int


class Worker:
    def __init__(self, source: EventSource, calculator: Calculator) -> None:
        self.calculator = calculator
        self.rules = Rules(source.config, calculator.instruments.channels)
        self._source = source
        self._keep = source.config.output.keep

    def compute(self, batch: Batch) -> Outcome:
        return self._shared(batch) if isinstance(batch, SharedBatch) else self._own(batch)

    def _shared(self, batch: SharedBatch) -> Outcome:
        binary = Binary.from_row(batch.binary)
        waveform = oscillatory_waveform(self.calculator.models, binary)
        events = self._source.events_of(batch)
        snrs = self.calculator.many(waveform.modes, binary.mass_ratio, events)
        recorded = slice(1 if batch.part == 0 else 0)  # a waveform's row is written by its first batch
        return self._outcome(batch.binary[None][recorded], [waveform][recorded], events, snrs, batch.replicate)

    def _own(self, batch: OwnBatch) -> Outcome:
        waveforms, snrs = [], []
        for index, row in enumerate(batch.binaries):
            binary, event = Binary.from_row(row), batch.events[index : index + 1]
            waveforms.append(oscillatory_waveform(self.calculator.models, binary))
            wanted = None if self._keep == "all" else partial(self._sign_known, event)
            snrs.append(self.calculator.one(waveforms[-1].modes, binary.mass_ratio, event, wanted))
        return self._outcome(batch.binaries, waveforms, batch.events, np.stack(snrs, -1, dtype=np.float32), 0)

    def _sign_known(self, event: Events, snrs: Array) -> bool:
        return bool(any_sign_known(self.rules.apply(event, snrs[..., None].astype(np.float32)), 1)[0])

    def _outcome(
        self, binaries: Array, waveforms: list[Waveform], events: Events, snrs: Array, replicate: int
    ) -> Outcome:
        counted = self.rules.apply(events, snrs)
        kept: slice | Array = slice(None if self._keep == "all" else 0)
        if self._keep == "sign-known":
            kept = np.flatnonzero(any_sign_known(counted, len(events)))
        models = [self.calculator.models.names.index(waveform.model.name) for waveform in waveforms]
        rows = Rows.of(binaries, models, [waveform.origin for waveform in waveforms], events[kept], snrs[..., kept])
        return Outcome(rows, events, counted, replicate)


class Recorder:
    """Computes batches into pieces, and commits one whenever the checkpoint interval has passed."""

    def __init__(self, worker: Worker, pieces: PieceWriter, interval: float) -> None:
        self._worker, self._pieces, self._interval = worker, pieces, interval
        self._last_commit = time.monotonic()

    def __call__(self, batch: Batch) -> None:
        try:
            outcome = self._worker.compute(batch)
        except Exception:
            self._pieces.commit()  # the batches before this one are sound
            raise
        self._pieces.append(batch.index, outcome.rows)
        self._pieces.tally.add(outcome.counted, outcome.events, outcome.replicate)
        if time.monotonic() - self._last_commit >= self._interval:
            self._pieces.commit()
            self._last_commit = time.monotonic()
