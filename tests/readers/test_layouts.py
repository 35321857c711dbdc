"""Files in the layouts of real tools give the values that LAL gives, or a refusal that says what to do."""

import json
import re

import h5py
import lal
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from mpi_forecast.population.posterior import load_posterior
from support import CASES
from support.studies import rows

FLAGS = "--network", "X", "--set", 'networks.X={H1="AplusDesign",L1="AplusDesign"}', "--reference-frequency", 20
# The binary of lalinference_time.dat. Its SNR in H1 is 52.76.
EVENT = {"mass_1": 36, "mass_2": 29, "luminosity_distance": 900, "iota": 0.5, "phase": 1, "ra": 1.9, "dec": -1.2}
EVENT |= {"psi": 0.8, "geocent_time": 1.4e9}


def totals(printed):
    return [float(row["total_H1"]) for row in rows(printed.out)]


def columns_of(path, **options):
    return read_events(path, Options(reference_frequency=20, **options)).events.columns


def catalogue(name, **keys):
    keys = {"catalogue": CASES / name, "catalogue_years": 1, "z_max": 20} | keys
    settings = {f"population.{key}": value for key, value in keys.items()}
    return read_catalogue(load_config("gwtc3", settings), lambda _: None)


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("units_gpc.ecsv", [52.76], None),
        ("rift_samples.dat", [56.78, 53.35], None),
        ("lalinference_time.dat", [52.76], "no known column gives the spin"),
        ("o4_injections_layout.hdf", [118.2], None),
        ("gwbench_layout.txt", [15.78], None),
        ("pandas_names.hdf5", [52.76], "event_ID"),
        ("zero_spin_nan_tilt.csv", [54.38], None),
    ],
)
@pytest.mark.parametrize("draws", [(), ("--draw-missing",)])
def test_the_total_snrs_are_lals(name, expected, warning, draws, cli):
    printed = cli("snr", CASES / name, *FLAGS, *draws)
    assert totals(printed) == pytest.approx(expected, rel=1e-3)
    assert "drawn" not in printed.err
    assert warning in printed.err if warning else "warning" not in printed.err


def test_the_sky_of_ligo_skymap_and_the_spins_of_gwtc1_are_read():
    found = read_events(CASES / "skymap_layout.dat", Options(draw_missing=True))
    assert (found.events.columns["ra"], found.events.columns["dec"]) == (1.9, -1.2)
    assert list(found.drawn) == ["phase", "psi", "geocent_time"]
    found = columns_of(CASES / "gwtc1_layout.hdf5", analyses=("Overall",), draw_missing=True)
    np.testing.assert_array_equal([found["spin_1z"], found["spin_2z"]], [[0.8] * 2, [0.7] * 2])


def test_injections_in_ligo_lw(cli, refused, tmp_path):
    from igwn_ligolw import ligolw, lsctables, utils

    document = ligolw.Document()
    table = document.appendChild(ligolw.LIGO_LW()).appendChild(lsctables.SimInspiralTable.new())
    names = ("mass1", "mass2", "distance", "inclination", "coa_phase", "longitude", "latitude", "polarization")
    values = dict(zip(names, EVENT.values(), strict=False)) | {"geocent_end_time": 1_400_000_000, "mchirp": 0}
    table.appendRow(**dict.fromkeys(table.columnnames) | values | {"spin1z": 0, "spin2z": 0, "simulation_id": 7})
    utils.write_filename(document, str(tmp_path / "injections.xml.gz"))
    assert totals(cli("snr", tmp_path / "injections.xml.gz", *FLAGS)) == pytest.approx([52.76], rel=1e-3)
    assert "without injections" in refused("snr", CASES / "noise_ligolw.xml.gz", *FLAGS)


def test_the_hdf5_of_lalinference_with_its_fixed_values_as_attributes(cli, tmp_path):
    sampled = {"chirpmass": (36 * 29) ** 0.6 / 65**0.2, "q": 29 / 36, "logdistance": np.log(900), "phase": 1}
    sampled |= {"costheta_jn": np.cos(0.5), "rightascension": 1.9, "declination": -1.2, "polarisation": 0.8}
    sampled |= {"time_maxl": 1.4e9, "a_spin1": 0, "tilt_spin1": 1, "logl": 300}
    with h5py.File(tmp_path / "posterior.hdf5", "w") as file:
        name = "lalinference/lalinference_mcmc/posterior_samples"
        file[name] = np.array([tuple(sampled.values())], [(each, float) for each in sampled])
        file[name].attrs.update(f_ref=20.0, a_spin2=0.0, tilt_spin2=0.0)
    printed = cli("snr", tmp_path / "posterior.hdf5", *FLAGS[:-2])
    assert totals(printed) == pytest.approx([52.76], rel=1e-3)
    assert "warning" not in printed.err


