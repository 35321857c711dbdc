"""The fitted curve: its fit, chains that it never saw, and the Bayesian estimate that every run has from it."""

import json
import math
import re
from dataclasses import asdict, replace

import h5py
import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import mpi_forecast as mf
from mpi_forecast.bayesian.fitted_curve.curve import (
    MUCH_OUTSIDE,
    RANGED_QUANTITIES,
    Predictors,
    shipped_curves,
    single_terms,
)
from mpi_forecast.bayesian.fitted_curve.fitting import chains_file, fit, misses, read_chains
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.noise import NoiseCurve, band_ends
from mpi_forecast.population.events import EVENT_COLUMNS
from support import CASES, ROOT
from support.reference_chains import band_of, reference_chains
from support.stopping import stop_at_once
from support.studies import SMALL, TOY, assert_same_contents, reference_events, rows

MEMORIES = ("displacement", "spin", "spin_secular")
TOLERANCES = {"displacement": 0.05, "spin": 0.08, "spin_secular": 0.08}  # of an SNR
KNOWN_MISS = "spin_secular", "shallow-ET"  # the memory, and the network
STUDY = {"realizations": 3, "waveforms.count": 12, "population.z_max": 0.5}


def printed_share(memory, snr, q, chi_p, mass, distance, iota, f_low, f_high):
    """From the table in the manual, without the package's code."""
    page = (ROOT / "docs" / "fitted-curve.md").read_text().replace("\N{MINUS SIGN}", "-")
    table = re.findall(r"^\| `(.*)` \|(.*)\|$", page.partition("## What it has seen")[0], re.MULTILINE)
    values = {"1": 1, "ln(SNR / 30)": math.log(snr / 30), "q - 0.8": q - 0.8, "ln(M / 60)": math.log(mass / 60)}
    values |= {"sin^2(iota) - 0.6": math.sin(iota) ** 2 - 0.6, "chi_p - 0.3": chi_p - 0.3}
    values |= {"ln(D / 1500)": math.log(distance / 1500)}
    values |= {"ln(f_low / 30)": math.log(f_low / 30), "ln(f_high / 150)": math.log(f_high / 150)}
    values["ln(SNR / 30) ln(f_low / 30)"] = values["ln(SNR / 30)"] * values["ln(f_low / 30)"]
    sums = sum(values[term] * np.array([float(x.strip() or 0) for x in cells.split("|")]) for term, cells in table)
    return 1 / np.prod(1 + np.exp(-sums.reshape(-1, 2)[MEMORIES.index(memory)]))


def parameters_of(event):
    """Those of `printed_share` that an event has in any network. chi_p is LAL's."""
    masses, spins = (event["mass_1"], event["mass_2"]), [event[name] for name in EVENT_COLUMNS[2:8]]
    in_kg = (mass * lal.MSUN_SI for mass in masses)
    convert = lalsimulation.SimIMRPhenomPCalculateModelParametersFromSourceFrame
    chi_p = convert(*in_kg, 20, 0, 0, *spins, lalsimulation.IMRPhenomPv2_V)[2]
    return masses[1] / masses[0], chi_p, sum(masses), event["luminosity_distance"], event["iota"]


def test_the_shipped_curve_is_the_fit_to_the_shipped_chains():
    chains = read_chains(chains_file())
    assert (chains["held_out"] == 0).sum() == 10_000
    found, shipped = fit(chains), shipped_curves()
    assert found.ranges == shipped.ranges
    for name, value in asdict(shipped.spread).items():
        np.testing.assert_allclose(asdict(found.spread)[name], value, atol=0.0015)
    for memory in MEMORIES:
        for name, value in asdict(shipped.curves[memory]).items():
            assert asdict(found.curves[memory])[name] == pytest.approx(value, abs=0.0015)


def unseen(source, memory):
    chains = read_chains(chains_file())
    table = chains[chains["held_out"] == 1] if source == "held out" else reference_chains()
    return {miss.network: miss for miss in misses(shipped_curves(), table, memory)}


