"""The answers, against sums written out by hand; and new questions, against new runs."""

import json

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import mpi_forecast as mf
from mpi_forecast.population.events import EVENT_COLUMNS, START_GPS, YEAR_SECONDS
from mpi_forecast.results.finite_count import finite_count_error
from mpi_forecast.results.forecast import percentiles
from mpi_forecast.stacking.estimates import log_cosh_alpha, wrong_sign_chance
from support.studies import PER_EVENT, SMALL, TOY, contents, rows

KINDS = ("odd", "displacement", "spin", "total")


def toy_run(path, settings, config="paper"):
    mf.run_forecast(config, path, settings, model=TOY)
    return mf.open_result(path)


def by_hand(result):
    """Time, realization and network SNRs squared of the events that count in O4+O5+India, one event at a time."""
    (events,) = result.events()
    counted = []
    for index, gps in enumerate(events["geocent_time"]):
        years = (gps - START_GPS) / YEAR_SECONDS
        network = result.config["networks"]["O4" if years < 1.5 else "O5" if years < 2.25 else "O5+India"]
        up = [
            c
            for c, (_, name, noise) in enumerate(result.channels)
            if network.get(name) == noise and events["up"][c, index]
        ]
        if len(up) >= 2 and events["redshift"][index] <= 0.3:
            counted.append([years, events["realization"][index], *(sum(events[k][up, index] ** 2) for k in KINDS)])
    return np.array(sorted(counted))


def test_stacking_against_a_loop_over_the_events(small_run):
    result, name = mf.open_result(small_run), "O4+O5+India"
    answers, table = result.stack({"analysis.detection_snr": 2.5}), by_hand(result)
    summary, known_counts = answers.as_dict()["scenarios"][name], []
    for realization in range(4):
        years, _, odd, displacement, spin, total = table[table[:, 1] == realization].T
        alpha = norm.sf(np.sqrt(odd))
        for memory, x in (("displacement", displacement), ("spin", spin)):
            terms = {
                "sign_cut": x * (odd > 2),
                "all_signs": x,
                "sign_weighted": np.log((1 - alpha) * np.exp(x) + alpha * np.exp(-x)),
            }
            for estimate, term in terms.items():
                expected = [np.sqrt(term[years < time].sum()) for time in answers.times(name)]
                np.testing.assert_allclose(
                    answers.snr(name, memory, estimate)[realization], expected, rtol=1e-4, atol=1e-4
                )
        crossing = years[np.argmax(np.cumsum(displacement * (odd > 2)) >= 2.5**2)]
        assert answers.years_to_threshold(name, "displacement")[realization] == pytest.approx(crossing, abs=0.025)
        assert answers.detected_mergers(name)[realization, -1] == (total > 64).sum()
        snrs, rates = answers.loud_rates(name)
        np.testing.assert_allclose(rates[realization] * 5, [(displacement[odd > 2] > snr**2).sum() for snr in snrs])
        known_counts.append((odd > 2).sum())
    assert summary["sign_known_per_year"] == pytest.approx(np.percentile(known_counts, [16, 50, 84]) / 5)
    np.testing.assert_equal(answers.evidence(name, "spin"), answers.snr_squared_by_source(name, "spin"))
    assert answers.evidence(name, "spin")[2].sum() == pytest.approx(
        np.mean(answers.snr(name, "spin")[:, -1] ** 2), rel=1e-5
    )
    assert summary["spin"]["years_to_threshold"] == [None] * 3
    assert summary["displacement"]["amplitude_error"][1] == pytest.approx(
        1 / summary["displacement"]["snr_final"][1], rel=0.02
    )
    assert 0 < summary["displacement"]["mergers_to_threshold"][1] < 5 * summary["detected_per_year"][1]