def test_a_json_list_of_records(cli, tmp_path):
    (tmp_path / "events.json").write_text(json.dumps([EVENT, dict(reversed(EVENT.items())) | {"name": "b"}]))
    assert totals(cli("snr", tmp_path / "events.json", *FLAGS)) == pytest.approx([52.76] * 2, rel=1e-3)


def test_gwbench_turns_the_earth_by_gmst0_or_else_by_tc_and_has_the_orbital_phase_0(tmp_path):
    """Without gmst0, as since version 0.8, its sidereal time is 2 pi (tc + 25134.55 s) / 86164.1 s."""
    header, row = (line.split() for line in (CASES / "gwbench_layout.txt").read_text().splitlines())
    event = dict(zip(header, row, strict=True)) | {"phic": 2, "tc": 5000}
    for others, angle in (({"gmst0": 4}, 4), ({}, 2 * np.pi * (5000 + 25134.55) / 86164.1)):
        written = {name: value for name, value in event.items() if name not in ("gmst0", "z")} | others
        (tmp_path / "events.json").write_text(json.dumps([written]))
        found = columns_of(tmp_path / "events.json")
        assert lal.GreenwichMeanSiderealTime(found["geocent_time"][0]) % (2 * np.pi) == pytest.approx(angle, abs=0.01)
        assert (found["phase"], found["luminosity_distance"]) == (0, 980)


@pytest.mark.parametrize("name", ["ogc_header_tabs_rows_commas.txt", "medians_plus_minus.csv"])
def test_medians_with_their_errors_need_not_agree(name):
    found = read_events(CASES / name, Options(draw_missing=True))
    assert found.events.columns["mass_2"] / found.events.columns["mass_1"] == pytest.approx(31 / 42)
    assert "q is a median" in found.warnings[0]


def test_medians_without_errors_lose_no_event(cli, tmp_path):
    printed = cli("snr", CASES / "medians.csv", "--network", "O4b", "--draw-missing")
    assert [row["commonName"] for row in rows(printed.out)] == ["one", "two", "three"]
    assert "chirp_mass_source is a median" in printed.err
    # A poorly measured event, and one that lacks only its redshift.
    text = (CASES / "medians.csv").read_text() + "four,1.4e9,34,14,3600,0.6,0.1,15.5,55\nfive,1.4e9,30,20,980,,0,,\n"
    (tmp_path / "medians.csv").write_text(text)
    found = columns_of(tmp_path / "medians.csv", draw_missing=True, skip_bad_rows=True)
    assert found["mass_1"] == pytest.approx([34.1 * 1.51, 46 * 1.86, 20.2 * 1.05, 34 * 1.6, 30 * 1.194], rel=1e-3)


@pytest.mark.parametrize(
    ("old", "new"), [("31.0", "310"), ("chirp_mass_source", "chirp_mass"), ("chi_eff", "phase")], ids=str
)
def test_what_medians_cannot_explain_is_refused_without_advice_to_drop_events(old, new, refused, tmp_path):
    (tmp_path / "medians.csv").write_text((CASES / "medians.csv").read_text().replace(old, new))
    message = refused("snr", tmp_path / "medians.csv", "--network", "O4b", "--draw-missing")
    assert message.endswith("they contradict each other; name the wrong column in --ignore")


def test_the_table_format_of_pandas():
    found = catalogue("cosmic_table_format.h5", catalogue_frame="source")
    with h5py.File(CASES / "cosmic_table_format.h5") as file:
        _, mass_1, mass_2, *_, redshift = file["bpp/table"]["values_block_0"].T
    assert len(found) == 8
    np.testing.assert_allclose([found.redshift, found.total_mass], [redshift, (mass_1 + mass_2) * (1 + redshift)])


@pytest.mark.parametrize("key", ["blocks", "columns"])
def test_a_table_of_pandas_with_text_and_categories(key):
    """pandas wrote one frame three times: as usual, with data_columns=True, and with complib="blosc"."""
    found = read_events(CASES / "pandas_table.h5.gz", Options(analyses=(key,), draw_missing=True))
    assert found.events.columns["mass_2"] == pytest.approx([29 * 1.1, 10 * 1.2])
    assert dict(found.other_columns())["name"] == ["a", "b"]
    assert "chi_eff as pickles or categories" in found.warnings[0]


def test_a_table_of_pandas_with_unknown_names_lists_its_columns_and_not_its_internals():
    message = r"It has index, tphys, mass_1, .*, bin_num$"
    with pytest.raises(mf.InputError, match=message):
        load_posterior(str(CASES / "cosmic_table_format.h5"), ["alpha"], ["alpha"])


def test_a_compression_that_h5py_lacks_is_named():
    with pytest.raises(mf.InputError, match="such as blosc; save it with zlib"):
        read_events(CASES / "pandas_table.h5.gz", Options(analyses=("blosc",)))


