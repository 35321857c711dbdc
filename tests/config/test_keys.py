"""Every config key changes the result, and is in the reference page."""

import hashlib
import json
from typing import get_args, get_origin

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import Config, Section
from mpi_forecast.population.model import PopulationModel
from support import ROOT
from support.needs import need_package
from support.own_code import TWINS
from support.studies import TOY, contents, toy_modes

BASE = {
    "realizations": 2,
    "waveforms.count": 3,
    "waveforms.length": 400,
    "population.z_max": 0.3,
    "detectors.X": {"latitude": 10, "longitude": 20, "x_arm": 30},
    "noise.mine": {"file": "mine.txt", "column": 2},
    "networks.mine": {"H1": "mine", "X": "mine", "ET": "mine"},
    "scenarios": {"mine": {"timeline": [{"network": "mine", "years": 2}]}},
}
POSTERIOR = {"population.hyperparameters": "kde", "population.fixed": {}}
OWN = {"waveforms.count": "per-event", "realizations": 1, "population.z_max": 0.08}
CATALOGUE = {
    "population.catalogue": "mergers.csv",
    "population.catalogue_years": 0.1,
    "population.catalogue_frame": "source",
}
DATED = {"scenarios.mine.timeline": [{"network": "mine", "start": "2030-01-01", "end": "2032-01-01"}]}
# For each key: the settings that change it, and those that it needs in order to matter.
CHANGES = {
    "seed": (2, {}),
    "realizations": (3, {}),
    "signals": (["spin"], {}),
    "population.model": ({"population.model": "gwtc4", "population.fixed": load_config("gwtc4").population.fixed}, {}),
    "population.redshift_model": (
        {"population.redshift_model": "madau-dickinson", "population.fixed.kappa": 9, "population.fixed.z_peak": 0.1},
        {},
    ),
    "population.mass_model": (TWINS, {}),
    "population.spin_model": ({"population.spin_model": "gaussian", "population.fixed.mu_spin": 1}, {}),
    "population.cosmology": ("WMAP9", {}),
    "population.z_max": (0.25, {}),
    "population.hyperparameters": ("resample", POSTERIOR),
    "population.posterior": ("other.csv", POSTERIOR | {"population.hyperparameters": "resample"}),
    "population.kde_clusters": (2, POSTERIOR),
    "population.fixed.NAME": ({"population.fixed.alpha": 2}, {}),
    "population.mass_normalization": ("paper", {}),
    "population.sampler": ("emcee", OWN),
    "population.aligned_spins": (True, {}),
    "population.catalogue": ("others.csv", CATALOGUE),
    "population.catalogue_years": (0.2, CATALOGUE),
    "population.catalogue_frame": ("detector", CATALOGUE),
    "population.catalogue_ignore": (["chi_eff"], CATALOGUE),
    "population.catalogue_columns.NAME": ({"population.catalogue_columns.chi_1": "chi_eff"}, CATALOGUE),
    "population.posterior_columns.NAME": (
        {"population.posterior_columns": {"alpha": "beta", "beta": "alpha"}},
        POSTERIOR,
    ),
    "waveforms.model": ("IMRPhenomXPHM", {}),
    "waveforms.fallback": ("IMRPhenomXO4a", {}),
    "waveforms.count": (4, {}),
    "waveforms.length": (500, {}),
    "snr.method": ("paper", OWN | {"population.z_max": 0.06}),
    "snr.band": ("whole", {}),
    "analysis.duty_cycle": (0.5, {}),
    "analysis.duty_cycles.NAME": ({"analysis.duty_cycles.X": 0.1}, {}),
    "analysis.min_detectors": (3, {}),
    "analysis.count_by": ("site", {}),
    "analysis.sign_threshold": (9, {}),
    "analysis.detection_snr": (0.1, {}),
    "analysis.loud_snr": (0.1, {}),
    "analysis.merger_snr": (30, {}),
    "analysis.z_max": (0.2, {}),
    "analysis.detectors": (["H1", "X"], {}),
    "output.keep": ("none", {}),
    "scenarios.NAME.timeline.network": ({"scenarios.mine.timeline": [{"network": "O5", "years": 2}]}, {}),
    "scenarios.NAME.timeline.years": ({"scenarios.mine.timeline": [{"network": "mine", "years": 1}]}, {}),
    **{
        f"scenarios.NAME.timeline.{key}": ({"scenarios.mine.timeline": [{"network": "mine"} | stage]}, context)
        for key, stage, context in [
            ("start", {"years": 2, "start": "2030-01-01"}, {}),
            ("end", {"start": "2030-01-01", "end": "2031-01-01"}, DATED),
            ("duty_cycle", {"years": 2, "duty_cycle": 0.5}, {}),
            ("duty_cycles.NAME", {"years": 2, "duty_cycles": {"X": 0.1}}, {}),
            ("delay", {"years": 2, "delay": 1}, {}),
        ]
    },
    "scenarios.NAME.z_max": ({"scenarios.mine.z_max": 0.2}, {}),
    "scenarios.NAME.analysis": ({"scenarios.mine.analysis.min_detectors": 3}, {}),
    "scenarios.NAME.start_snr.NAME": ({"scenarios.mine.start_snr.spin": 1}, {}),
    "sweep.NAME": ({"sweep.noise.mine.scale": [1, 2]}, {}),
    "detectors.NAME.up_with": ({"detectors.X.up_with": "H1"}, {}),
    "networks.NAME.NAME": ({"networks.mine.H1": "AplusDesign"}, {}),
    "detectors.NAME.lal": ({"detectors.H1.lal": ["L1"]}, {}),
    "detectors.NAME.latitude": ({"detectors.X.latitude": 40}, {}),
    "detectors.NAME.longitude": ({"detectors.X.longitude": 40}, {}),
    "detectors.NAME.x_arm": ({"detectors.X.x_arm": 40}, {}),
    "detectors.NAME.y_arm": ({"detectors.X.y_arm": 100}, {}),
    "detectors.NAME.shape": ({"detectors.X.shape": "triangle"}, {}),
    "noise.NAME.file": ({"noise.mine.file": "other.txt"}, {}),
    "noise.NAME.kind": ({"noise.mine.kind": "psd", "noise.mine.column": 4}, {}),
    "noise.NAME.column": ({"noise.mine.column": 3}, {}),
    "noise.NAME.f_min": ({"noise.mine.f_min": 30}, {}),
    "noise.NAME.f_max": ({"noise.mine.f_max": 200}, {}),
    "noise.NAME.range_mpc": ({"noise.mine.range_mpc": 200}, {}),
    "noise.NAME.scale": ({"noise.mine.scale": 2}, {}),
}
# These change how a run goes, or need other tools.
TESTED_ELSEWHERE = {
    "as_written.NAME": "test_sweep.py",
    "scenarios.NAME.variant_of": "test_sweep.py",
    "scenarios.NAME.sweep.NAME": "test_sweep.py",
    "scenarios.NAME.timeline.extends": "test_written_timelines.py",
    "detectors.NAME.platform": "test_platforms.py",
    "noise.NAME.sky_averaged": "test_lisa.py",
    "output.checkpoint_seconds": "test_kills.py",
    "output.writer": "test_mpi.py",
    "own_signals.NAME": "test_own_signals.py",
    "population.mass_density_per": "test_own_masses.py",
    "population.skip_bad_rows": "test_columns.py",
    "waveforms.files.NAME": "test_surrogates.py",
}