def test_detectors_are_up_three_quarters_of_the_time_and_keep_their_draw_through_an_upgrade(small_run):
    result = mf.open_result(small_run)
    (events,) = result.events()
    np.testing.assert_allclose(events["up"].mean(axis=1), 0.75, atol=0.02)
    o4, o5 = (index for index, channel in enumerate(result.channels) if channel[0] == "H1")
    np.testing.assert_array_equal(events["up"][o4], events["up"][o5])


def test_the_json_has_the_contracted_shape_and_the_table_the_same_numbers(small_run, cli):
    summary = json.loads(cli("stack", small_run, "--json").out)
    assert summary["events"] == len(contents(small_run)["events/mass_1"])
    assert list(summary["scenarios"]) == ["O4", "O4+O5", "O4+O5+India", "2CE", "3CE"]
    scenario = summary["scenarios"]["3CE"]
    triples = [scenario[m][k] for m in ("displacement", "spin") for k in ("snr_final", "years_to_threshold")]
    for triple in [*triples, scenario["loud_per_year"], scenario["sign_known_per_year"]]:
        assert 0 < triple[0] <= triple[1] <= triple[2]
    rates = mf.open_result(small_run).stack().loud_rates("3CE")
    assert scenario["loud_per_year"][1] == pytest.approx(np.median(rates[1][:, np.isclose(rates[0], 3)]))
    printed = cli("stack", small_run, "--full")
    assert f"{scenario['spin']['snr_final'][1]:#.3g} [" in printed.out
    assert "raise waveforms.count" in printed.err


def test_percentiles_that_involve_an_infinite_value_are_null():
    assert percentiles(np.array([1.0, 2, 3, 4, 5, np.inf, np.inf])) == (pytest.approx(1.96), 4, None)
    assert percentiles(np.array([np.inf])) == (None,) * 3


@given(st.floats(0, 50), st.floats(0, 30))
def test_the_weighted_estimate_lies_within_the_papers_bounds(x, odd):
    alpha = wrong_sign_chance(np.array(odd))
    assert (
        -1e-15
        <= log_cosh_alpha(np.array(x), alpha)
        <= min(x, (1 - 2 * alpha) * x + 2 * alpha * (1 - alpha) * x**2) + 1e-12
    )


def test_the_chance_of_the_wrong_sign_against_simulated_noise():
    odd, noise = np.array([0.5, -0.3, 0.8]), np.random.default_rng(0).normal(size=(100_000, 3))
    wrong = np.linalg.norm(noise + 2 * odd, axis=1) < np.linalg.norm(noise, axis=1)
    assert wrong_sign_chance(odd @ odd) == pytest.approx(wrong.mean(), abs=0.004)


def test_the_finite_count_error_recovers_a_known_common_error():
    rng, errors = np.random.default_rng(0), []
    for _ in range(300):
        sums = rng.uniform(1, 9, (200, 1)) * rng.normal(1, 0.08, 8) * rng.normal(1, 0.2, (200, 8))
        errors.append(finite_count_error(sums, np.full((200, 8), 1 / 8)))
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(0.08 / np.sqrt(8) / 2, rel=0.06)


@pytest.mark.slow
def test_shared_and_per_event_runs_agree_within_their_errors(tmp_path):
    """On the mean of ln SNR, which lacks the heavy tail that nearby events give to the stacked SNR."""

    def mean_and_error(count):
        settings = SMALL | {
            "realizations": 12,
            "population.z_max": 0.1,
            "waveforms.count": count,
            "waveforms.length": 300,
        }
        (events,) = toy_run(tmp_path / f"{count}.h5", settings).events()
        logs = np.log([events[kind][-1] for kind in KINDS])
        return logs.mean(axis=1), logs.std(axis=1) / np.sqrt(logs.shape[1])

    (shared, error), (own, own_error) = mean_and_error(128), mean_and_error("per-event")
    assert (abs(shared - own) < 3.5 * np.hypot(error, own_error)).all()
    assert error.max() < 0.07