def assert_within_its_errors(miss, memory):
    in_snr, chains_error = abs(math.sqrt(miss.curve / miss.chains) - 1), miss.error / (2 * miss.chains)
    assert in_snr < max(TOLERANCES[memory], 2 * chains_error), miss
    assert abs(miss.curve - miss.chains) < 2 * math.hypot(shipped_curves().curves[memory].error, miss.error), miss


@pytest.mark.parametrize(
    ("source", "memory"), [*(("held out", each) for each in MEMORIES), *(("reference", each) for each in MEMORIES[:2])]
)
def test_chains_that_it_never_saw(source, memory):
    """The reference chains have no secular memory."""
    found = unseen(source, memory)
    assert len(found) >= 7
    for network, miss in found.items():
        assert miss.outside < MUCH_OUTSIDE, miss
        if (memory, network) != KNOWN_MISS:
            assert_within_its_errors(miss, memory)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="27% too high in SNR, as docs/fitted-curve.md says")
def test_the_known_miss():
    memory, network = KNOWN_MISS
    assert_within_its_errors(unseen("held out", memory)[network], memory)


def test_the_joint_distance_is_scipys():
    chains = read_chains(chains_file())
    fitted, others = (
        Predictors(*(chains[chains["held_out"] == n][name] for name in Predictors._fields)) for n in (0, 1)
    )
    cloud, points = (np.transpose(list(single_terms(each).values())) for each in (fitted, others))
    expected = cdist(points, [cloud.mean(axis=0)], "mahalanobis", VI=np.linalg.inv(np.cov(cloud.T)))[:, 0]
    np.testing.assert_allclose(shipped_curves().spread.distances(others), expected, atol=0.01)


@pytest.mark.parametrize(
    ("changes", "outside"),
    [
        ({}, False),
        ({"lower_end": 56, "upper_end": 84}, True),  # a narrow band
        ({"lower_end": 7, "upper_end": 360}, True),  # a wide one
        ({"total_snr": 4000, "distance": 40_000}, True),  # loud and far, in today's band
        ({"total_snr": 6, "distance": 60, "lower_end": 12, "upper_end": 90}, True),  # faint and near, in tomorrow's
    ],
)
def test_predictors_that_are_each_in_range_are_judged_together(changes, outside):
    typical = Predictors(20, 0.8, 0.3, 60, 1500, 1.0, 30, 260)._replace(**changes)
    fitted = shipped_curves()
    _, causes = fitted.outside(Predictors(*np.array(typical, float)[:, None]))
    assert [list(fitted.ranges)[cause] for cause in causes] == ["combination"] * outside


@pytest.mark.parametrize("keep", ["detectable", "none"])
@pytest.mark.parametrize("judged_apart", [False, True])
def test_a_narrow_band_gets_a_warning_also_in_a_file_of_an_earlier_release(judged_apart, keep, tmp_path, monkeypatch):
    if judged_apart:
        shipped = shipped_curves()
        earlier = replace(shipped, ranges={name: shipped.ranges[name] for name in RANGED_QUANTITIES}, spread=None)
        monkeypatch.setattr("mpi_forecast.pipelines.run.planning.shipped_curves", lambda *_: earlier)
    settings = {"realizations": 2, "waveforms.count": 4, "output.keep": keep}
    mf.run_forecast(CASES / "narrow_band.toml", tmp_path / "out.h5", settings)
    warnings = " ".join(mf.open_result(tmp_path / "out.h5").stack().as_dict()["warnings"])
    cannot_tell = judged_apart and keep == "none"
    assert ("the fitted curve has seen, mostly in the combination" in warnings) != cannot_tell
    assert ("too few events to check their combination" in warnings) == cannot_tell


SPANS = (0.1, 1), (0, 1), (8, 1000), (10, 1e5), (0, math.pi), (7, 45), (90, 330)


@given(st.floats(5, 5000), st.tuples(*(st.floats(*each) for each in SPANS)))
def test_the_manual_prints_the_curve_and_a_louder_event_keeps_more(snr, others):
    predictors = Predictors(np.array([snr, 1.1 * snr]), *others)
    for memory, (share, louder) in shipped_curves().shares(predictors).items():
        assert share == pytest.approx(printed_share(memory, snr, *others), rel=1e-6, abs=1e-12)
        assert 0 <= share <= louder <= 1


