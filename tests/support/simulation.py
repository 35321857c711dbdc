"""A model's memories against those that a numerical-relativity simulation holds in its own modes."""

import numpy as np

import mpi_forecast as mf

FILE = "nr/cce_q1_antialigned0p6_merger_lmax8.npz"
BINARY = mf.Binary(1.0, (0, 0, 0.6), (0, 0, -0.6))
BEFORE_PEAK = 42  # M: all that the file has


def memory_ratios(name, path):
    """The model's change in h20 and time integral of h30, each over the simulation's, from 42 M before the peak on."""
    with np.load(path) as file:
        times = file["t"]
        theirs = dict(zip(map(tuple, file["lm"].tolist()), file["h"].T, strict=True))
    ours = mf.binary_modes(BINARY, {"waveforms.model": name})
    kept = ours["displacement"].times >= -BEFORE_PEAK
    peak = times[sum(abs(mode) ** 2 for (_, m), mode in theirs.items() if m).argmax()]
    h20, h30 = (np.interp(ours["displacement"].times[kept] + peak, times, theirs[each]) for each in ((2, 0), (3, 0)))
    our_h20 = ours["displacement"][2, 0][kept]
    displacement = (our_h20[-1] - our_h20[0]) / (h20[-1] - h20[0])
    spin = np.trapezoid(ours["spin"][3, 0][kept]) / np.trapezoid(h30)
    return float(displacement.real), float(spin.real)