QUESTIONS = [
    {"analysis.duty_cycle": 0.9},
    {"analysis.duty_cycles.V1": 0.2, "analysis.min_detectors": 1},
    {"analysis.sign_threshold": 0.5, "analysis.loud_snr": 1.0, "analysis.merger_snr": 12.0},
    {"analysis.detection_snr": 5.0},
    {"analysis.z_max": 0.38},
    {"scenarios.O4.z_max": 0.1},
    {"analysis.detectors": ["H1", "L1", "I1"]},
    {
        "scenarios.mine.timeline": [
            {"years": 1},
            {"network": "O5", "years": 0.3},
            {"years": 2},
            {"network": "2CE", "years": 1},
        ]
    },
]


@pytest.fixture(scope="module")
def toy_result(tmp_path_factory):
    return toy_run(tmp_path_factory.mktemp("toy") / "all.h5", SMALL)


@pytest.mark.parametrize("settings", QUESTIONS, ids=lambda settings: next(iter(settings)))
def test_a_new_question_gets_the_answer_of_a_new_run(settings, toy_result, tmp_path):
    answer = toy_result.stack(settings).as_dict()
    assert answer == toy_run(tmp_path / "again.h5", SMALL | settings).stack().as_dict()
    assert answer != toy_result.stack().as_dict()


def test_a_subset_of_detectors_equals_a_run_of_just_that_network(toy_result, tmp_path):
    two = {"networks.two": {"H1": "aligo_O4high", "V1": "avirgo_O4high_NEW"}}
    scenarios = {"scenarios": {"O4": {"timeline": [{"network": "two", "years": 5}], "z_max": 0.3}}}
    alone = toy_run(tmp_path / "two.h5", SMALL | two | scenarios)
    subset = toy_result.stack({"analysis.detectors": ["H1", "V1"]})
    np.testing.assert_allclose(subset.snr("O4", "spin")[:, -1], alone.stack().snr("O4", "spin")[:, -1], rtol=1e-5)
    assert not subset.snr("3CE", "spin").any()


def test_a_gap_adds_nothing(toy_result):
    answers = toy_result.stack(QUESTIONS[-1])
    times, snr = answers.times("mine"), answers.snr("mine", "displacement", "all_signs")
    assert times[-1] == pytest.approx(4.3)
    assert not snr[:, times <= 1].any()
    assert not np.ptp(snr[:, (times >= 1.3) & (times <= 3.3)], axis=1).any()
    assert (snr[:, -1] > snr[:, times <= 3.3][:, -1]).all()


def test_the_flags_are_the_settings(small_run, cli):
    flags = [
        "--duty-cycle",
        "0.5",
        "--sign-threshold",
        "4",
        "--threshold",
        "2",
        "--z-max",
        "0.2",
        "--detectors",
        "h1,L1",
    ]
    keys = {"duty_cycle": 0.5, "sign_threshold": 4, "detection_snr": 2, "z_max": 0.2, "detectors": ["H1", "L1"]}
    expected = mf.open_result(small_run).stack({f"analysis.{key}": value for key, value in keys.items()})
    assert json.loads(cli("stack", small_run, "--json", *flags).out) == expected.as_dict()


def test_a_triangle_counts_as_three_detectors_or_as_one_site(tmp_path):
    study = {"scenarios": {"ET": {"timeline": [{"network": "ET-triangle", "years": 5}]}}, "realizations": 4}
    result = toy_run(
        tmp_path / "et.h5", study | {"waveforms.count": 8, "population.z_max": 0.4, "analysis.merger_snr": 1e-6}
    )
    assert [channel[0] for channel in result.channels] == ["ET-1", "ET-2", "ET-3"]

    def share(**keys):
        answers = result.stack({f"analysis.{key}": value for key, value in keys.items()})
        return answers.detected_mergers("ET")[:, -1].sum() / answers.as_dict()["events"]

    assert share() == pytest.approx(0.75**3 + 3 * 0.75**2 * 0.25, abs=0.015)
    assert share(count_by="site", min_detectors=1) == pytest.approx(1 - 0.25**3, abs=0.006)
    with pytest.raises(mf.InputError, match="never has 2 detectors"):
        share(count_by="site")


