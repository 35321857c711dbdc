"""Events in the names and parameters of other tools, at their reference frequencies."""

import re
from contextlib import nullcontext
from functools import partial

import h5py
import lal
import numpy as np
import pytest
from astropy.cosmology import Planck15

import mpi_forecast as mf
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from mpi_forecast.population.events import EVENT_COLUMNS
from support import CASES, bilby_files
from support.lal_snrs import NETWORK, lal_snrs, random_event, spectra, time_domain_spectra
from support.mpi import own_messages, stack
from support.needs import need_package
from support.studies import TOY, rows, saved

# One binary, as bilby samples it and as it converts it at 20 Hz.
(SAMPLED,) = rows((CASES / "events_bilby_injection.dat").read_text().replace(" ", ","))
FULL = SAMPLED | rows((CASES / "events_fref20.csv").read_text())[1]
FULL = {name: float(value) for name, value in FULL.items()}
REDSHIFT = np.interp(
    FULL["luminosity_distance"], Planck15.luminosity_distance(z := np.linspace(0.1, 0.2, 999)).value, z
)
SIDEREAL_DAYS = lal.GreenwichMeanSiderealTime(FULL["geocent_time"]) / (2 * np.pi) % 1


def some(names, as_names=None):
    return {new: FULL[name] for name, new in zip(names.split(), (as_names or names).split(), strict=True)}


COMPONENTS = " ".join(EVENT_COLUMNS[2:8])
Q = FULL["mass_ratio"]
MASSES = some("mass_1 mass_2 luminosity_distance")
SPINS = some(f"{COMPONENTS} iota")
ANGLES = some("a_1 a_2 tilt_1 tilt_2 phi_12 phi_jl theta_jn")
PLACE = some("phase ra dec psi geocent_time reference_frequency")
AT_SOURCE = {f"mass_{body}_source": FULL[f"mass_{body}"] / (1 + REDSHIFT) for body in (1, 2)}
AZIMUTHS = [np.arctan2(FULL[f"spin_{body}y"], FULL[f"spin_{body}x"]) for body in (1, 2)]
PYCBC = some(
    "phase ra dec psi geocent_time reference_frequency iota", "coa_phase ra dec polarization tc f_ref inclination"
)
GWFAST = some("chirp_mass phase ra psi reference_frequency", "Mc Phicoal phi psi fRef") | {
    "eta": Q / (1 + Q) ** 2,
    "dL": FULL["luminosity_distance"] / 1000,
    "theta": np.pi / 2 - FULL["dec"],
    "tcoal": SIDEREAL_DAYS,
}
# gwfast's components are those of LAL's phase 0.
AT_PHASE_0 = {
    f"chi{body}{axis}": value
    for body, azimuth in zip((1, 2), AZIMUTHS, strict=True)
    for across in [np.hypot(FULL[f"spin_{body}x"], FULL[f"spin_{body}y"]) * np.exp(1j * (azimuth + FULL["phase"]))]
    for axis, value in zip("xyz", (across.real, across.imag, FULL[f"spin_{body}z"]), strict=True)
}
FORMS = {
    "everything": FULL | AT_SOURCE | {"redshift": REDSHIFT},
    "chirp mass": some("chirp_mass mass_ratio luminosity_distance") | ANGLES | PLACE,
    "total mass": some("mass_2 luminosity_distance") | {"total_mass": FULL["mass_1"] * (1 + Q)} | SPINS | PLACE,
    "both scales": some("chirp_mass luminosity_distance") | {"total_mass": FULL["mass_1"] * (1 + Q)} | SPINS | PLACE,
    "source frame and redshift": AT_SOURCE | {"redshift": REDSHIFT} | SPINS | PLACE,
    "source frame and distance": AT_SOURCE | some("luminosity_distance") | ANGLES | PLACE,
    "both frames": AT_SOURCE | some("mass_1 mass_2") | SPINS | PLACE,
    "cosines": MASSES
    | PLACE
    | some("a_1 a_2 phi_12 phi_jl")
    | {f"cos_{name}": np.cos(FULL[name]) for name in ("tilt_1", "tilt_2", "theta_jn")},
    "pycbc": PYCBC
    | some(f"mass_1 mass_2 luminosity_distance {COMPONENTS}", f"mass1 mass2 distance {COMPONENTS.replace('_', '')}"),
    "pycbc's inference": PYCBC
    | some("a_1 a_2 tilt_1 tilt_2 luminosity_distance", "spin1_a spin2_a spin1_polar spin2_polar distance")
    | {"srcmchirp": FULL["chirp_mass"] / (1 + REDSHIFT), "q": 1 / Q}
    | dict(zip(("spin1_azimuthal", "spin2_azimuthal"), AZIMUTHS, strict=True)),
    "gwfast's angles": GWFAST | some(" ".join(ANGLES), "chi1 chi2 tilt1 tilt2 phi12 phiJL thetaJN"),
    "gwfast's components": GWFAST | AT_PHASE_0 | some("iota theta_jn geocent_time", "iota thetaJN tGPS"),
    "lighter body first": PLACE
    | {"mass_1": FULL["mass_2"], "mass_2": FULL["mass_1"], "phase": FULL["phase"] + np.pi}
    | some("luminosity_distance iota")
    | {f"spin_{3 - b}{a}": FULL[f"spin_{b}{a}"] * (1 if a == "z" else -1) for b in (1, 2) for a in "xyz"},
}