def test_the_ends_of_a_band_have_a_closed_form_in_white_noise_and_ignore_what_is_not_heard():
    """The SNR squared above f goes as f^(-4/3)."""
    white = NoiseCurve(np.array([1.0, 16384]), np.full(2, 1e-23), (20, 16384))
    np.testing.assert_allclose(band_ends([white], [1]), 20 * np.array([0.9, 0.1]) ** -0.75, rtol=2e-3)
    deaf = replace(white, asd=1e3 * white.asd, band=(5, 16384))
    np.testing.assert_allclose(band_ends([white, deaf], [1, 1]), band_ends([white], [1]), rtol=1e-3)
    np.testing.assert_array_equal(band_ends([white, replace(white, band=(5, 99))], [1, 0]), band_ends([white], [1]))
    a_plus = Instruments.load(load_config(), ["O5"]).curves["AplusDesign"]
    np.testing.assert_allclose(band_ends([replace(a_plus, band=(5.1, 2048))], [1]), band_ends([a_plus], [1]), rtol=0.01)


def test_it_has_seen_the_band_of_every_built_in_network():
    config = load_config()
    for network in config.networks:
        instruments = Instruments.load(config, [network])
        curves = [instruments.curves[channel.noise] for channel in instruments.channels]
        ranges = shipped_curves(instruments.platform).ranges
        ends = band_ends(curves, [1] * len(curves), instruments.platform)
        for name, end in zip(("lower_end", "upper_end"), ends, strict=True):
            assert ranges[name][0] < end < ranges[name][1], network


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibrated") / "out.h5"
    mf.run_forecast("gwtc3", path, STUDY | {"scenarios": {"O5": {"timeline": [{"network": "O5", "years": 2}]}}})
    return mf.open_result(path)


@pytest.mark.parametrize("memory", MEMORIES)
def test_the_estimate_against_a_loop_over_the_events(memory, result):
    (events,), band = result.events(), band_of("O5")
    total, squared = ((events[kind] ** 2 * events["up"]).sum(0) for kind in ("total", memory))
    seen = np.flatnonzero((events["up"].sum(0) >= 2) & (total > 64))
    kept = np.zeros(3)
    for row in seen:
        event = {name: float(events[name][row]) for name in EVENT_COLUMNS}
        share = printed_share(memory, total[row] ** 0.5, *parameters_of(event), *band)
        kept[events["realization"][row]] += squared[row] * share
    answers = result.stack()
    np.testing.assert_allclose(answers.snr("O5", memory, "bayesian")[:, -1] ** 2, kept, rtol=1e-4)
    np.testing.assert_array_equal(answers.snr("O5", memory), answers.snr("O5", memory, "sign_cut"))
    found, share = answers.as_dict()["scenarios"]["O5"][memory]["bayesian"], kept.sum() / squared[seen].sum()
    assert (found["source"], found["share"]) == ("calibration", pytest.approx(share, rel=1e-4))
    assert found["relative_error"] == pytest.approx(shipped_curves().curves[memory].error / (2 * share), rel=1e-4)


def test_stack_leads_with_it_and_says_where_it_is_from(result, cli):
    printed, part = cli("stack", result.path, "--full"), result.stack().as_dict()["scenarios"]["O5"]["spin"]
    first = next(line.split() for line in printed.out.splitlines() if line.split()[:2] == ["O5", "spin"])
    assert first[3] == f"{part['bayesian']['snr_final'][1]:#.3g}"
    assert "is from the curve that was fitted" in " ".join(printed.out.split())
    assert "fitted curve" not in printed.err
    assert json.loads(cli("stack", result.path, "--json").out)["analysis"]["missing"] == ["O5"]


