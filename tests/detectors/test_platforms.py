"""A made-up detector, for low frequencies and heavy binaries, that tumbles in space. Its limits and SNRs follow."""

import lal
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.geometry import direction, response_tensor
from mpi_forecast.detectors.noise import band_ends
from mpi_forecast.detectors.platforms import PLATFORMS, Placement, Platform
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source
from support.chains import ALIGNED, XPHM
from support.lal_snrs import spectra
from support.studies import rows, saved, set_flags

ASD = 1e-20
BAND = (1e-3, 0.1)
ARMS = np.array([[1, 0, 0], [0, 0.6, 0.8]])
HEAVY = ALIGNED | {"mass_1": 6e5, "mass_2": 4e5}


def attitude(gps):
    """From the detector's axes to equatorial ones: a turn in ten days, about an axis far from the Earth's."""
    return Rotation.from_rotvec(np.outer(2 * np.pi * gps / 864_000, [0.6, 0, 0.8]))


def north_at(longitude, latitude):
    return direction(longitude, latitude + np.pi / 2).T


class Tumbling(Platform):
    where = "that tumbles"
    band = (1e-5, 1.0)
    memory_end = 5e-3
    masses = (100.0, 1e9)
    model_masses = (1e3, 1e8)
    typical_masses = (1e4, 1e7)

    def placements(self, name, detector):
        return [Placement(response_tensor(*ARMS), np.zeros(3))]

    def source_angles(self, ra, dec, psi, gps, anchor=None):
        back = attitude(gps).inv()
        sky = back.apply(direction(ra, dec).T)
        longitude, latitude = np.arctan2(sky[:, 1], sky[:, 0]), np.arcsin(sky[:, 2])
        theirs, ours = back.apply(north_at(ra, dec)), north_at(longitude, latitude)
        return longitude, latitude, psi + np.arctan2((np.cross(theirs, ours) * sky).sum(1), (theirs * ours).sum(1))


@pytest.fixture
def settings(monkeypatch, tmp_path):
    monkeypatch.setitem(PLATFORMS, "tumbling", Tumbling())
    (tmp_path / "flat.txt").write_text(f"1e-6 {ASD}\n10 {ASD}\n")
    noise = {"noise.flat.file": str(tmp_path / "flat.txt"), "noise.flat.f_min": BAND[0], "noise.flat.f_max": BAND[1]}
    return XPHM | noise | {"detectors.T.platform": "Tumbling", "networks.space.T": "flat"}


def lal_snr(event):
    """The total SNR from LAL's polarizations, with the arms turned into equatorial axes at the event's time."""
    hertz, *polarizations = spectra(event, event["phase"], "IMRPhenomXPHM", at_mass=100, lowest=BAND[0])
    x, y = attitude(np.array([event["geocent_time"]]))[0].apply(ARMS)
    tensor = np.float32(np.outer(x, x) - np.outer(y, y)) / 2
    signal = np.dot(lal.ComputeDetAMResponse(tensor, event["ra"], event["dec"], event["psi"], 0), polarizations)
    return np.sqrt(4 * np.trapezoid(abs(signal / ASD) ** 2 * (hertz <= BAND[1]) * (hertz >= BAND[0]), hertz))


def test_the_snrs_of_single_events_follow_the_response_in_time(settings, cli, tmp_path):
    events = [HEAVY | {"geocent_time": 1.4e9 + days * lal.DAYSID_SI} for days in (0, 1, 2, 3)]
    expected = [lal_snr(event) for event in events]
    assert max(expected) > 1.5 * min(expected)  # on the ground, all four would be the same
    printed = rows(cli("snr", saved(tmp_path, *events), "--network", "space", *set_flags(settings)).out)
    assert [float(row["total_T"]) for row in printed] == pytest.approx(expected, rel=0.01)
    assert mf.event_snrs(events[1], "space", settings)["total_T"] == pytest.approx(expected[1], rel=0.01)


def test_so_do_the_data_of_a_chain(settings):
    config = load_config(None, settings)
    instruments = Instruments.load(config, ["space"])
    event = user_event(HEAVY, platform=instruments.platform)
    source = Source.of(event.binary, event.extrinsic, instruments.platform)
    assert Observation.of(source, interferometers(config, instruments)).snr == pytest.approx(lal_snr(HEAVY), rel=0.02)


