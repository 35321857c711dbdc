"""A user's file of models, which needs nothing but the package."""

import numpy as np

import mpi_forecast as mf


def generate(binary, length):
    modes = mf.binary_modes(binary, {"waveforms.length": length})["oscillatory"]
    return modes.times, {(ell, m): modes[ell, m] for ell in (2, 3, 4) for m in (-2, 2)}


def density(dataset, mmin, mmax):
    inside = (dataset["mass_1"] * dataset["mass_ratio"] > mmin) & (dataset["mass_1"] < mmax)
    return inside / (mmax - mmin - mmin * np.log(mmax / mmin))


model = mf.Model("even modes", generate)
signal = mf.Signal("only_20", lambda modes, _: {(2, 0): modes["displacement"][2, 0]})