def without(event, *names):
    return {name: value for name, value in event.items() if name not in names}


def snrs_in(text):
    pattern = re.compile(r"(odd|displacement|spin|total|spin_secular)_[A-Z]\d")
    return [{name: float(value) for name, value in row.items() if pattern.fullmatch(name)} for row in rows(text)]


@pytest.fixture
def snr(cli, tmp_path):
    def run(event, *flags):
        printed = cli("snr", saved(tmp_path, event), "--network", "O4a", *flags)
        return snrs_in(printed.out)[0], printed.err

    return run


@pytest.mark.parametrize("form", FORMS)
def test_one_binary_has_the_same_snrs_in_every_parametrization(form, snr):
    assert snr(FORMS[form])[0] == pytest.approx(mf.event_snrs(MASSES | SPINS | PLACE, "O4a"), rel=3e-4)


@pytest.mark.parametrize(
    ("spins", "z", "warning"),
    [
        ({"chi_1": 0.3, "chi_2": -0.1}, (0.3, -0.1), None),
        ({"spin1z": 0.3, "spin2z": -0.1}, (0.3, -0.1), None),
        ({"chiS": 0.1, "chiA": 0.2}, (0.3, -0.1), None),
        ({"a_1": 0.3, "a_2": 0.1, "tilt_1": 0, "tilt_2": 3.142}, (0.3, -0.1), None),
        ({"a_1": 0.3, "a_2": -0.1}, (0.3, -0.1), "a_1 has no tilt"),
        ({"chi_eff": 0.2, "chi_p": 0.4}, (0.2, 0.2), "taken to be chi_eff(.|\n)*chi_p is not used"),
        ({"chi_1": 0.3}, (0.3, 0), "spin of body 2, so it is 0"),
        ({"lambda_2": 500}, (0, 0), "body 1 or 2, so it is 0(.|\n)*tides are left out"),
    ],
)
def test_aligned_and_absent_spins(spins, z, warning, snr):
    found, log = snr(MASSES | PLACE | {"theta_jn": 0.7} | spins)
    plain = MASSES | PLACE | dict.fromkeys(COMPONENTS.split(), 0) | {"iota": 0.7, "spin_1z": z[0], "spin_2z": z[1]}
    assert found == pytest.approx(mf.event_snrs(plain, "O4a"), rel=1e-4)
    assert re.search(warning, log) if warning else "warning" not in log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "hertz"), [("IMRPhenomXO4a", 20.0), ("IMRPhenomXO4a", 50.0), ("IMRPhenomXPHM", 20.0)]
)
def test_total_snrs_equal_bilbys_own(model, hertz, cli, tmp_path):
    """benchmarks/files.py takes 50."""
    need_package("bilby")
    drawn = bilby_files.injections(6, seed=int(hertz))
    expected = bilby_files.with_all_parameters(drawn, bilby_files.likelihood(hertz, model))
    drawn.to_csv(tmp_path / "injections.dat", sep=" ", index=False)
    flags = *bilby_files.FLAGS, "--reference-frequency", hertz, "--set", f"waveforms.model={model}"
    found = snrs_in(cli("snr", tmp_path / "injections.dat", *flags).out)
    for name in ("H1", "L1"):
        assert [each[f"total_{name}"] for each in found] == pytest.approx(list(expected[f"{name}_optimal_snr"]), 0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "masses", "hertz", "source"),
    [
        ("IMRPhenomXO4a", (6, 8), 20, spectra),  # below the first step of the merger's grid
        ("IMRPhenomXO4a", (400, 500), 50, spectra),
        ("IMRPhenomXPHM", (6, 8), 2, spectra),
        ("IMRPhenomTPHM", (150, 200), 20, time_domain_spectra),
        ("SEOBNRv4PHM", (150, 200), 4.5, time_domain_spectra),
    ],
)
def test_each_model_takes_its_spins_and_phase_at_the_reference_frequency_as_in_lal(model, masses, hertz, source):
    event = random_event(np.random.default_rng(4), masses, least_mass_ratio=0.4) | {"reference_frequency": hertz}
    expected = lal_snrs(event, model, source, ["H1"])
    with pytest.warns(UserWarning, match="lacks") if source is not spectra else nullcontext():
        found = mf.event_snrs(event, "three", NETWORK | {"waveforms.model": model})
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_the_memory_does_not_depend_on_where_an_aligned_binarys_phase_is_counted():
    """The modes differ by a turn about z, which leaves the size of each as it is."""
    one, two = (mf.binary_modes(mf.Binary(0.5, (0, 0, 0.4), reference_frequency=each)) for each in (0.03, 0.002))
    assert abs(one["oscillatory"][2, 2] - two["oscillatory"][2, 2]).max() > 0.05
    for kind, mode in (("displacement", (2, 0)), ("spin", (3, 0)), ("oscillatory", (3, 3))):
        assert abs(two[kind][mode]).max() == pytest.approx(abs(one[kind][mode]).max(), rel=3e-3)


