"""Rough SNRs from a single waveform, for two warnings before a run: on rows that are left out, and on the length."""

import math

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.population.catalogue import Catalogue
from mpi_forecast.population.events import START_GPS, Extrinsic
from mpi_forecast.population.mergers import Population
from mpi_forecast.population.streams import stream
from mpi_forecast.report.text import rough
from mpi_forecast.snr.calculator import Calculator, oscillatory_waveform
from mpi_forecast.snr.length import depends_on_length, length_warning
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.domain import LEAST_MASS_RATIO

_MERGERS = 20_000
_FASTEST_SPIN = (0.0, 0.0, 0.998)
_MUCH_UNSETTLED = 0.1  # of a signal's SNR squared. Few such binaries move by a fifth, which would make 2% of the stack


def left_out_warning(config: Config, calculator: Calculator, catalogue: Catalogue) -> str | None:
    """Return a warning that counts a catalogue's rows which no model covers, and bounds their stacked SNRs.

    The memory falls with the mass ratio, and grows with spin along the orbit. So the bound gives each row the least
    mass ratio that a model has, and the fastest spins. Every interferometer is always up, with its best noise.
    """
    rows = catalogue.left_out
    if rows is None:
        return None
    each = np.resize(np.arange(len(rows)), len(rows) * max(_MERGERS // len(rows), 1))
    loudest = Binary(LEAST_MASS_RATIO, _FASTEST_SPIN, _FASTEST_SPIN)
    squared = _snr_squared(config, calculator, loudest, rows.total_mass[each], rows.luminosity_distance[each])
    mergers = config.years * rows.rates[each] * len(rows) / len(each)
    bounds = [f"{rough(math.sqrt(mergers @ values))} for the {signal_title(name)}" for name, values in squared.items()]
    return (
        f"{config.population.catalogue}: {len(rows):,} of its rows are left out, since no model has mass ratios below "
        f"{LEAST_MASS_RATIO:g}. Even with that ratio and the fastest spins, they would stack to an SNR of only about "
        f"{listed(bounds)}, whose squares would add to the answers'"
    )


def unsettled_warning(config: Config, calculator: Calculator, population: Population) -> str | None:
    """Return a warning if much of a signal's SNR is from binaries for which `depends_on_length` holds.

    Each has the SNR of equal masses, times 4 eta. A memory falls faster than that, so unequal masses count too much.
    """
    platform = calculator.instruments.platform
    if platform.settled_masses == (0, np.inf):
        return None
    binaries, mergers = population.draw_realization(stream(config.seed, "trial mergers"), 0, _MERGERS)
    q = binaries.mass_ratio
    total_mass = mergers.mass_1 * (1 + q)
    unsettled = depends_on_length(total_mass, q, config.waveforms.length, platform)
    if not unsettled.any():
        return None
    squared = _snr_squared(config, calculator, Binary(1.0), total_mass, mergers.luminosity_distance)
    weights = (4 * q / (1 + q) ** 2) ** 2
    fractions = {name: np.average(unsettled, weights=weights * each) for name, each in squared.items() if each.any()}
    much = [f"{part:.0%} of the {signal_title(name)}'s" for name, part in fractions.items() if part > _MUCH_UNSETTLED]
    return length_warning(f"binaries with about {listed(much)} SNR squared") if much else None


def _snr_squared(
    config: Config, calculator: Calculator, binary: Binary, total_mass: Array, distance: Array
) -> dict[str, Array]:
    """Return each signal's SNR squared as [merger], for one binary at these masses and distances, and random angles."""
    usual = config.waveforms.model_copy(update={"model": "IMRPhenomXO4a", "fallback": "none"})
    waveform = oscillatory_waveform(Models.from_config(usual, None, calculator.models.whole_band), binary)
    cos_iota, sin_dec, *turns = stream(config.seed, "trial angles").uniform(-1, 1, (5, len(distance)))
    phase, ra, psi = np.pi * np.array(turns)
    columns = total_mass / (1 + binary.mass_ratio), distance, np.arccos(cos_iota), phase, ra, np.arcsin(sin_dec), psi
    events = Extrinsic(*[*np.array(columns, np.float32), np.full(len(distance), START_GPS)])
    snrs = calculator.shared.tabulated(waveform, events)(events)
    names = np.array([channel.interferometer for channel in calculator.instruments.channels])
    return {
        signal: np.sum([np.square(snrs[signal][names == name].max(axis=0), dtype=float) for name in set(names)], axis=0)
        for signal in config.signals
    }