def test_waveform_flags_are_named(cli, tmp_path):
    flags = *FLAGS, "--set", "waveforms.model=IMRPhenomXPHM"
    log = cli("snr", CASES / "spin_taylor_result.json", *flags).err
    assert re.search("warning: .*PhenomXHMReleaseVersion=122022, PhenomXPFinalSpinMod=2, PhenomXPrecVersion=320", log)

    with h5py.File(tmp_path / "release.h5", "w") as file:
        file["C00:XPHM/posterior_samples"] = np.array([tuple(EVENT.values())], [(name, float) for name in EVENT])
        file["C00:XPHM/meta_data/other/likelihood/waveform_arguments/pn_phase_order"] = [-1]
        file["C00:XPHM/config_file/config/mode-array"] = ["None"]
    assert "made with" not in cli("snr", tmp_path / "release.h5", *flags).err
    with h5py.File(tmp_path / "release.h5", "r+") as file:
        file["C00:XPHM/config_file/config/waveform-arguments-dict"] = ["{'PhenomXPrecVersion': 104}"]
        file["C00:XPHM/meta_data/other/likelihood/waveform_arguments/mode_array"] = [[2, 2], [2, -2]]
    assert re.search("made with mode_array=.*PhenomXPrecVersion", cli("snr", tmp_path / "release.h5", *flags).err)


@pytest.mark.parametrize("label", ["C00:IMRPhenomXPHM-SpinTaylor", "C01:IMRPhenomXPHM:HighSpin"])
def test_an_analysis_is_found_whatever_follows_its_model(label, tmp_path):
    def add(*labels):
        with h5py.File(tmp_path / "release.h5", "a") as file:
            for each in labels:
                file[f"{each}/posterior_samples"] = np.array([tuple(EVENT.values())], [(name, float) for name in EVENT])

    def read(*analyses):
        return read_events(tmp_path / "release.h5", Options(analyses=analyses, reference_frequency=20))

    add(label, "C01:Mixed", "C01:IMRPhenomXPHM_NRTidal")
    assert read("IMRPhenomXPHM", "Mixed").pe_run == label
    assert "it has no IMRPhenomXP, so C01:Mixed is used" in read("IMRPhenomXP", "Mixed").warnings[0]
    add("C01:IMRPhenomXPHM:LowSpin")
    with pytest.raises(mf.InputError, match=r"IMRPhenomXPHM fits .* and .*LowSpin; choose one with --analysis"):
        read("IMRPhenomXPHM", "Mixed")
    assert read("IMRPhenomXPHM:LowSpin").pe_run == read("LowSpin").pe_run == "C01:IMRPhenomXPHM:LowSpin"


def test_a_metallicity_is_not_the_redshift(tmp_path):
    text = (CASES / "metallicity_Z.csv").read_text()
    expected = [float(row["z_merger"]) for row in rows(text)]
    np.testing.assert_array_equal(catalogue("metallicity_Z.csv").redshift, expected)
    for spelled in (str, str.upper):
        (path := tmp_path / "renamed.csv").write_text(spelled(text.replace("z_merger", "when")))
        with pytest.raises(mf.InputError, match=r"(?i)none for the redshift; .* are Z, when; population.catalogue_col"):
            catalogue(path)
        np.testing.assert_array_equal(catalogue(path, catalogue_columns={"redshift": "when"}).redshift, expected)
    for keys in ({}, {"catalogue_ignore": ["Z"]}):
        np.testing.assert_array_equal(catalogue("z_and_Z.txt", catalogue_frame="source", **keys).redshift, [0.6, 0.9])


def test_the_padded_table_of_compas_under_its_types_and_units(tmp_path):
    found = catalogue("padded_commas.csv")
    np.testing.assert_allclose([found.redshift, found.total_mass / (1 + found.redshift)], [[0.4, 0.7], [21.5, 39]])
    (tmp_path / "other.csv").write_text((CASES / "padded_commas.csv").read_text().replace("Msol", "km", 1))
    with pytest.raises(mf.InputError, match="mass_1_source is in 'km', which is not convertible to solMass"):
        catalogue(tmp_path / "other.csv")


def test_a_psd_that_ends_early_is_read_with_a_warning():
    curve = load_noise("mine", NoiseConfig(file=str(CASES / "psd_to_256Hz.txt"), kind="psd"))
    assert curve.band[1] == 254
    assert np.interp(20, curve.frequency, curve.asd) == pytest.approx(1.449e-45**0.5)
    assert any("to 254 Hz, so only that band is used" in warning for warning in curve.warnings)


def test_an_hdf5_file_is_not_called_a_pickle():
    with pytest.raises(mf.InputError, match="an HDF5 file, such as those of SXS, is not read"):
        mf.model_from_file(CASES / "gwtc1_layout.hdf5", mf.Binary(1))