@pytest.mark.parametrize("model", ["IMRPhenomXO4a", "IMRPhenomXPHM"])
def test_next_to_the_default_reference_frequency_the_memory_is_the_defaults(model):
    event, settings = MASSES | SPINS | without(PLACE, "reference_frequency"), {"waveforms.model": model}
    hertz = 0.03 * (1 + 1e-5) / ((FULL["mass_1"] + FULL["mass_2"]) * lal.MTSUN_SI)
    found, expected = (mf.event_snrs(event | each, "O4a", settings) for each in ({"reference_frequency": hertz}, {}))
    assert found != expected
    assert found == pytest.approx(expected, rel=3e-3)


def test_a_model_that_cannot_heed_the_reference_frequency_says_so():
    event = MASSES | SPINS | PLACE
    with pytest.raises(mf.WaveformError, match=r"toy: it takes spins and phase only at M f = 0\.03"):
        mf.event_snrs(event, "O4a", model=TOY)
    with pytest.raises(mf.WaveformError, match="SEOBNRv4PHM: it takes spins and phase where it starts"):
        mf.event_snrs(event, "O4a", {"waveforms.model": "SEOBNRv4PHM"})
    with pytest.warns(UserWarning, match="not at reference_frequency"):
        mf.event_information(event, "O4a", config="paper", unknown="none", noise_draws=1, steps=16)


