"""One event's SNRs in the detectors of `lal_snrs`, by the direct path and by the shared one."""

from dataclasses import astuple
from functools import cache

import numpy as np
import pytest

from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.single_event import NetworkCalculator

from .lal_snrs import DETECTORS, NETWORK

TOLERANCES = {"total": 0.01, "odd": 0.02}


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


def assert_both_paths_give(expected, event, name):
    """Where the SNR is above 1."""
    audible = {column: snr for column, snr in expected.items() if snr > 1}
    assert audible
    for found in both_paths(event, name):
        for column, snr in audible.items():
            assert found[column] == pytest.approx(snr, rel=TOLERANCES[column.partition("_")[0]]), column
