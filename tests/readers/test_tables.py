"""Files as people save them give the same result; files that are wrong or ambiguous are named with the cause."""

import gzip
import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.config.settings import parse_settings
from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from mpi_forecast.population.posterior import load_posterior, posterior_path
from mpi_forecast.readers.text_tables import named_table
from mpi_forecast.readers.vocabulary import Vocabulary
from support import DATA
from support.draws import draw_hyperparameters
from support.needs import need_package, outside_file
from support.studies import rows

EVENTS = "".join((DATA / "reference_events.csv").read_text().splitlines(keepends=True)[:3])
POSTERIOR = "".join(gzip.decompress(posterior_path("gwtc3").read_bytes()).decode().splitlines(keepends=True)[:200])
NAMES = POSTERIOR.partition("\n")[0].split(",")
FREQUENCY = np.geomspace(5, 5000, 30).round(2)
NOISE = "frequency,asd\n" + "".join(f"{f},{3e-24 * (1 + (40 / f) ** 3):.4e}\n" for f in FREQUENCY)


def per_line(change):
    return lambda text: "".join(change(line, index) + "\n" for index, line in enumerate(text.splitlines()))


ENCODINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "a comment in a code page": lambda text: f"# at 20 \N{DEGREE SIGN}C\n{text}".encode("cp1252"),
    "upper case": str.upper,
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
}
LAYOUTS = ENCODINGS | {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "padded": lambda text: text.replace(",", " , "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "a title": lambda text: f"Run 4, version 2 (12 May)\n{text}",
    "a commented header": lambda text: f"# {text}",
    "comments between rows": per_line(lambda line, _: f"{line}\n# checked, 1, 2"),
    "empty rows": per_line(lambda line, _: f"{line}\n,,,"),
    "quotes": per_line(lambda line, _: '"' + line.replace(",", '","') + '"'),
    "a trailing comma": per_line(lambda line, _: f"{line},"),
    "an extra column": per_line(lambda line, index: f"{line},{'a note' if index else 'note'}"),
    "an index column": per_line(lambda line, index: f"{index or ''},{line}"),
    "reversed columns": per_line(lambda line, _: ",".join(line.split(",")[::-1])),
    "Fortran exponents": lambda text: re.sub(r"(\d\.\d+)(?:e([-+]\d+))?", lambda m: f"{m[1]}D{m[2] or '+00'}", text),
}


def saved(folder, content, name="file.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def events_of(path):
    return np.transpose(list(read_events(path, Options()).events.columns.values()))


def noise_of(path, **keys):
    curve = load_noise("mine", NoiseConfig(file=str(path), **keys))
    return [curve.frequency, curve.asd]


def posterior_of(path):
    return list(load_posterior(str(path), NAMES, NAMES).samples.values())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("text", "read"),
    [(EVENTS, events_of), (NOISE, noise_of), (POSTERIOR, posterior_of)],
    ids=["events", "noise", "posterior"],
)
def test_tables_read_the_same_however_they_are_saved(text, read, layout, tmp_path):
    np.testing.assert_array_equal(read(saved(tmp_path, LAYOUTS[layout](text))), read(saved(tmp_path, text)))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_configs_read_the_same_however_they_are_saved(encoding, tmp_path):
    text = shipped_configs()["quickstart"].read_text().replace("India", "INDIA").replace("0.75\n", "7.5D-1\n")
    expected = load_config(saved(tmp_path, text))
    assert load_config(saved(tmp_path, ENCODINGS[encoding](text))) == expected
    assert expected.analysis == load_config("quickstart").analysis


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5), st.sampled_from(",;\t "))
def test_any_number_survives_a_table(values, delimiter):
    text = f"a{delimiter}b\n" + "".join(f"1.5{delimiter}{value!r}\n" for value in values)
    assert named_table(text, DATA, Vocabulary([["a"], ["b"]])).numbers(1).tolist() == values


def test_noise_may_be_unsorted_a_psd_or_in_another_column(tmp_path):
    frequency, asd = noise_of(saved(tmp_path, NOISE))
    order = np.random.default_rng(0).permutation(len(asd))
    np.savetxt(tmp_path / "psd", np.transpose([[0, *frequency[order]], np.ones(31), [np.inf, *asd[order] ** 2]]))
    np.testing.assert_allclose(noise_of(tmp_path / "psd", kind="psd", column=3), [frequency, asd], rtol=1e-14)