def test_our_own_columns_keep_their_meaning_whatever_else_is_there(snr):
    plain = MASSES | SPINS | without(PLACE, "reference_frequency")
    hertz = 0.03 / ((FULL["mass_1"] + FULL["mass_2"]) * lal.MTSUN_SI)
    expected, log = snr(plain)
    assert "warning" not in log
    assert snr(plain | {"reference_frequency": hertz})[0] == expected
    assert snr(plain | {"z": "high", "q": 7, "phi": 300, "redshift": "", "chirp_mass": "n/a"})[0] == expected
    for others, warning in ((ANGLES, "states no reference frequency"), ({"redshift": 2}, "the distance is used")):
        found, log = snr(plain | others)
        assert found == expected
        assert warning in log


@pytest.mark.parametrize(
    ("name", "flags", "expected", "warning"),
    [
        ("events_fref20.csv", (), [31.0, 76.4], None),
        ("events_bilby_injection.dat", ("--reference-frequency", 20), [76.4], None),
        ("events_light.csv", (), [28.1, 80.5], None),
        ("events_aligned.csv", (), 1, "near 0"),
        ("events_pycbc.csv", (), 1, "the phase holds at M f = 0.03"),
        ("events_gwfish.csv", (), 1, "mass_1 is taken as redshifted"),
        ("events_time_near_zero.csv", (), 1, None),
        ("events_after_2048.csv", (), 1, None),
        ("events_superkick.csv", ("--set", "waveforms.fallback=IMRPhenomXPHM"), 1, None),
    ],
)
def test_the_cases_are_read(name, flags, expected, warning, cli):
    printed = cli("snr", CASES / name, "--network", "O5", *flags)
    totals = [each["total_H1"] for each in snrs_in(printed.out)]
    assert (len(totals) == 1 < totals[0]) if expected == 1 else totals == pytest.approx(expected, rel=0.005)
    assert warning in printed.err if warning else "warning" not in printed.err


def test_a_time_before_0_turns_the_earth_back(snr):
    event = MASSES | SPINS | PLACE
    day_later = snr(event | {"geocent_time": lal.DAYSID_SI - 5000})[0]
    assert snr(event | {"geocent_time": -5000})[0] == pytest.approx(day_later, rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_binary_on_which_the_model_fails_gets_no_raw_warning(cli):
    message = cli("snr", CASES / "events_superkick.csv", "--network", "O5", status=1).err.splitlines()[-1]
    assert re.search("line 2: no waveform .*not finite.*waveforms.fallback", message)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"chirp_mass": 30}, "chirp_mass is 30, but chirp_mass is 35.84.* by mass_1 and mass_2"),
        ({"mass_ratio": 0.5}, "mass_ratio is 0.5, but"),
        ({"mass1": 50}, "mass1 is 50, but"),
        ({"mass_1_source": FULL["mass_1"]}, "mass_1_source is 51.5"),
        ({"a_1": 0.2}, "a_1 is 0.2, but"),
        ({"tilt_2": 0.3}, "tilt_2 is 0.3, but"),
        ({"chi_eff": 0.5}, "chi_eff is 0.5, but"),
        ({"phi_12": 1}, "phi_12 is 1, but"),
        ({"theta_jn": 1}, "theta_jn is 1, but"),
        ({"f_ref": 50}, "f_ref is 50, but"),
    ],
)
def test_columns_that_contradict_each_other_are_refused_until_one_is_ignored(change, cause, refused, snr, tmp_path):
    event = FORMS["everything"] | change
    sound = {name: FORMS["everything"].get(name, "") for name in event}
    assert re.search(f"line 3: {cause}.*--ignore", refused("snr", saved(tmp_path, sound, event), "--network", "O4a"))
    assert snr(event, "--ignore", *change)[0] == pytest.approx(snr(MASSES | SPINS | PLACE)[0])


def test_rounded_columns_do_not_contradict_each_other(tmp_path):
    rounded = {
        name: round(value, 1 if "mass_" in name and value > 1 else 2) for name, value in FORMS["everything"].items()
    }
    assert read_events(saved(tmp_path, rounded), Options()).warnings == []