@pytest.mark.slow
@pytest.mark.parametrize("study", [SMALL, PER_EVENT], ids=["shared", "per-event"])
def test_keeping_fewer_events_changes_no_headline(study, tmp_path):
    study = study | {"analysis.sign_threshold": 2000}
    everything, known, nothing = (
        toy_run(tmp_path / k, study | {"output.keep": k}) for k in ("all", "sign-known", "none")
    )
    stored = [len(contents(result.path)["events/ra"]) for result in (everything, known, nothing)]
    assert stored[0] > stored[1] > stored[2] == 0
    for result in (known, nothing):
        answers = result.stack({"analysis.detection_snr": 4})
        np.testing.assert_array_equal(answers.snr("3CE", "spin"), everything.stack().snr("3CE", "spin"))
        for name in answers.scenarios:
            bayesian = (each.snr(name, "spin", "bayesian") for each in (answers, everything.stack()))
            np.testing.assert_array_equal(*bayesian)
        np.testing.assert_array_equal(answers.detected_mergers("O4"), everything.stack().detected_mergers("O4"))
        # On the per-event path, the other events' memory was never computed.
        assert (answers.as_dict()["scenarios"]["O4"]["spin"]["all_signs"] is None) == (
            study["waveforms.count"] == "per-event"
        )

    stricter = {"analysis.duty_cycle": 0.6, "analysis.sign_threshold": 3000, "scenarios.3CE.z_max": 0.05}
    np.testing.assert_array_equal(
        known.stack(stricter).snr("3CE", "spin"), everything.stack(stricter).snr("3CE", "spin")
    )
    assert known.stack(stricter).estimates == ["sign_cut"]
    with pytest.raises(mf.InputError, match="bayesian needs all detected events"):
        known.stack(stricter).snr("3CE", "spin", "bayesian")
    for looser in (
        {"analysis.duty_cycle": 0.8},
        {"analysis.sign_threshold": 1},
        {"analysis.min_detectors": 1},
        QUESTIONS[-1],
    ):
        with pytest.raises(mf.InputError, match="only events whose sign was known"):
            known.stack(looser)
    for question in (lambda: nothing.stack(stricter), lambda: nothing.loudest("O4", 1)):
        with pytest.raises(mf.InputError, match="only stacked curves"):
            question()


def test_memory_is_computed_only_for_events_that_need_it(tmp_path, monkeypatch):
    from mpi_forecast.snr import direct

    calls, compute = [], direct.DirectSnrs.of_signals
    monkeypatch.setattr(direct.DirectSnrs, "of_signals", lambda *args: calls.append(1) or compute(*args))
    study = PER_EVENT | {"output.keep": "sign-known", "analysis.sign_threshold": 2000}
    result = toy_run(tmp_path / "out.h5", study | {"analysis.merger_snr": 1e6})
    assert len(calls) == len(next(result.events())["ra"]) < result.stack().as_dict()["events"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--z-max", "2"], "only to z = 0.4"),
        (["--set", "seed=2"], "seed is built into"),
        (["--set", "networks.O5.K1=kagra_128Mpc"], "no SNRs for K1 with the noise kagra_128Mpc"),
        (["--set", 'scenarios.O4.timeline=[{network="O4",years=9}]'], "holds 5 years"),
        (["--detectors", "H1,X9"], "unknown detector 'X9'"),
        (["--detectors", "H1"], "never has 2 detectors"),
        (["--duty-cycle", "80"], "analysis.duty_cycle"),
    ],
)
def test_a_question_that_the_file_cannot_answer_is_explained(flags, cause, small_run, refused):
    assert cause in refused("stack", small_run, *flags)


