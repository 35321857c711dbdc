"""Below a mass ratio of 0.03, the IMRPhenomX models misplace the merger. It has to stay in the waveform."""

import numpy as np
import pytest

import mpi_forecast as mf


@pytest.mark.parametrize(("mass_ratio", "spin"), [(0.005, 0.7), (0.005, 0.9), (0.0105, 0.695), (0.02, -0.99)])
def test_the_waveform_ends_with_the_ringdown(mass_ratio, spin):
    modes = mf.binary_modes(mf.Binary(mass_ratio, (0, 0, spin), (0, 0, spin)))["oscillatory"]
    amplitude = abs(modes[4, 4])
    assert modes.times[0] == -4300
    assert amplitude[-1] < 0.25 * amplitude.max()
    assert np.abs(modes.times[amplitude.argmax()]) < 200
