"""The public functions for the SNRs of one event, and for the modes and memory of one binary."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from mpi_forecast.binaries import Binary
from mpi_forecast.config.load import ConfigSource, load_config
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import Config
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals, recipes_of
from mpi_forecast.conversions.user_events import TABLE_NAME, UserEvent, is_table, user_event, user_events
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.own_signals import Signal
from mpi_forecast.waveforms.approximants import Models, Waveform
from mpi_forecast.waveforms.model import Model
from mpi_forecast.waveforms.modes import Modes

from .calculator import Calculator, oscillatory_waveform
from .kinds import column_titles
from .length import depends_on_length, length_warning

if TYPE_CHECKING:
    from astropy.table import Table

_THIS_BINARY = "this binary's"


class NetworkCalculator(Calculator):
    """A calculator for users' events in one network, with all its detectors up."""

    @classmethod
    def of(cls, config: Config, network: str, model: Model | None = None, passed: Sequence[Signal] = ()) -> Self:
        """Return the calculator for the named network. Raises InputError if the config has no such network."""
        name = look_up(network, config.networks, "network", "--network")
        return cls(config, Instruments.load(config, [name]), model, passed)

    @property
    def interferometers(self) -> list[str]:
        return [channel.interferometer for channel in self.instruments.channels]

    @property
    def titles(self) -> tuple[list[str], list[str]]:
        """The `column_titles` of its SNRs."""
        return column_titles([signal.name for signal in self.signals], self.interferometers)

    def columns(self, waveform: Waveform, event: UserEvent) -> dict[str, float]:
        """Return an event's SNRs under their `titles`."""
        columns = self.event_snrs(waveform, event.extrinsic).columns(self.interferometers)
        return {title: columns[title].item() for titles in self.titles for title in titles}


@dataclass(frozen=True)
class EventInNetwork:
    """A user's event in a network, with its waveform made."""

    config: Config
    calculator: NetworkCalculator
    event: UserEvent
    waveform: Waveform

    @classmethod
    def from_script(
        cls,
        event: Mapping[str, float],
        network: str,
        settings: Settings | None,
        config: ConfigSource | None,
        model: Model | None,
    ) -> Self:
        """Take the arguments of `event_snrs`, and give the `warnings` to the script that called that."""
        loaded = load_config(config, settings)
        calculator = NetworkCalculator.of(loaded, network, model, passed_signals(settings, config))
        checked = user_event(event, loaded.population.cosmology, calculator.instruments.platform)
        made = cls(loaded, calculator, checked, calculator.waveform(checked.binary))
        for warning in made.warnings():
            warnings.warn(warning, stacklevel=3)
        return made

    def warnings(self, whose: str = _THIS_BINARY) -> list[str]:
        """Return those about the inputs and the waveform. Raises InputError for a user's signal that fails."""
        calculator = self.calculator
        doubts = calculator.own_signal_doubts([(self.waveform, self.event.total_mass)])
        platform = calculator.instruments.platform
        mass_ratio = self.event.binary.mass_ratio
        if depends_on_length(self.event.total_mass, mass_ratio, calculator.models.length, platform):
            doubts.append(length_warning("some of these binaries" if whose != _THIS_BINARY else "this binary"))
        about_inputs = [*self.event.warnings, *calculator.instruments.warnings]
        return [*about_inputs, *doubts, *_model_warnings(calculator.models, self.waveform, whose)]

    def snrs(self) -> dict[str, float]:
        return self.calculator.columns(self.waveform, self.event)


def _model_warnings(models: Models, waveform: Waveform, whose: str = _THIS_BINARY) -> list[str]:
    if waveform.model.name in [model.name for model in models.chosen]:
        return models.warnings()
    cause = f" ({waveform.failure})" if waveform.failure else ""
    return [*models.warnings(), f"{whose} waveform is from the fallback, {waveform.model.name}{cause}"]


def _table_snrs(table: Any, config: Config, calculator: NetworkCalculator) -> "Table":
    """Return a row of SNRs for each of a table's events, and give any warnings to the caller of `event_snrs`."""
    from astropy.table import Table

    events, doubts = user_events(table, config.population.cosmology, calculator.instruments.platform)
    rows = []
    for row in range(len(events)):
        try:
            seen = EventInNetwork(config, calculator, events[row], calculator.waveform(events.binary(row)))
            doubts += seen.warnings(f"row {row + 1}'s")
            rows.append(seen.snrs())
        except (WaveformError, InputError) as error:
            raise type(error)(f"{TABLE_NAME}, row {row + 1}: {error}") from None
    for warning in dict.fromkeys(doubts):
        warnings.warn(warning, stacklevel=3)
    return Table(rows)


