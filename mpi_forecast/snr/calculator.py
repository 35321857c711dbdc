"""The way from a binary to its SNRs, by the waveform models and the SNR method of a config."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import recipes_of
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.platforms import Ground
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.own_signals import OwnRecipe, Signal
from mpi_forecast.memory.removal import without_memory
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.approximants import Models, Waveform
from mpi_forecast.waveforms.model import Model
from mpi_forecast.waveforms.whole_band import WholeWaveform

from .cut_off import whole_series
from .direct import DirectSnrs
from .kinds import Snrs
from .paper import paper_snrs, require_py3nj
from .shared import SharedSnrs


def oscillatory_waveform(models: Models, binary: Binary) -> Waveform:
    """Return the binary's waveform, less any memory that its model holds."""
    waveform = models.waveform(binary)
    if not waveform.model.holds_memory:
        return waveform
    try:
        modes = without_memory(waveform.modes)
    except ValueError as error:
        raise WaveformError(
            f"{waveform.model.name} has holds_memory=True, but {error}, for {binary}; if they do hold it, it is lost "
            "in their oscillation, so raise waveforms.length or the least mass ratio of the model's Domain"
        ) from None
    whole = None if waveform.whole is None else WholeWaveform.joined(modes, waveform.whole.inspiral)
    return waveform._replace(modes=modes, whole=whole)


class Calculator:
    """Makes waveforms, and their SNRs in a set of channels.

    ``own_model`` replaces the config's model, and ``passed`` are those of its signals that came as objects.
    """

    def __init__(
        self, config: Config, instruments: Instruments, own_model: Model | None = None, passed: Sequence[Signal] = ()
    ) -> None:
        self.instruments = instruments
        self.signals = recipes_of(config, passed)
        self.own_signals = [signal for signal in self.signals if isinstance(signal, OwnRecipe)]
        self.models = Models.from_config(config.waveforms, own_model, config.snr.band == "whole")
        self.by_the_paper = config.snr.method == "paper"
        if self.by_the_paper:
            if not isinstance(instruments.platform, Ground):
                where = instruments.platform.where
                raise InputError(f'snr.method: the paper samples at 8192 Hz, which is wrong {where}; use "fast"')
            require_py3nj()
        self.shared = SharedSnrs(instruments, self.signals, config.waveforms.length, self.models.whole_band)

    def waveform(self, binary: Binary) -> Waveform:
        return oscillatory_waveform(self.models, binary)

    def try_own_signals(self, mergers: Sequence[tuple[Binary, float]]) -> list[str]:
        """Raise InputError if a user's signal fails for one of these binaries and total masses; or return warnings.

        The masses are redshifted, in solar masses. A binary without a waveform is left to the work itself to report.
        """
        trials = []
        for binary, total_mass in mergers if self.own_signals else ():
            with suppress(WaveformError):
                trials.append((self.waveform(binary), total_mass))
        return self.own_signal_doubts(trials) if trials else []

    def own_signal_doubts(self, trials: Sequence[tuple[Waveform, float]]) -> list[str]:
        """Do the same as `try_own_signals`, for waveforms and total masses."""
        curves = self.instruments.curves
        doubts = []
        for signal in self.own_signals:
            series = [whole_series(signal, Memory(each.modes), each.binary, mass, curves) for each, mass in trials]
            doubts += signal.doubts(series)
        return doubts

    def event_snrs(self, waveform: Waveform, event: Extrinsic, wanted: Callable[[Snrs], bool] | None = None) -> Snrs:
        """Return one event's SNRs, each [channel, 1], in double precision.

        ``wanted`` gets the total and odd SNRs. If it says no, the fast method leaves those of the signals as NaN.
        """
        if self.by_the_paper:
            return paper_snrs(self.instruments, self.signals, waveform.modes, waveform.binary, event)
        direct = DirectSnrs(self.instruments, waveform, event)
        oscillatory = direct.oscillatory()
        unknown = np.full((len(self.instruments.channels), 1), np.nan)
        so_far = Snrs(oscillatory | {signal.name: unknown for signal in self.signals})
        if wanted is not None and not wanted(so_far):
            return so_far
        return Snrs(oscillatory | direct.of_signals(self.signals))

    def shared_snrs(self, waveform: Waveform, events: Extrinsic) -> Snrs:
        """Return the SNRs of events that share a waveform, each [channel, event], in single precision."""
        if not self.by_the_paper:
            return self.shared.tabulated(waveform, events)(events)
        return Snrs.joined(
            self.event_snrs(waveform, events[index : index + 1]) for index in range(len(events))
        ).as_stored()
