"""Samples that hold a placeholder for a marginalized parameter are refused, and reconstructed ones are read."""

import io
import json
import pickle
import re

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from support import CASES, bilby_files
from support.needs import need_package
from support.studies import rows, saved

CASE = CASES / "bilby_distance_marginalized_result.json"
EVENT = {"mass_1": 36, "mass_2": 29, "chi_1": 0, "chi_2": 0, "luminosity_distance": 900, "iota": 0.5, "phase": 1}
EVENT |= {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
SAMPLES = {name: value + np.array([0, 0.01, 0.02]) for name, value in EVENT.items()}
BILBY_WORDS = {"luminosity_distance": "distance", "phase": "phase", "geocent_time": "time"}
PYCBC_NAMES = {"luminosity_distance": "distance", "phase": "coa_phase", "geocent_time": "tc", "psi": "polarization"}


def read(path, **options):
    return read_events(path, Options(reference_frequency=20, **options))


def with_constant(name):
    return SAMPLES | {name: np.full(3, EVENT[name])}


def test_the_distance_of_bilby_is_refused_until_it_is_reconstructed(cli, refused, tmp_path):
    flags = "--network", "O4a", "--summary", "--set", "waveforms.model=IMRPhenomXPHM"
    for more in ((), ("--samples", 1), ("--skip-bad-rows",)):
        message = refused("snr", CASE, *flags, *more)
        assert re.search("luminosity_distance is 3968.5.*distance_marginalization; reconstruct", message)
    result = json.loads(CASE.read_text())
    result["posterior"]["content"]["luminosity_distance"] = np.linspace(499.9, 500.1, 20).tolist()
    (tmp_path / "result.json").write_text(json.dumps(result))
    printed = cli("snr", tmp_path / "result.json", *flags)
    assert float(rows(printed.out)[0]["total_50"]) == pytest.approx(35.1, abs=0.05)
    assert "placeholder" not in printed.err


@pytest.mark.parametrize("suffix", ["json", "hdf5"])
@pytest.mark.parametrize("name", BILBY_WORDS)
def test_a_result_that_bilby_writes(name, suffix, tmp_path):
    need_package("bilby")
    import pandas as pd

    fit = bilby_files.likelihood(20.0, "IMRPhenomXPHM", duration=4)

    def result(samples):
        return bilby_files.save_result(pd.DataFrame(samples).assign(chirp_mass=np.nan), fit, tmp_path / f"a.{suffix}")

    assert read(result(with_constant(name))).warnings == []  # it was fixed
    setattr(fit, f"{BILBY_WORDS[name]}_marginalization", True)
    assert read(result(SAMPLES), samples=1).warnings == []
    with pytest.raises(mf.InputError, match=f"{name} is .* in every sample: the placeholder"):
        read(result(with_constant(name)))


@pytest.mark.parametrize(
    ("name", "entry", "value"),
    [
        ("luminosity_distance", "config_file/config/distance-marginalization", "True"),
        ("phase", "meta_data/meta_data/phase_marginalization", "True"),
        ("geocent_time", "meta_data/other/likelihood/time_marginalization", True),
        ("phase", "config_file/engine/margphi", ""),
        ("luminosity_distance", "config_file/model/marginalize_distance", "True"),
    ],
)
def test_a_release_of_any_samplers_run(name, entry, value, tmp_path):
    with h5py.File(tmp_path / "release.h5", "w") as file:
        for label, samples in (("raw", with_constant(name)), ("reconstructed", SAMPLES)):
            file[f"{label}/posterior_samples"] = np.rec.fromarrays(list(samples.values()), names=list(samples))
            file[f"{label}/{entry}"] = [value]
    assert read(tmp_path / "release.h5", analyses=("reconstructed",)).warnings == []
    with pytest.raises(mf.InputError, match=f"{name} is .* the placeholder"):
        read(tmp_path / "release.h5", analyses=("raw",))


def pycbc_file(path, model, settings, static, reconstructed=False):
    """Fixed parameters are attributes, and stay so after a reconstruction. The config is a pickled StringIO."""
    with h5py.File(path, "w") as file:
        for name, values in SAMPLES.items():
            if reconstructed or name != static:
                file[f"samples/{PYCBC_NAMES.get(name, name)}"] = values
        file.attrs.update({"model": model, PYCBC_NAMES[static]: EVENT[static]})
        if settings is not None:
            config = io.StringIO(f"[model]\nname = {model}\n{settings}\n\n[sampler]\nname = dynesty\n")
            file["config_file/0"] = np.frombuffer(pickle.dumps(config), "S1")
    return path


@pytest.mark.parametrize(
    ("model", "settings", "static"),
    [
        ("relative", "marginalize_distance = True", "luminosity_distance"),
        ("marginalized_time", None, "luminosity_distance"),
        ("single_template", "", "phase"),
        ("marginalized_phase", None, "phase"),
        ("relative", "marginalize_vector_params = tc, ra, dec", "geocent_time"),
        ("marginalized_polarization", "", "psi"),
    ],
)
def test_a_posterior_of_pycbc(model, settings, static, tmp_path):
    assert read(pycbc_file(tmp_path / "a.hdf", model, settings, static, reconstructed=True)).warnings == []
    with pytest.raises(mf.InputError, match=f"{PYCBC_NAMES[static]} is .* the placeholder.*--reconstruct-parameters"):
        read(pycbc_file(tmp_path / "a.hdf", model, settings, static))


def test_a_parameter_that_pycbc_fixed_is_read(tmp_path):
    assert read(pycbc_file(tmp_path / "a.hdf", "relative", "marginalize_phase = False", "phase")).warnings == []
    for model, settings, columns in (("relative", "", {}), ("relative", None, {"distance": "distance"})):
        found = read(pycbc_file(tmp_path / "a.hdf", model, settings, "luminosity_distance"), columns=columns)
        assert found.events.columns["luminosity_distance"].tolist() == [900] * 3
        assert "if the sampler marginalized" in found.warnings[0]


def test_a_phase_can_be_drawn_but_a_distance_does_not_hide_behind_its_redshift(tmp_path):
    path = pycbc_file(tmp_path / "a.hdf", "marginalized_phase", "", "phase")
    assert list(read(path, ignored=("coa_phase",), draw_missing=True).drawn) == ["phase"]
    result = json.loads(CASE.read_text())
    result["posterior"]["content"]["redshift"] = [0.64] * 20
    (tmp_path / "result.json").write_text(json.dumps(result))
    with pytest.raises(mf.InputError, match=r"redshift is 0\.64 in every sample"):
        read(tmp_path / "result.json", ignored=("luminosity_distance",))


def test_a_single_sample_cannot_be_told_from_a_placeholder(tmp_path):
    result = json.loads(CASE.read_text())
    result["posterior"]["content"] = {name: values[:1] for name, values in result["posterior"]["content"].items()}
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert "that is a placeholder" in read(tmp_path / "result.json").warnings[0]


def test_samples_saved_as_text_have_lost_their_settings(tmp_path):
    def text(samples):
        return saved(tmp_path, *({name: values[row] for name, values in samples.items()} for row in range(3)))

    placeholder = with_constant("luminosity_distance")
    assert read(text(placeholder)).warnings == []  # injections at one distance
    for found in (read(text(placeholder), are_samples=True), read(text(placeholder | {"log_likelihood": [1, 2, 3]}))):
        assert "luminosity_distance is 900 in every sample; if the sampler" in found.warnings[0]
    with pytest.raises(mf.InputError, match="going by its column time_jitter"):
        read(text(with_constant("geocent_time") | {"time_jitter": [1e-4, 0, -1e-4]}))
