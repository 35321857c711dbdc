"""From a binary to SNRs, by the configured models and method."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..config.schema import Config
from ..detectors.channels import Instruments
from ..memory.signals import without_memory
from ..population.events import Extrinsic
from ..waveforms.catalogue import Models, Waveform
from ..waveforms.model import Model
from ..waveforms.modes import Binary, Modes
from .direct import DirectSnrs
from .paper import paper_snrs, require_py3nj
from .shared import SharedSnrs


def oscillatory_waveform(models: Models, binary: Binary) -> Waveform:
    waveform = models.waveform(binary)
    return waveform._replace(modes=without_memory(waveform.modes)) if waveform.model.holds_memory else waveform


class Calculator:
    def __init__(self, config: Config, instruments: Instruments, own_model: Model | None = None) -> None:
        self.instruments = instruments
        self.models = Models.from_config(config.waveforms, own_model)
        self._by_the_paper = config.snr.method == "paper"
        if self._by_the_paper:
            require_py3nj()
        self._shared = SharedSnrs(instruments, config.waveforms.length)

    def one(
        self, modes: Modes, mass_ratio: float, event: Extrinsic, wanted: Callable[[Array], bool] | None = None
    ) -> Array:
        """[kind, channel]. The memories are left as NaN if, given the other SNRs, they are not ``wanted``."""
        if self._by_the_paper:
            return paper_snrs(self.instruments, modes, mass_ratio, event)
        snrs = DirectSnrs(self.instruments, modes, mass_ratio, event)
        if wanted is None or wanted(snrs.values):
            snrs.add_memory()
        return snrs.values

    def many(self, modes: Modes, mass_ratio: float, events: Extrinsic) -> Array:
        """[kind, channel, event]"""
        if not self._by_the_paper:
            return self._shared(modes, mass_ratio, events)
        each = [self.one(modes, mass_ratio, events[index : index + 1]) for index in range(len(events))]
        return np.stack(each, axis=-1, dtype=np.float32)
