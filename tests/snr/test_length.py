"""Where the waveform's length moves LISA's memory SNRs by over 2%, there is a warning."""

import numpy as np
import pytest

import mpi_forecast as mf
from support.chains import XPHM
from support.lisa import MASSIVE, doubling
from support.studies import saved, set_flags

WARNING = "the waveform's length may change the memory SNRs by over 2% for "


@pytest.mark.parametrize("binaries", [2, pytest.param(24, marks=pytest.mark.slow)])
def test_no_snr_without_the_warning_moves_by_more(binaries):
    changes, is_warned_of = doubling(binaries, seed=binaries)
    assert changes[is_warned_of].max() > 0.02 > changes[~is_warned_of].max()
    assert np.mean(is_warned_of) < 0.6


@pytest.mark.filterwarnings("ignore:the event")
def test_single_events_get_it(cli, tmp_path):
    light = MASSIVE | {"mass_1": 2e4, "mass_2": 1e3}
    with pytest.warns(UserWarning, match=f"{WARNING}this binary"):
        mf.event_snrs(light, "LISA", XPHM)
    flags = "--network", "LISA", "--dry-run", *set_flags(XPHM)
    assert f"{WARNING}1 of the 2 events" in cli("snr", saved(tmp_path, light, MASSIVE), *flags).err
    assert WARNING not in cli("snr", saved(tmp_path, MASSIVE), *flags).err


def test_a_run_gets_it_if_such_binaries_carry_its_snr(cli, tmp_path):
    flags = "run", "lisa", "-o", tmp_path / "out.h5", "--dry-run", "--set", "waveforms.count=2"
    assert WARNING not in cli(*flags).err
    assert f"{WARNING}binaries with about" in cli(*flags, "--set", "population.fixed.m_star=500").err