def test_so_do_the_snrs_and_the_histogram_of_a_run(settings, tmp_path):
    (tmp_path / "mergers.csv").write_text("m1_source,m2_source,z,chi_eff\n4e5,3e5,0.5,0\n2e6,1e6,0.8,0.3\n")
    settings |= {"population": {"catalogue": str(tmp_path / "mergers.csv"), "catalogue_years": 0.5}}
    settings |= {"realizations": 2, "waveforms.count": 2, "analysis.min_detectors": 1, "analysis.duty_cycle": 1}
    settings |= {"scenarios": {"mission": {"timeline": [{"network": "space", "years": 1}]}}}
    mf.run_forecast("quickstart", tmp_path / "space.h5", settings)
    (events,) = mf.open_result(tmp_path / "space.h5").events()
    assert len(events["mass_1"]) > 3
    for row in range(len(events["mass_1"])):
        event = {name: float(events[name][row]) for name in HEAVY}
        assert events["total"][0, row] == pytest.approx(lal_snr(event), rel=0.01)

    file = ResultFile(tmp_path / "space.h5")
    assert file.instruments().platform is PLATFORMS["tumbling"]
    sums, edges, _ = file.stacked(["mission"])
    assert edges.mass[[0, -1]] == pytest.approx(Tumbling.typical_masses)
    filled = np.flatnonzero(sums.of_scenario(0).by_source("displacement").sum(axis=1))
    assert list(filled) == list(np.searchsorted(edges.mass, [4e5, 2e6]) - 1)


def test_the_masses_and_frequencies_of_a_table_follow_the_detector(settings):
    with pytest.raises(mf.InputError, match=r"mass_1 is 45, outside 100 to 1e\+09 solar masses"):
        mf.event_snrs(ALIGNED, "space", settings)
    with pytest.raises(mf.InputError, match=r"mass_1 is 600000, outside 0.5 to 1e\+05 solar masses"):
        mf.event_snrs(HEAVY, "O5", settings)
    with pytest.raises(mf.InputError, match="reference_frequency is 20, outside 0 to 1 Hz"):
        mf.event_snrs(HEAVY | {"reference_frequency": 20}, "space", settings)


def heavy_masses(dataset):
    return 1.0 * (dataset["mass_2"] > 1e5) * (dataset["mass_1"] < 1e6)


def test_the_masses_of_a_population_follow_the_detector(settings, tmp_path):
    settings |= {"scenarios": {"mission": {"timeline": [{"network": "space", "years": 1}]}}}
    with pytest.raises(mf.InputError, match=r"fixed.mmax: [\d.]+ is outside 1000 to 1e\+08"):
        mf.run_forecast("paper", tmp_path / "space.h5", settings | {"analysis.min_detectors": 1})
    own = {"population.mass_model": f"{__file__}:heavy_masses", "population.mass_density_per": "mass_ratio"}
    table = PopulationModel(load_config(None, own).population, Tumbling()).masses({})
    assert (table.low, table.high) == pytest.approx((1e5, 1e6), rel=0.01)


def test_the_band_follows_the_detector(settings, refused):
    instruments = Instruments.load(load_config(None, settings), ["space"])
    ends = band_ends(list(instruments.curves.values()), [1], instruments.platform)
    assert ends == pytest.approx(BAND[0] * np.array([0.9, 0.1]) ** (-3 / 4), rel=0.02)  # f^(-7/3) in flat noise
    for changes, cause in (
        (
            {"noise.flat.f_max": 2},
            "noise.flat.f_min and f_max are 0.001 and 2 Hz, but its detector is for 1e-05 to 1 Hz",
        ),
        ({"networks.O5.H1": "flat"}, "are 0.001 and 0.1 Hz, but its detector is for 0.1 to 16384 Hz"),
        ({"networks.space.H1": "AplusDesign"}, "the detectors T (tumbling) and H1 (ground) are for other bands"),
        ({"detectors.T.platform": "mars"}, "detectors.T.platform: unknown platform 'mars'; choose from ground"),
    ):
        assert cause in refused("networks", *set_flags(settings | changes))


def test_networks_on_two_platforms_are_listed_together(settings, cli):
    printed = cli("networks", "--network", "O5", "--network", "space", *set_flags(settings)).out
    assert "10 to 4096 Hz" in printed
    assert "0.001 to 0.1 Hz" in printed