@pytest.mark.parametrize(
    ("event", "flags", "cause"),
    [
        (
            without(FORMS["chirp mass"], "reference_frequency"),
            (),
            "states no reference frequency.*--reference-frequency",
        ),
        (FORMS["chirp mass"], ("--reference-frequency", 50), "20 Hz by reference_frequency, but 50 Hz by --reference"),
        (without(FULL, "reference_frequency"), ("--reference-frequency", 200), "theta_jn is .* at the reference"),
        (FORMS["pycbc"] | {"f_ref": 0}, (), "f_ref is 0"),
        (FORMS["chirp mass"] | {"theta_jn": 119}, (), "theta_jn is 119.*not degrees"),
        (FORMS["cosines"] | {"cos_tilt_1": 1.4}, (), "cos_tilt_1 is 1.4, which is no cosine"),
        (FORMS["chirp mass"] | {"a_1": 1.2}, (), "spin_1 has magnitude 1.2"),
        (without(FORMS["chirp mass"], "mass_ratio"), (), "no columns that give both masses"),
        (without(FORMS["chirp mass"], "luminosity_distance"), (), "no column luminosity_distance"),
        (without(FORMS["chirp mass"], "phi_12", "phi_jl"), (), "no column phi_12, phi_jl; --draw-missing"),
        (FORMS["source frame and distance"] | {"redshift": 0.3}, (), "the redshift 0.3 is at 160.* Mpc, not 639"),
        (some("mass_1 mass_2") | {"z": REDSHIFT} | SPINS | PLACE, (), "may be in the source frame.*--mass-frame"),
        (some("mass_1 mass_2") | {"DL": 640} | SPINS | PLACE, (), "DL may be in Mpc or Gpc"),
        (FORMS["gwfast's components"] | {"tcoal": 0.5}, (), "tcoal is 0.5, but"),
        (FULL, ("--samples", 0), "--samples is 0"),
        (FULL, ("--reference-frequency", "nan"), "--reference-frequency is nan"),
    ],
)
def test_what_is_missing_or_ambiguous_is_refused(event, flags, cause, refused, tmp_path):
    assert re.search(cause, refused("snr", saved(tmp_path, event), "--network", "O4a", *flags))


def test_the_frame_of_the_masses_can_be_given(snr):
    event = {"m1": AT_SOURCE["mass_1_source"], "m2": AT_SOURCE["mass_2_source"], "z": REDSHIFT} | SPINS | PLACE
    assert snr(event, "--mass-frame", "source")[0] == pytest.approx(snr(MASSES | SPINS | PLACE)[0], rel=3e-4)


def test_missing_angles_are_drawn_only_on_request_and_printed(cli, refused, tmp_path):
    command = "snr", CASES / "events_gwosc.csv", "--network", "O4a"
    assert re.search("no column iota, phase, ra, dec, psi; .*commonName.*--column.*--draw-missing", refused(*command))
    first, again, other = (cli(*command, "--draw-missing", "--seed", seed).out for seed in (1, 1, 2))
    assert first == again != other
    (row,) = rows(first)
    (tmp_path / "drawn.csv").write_text(",".join([*row, "luminosity_distance\n"]) + ",".join([*row.values(), "440"]))
    assert snrs_in(cli("snr", tmp_path / "drawn.csv", "--network", "O4a").out) == snrs_in(first)


def test_drawn_angles_are_isotropic(tmp_path):
    path = saved(tmp_path, *[MASSES | some("a_1 a_2 tilt_1 tilt_2 reference_frequency")] * 4000)
    found = read_events(path, Options(draw_missing=True)).events.columns
    squares = [
        np.cos(found["iota"]) ** 2,
        np.sin(found["dec"]) ** 2,
        np.cos(found["ra"]) ** 2,
        np.cos(found["psi"]) ** 2,
    ]
    assert np.mean(squares, axis=1) == pytest.approx([1 / 3, 1 / 3, 1 / 2, 1 / 2], abs=0.02)
    assert abs(np.mean(found["spin_1x"] * found["spin_2x"])) < 0.003