def keys(annotation, prefix=""):
    if get_origin(annotation) is list and getattr(get_args(annotation)[0], "model_fields", None):
        return keys(get_args(annotation)[0], prefix)
    if get_origin(annotation) is dict:
        inner = get_args(annotation)[1]
        return keys(getattr(inner, "__origin__", inner) if hasattr(inner, "__metadata__") else inner, f"{prefix}NAME.")
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [
            key for name, field in annotation.model_fields.items() for key in keys(field.annotation, f"{prefix}{name}.")
        ]
    return [prefix.rstrip(".")]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """A digest of the SNRs, sums and answers of a run."""
    folder, known = tmp_path_factory.mktemp("keys"), {}
    (folder / "mine.txt").write_text("5 2e-24 3e-24 9e-48\n5000 2e-24 3e-24 9e-48\n")
    (folder / "other.txt").write_text("5 4e-24\n5000 2e-24\n")
    (folder / "mergers.csv").write_text("m1,m2,z,chi_eff\n30,20,0.1,0.3\n")
    (folder / "others.csv").write_text("m1,m2,z\n30,10,0.1\n")
    point = load_config("paper").population.fixed
    (folder / "other.csv").write_text(f"{','.join(point)}\n{','.join(map(str, point.values()))}\n")

    def digest(settings, model=TOY, config="paper"):
        name = hashlib.sha256(repr((settings, model, config)).encode()).hexdigest()
        if name not in known:
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(folder)
                mf.run_forecast(config, name, json.loads(json.dumps(BASE)) | settings, model=model)
            numbers = [
                values for key, values in contents(folder / name).items() if key.startswith(("events/", "waveforms/"))
            ]
            scenarios = mf.open_result(folder / name).stack().as_dict()["scenarios"]
            known[name] = hashlib.sha256(b"".join(np.ravel(each).tobytes() for each in numbers)).hexdigest(), scenarios
        return known[name]

    return digest


def test_the_table_of_changes_and_the_reference_page_cover_every_key():
    assert set(keys(Config)) == set(CHANGES) | set(TESTED_ELSEWHERE)
    page = (ROOT / "docs" / "config.md").read_text()
    hyperparameters = [
        name
        for config in ("paper", "gwtc4", "high-redshift")
        for name in PopulationModel(load_config(config).population).ranges
    ]
    built_in = [name for section in ("networks", "detectors", "noise") for name in getattr(load_config(), section)]
    assert [key for key in (*keys(Config), *hyperparameters, *built_in) if f"`{key}`" not in page] == []


def test_a_repeated_run_has_the_same_outcome(outcome):
    assert outcome({}) == outcome({"output.checkpoint_seconds": 0})


@pytest.mark.slow
@pytest.mark.parametrize("key", CHANGES)
def test_each_key_changes_the_result(key, outcome):
    change, context = CHANGES[key]
    if key == "snr.method":
        need_package("py3nj")
    narrow = mf.Model("narrow", toy_modes, domain=mf.Domain(max_spin=0))
    model = {"waveforms.model": None, "waveforms.fallback": narrow}.get(key, TOY)
    assert outcome(context | (change if isinstance(change, dict) else {key: change}), model) != outcome(context, model)


@pytest.mark.slow
@pytest.mark.parametrize("config", ["paper", "gwtc4"])
def test_each_hyperparameter_changes_the_result(config, outcome):
    turnover = {"population.fixed.kappa": 5.0, "population.fixed.z_peak": 0.2}
    context = {"population.redshift_model": "madau-dickinson", "waveforms.count": 2} | turnover
    for name, value in load_config(config, context).population.fixed.items():
        changed = outcome(context | {f"population.fixed.{name}": 0.9 * value - 0.001}, config=config)
        assert changed != outcome(context, config=config), name
