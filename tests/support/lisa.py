"""LISA's SNRs of events with aligned spins, by this program and by lisabeta, which has the full response."""

from dataclasses import fields
from functools import cache, partial
from unittest.mock import patch

import lal
import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_events
from mpi_forecast.detectors.platforms import SPACE
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.direct import DirectSnrs
from mpi_forecast.snr.length import depends_on_length
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.waveforms import lal_units

from .needs import need_package

MASSIVE = {"mass_1": 1.2e6, "mass_2": 0.8e6, "spin_1z": 0.5, "spin_2z": 0.3, "luminosity_distance": 15_000}
MASSIVE |= {"iota": 1.0, "phase": 0.4, "ecliptic_longitude": 2.0, "ecliptic_latitude": 0.5, "psi": 0.3}
MASSIVE |= {"mission_time": 0.0}
# The two codes count the orbital phase from different times. Over these phases, the modes' cross terms cancel.
PHASES = np.pi / 2 * np.arange(4)


@cache
def calculator(network, model="IMRPhenomXPHM"):
    return NetworkCalculator.of(load_config(None, {"waveforms.model": model}), network)


def shared_snrs(table, network, model="IMRPhenomXPHM"):
    """LISA's SNRs squared by kind, for a table whose rows have one mass ratio and the same spins."""
    computer = calculator(network, model)
    events, _ = user_events(table, "Planck15", computer.instruments.platform)
    *others, time = (events.columns[field.name] for field in fields(Extrinsic))
    snrs = computer.shared_snrs(computer.waveform(events.binary(0)), Extrinsic(*np.float32(others), time))
    return {kind: np.sum(np.square(values, dtype=float), axis=0) for kind, values in snrs.items()}


def our_totals(events, network):
    """The total SNR of each event, as the root mean square over the `PHASES`, with lisabeta's waveform.

    That has the higher modes of 2019. LAL's present ones differ by up to 7%, and the total SNR by up to 2.4%.
    """
    with patch.object(lal_units, "lal_options", partial(lal_units.lal_options, PhenomXHMReleaseVersion=122019)):
        squared = shared_snrs([event | {"phase": phase} for event in events for phase in PHASES], network)["total"]
    return np.sqrt(squared.reshape(len(events), -1).mean(axis=1))


def lisabeta_noise(network):
    need_package("lisabeta")
    from lisabeta.lisa.pyLISAnoise import LISAnoiseSciRDv1

    return LISAnoiseSciRDv1 | {"WDbackground": network == "LISA", "WDduration": 4.0}


def lisabeta_total(event, network, **options):
    """The same for one event, with IMRPhenomXHM over the last four years."""
    noise = lisabeta_noise(network)
    from lisabeta.lisa.lisa import GenerateLISATDISignal_SMBH

    names = {"m1": "mass_1", "m2": "mass_2", "chi1": "spin_1z", "chi2": "spin_2z", "dist": "luminosity_distance"}
    names |= {"inc": "iota", "lambda": "ecliptic_longitude", "beta": "ecliptic_latitude", "psi": "psi"}
    theirs = {name: event[ours] for name, ours in names.items()} | {"Deltat": 0.0}
    options |= {"approximant": "IMRPhenomXHM", "LISAnoise": noise, "minf": 1e-4, "timetomerger_max": 4.0}
    options["t0"] = event["mission_time"] / lal.YRSID_SI
    snrs = [GenerateLISATDISignal_SMBH(theirs | {"phi": phase}, **options)["SNR"] for phase in PHASES]
    return float(np.sqrt(np.mean(np.square(snrs))))


def scattered(count, total_mass, seed):
    """Events like `MASSIVE` with this total mass, in any direction and at any time of the year."""
    rng = np.random.default_rng(seed)
    return [
        MASSIVE
        | {"mass_1": 0.6 * total_mass, "mass_2": 0.4 * total_mass, "mission_time": lal.YRSID_SI * index / count}
        | {"iota": np.arccos(rng.uniform(-1, 1)), "psi": rng.uniform(0, np.pi)}
        | {"ecliptic_longitude": rng.uniform(0, 2 * np.pi), "ecliptic_latitude": np.arcsin(rng.uniform(-1, 1))}
        for index in range(count)
    ]


def doubling(binaries, seed):
    """How far twice waveforms.length moves any memory SNR, and whether that is warned of, for masses from 10^4 on."""
    rng = np.random.default_rng(seed)
    configs = [load_config(None, {"waveforms.length": length, "snr.band": "paper"}) for length in (4300, 8600)]
    both = [NetworkCalculator.of(config, "LISA_instrument") for config in configs]
    changes, is_warned_of = [], []
    for index in range(binaries):
        q = 10 ** rng.uniform(-2, 0) if index % 2 else rng.uniform(0.1, 1)
        spins = [rng.uniform(0, 0.99) * axis / np.linalg.norm(axis) for axis in rng.normal(size=(2, 3))]
        waveforms = [each.waveform(Binary(q, *map(tuple, spins))) for each in both]
        for mass in 10 ** (4 + (np.arange(9) + rng.random()) / 2):
            iota, dec = np.arccos(rng.uniform(-1, 1, 2)) - [0, np.pi / 2]
            phase, ra, psi = rng.uniform(0, 2 * np.pi, 3)
            event = Extrinsic(*np.array([[mass / (1 + q), 1e4, iota, phase, ra, dec, psi, 1.8e9]]).T)
            short, long = (
                np.linalg.norm(
                    [*DirectSnrs(each.instruments, waveform, event).of_signals(each.signals).values()], axis=1
                )
                for each, waveform in zip(both, waveforms, strict=True)
            )
            changes.append(abs(long / short - 1).max())
            is_warned_of.append(depends_on_length(mass, q, 4300, SPACE))
    return np.array(changes), np.array(is_warned_of)