def with_line(text, number, line):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (NOISE.replace("e-2", "e-4"), {}, r'holds the PSD, not the ASD; set noise.mine.kind = "psd"'),
        (NOISE, {"kind": "psd"}, "holds the ASD, not the PSD"),
        (NOISE.replace("e-2", "e-"), {}, "neither a strain ASD"),
        ("0.005 1e-22\n0.1 1e-24\n5 1e-23\n", {}, "from 0.005 to 5 Hz, and so misses most of the band"),
        (with_line(NOISE, 7, "17,nan"), {}, "line 7: asd is nan"),
        (with_line(NOISE, 2, "#DIV/0!,1e-23"), {}, "line 2: frequency is '#DIV/0!', not a number"),
        (with_line(NOISE, 2, "5,n/a"), {"f_min": 6}, "line 2: asd is 'n/a', not a number"),
        (with_line(NOISE, 7, "17,0"), {}, "line 7: the noise is 0"),
        (with_line(NOISE, 7, "17,-1e-23"), {}, "line 7: the noise is -1e-23"),
        (with_line(NOISE, 7, "5.0,1e-23"), {}, "line 7: another value for 5 Hz, after line 2"),
        (with_line(NOISE, 7, "17"), {}, "line 7: 1 cells, where 2"),
        ("10;1e-23\n1,000;1e-23\n4,000;2e-23\n", {}, "line 2: .* could mark decimals or thousands"),
        ("1e-23 10\n2e-23 4000\n", {}, "column 1 must hold the frequency"),
        (NOISE, {"column": 3}, "no noise in column 3"),
        ("", {}, "no line with two columns"),
        (b"PK\x03\x04\x14\x00\x00\x00 a spreadsheet's archive", {}, "not a text file"),
        (gzip.compress(NOISE.encode())[:-20], {}, "damaged gzip"),
    ],
)
def test_bad_noise_is_named(content, keys, cause, tmp_path):
    with pytest.raises(mf.InputError, match=rf"file\.txt.*{cause}"):
        noise_of(saved(tmp_path, content), **keys)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.1729", "1.1729", "line 3: spin_1 has magnitude 1.25"),
        ("0.7456", "42.7", "line 3: iota is 42.7.*radians, not degrees"),
        ("-0.8097", "-46.4", "line 2: dec .*degrees"),
        ("2.9332", "168", "line 3: ra .*degrees"),
        ("33.9194", "6.7e31", "line 3: mass_1 .*solar masses"),
        ("2465.9472", "-1", "line 3: luminosity_distance"),
        ("33.9194", "#REF!", "line 3: mass_1 is '#REF!'"),
        ("28.6356", "", "line 3: mass_2 is empty"),
        ("28.6356", "n/a", "line 3: mass_2 is 'n/a', not a number"),
        ("28.6356", "28,6356", "line 3: 16 cells, where 15"),
        ("33.9194,28.6356", "300,0.6", "line 3: no waveform for mass ratio 0.002"),
        (",psi", ",angle", "no column psi"),
        (",ra,", ",iota,", "2 columns are named iota"),
    ],
)
def test_bad_events_are_named_before_any_output(old, new, cause, refused, tmp_path):
    message = refused("snr", saved(tmp_path, EVENTS.replace(old, new)), "--network", "O5")
    assert re.search(rf"file\.txt.*{cause}", message)


def test_other_columns_pass_through_as_text(cli, tmp_path):
    names = ["#1, the first", '=HYPERLINK("x")']
    lines = EVENTS.splitlines()
    text = f'Name,{lines[0]},rank\n"#1, the first",{lines[1]},007\n"=HYPERLINK(""x"")",{lines[2]},-3\n'
    printed = rows(cli("snr", saved(tmp_path, text), "--network", "o5").out)
    assert [(row["Name"], row["rank"]) for row in printed] == [(names[0], "007"), (f"'{names[1]}", "-3")]
    assert list(printed[0])[2:6] == ["odd_H1", "displacement_H1", "spin_H1", "total_H1"]


