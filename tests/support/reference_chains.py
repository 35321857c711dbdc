"""Chains that version 1.1 ran in eight set-ups, before there was a fitted curve. None of them is in its fit.

Their table lacks chi_p and the distance. Both are estimated here from like events, whose shares play no part.
"""

import numpy as np

from mpi_forecast.bayesian.fitted_curve.fitting import COLUMNS, chains_file, read_chains
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.noise import band_ends

from . import DATA


def band_of(network):
    """The ends of a built-in network's band, with equal duty cycles."""
    instruments = Instruments.load(load_config(), [network])
    curves = [instruments.curves[channel.noise] for channel in instruments.channels]
    return band_ends(curves, [1] * len(curves))


def typical_chi_p(own, population):
    """The mean of the fitted curve's study of that population."""
    study = own[own["study"] == {"today": "runs", "high-redshift": "distant", "gwtc3-aligned": "aligned"}[population]]
    return np.average(study["chi_p"], weights=study["displacement_weight"])


def typical_distances(own, table):
    """By a fit, in each network, of the distance at which such a binary has that SNR."""

    def terms(rows):
        log_mass = np.log(rows["total_mass"])
        others = np.log(rows["total_snr"]), np.log(rows["mass_ratio"]), np.sin(rows["iota"]) ** 2
        return np.transpose([np.ones(len(rows)), log_mass, log_mass**2, *others])

    distances = np.empty(len(table))
    for network in set(table["network"].tolist()):
        known, wanted = own[own["network"] == network], table["network"] == network
        coefficients, *_ = np.linalg.lstsq(terms(known), np.log(known["distance"]))
        distances[wanted] = np.exp(terms(table[wanted]) @ coefficients)
    return distances


def reference_chains():
    """As `read_chains` gives those of the fitted curve."""
    text = (DATA / "reference_chains.csv").read_text().splitlines()
    table = np.genfromtxt(text, dtype=None, delimiter=",", names=True, comments=None, encoding="utf-8")
    bands = {network: band_of(network) for network in set(table["network"].tolist())}
    lower_end, upper_end = np.transpose([bands[network] for network in table["network"]])
    own = read_chains(chains_file())
    chi_p = {population: typical_chi_p(own, population) for population in set(table["population"].tolist())}
    others = {
        "chi_p": np.array([chi_p[population] for population in table["population"]]),
        "distance": typical_distances(own, table),
        "study": table["population"],
        "held_out": np.ones(len(table)),
        "lower_end": lower_end,
        "upper_end": upper_end,
        **dict.fromkeys(("spin_secular_weight", "spin_secular_share"), np.full(len(table), np.nan)),
    }
    return np.rec.fromarrays([others[name] if name in others else table[name] for name in COLUMNS], names=COLUMNS)