def event_snrs(
    event: Any,
    network: str,
    settings: Settings | None = None,
    *,
    config: ConfigSource | None = None,
    model: Model | None = None,
) -> "dict[str, float] | Table":
    """Return the optimal SNRs of one event, or of a table of them, in each interferometer, like ``mpi-forecast snr``.

    Parameters
    ----------
    event
        The parameters, under these keys, which mean what they do in LAL and bilby. Any others that docs/events.md
        lists for a table serve too, such as ``chirp_mass`` or ``tilt_1``. Unknown keys are ignored.

        - ``mass_1``, ``mass_2``: solar masses, in the detector frame (redshifted).
        - ``spin_1x`` to ``spin_2z``: dimensionless, in the source frame of `Binary`.
        - ``luminosity_distance``: Mpc.
        - ``iota``, ``phase``: radians. The line of sight has the polar angle iota and the azimuth pi/2 - phase in
          that frame.
        - ``ra``, ``dec``, ``psi``: radians. Equatorial coordinates, and the polarization angle.
        - ``geocent_time``: GPS seconds, at the Earth's centre.
        - ``reference_frequency``: Hz, at which the spins and phase hold. Without it, they do at M f = 0.03.

        A table has these as its columns: one of astropy or pandas, a dictionary of arrays, or a list of events.
    network
        The name of a built-in network, or of one in ``config`` or ``settings``.
    settings
        Values by dotted config key, like ``--set``.
    config
        A TOML file, the name of a shipped config, or a dictionary.
    model
        Replaces ``waveforms.model``.

    Returns
    -------
    SNRs, not squared and with no duty cycle: ``odd_H1``, ``displacement_H1``, ``spin_H1``, ``total_H1``, and so on
    for each interferometer; then ``spin_secular_H1``, ... The setting ``signals`` chooses the memories, and
    takes a `Signal` of your own.

    One event gives a dictionary of numbers, and so do columns with a single row. A list of events, or columns with more
    rows, give an astropy table with a row for each event.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> event = {"mass_1": 39, "mass_2": 32, "luminosity_distance": 410, "iota": 1.0, "phase": 0.3}
    >>> event |= {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
    >>> event |= {"spin_1x": 0, "spin_1y": 0, "spin_1z": 0.1, "spin_2x": 0, "spin_2y": 0, "spin_2z": 0}
    >>> snrs = mf.event_snrs(event, "O5")
    >>> print(f"{snrs['total_H1']:.1f} {snrs['displacement_H1']:.2f}")
    80.5 0.45
    >>> table = mf.event_snrs(event | {"luminosity_distance": [410, 820]}, "O5")
    >>> print(table["total_H1"].value.round(1))
    [80.5 40.3]
    """
    if is_table(event):
        loaded = load_config(config, settings)
        return _table_snrs(
            event, loaded, NetworkCalculator.of(loaded, network, model, passed_signals(settings, config))
        )
    return EventInNetwork.from_script(event, network, settings, config, model).snrs()


def binary_modes(binary: Binary, settings: Settings | None = None, *, model: Model | None = None) -> dict[str, Modes]:
    """Return the modes of a binary and of its memory, in units of its total mass M.

    Parameters
    ----------
    binary
        The mass ratio and spins, which set the source frame of the modes.
    settings
        Values by dotted config key, such as ``waveforms.model``, or ``waveforms.length`` in M.
    model
        Replaces ``waveforms.model``.

    Returns
    -------
    `Modes` under the keys "oscillatory" (l <= 4), and the name of each of the config's ``signals`` (l <= 6): by
    default "displacement", "spin" and "spin_secular".

    The built-in models' oscillatory modes have LAL's overall sign, and the memories the opposite one, in which h20
    grows. So a whole signal is the oscillatory modes less the memories.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> memory = mf.binary_modes(mf.Binary(1.0))["displacement"]
    >>> print(f"over the last 4300 M, r h20 / M grows by {memory[2, 0][-1].real:.2f}")
    over the last 4300 M, r h20 / M grows by 0.08
    """
    config = load_config(None, settings)
    models = Models.from_config(config.waveforms, model)
    waveform = oscillatory_waveform(models, binary)
    for warning in _model_warnings(models, waveform):
        warnings.warn(warning, stacklevel=2)
    memory = Memory(waveform.modes)
    signals = recipes_of(config, passed_signals(settings))
    return {"oscillatory": waveform.modes} | {signal.name: signal.series(memory, binary).modes() for signal in signals}