def test_a_name_that_starts_like_a_comment_does_not_lose_its_row(tmp_path):
    lines = EVENTS.splitlines()
    assert len(events_of(saved(tmp_path, f"name,{lines[0]}\n#1,{lines[1]}\n#2,{lines[2]}\n"))) == 2
    assert len(events_of(saved(tmp_path, f"{lines[0]}\n#{lines[1]}\n{lines[2]}\n"))) == 1


def test_a_name_in_an_unknown_code_page_is_not_guessed(refused, tmp_path):
    accented = "caf\N{LATIN SMALL LETTER E WITH ACUTE}"
    text = per_line(lambda line, index: f"{line},{accented if index else 'name'}")(EVENTS)
    assert "line 2: column 16 is in an unknown code page" in refused(
        "snr", saved(tmp_path, text.encode("cp1252")), "--network", "O5"
    )


def test_the_real_bilby_result_holds_the_shipped_posterior_and_its_prior():
    theirs = load_posterior(str(outside_file("population/gwtc3_plpeak_result.json.gz")), NAMES, NAMES)
    ours = load_posterior("gwtc3", NAMES, NAMES)
    np.testing.assert_allclose(list(theirs.samples.values()), list(ours.samples.values()), rtol=1e-6)
    assert {name: theirs.prior[name] for name in ours.prior} == ours.prior


def test_a_bilby_result_with_the_log_of_the_rate_and_bare_nan(tmp_path):
    expected = posterior_of(saved(tmp_path, POSTERIOR))
    content = {name: values.tolist() for name, values in zip(NAMES, expected, strict=True)}
    content["log_10_rate"] = np.log10(content.pop("rate")).tolist()
    result = {"log_evidence": float("nan"), "posterior": {"__dataframe__": True, "content": content}}
    np.testing.assert_allclose(posterior_of(saved(tmp_path, json.dumps(result))), expected)