def test_medians_that_do_not_fit_together_are_named_but_read(snr):
    listed = {"GPS": 1.2e9, "mass_1_source": 35.6, "mass_2_source": 30.6, "luminosity_distance": 440, "redshift": 0.09}
    listed |= {"chirp_mass": "", "total_mass_source": 63, "total_mass_source_lower": -3, "chi_eff": 0}
    assert "total_mass_source is a median" in snr(listed, "--draw-missing")[1]


@pytest.mark.parametrize("layout", ["gwfast", "pycbc", "records", "pandas"])
def test_a_catalogue_in_hdf5(layout, cli, snr, tmp_path):
    event = FORMS["gwfast's angles" if layout == "gwfast" else "pycbc"]
    with h5py.File(tmp_path / "events.h5", "w") as file:
        if layout == "records":
            file["events"] = np.array([tuple(event.values())] * 2, [(name, float) for name in event])
        elif layout == "pandas":
            file["df/block0_items"], file["df/block0_values"] = list(event), [list(event.values())] * 2
        else:
            file.update({name: [value] * 2 for name, value in without(event, "f_ref").items()} | {"name": ["=a", "b"]})
            file.attrs.update({"f_ref": 0.0, "f_lower": 20.0} if layout == "pycbc" else {})
    printed = cli("snr", tmp_path / "events.h5", "--network", "O4a").out
    assert snrs_in(printed) == [snr(event)[0]] * 2
    assert layout in ("records", "pandas") or [row["name"] for row in rows(printed)] == ["'=a", "b"]


@pytest.mark.slow
def test_copies_that_a_launcher_gives_different_files_each_do_their_own():
    files = [str(CASES / name) for name in ("event.csv", "events_light.csv", "absent.csv")]
    command = f"['snr', {files}[int(os.environ['PMI_RANK'])], '--network', 'O4a']"
    printed = stack("wheel").run(3, "-c", f"import os; from mpi_forecast.cli import main; main({command})")
    assert [printed.count(name) for name in ("near,", "light,", "absent.csv: No such file")] == [1, 1, 1]


def test_the_extremes_of_spin_in_one_table(cli, tmp_path):
    changes = {"a_1": 1.0}, {"a_1": 0, "a_2": 0}, {"cos_tilt_1": 1 + 1e-9, "cos_tilt_2": -1}
    path = saved(tmp_path, *(FORMS["cosines"] | change for change in changes))
    found = snrs_in(cli("snr", path, "--network", "O4a").out)
    aligned = MASSES | PLACE | some("theta_jn") | {"chi_1": FULL["a_1"], "chi_2": -FULL["a_2"]}
    assert found[1] == pytest.approx(mf.event_snrs(aligned | {"chi_1": 0, "chi_2": 0}, "O4a"), rel=1e-3)
    assert found[2] == pytest.approx(mf.event_snrs(aligned, "O4a"), rel=1e-3)


@pytest.mark.slow
def test_under_mpi_every_row_comes_once_and_in_order(cli, tmp_path):
    events = [{"row": row} | MASSES | SPINS | PLACE | {"mass_2": 30 + row / 10} for row in range(51)]
    command = "snr", saved(tmp_path, *events), "--network", "O4a", "--set", "waveforms.model=IMRPhenomXPHM"
    together = partial(stack("wheel").forecast, 3)
    printed, alone = together(*command), cli(*command).out
    assert printed.startswith(alone)
    assert printed.count("ranges in") == printed.count("total_H1") == 1

    kick = dict.fromkeys(COMPONENTS.split(), 0) | {"spin_1x": 0.5, "spin_2x": -0.5, "mass_2": FULL["mass_1"]}
    failed = together("snr", saved(tmp_path, events[0], events[1] | kick, events[2]), "--network", "O4a", status=1)
    assert len(rows(failed.partition(" ranges in")[0].rpartition("\n")[0])) == 1
    assert ["line 3: no waveform" in message for message in own_messages(failed)] == [True]
    assert len(own_messages(together("snr", tmp_path / "absent.csv", "--network", "O4a", status=2))) == 1
