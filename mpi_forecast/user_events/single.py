"""The memory and SNRs of one binary."""

import warnings
from collections.abc import Mapping
from typing import Self

from ..binaries import Binary
from ..config.load import ConfigSource, Settings, load_config
from ..config.names import look_up
from ..config.schema import Config
from ..detectors.channels import Instruments
from ..memory.signals import compute_memory
from ..snr.calculator import Calculator, oscillatory_waveform
from ..waveforms.catalogue import Models
from ..waveforms.model import Model
from ..waveforms.modes import Modes
from .table import UserEvent, user_event


class NetworkCalculator(Calculator):
    """For users' events in one network, with no duty cycle."""

    @classmethod
    def of(cls, config: Config, network: str, model: Model | None = None) -> Self:
        return cls(config, Instruments.load(config, [look_up(network, config.networks, "network", "--network")]), model)

    def snrs(self, event: UserEvent) -> tuple[dict[str, float], str]:
        """The SNRs by column name, and the model that made the waveform."""
        waveform = self.waveform(event.binary)
        names = [channel.interferometer for channel in self.instruments.channels]
        columns = self.one(waveform, event.extrinsic).columns(names)
        return {name: snr.item() for name, snr in columns.items()}, waveform.model.name


def _warn(models: Models, used: str) -> None:
    messages = models.warnings()
    if used not in [model.name for model in models.chosen]:
        messages.append(f"this binary's waveform is from the fallback, {used}")
    for message in messages:
        warnings.warn(message, stacklevel=3)


def event_snrs(
    event: Mapping[str, float],
    network: str,
    settings: Settings | None = None,
    *,
    config: ConfigSource | None = None,
    model: Model | None = None,
) -> dict[str, float]:
    """What ``mpi-forecast snr`` gives for one row: ``odd_H1``, ``displacement_H1``, ``spin_H1``, ``total_H1``, ..."""
    calculator = NetworkCalculator.of(load_config(config, settings), network, model)
    snrs, used = calculator.snrs(user_event(event))
    _warn(calculator.models, used)
    return snrs


def binary_modes(binary: Binary, settings: Settings | None = None, *, model: Model | None = None) -> dict[str, Modes]:
    """The "oscillatory" modes (l <= 4) of a binary, and its "displacement" and "spin" memory (l <= 6)."""
    models = Models.from_config(load_config(None, settings).waveforms, model)
    waveform = oscillatory_waveform(models, binary)
    _warn(models, waveform.model.name)
    memory = compute_memory(waveform.modes)
    return {"oscillatory": waveform.modes, "displacement": memory.displacement, "spin": memory.spin}
