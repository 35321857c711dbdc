"""`Answers` gives the released keys, and no call changes what another gives."""

import copy
import gzip
import shutil

import pytest

import mpi_forecast as mf
from support import DATA
from support.studies import SMALL, TOY

REACHING = "years_to_threshold date_of_threshold more_years"
MAIN = f"snr_final {REACHING} detection_probability mergers_to_threshold amplitude_error milestones snr_by_stage"
SIGNALS = "displacement spin spin_secular"
CASE = "truth calibration length title"
BIAS = "bias bias_error resolved bias_from_memory bias_from_ringdown"
BIAS += " fitted outside_domain no_waveform not_converged faint"
# Under the path to each kind of entry, its keys in order.
KEYS = {
    "": "events memories realizations threshold event_thresholds catalogue population_uncertainty "
    "fixed_hyperparameters band waveforms scenarios analysis systematics warnings",
    "waveforms": "count effective_count by_model fallbacks early_inspiral_from",
    "scenarios upgrade": "years start end stages detected detected_per_year z_max loud_per_year sign_known_per_year "
    f"{SIGNALS} threshold start_snr sweep",
    "scenarios upgrade stages 0": "network start_years end_years start end detected",
    "scenarios upgrade spin": f"bayesian {MAIN} finite_k_error fraction_at_z_max evidence sign_weighted all_signs "
    "systematics single_mergers",
    "scenarios upgrade spin single_mergers": "loud_snr count mean_count chance first loudest_snr",
    "scenarios upgrade spin single_mergers first": REACHING,
    "scenarios upgrade spin bayesian": f"measured_probability measured_years measured_date {MAIN} source share "
    "relative_error outside_calibration total_error ln_bayes_factor",
    "scenarios upgrade spin milestones 0": f"snr {REACHING}",
    "scenarios upgrade spin evidence": "mass_1_source redshift",
    "scenarios upgrade spin all_signs": f"snr_final {REACHING}",
    "scenarios upgrade spin systematics 0": f"{CASE} {BIAS} years_to_floor date_of_floor more_years",
    "analysis": "networks missing for_other_settings possible",
    "analysis networks 0": "network shared_with events failed steps independent_draws long_enough "
    f"agrees_with_calibration {SIGNALS}",
    "analysis networks 0 spin": "share share_error drift drift_error prior_check prior_check_error by_total_snr "
    "calibration",
    "analysis networks 0 spin by_total_snr 0": "total_snr share share_error events",
    "analysis networks 0 spin calibration": "share difference difference_error",
    "systematics 0": f"{CASE} networks missing first_failure warnings",
    "systematics 0 networks 0": f"network events mismatch {SIGNALS}",
    "systematics 0 networks 0 spin": BIAS,
    "systematics 0 networks 0 spin fitted": "events evidence",
}


def released(name, folder):
    """Return the answers of a released file, with its chains and its fits."""
    (folder / "result.h5").write_bytes(gzip.decompress((DATA / name / "result.h5.gz").read_bytes()))
    for path in (*DATA.glob(f"{name}/analysed/*.analysis"), *DATA.glob(f"{name}/fitted/*.systematics")):
        shutil.copy(path, folder)
    return mf.open_result(folder / "result.h5").stack()


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    return released("format-5", tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize("path", KEYS)
def test_the_keys_are_the_released_ones_in_their_order(path, answers):
    entry = answers.as_dict()
    for step in path.split():
        entry = entry[int(step) if step.isdigit() else step]
    assert list(entry) == KEYS[path].split()


def test_a_signal_that_the_run_lacks_keeps_its_keys(tmp_path):
    summary = released("format-3", tmp_path).as_dict()
    assert summary["scenarios"]["upgrade"]["spin_secular"] is None
    lacking = summary["analysis"]["networks"][0]["spin_secular"]
    assert (list(lacking), lacking["share"]) == (KEYS["analysis networks 0 spin"].split(), None)


def empty(value):
    if isinstance(value, dict | list):
        for part in value.values() if isinstance(value, dict) else value:
            empty(part)
        value.clear()


def test_the_dict_is_the_callers_own(answers):
    before = copy.deepcopy(answers.as_dict())
    empty(answers.as_dict())
    assert answers.as_dict() == before
    assert answers.memories == SIGNALS.split()


def test_an_extrapolation_warns_also_after_the_dict_has_listed_it(tmp_path):
    study = {"noise.aligo_O4high.f_min": 90, "noise.avirgo_O4high_NEW.f_min": 90, "waveforms.count": 4}
    study |= {"scenarios": {"O4": {"timeline": [{"network": "O4", "years": 2}]}}}
    mf.run_forecast("paper", tmp_path / "out.h5", SMALL | study, model=TOY)
    answers = mf.open_result(tmp_path / "out.h5").stack()
    assert "outside what the fitted curve has seen" in " ".join(answers.as_dict()["warnings"])
    with pytest.warns(UserWarning, match="outside what the fitted curve has seen"):
        answers.snr("O4", "displacement", "bayesian")