def test_a_popsummary_file_of_the_gwtc4_model(tmp_path):
    need_package("popsummary")
    from popsummary.popresult import PopulationResult

    point = load_config("gwtc4").population.fixed
    samples = np.array(list(point.values())) * np.random.default_rng(0).uniform(0.98, 1.02, (200, len(point)))
    PopulationResult(str(tmp_path / "gwtc4.h5"), hyperparameters=list(point)).set_hyperparameter_samples(samples)
    settings = {"population.model": "gwtc4", "population.posterior": tmp_path / "gwtc4.h5", "realizations": 5}
    for hyper in draw_hyperparameters(load_config(None, settings | {"population.hyperparameters": "resample"})):
        assert [hyper[name] for name in point] in samples.tolist()
    for hyper in draw_hyperparameters(load_config(None, settings)):
        assert hyper == pytest.approx(point, rel=0.02)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (POSTERIOR.replace("lamb", "slope"), "no samples of lamb"),
        (POSTERIOR.replace("0.04515243", "4.5"), "line 2: lam is 4.5, outside 0 to 1"),
        (POSTERIOR.replace("0.03767554", "0.249"), "line 2: sigma_chi .* is a variance"),
        ("\n".join(POSTERIOR.splitlines()[:6]), "too few distinct samples"),
        ('{"posterior": 3}', "found no table with columns such as alpha"),
        ('{"posterior": {"content": {"alpha": [1]}}, "priors": 3}', "not a readable JSON file"),
        ('{"posterior": {"content": {"alpha": [1], "beta": []}}}', "differ in length"),
        (b"\x89HDF\r\n\x1a\n and no more", "not a readable HDF5 file"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_posteriors_are_named(content, cause, tmp_path):
    with pytest.raises(mf.InputError, match=rf"file\.txt.*{cause}"):
        draw_hyperparameters(load_config(None, {"population.posterior": saved(tmp_path, content)}))


def test_paths_in_a_config_are_relative_to_it_and_in_settings_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    saved(tmp_path / "study", '[noise.mine]\nfile = "curve.txt"\n', "config.toml")
    monkeypatch.chdir(tmp_path)
    config = load_config("study/config.toml", {"population.posterior": "samples.csv"})
    assert config.noise["mine"].file == str(tmp_path / "study" / "curve.txt")
    assert config.population.posterior == str(tmp_path / "samples.csv")


def test_set_reads_toml_or_else_text():
    given = ["a=1", "b = .5", "c=per-event", 'd=["H1"]', "e=True", 'f="1"', "g=x=y"]
    assert parse_settings(given) == {"a": 1, "b": 0.5, "c": "per-event", "d": ["H1"], "e": True, "f": "1", "g": "x=y"}


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("realisations=3", "unknown config key realisations; did you mean realizations"),
        ("waveform.count=3", "waveform.count; did you mean waveforms"),
        ("population.fixed.alpah=3", "population.fixed.alpah .*did you mean alpha"),
        ("seed.x=3", "seed"),
        ("seed", "KEY=VALUE"),
        ("seed=-1", "seed: .*but is -1"),
        ("realizations=2.5", "realizations: .*integer"),
        ("realizations=true", "realizations: .*integer"),
        ("realizations=1000000", "realizations: .*10000"),
        ("analysis.duty_cycle=75", "analysis.duty_cycle: .*less than or equal to 1"),
        ("analysis.duty_cycle=nan", "analysis.duty_cycle"),
        ("analysis.duty_cycles.H2=0.5", "analysis.duty_cycles: unknown detector 'H2'"),
        ("analysis.min_detectors=3", "scenario 2CE never has 3 detectors"),
        ("waveforms.count=0", "waveforms.count: 0 is neither"),
        ("waveforms.model=IMRPhenomXO4", "waveforms.model: .*did you mean IMRPhenomXO4a"),
        ("population.sampler=emcee", 'needs waveforms.count = "per-event"'),
        ("population.hyperparameters=fixed", "population.fixed: needs alpha"),
        ("population.redshift_model=madau-dickinson", "no samples of kappa, z_peak"),
        ("population.fixed.rate=-2", "population.fixed.rate: -2 is outside"),
        ("population.fixed.mmax=3", "with population.fixed.*mmax"),
        ("population.fixed.rate=1e6", "events in all, over the limit"),
        ("population.posterior=absent.csv", "absent.csv: no such file"),
        ("noise.AplusDesign.file=absent.txt", "absent.txt: No such file"),
        ("networks.O5.H1=Aplus", "networks.O5.H1: unknown noise curve 'Aplus'"),
        ("scenarios.mine.z_max=1", "scenarios.mine.timeline: is required"),
        ('scenarios.O4.timeline=[{network="O6",years=1}]', "unknown network 'O6'"),
        ("detectors.X={latitude=1,longitude=2}", "detectors.X: needs x_arm"),
        ("detectors.X={latitude=1,longitude=2,x_arm=0,y_arm=1.57}", "detectors.X: .*radians"),
        ('detectors.H1.lal=["Z9"]', "detectors.H1.lal: unknown LAL detector"),
    ],
)
def test_bad_settings_are_named_before_any_work(setting, cause, refused, tmp_path):
    assert re.search(cause, refused("run", "quickstart", "-o", tmp_path / "out.h5", "--set", setting))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seed = \n", "file.txt: not valid TOML.*line 1"),
        ("seed = 1\n", "no .scenarios"),
        ("seed = 1\nSEED = 2", "letter case"),
    ],
)
def test_bad_config_files_are_named(text, cause, refused, tmp_path):
    assert re.search(cause, refused("run", saved(tmp_path, text), "-o", tmp_path / "out.h5"))


def test_outputs_that_cannot_or_must_not_be_written(refused, tmp_path):
    config = saved(tmp_path, shipped_configs()["paper"].read_text())
    assert "no such folder" in refused("run", config, "-o", tmp_path / "absent" / "out.h5")
    assert "is a folder" in refused("run", config, "-o", tmp_path, "--overwrite")
    assert "also an input" in refused("run", config, "-o", config, "--overwrite")
    assert "cannot write there" in refused("run", config, "-o", "/proc/out.h5")
    assert "not a readable mpi-forecast result" in refused("stack", config)
    assert config.read_text() == shipped_configs()["paper"].read_text()