HEAVY = {f"population.fixed.{name}": value for name, value in {"mmin": 99, "mmax": 2000, "alpha": 0, "lam": 0}.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr.band": "paper", "population.fixed.mmax": 12, "population.fixed.lam": 0}, "light binaries"),
        (HEAVY, "total mass"),
        ({"noise.aligo_O4high.f_min": 90, "noise.avirgo_O4high_NEW.f_min": 90}, "lower end of the band"),
        ({"analysis.merger_snr": 1.0, "noise.aligo_O4high.scale": 8, "noise.avirgo_O4high_NEW.scale": 8}, "total SNR"),
    ],
)
@pytest.mark.parametrize("keep", ["all", "none"])
def test_snr_outside_the_fitted_curve_gets_a_warning(settings, cause, keep, tmp_path, cli):
    scenarios = {"scenarios": {"O4": {"timeline": [{"network": "O4", "years": 2}]}}, "snr.band": "whole"}
    mf.run_forecast("paper", tmp_path / "out.h5", STUDY | scenarios | settings | {"output.keep": keep}, model=TOY)
    (warning,) = (line for line in cli("stack", tmp_path / "out.h5").err.splitlines() if "fitted curve" in line)
    assert re.search(f"in O4, .* outside what the fitted curve has seen, mostly in the .*{cause}.* analyse", warning)
    with pytest.warns(UserWarning, match="outside what the fitted curve has seen"):
        mf.open_result(tmp_path / "out.h5").stack().snr("O4", "displacement", "bayesian")


@pytest.mark.slow
def test_a_file_and_an_unfinished_run_keep_the_fitted_curve_that_they_began_with(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text('scenarios.O5.timeline = [{ network = "O5", years = 1 }]')
    options = {"settings": STUDY, "model": TOY}
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "whole.h5", **options)
    stop_at_once(tmp_path, "stopped.h5", **options)
    before = mf.open_result(tmp_path / "whole.h5").stack({"analysis.duty_cycle": 0.5}).as_dict()

    shipped = shipped_curves()
    later = replace(shipped, curves={name: replace(each, ceiling={"1": 0}) for name, each in shipped.curves.items()})
    for module in ("pipelines.run.planning", "storage.earlier_formats"):
        monkeypatch.setattr(f"mpi_forecast.{module}.shipped_curves", lambda *_: later)
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "stopped.h5", resume=True, **options)
    assert_same_contents(tmp_path / "whole.h5", tmp_path / "stopped.h5")
    assert mf.open_result(tmp_path / "whole.h5").stack({"analysis.duty_cycle": 0.5}).as_dict() == before
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "new.h5", **options)
    assert mf.open_result(tmp_path / "new.h5").stack({"analysis.duty_cycle": 0.5}).as_dict() != before


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["all", "detectable", "sign-known", "none"])
def test_a_file_without_its_sums_has_it_if_it_holds_the_events(keep, tmp_path, cli):
    path = tmp_path / "out.h5"
    mf.run_forecast("paper", path, SMALL | {"output.keep": keep}, model=TOY)
    expected = mf.open_result(path).stack().as_dict()["scenarios"]["O4"]["spin"]
    with h5py.File(path, "r+") as file:
        del file["calibrated"]
    found = mf.open_result(path).stack().as_dict()["scenarios"]["O4"]["spin"]
    assert found == expected | ({} if keep in ("all", "detectable") else {"bayesian": None})
    assert ("For that, run again" in cli("stack", path).out) == (found["bayesian"] is None)


@pytest.mark.parametrize(("distance", "warns"), [(1, False), (100, True)])
def test_the_summary_of_users_events_has_it(distance, warns, cli, tmp_path):
    event = reference_events()[0]
    event["luminosity_distance"] *= distance
    (tmp_path / "event.csv").write_text(f"{','.join(event)}\n{','.join(map(str, event.values()))}\n")
    printed = cli("snr", tmp_path / "event.csv", "--summary", "--network", "O5")
    own, *_, stack = rows(printed.out)
    assert (stack["event"], stack["analysis"]) == ("stack", "bayesian")
    for memory in MEMORIES:
        share = printed_share(memory, float(own["total_50"]), *parameters_of(event), *band_of("O5"))
        assert float(stack[f"{memory}_50"]) == pytest.approx(float(own[f"{memory}_50"]) * share**0.5, rel=3e-3)
    assert "is from the fitted curve" in printed.err
    assert ("outside what the fitted curve has seen" in printed.err) == warns
