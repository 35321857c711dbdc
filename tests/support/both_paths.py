"""One event's SNRs in the detectors of `lal_snrs`, by the direct path and by the shared one."""

from dataclasses import astuple
from functools import cache

import numpy as np

from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.single_event import NetworkCalculator

from .lal_snrs import DETECTORS, NETWORK


@cache
def _calculator(name, length, band):
    settings = {"waveforms.model": name, "waveforms.length": length, "snr.band": band}
    return NetworkCalculator.of(load_config(None, NETWORK | settings), "three")


def both_paths(event, name="IMRPhenomXO4a", length=4300, band="whole"):
    """For each path, SNRs by column name."""
    calculator, event = _calculator(name, length, band), user_event(event)
    *others, time = astuple(event.extrinsic)
    waveform, as_drawn = calculator.waveform(event.binary), Extrinsic(*np.float32(others), time)
    found = calculator.event_snrs(waveform, event.extrinsic), calculator.shared_snrs(waveform, as_drawn)
    return [{column: snr.item() for column, snr in each.columns(list(DETECTORS)).items()} for each in found]
