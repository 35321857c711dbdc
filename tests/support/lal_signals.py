"""A source's signal by LAL alone, against which ours is checked."""

import lal
import lalsimulation
import numpy as np

from mpi_forecast.waveforms.lal_units import Units


def lal_polarizations(source, frequencies):
    units, hertz = Units(source.total_mass), lal.CreateREAL8Vector(len(frequencies))
    hertz.data = frequencies
    placed = 0.03 / units.seconds, source.distance_mpc * 1e6 * lal.PC_SI, source.iota
    both = lalsimulation.SimInspiralChooseFDWaveformSequence(
        source.phase, *units.bodies(source.binary), *placed, None, lalsimulation.IMRPhenomXPHM, hertz
    )
    return [each.data.data for each in both]


def lal_signal(source, data):
    """Whitened, from LAL's own polarizations, antenna patterns and delays."""
    plus, cross = lal_polarizations(source, data.frequencies)
    gps = lal.LIGOTimeGPS(1400000000)
    sidereal = lal.GreenwichMeanSiderealTime(gps)
    ra, dec = np.arctan2(source.sky[1], source.sky[0]) + sidereal, np.arcsin(source.sky[2])
    detectors = [
        next(each for each in lal.CachedDetectors if np.allclose(each.response, tensor, atol=1e-6))
        for tensor in data.tensors
    ]
    signals = []
    for detector in detectors:
        f_plus, f_cross = lal.ComputeDetAMResponse(detector.response, ra, dec, source.psi, sidereal)
        time = source.time + lal.ArrivalTimeDiff(detector.location, detectors[0].location, ra, dec, gps)
        signals.append((f_plus * plus + f_cross * cross) * np.exp(-2j * np.pi * data.frequencies * time))
    return data.gains * signals


def mismatch(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
