"""Chains that version 1.1 ran in eight set-ups, before there was a calibration. None of them is in its fit."""

import numpy as np

from mpi_forecast.calibration.fitting import COLUMNS
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.noise import band_ends

from . import DATA


def band_of(network):
    """The ends of a built-in network's band, with equal duty cycles."""
    instruments = Instruments.load(load_config(), [network])
    curves = [instruments.curves[channel.noise] for channel in instruments.channels]
    return band_ends(curves, [1] * len(curves))


def reference_chains():
    """As `read_chains` gives those of the calibration."""
    text = (DATA / "reference_chains.csv").read_text().splitlines()
    table = np.genfromtxt(text, dtype=None, delimiter=",", names=True, comments=None, encoding="utf-8")
    bands = {network: band_of(network) for network in set(table["network"].tolist())}
    lower_end, upper_end = np.transpose([bands[network] for network in table["network"]])
    others = {
        "study": table["population"],
        "held_out": np.ones(len(table)),
        "lower_end": lower_end,
        "upper_end": upper_end,
    }
    return np.rec.fromarrays([others[name] if name in others else table[name] for name in COLUMNS], names=COLUMNS)