@pytest.mark.parametrize(("scenario", "network"), [("3CE", "3CE"), ("O4", "O4"), ("O4+O5+India", "O5")])
def test_exported_events_give_their_stored_snrs(scenario, network, small_run, cli, tmp_path):
    exported = cli("events", small_run, "--scenario", scenario, "--loudest", 25 if network == "O5" else 6).out
    header, *lines = exported.splitlines()
    (tmp_path / "loud.csv").write_text("\n".join([header, *(line for line in lines if f",{network}," in line)]))
    again = rows(cli("snr", tmp_path / "loud.csv", "--network", network).out)
    for stored, computed in zip(rows((tmp_path / "loud.csv").read_text()), again, strict=True):
        names = [name for name in stored if name.startswith(KINDS) and name not in EVENT_COLUMNS and stored[name]]
        assert len(names) >= 12
        assert [float(computed[name]) for name in names] == pytest.approx(
            [float(stored[name]) for name in names], rel=0.01
        )
    assert again


def test_the_loudest_are_the_loudest_however_the_file_is_chunked(small_run, monkeypatch):
    monkeypatch.setattr("mpi_forecast.storage.result_file._CHUNK_EVENTS", 500)
    loudest = mf.open_result(small_run).loudest("O4+O5+India", 20, by="spin")
    monkeypatch.undo()
    table = by_hand(mf.open_result(small_run))
    np.testing.assert_allclose(
        (loudest["geocent_time"] - START_GPS) / YEAR_SECONDS, table[np.argsort(-table[:, 4])[:20], 0]
    )
    assert np.isnan(loudest["odd_I1"]).tolist() == (loudest["network"] != "O5+India").tolist()


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, "per-event"])
def test_a_run_without_any_event_gives_empty_answers(count, tmp_path, cli):
    path = toy_run(tmp_path / "out.h5", SMALL | {"population.z_max": 0.001, "waveforms.count": count}).path
    summary = json.loads(cli("stack", path, "--json", "--duty-cycle", "0.9").out)
    assert (summary["events"], summary["scenarios"]["3CE"]["spin"]["snr_final"]) == (0, [0, 0, 0])
    assert rows(cli("events", path, "--scenario", "O4").out) == []
    assert "is under 1% at the end, after 5 years" in " ".join(cli("stack", path, "--full").out.split())
    assert len(mf.open_result(path).event_table("O4")) == 0
    cli("stack", path, "--table", tmp_path / "table.csv", "--known-to", "10%")
    cli("plot", path, "-o", tmp_path, "--format", "png")
    cli("report", path)


def test_curves_as_csv(small_run, cli, refused, tmp_path):
    cli("stack", small_run, "--curves", tmp_path / "curves.csv")
    table = [
        row
        for row in rows((tmp_path / "curves.csv").read_text())
        if list(row.values())[:3] == ["2CE", "spin", "sign_cut"]
    ]
    answers = mf.open_result(small_run).stack()
    np.testing.assert_allclose(
        [float(row["snr_50"]) for row in table], np.median(answers.snr("2CE", "spin"), axis=0), rtol=1e-6
    )
    assert [float(table[index]["detection_probability"]) for index in (0, -1)] == [0, 1]
    assert "already exists" in refused("stack", small_run, "--curves", tmp_path / "curves.csv")
    assert "also an input" in refused("stack", small_run, "--curves", small_run, "--overwrite")


def test_the_file_describes_itself(small_run):
    with h5py.File(small_run) as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (5, 1)
        assert json.loads(file["config"][()])["networks"]["O4"]["K1"] == "kagra_10Mpc"
        assert {"lalsuite", "numpy", "mpi-forecast"} <= set(json.loads(file["provenance"][()])["versions"])
        assert file["realizations/hyperparameters/alpha"].shape == (4,)
        assert file["events/snr/spin"].shape == (12, file.attrs["event_count"])
