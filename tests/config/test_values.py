"""How a config's values are matched, and how a wrong one is refused."""

import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config


def test_a_choice_matches_in_any_letter_case():
    settings = {"output.keep": "Sign-Known", "snr.method": "PAPER", "waveforms.model": "imrphenomxphm"}
    config = load_config(None, settings | {"detectors.CE-US.shape": "l"})
    assert (config.output.keep, config.snr.method, config.snr.band) == ("sign-known", "paper", "paper")
    assert (config.waveforms.model, config.detectors["CE-US"].shape) == ("IMRPhenomXPHM", "L")


def test_the_order_of_the_signals_does_not_matter():
    assert load_config(None, {"signals": ["Spin", "displacement"]}).signals == ["displacement", "spin"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("signals", [], "signals: the list is empty; name at least one of displacement, spin, spin_secular"),
        ("signals", ["spin", "displacment"], "signals: 'displacment' is unknown; did you mean displacement?"),
        ("signals", "spin", "signals: should be a valid list, but is 'spin'"),
        ("output.writer", 3, "output.writer: 3 is unknown; choose from auto, serial, parallel"),
        ("analysis.detectors", ["H1", 2], "analysis.detectors: should be a valid string, but is 2"),
        (
            "scenarios.a.timeline",
            [{"network": "O4", "years": 1}, {"years": "long"}],
            "scenarios.a.timeline, stage 2, years: should be a valid number, but is 'long'",
        ),
    ],
)
def test_a_wrong_value_is_refused_under_its_key(key, value, message):
    with pytest.raises(mf.InputError) as refusal:
        load_config(None, {key: value})
    assert str(refusal.value) == message
