"""What a table's columns mean: the user's own choice, units, drawing what is missing, and leaving out bad rows."""

import json
import re

import h5py
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from support import CASES
from support.draws import draw_hyperparameters
from support.studies import rows, saved

EVENT = {"mass_1": 36.0, "mass_2": 29.0, "chi_1": 0.3, "chi_2": -0.1, "luminosity_distance": 900.0, "iota": 0.05}
EVENT |= {"phase": 0.1, "ra": 0.09, "dec": -0.02, "psi": 0.08, "geocent_time": 1.4e9}  # in degrees, also in range
ANGLES = ("iota", "phase", "ra", "dec", "psi")
# Each quantity in another unit than ours, with the size of that unit in ours.
OTHER_UNITS = {"mass_1": ("kg", 1 / 1.988409870698051e30), "luminosity_distance": ("Gpc", 1000)}
OTHER_UNITS |= dict.fromkeys(ANGLES, ("deg", np.pi / 180))
CONVERTED = EVENT | {name: EVENT[name] / size for name, (_, size) in OTHER_UNITS.items()}
UNITS = {name: OTHER_UNITS.get(name, ("",))[0] for name in EVENT}


def read(path, **options):
    return read_events(path, Options(reference_frequency=20, **options))


def assert_is_the_event(columns, count=1):
    for name, value in EVENT.items():
        own = {"chi_1": "spin_1z", "chi_2": "spin_2z"}.get(name, name)
        np.testing.assert_allclose(columns[own], [value] * count, rtol=1e-9, err_msg=name)


def renamed(event, **titles):
    return {titles.get(name, name): value for name, value in event.items()}


def test_any_column_can_be_named_and_replaces_those_of_its_quantity(cli, refused, tmp_path):
    flags = "--network", "O4a", "--reference-frequency", 20
    expected = rows(cli("snr", saved(tmp_path, EVENT), *flags).out)[0]["total_H1"]
    path = saved(tmp_path, renamed(EVENT, iota="View", luminosity_distance="D") | {"D": 0.9, "inclination": 3, "n": 1})
    message = refused("snr", path, *flags, "--ignore", "inclination")
    assert re.search(
        "no column iota; the columns that were not used are D, View, n; --column .*--draw-missing", message
    )
    for columns in (("iota=view", "luminosity_distance_gpc=D"), ("Inclination=6", "distance[Gpc]=d")):
        printed = cli("snr", path, *flags, *(part for each in columns for part in ("--column", each)))
        assert rows(printed.out)[0]["total_H1"] == expected
        assert "warning" not in printed.err


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (["iota"], "expected NAME=COLUMN"),
        (["iotta=ra"], "'iotta' is no quantity; did you mean iota"),
        (["iota=view"], "has no column 'view'; it has mass_1, mass_2"),
        (["iota=ra", "psi=ra"], "psi=ra repeats"),
        (["iota=ra", "incl=psi"], "incl=psi repeats"),
        (["iota=ra", "iota=psi"], "iota is already the column ra"),
        (["iota[Mpc]=iota"], "iota is in 'Mpc', which is not convertible to rad"),
    ],
)
def test_a_wrong_choice_is_refused(columns, cause, refused, tmp_path):
    flags = (part for each in columns for part in ("--column", each))
    assert cause in refused("snr", saved(tmp_path, EVENT), "--network", "O4a", *flags)


@pytest.mark.parametrize("suffix", ["csv", "json"])
def test_a_table_with_no_known_name_at_all(suffix, tmp_path):
    titles = {name: f"c{index}" for index, name in enumerate(EVENT)}
    path = saved(tmp_path, renamed(EVENT, **titles))
    if suffix == "json":
        path.write_text(json.dumps([renamed(EVENT, **titles)]))
    with pytest.raises(mf.InputError, match=r"--column NAME=COLUMN can give others.* c0, c1, c2"):
        read(path)
    assert_is_the_event(read(path, columns=titles).events.columns)


def test_columns_that_differ_in_letter_case_alone_are_told_apart(tmp_path):
    path = saved(tmp_path, {"MASS_1": 50} | EVENT)
    with pytest.raises(mf.InputError, match=r"2 columns are named mass_1: MASS_1 \(column 1\) and .*--column"):
        read(path)
    assert_is_the_event(read(path, ignored=("MASS_1",)).events.columns)
    assert_is_the_event(read(path, columns={"mass_1": "mass_1"}).events.columns)


def test_the_columns_of_a_catalogue_and_of_a_posterior_are_named_in_the_config(tmp_path):
    (tmp_path / "mergers.csv").write_text("Mass(1),Mass(2),zm,n\n30,20,0.2,3\n12,8,0.1,1\n")
    columns = {"mass_1_source": "Mass(1)", "mass_2_source": "Mass(2)", "redshift": "zm", "weight": "n"}
    keys = {"catalogue": str(tmp_path / "mergers.csv"), "catalogue_years": 2, "catalogue_columns": columns}
    found = read_catalogue(load_config("gwtc3", {"population": keys}), lambda _: None)
    np.testing.assert_allclose([found.total_mass, found.rates], [[60, 22], [1.5, 0.5]])

    point = load_config("paper").population.fixed
    path = saved(tmp_path, renamed(point, alpha="slope", rate="R [Mpc-3 yr-1]") | {"R [Mpc-3 yr-1]": 23.9e-9})
    settings = {"population.posterior": path, "population.hyperparameters": "resample", "realizations": 1}
    with pytest.raises(mf.InputError, match=r"no samples of alpha, rate; .* are slope, R .*posterior_columns.*fixed"):
        draw_hyperparameters(load_config("gwtc3", settings))
    chosen = {"population.posterior_columns": {"alpha": "slope", "rate": "R"}}
    assert draw_hyperparameters(load_config("gwtc3", settings | chosen)) == [pytest.approx(point)]


@pytest.mark.parametrize(
    ("name", "title", "value"),
    [
        ("iota", "viewing_angle", 140),
        ("iota", "foo", 0.7),
        ("ra", "RAJ2000", "12:30:00"),
        ("ra", "RAdeg", 187.5),
        ("dec", "DEJ2000", -46),
        ("phase", "phi_ref", 0),
        ("psi", "pol", 0.3),
        ("geocent_time", "when", 1.3e9),
        ("geocent_time", "MJD", 60000),
    ],
)
def test_nothing_is_drawn_over_a_column_that_may_hold_it(name, title, value, tmp_path):
    path = saved(tmp_path, renamed(EVENT | {name: value}, **{name: title}))
    with pytest.raises(mf.InputError, match=f"no column {name}, but {title} may hold that.*--column.*--ignore"):
        read(path, draw_missing=True)
    assert list(read(path, draw_missing=True, ignored=(title,)).drawn) == [name]


def test_columns_that_are_plainly_something_else_do_not_stop_the_draws(tmp_path):
    others = {"name": "a", "p_astro": 0.9, "far": 0.01, "chi_eff_upper": 0.1, "log_prior": 1.5, "flag": 1, "foo": 500}
    path = saved(tmp_path, {name: EVENT[name] for name in list(EVENT)[:5]} | others)
    assert len(read(path, draw_missing=True).drawn) == 6


def test_a_ratio_of_masses_is_no_angle(cli):
    printed = cli("snr", CASES / "mratio_column.csv", "--network", "O3", "--draw-missing")
    assert [row["Mratio"] for row in rows(printed.out)] == ["0.75"]


@pytest.mark.parametrize("title", ["foo", "epsilon", "coincidence", "alpha_CE", "decay", "lifetime", "t_form", "polar"])
def test_a_column_that_only_looks_like_one_of_many_missing_angles_gets_a_warning(title, tmp_path):
    found = read(saved(tmp_path, dict(list(EVENT.items())[:5]) | {title: 0.75}), draw_missing=True)
    assert len(found.drawn) == 6
    assert f"though {title} could be among them" in found.warnings[0]


@pytest.mark.parametrize(("title", "value"), [("viewAngle", 40), ("L1_inclination", 0.7), ("when", 1.3e9)])
def test_a_telling_name_or_time_stops_the_draws_however_many_are_missing(title, value, tmp_path):
    with pytest.raises(mf.InputError, match=f"but {title} may hold that"):
        read(saved(tmp_path, dict(list(EVENT.items())[:5]) | {title: value}), draw_missing=True)


def by_astropy(path):
    table = QTable({name: [value] * u.Unit(UNITS[name]) for name, value in CONVERTED.items()})
    time = Time([1.4e9], format="gps") if path.suffix == ".ecsv" else [1.4e9] * u.s
    table.replace_column("geocent_time", time)
    table.write(path, **{} if path.suffix == ".ecsv" else {"path": "events", "serialize_meta": True})


def with_attributes(path):
    with h5py.File(path, "w") as file:
        for name, value in CONVERTED.items():
            file.create_dataset(f"events/{name}", data=[value]).attrs["units"] = UNITS[name] or "-"


def with_a_list(path):
    with h5py.File(path, "w") as file:
        file["events"] = np.array([tuple(CONVERTED.values())], [(name, float) for name in EVENT])
        file["events"].attrs["units"] = list(UNITS.values())


def in_json(path):
    path.write_text(json.dumps({"events": {name: [value] for name, value in CONVERTED.items()}, "units": UNITS}))


@pytest.mark.parametrize(
    ("write", "name"),
    [(by_astropy, "a.ecsv"), (by_astropy, "a.h5"), (with_attributes, "a.h5"), (with_a_list, "a.h5"), (in_json, "a")],
)
def test_units_beside_the_columns_are_used(write, name, tmp_path):
    write(tmp_path / name)
    assert_is_the_event(read(tmp_path / name).events.columns)


def test_astropys_quantities_keep_their_units_in_a_script():
    quantities = {name: value * u.Unit(UNITS[name]) for name, value in CONVERTED.items()}
    hertz = {"reference_frequency": 20}
    assert mf.event_snrs(quantities | hertz, "O4a") == pytest.approx(mf.event_snrs(EVENT | hertz, "O4a"))


@pytest.mark.parametrize(
    ("titles", "above", "cause"),
    [
        ({"luminosity_distance": "distance [Mpc/h]"}, "", r"is in 'Mpc/h', which is not convertible"),
        ({"luminosity_distance": "distance [leagues]"}, "", "no unit that can be converted"),
        ({"geocent_time": "time (days)"}, "", "its zero is not known"),
        ({"chi_1": "chi_1 [kg m2/s]"}, "", "not a plain number"),
        ({}, "# Masses in Msun, distances in Gpc\n", "would be read in Mpc, but the file says 'distances in Gpc'"),
        ({}, "# ra, dec: degrees\n", "ra would be read in rad"),
        ({}, "# Msun, Msun, Gpc\n", "line 1: 3 units for 11 columns"),
        ({"luminosity_distance": "distance_Mpc"}, "-,-,-,-,Gpc,-,-,-,-,-,-\n", "said to be in Mpc and in Gpc"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(titles, above, cause, tmp_path):
    with pytest.raises(mf.InputError, match=cause):
        read(saved(tmp_path, renamed(EVENT, **titles), above=above))


def test_a_time_of_astropys_that_is_not_gps_is_refused(tmp_path):
    QTable([EVENT | {"geocent_time": Time(60000.0, format="mjd")}]).write(tmp_path / "events.ecsv")
    with pytest.raises(mf.InputError, match="geocent_time is in 'mjd'"):
        read(tmp_path / "events.ecsv")


def test_a_column_of_ecsv_that_was_renamed_does_not_lose_its_unit(tmp_path):
    (tmp_path / "events.ecsv").write_text((CASES / "units_gpc.ecsv").read_text().replace(" distance ", " dist "))
    with pytest.raises(mf.InputError, match="a unit for distance, but no column has that name"):
        read(tmp_path / "events.ecsv")


def test_notes_that_give_no_columns_unit_are_harmless_and_the_user_has_the_last_word(tmp_path):
    notes = "# At 20 Gpc^-3 yr^-1, to a distance of 5 Gpc\n# distance in Mpc, volume in Gpc; 30 degrees of freedom\n"
    assert_is_the_event(read(saved(tmp_path, EVENT | {"ra_deg": 5}, above=notes)).events.columns)
    path = saved(tmp_path, EVENT | {"luminosity_distance": 0.9}, above="# distances in Gpc\n")
    assert_is_the_event(read(path, columns={"distance[Gpc]": "luminosity_distance"}).events.columns)


@pytest.mark.parametrize("header", ["f [kHz],asd", "frequency_kHz,asd", "# f (kHz) asd", "kHz,strain"])
def test_the_unit_of_a_noise_curves_frequency_is_used(header, tmp_path):
    body = "0.01,1e-23\n5,2e-23\n"
    (tmp_path / "curve").write_text(f"{header}\n{body if ',' in header else body.replace(',', ' ')}")
    np.testing.assert_allclose(load_noise("mine", NoiseConfig(file=str(tmp_path / "curve"))).frequency, [10, 5000])


def test_bad_rows_are_left_out_on_request_and_counted_by_cause(cli, refused, tmp_path):
    faults = {"mass_1": ""}, {"mass_1": "n/a"}, {"chi_2": 1.2}, {"mass_1": 300, "mass_2": 0.6}, {"iota": "1,1"}
    events = [EVENT | {"name": index} | fault for index, fault in enumerate([{}, *faults, {}, {"ra": 99}])]
    command = "snr", saved(tmp_path, *events), "--network", "O4a", "--reference-frequency", 20
    assert "line 7: 13 cells, where 12 are expected; --skip-bad-rows leaves out this row" in refused(*command)
    printed = cli(*command, "--skip-bad-rows")
    first, second = rows(printed.out)
    assert [(row["row"], row["name"]) for row in (first, second)] == [("1", "0"), ("7", "6")]
    assert first["total_H1"] == second["total_H1"]
    (warning,) = (line for line in printed.err.splitlines() if "warning" in line)
    for part in (
        "6 rows are left out",
        "mass_1 is empty (and 1 more like it)",
        "magnitude 1.2",
        "no waveform",
        "ra is",
    ):
        assert part in warning
    assert "--samples" not in printed.err


def test_a_wrong_column_is_not_mended_by_leaving_out_its_rows(tmp_path):
    path = saved(tmp_path, *(EVENT | {"ra": degrees} for degrees in (2, 120, 300)))
    with pytest.raises(mf.InputError, match=r"ra is 120.*not degrees$"):
        read(path, skip_bad_rows=True)
    with pytest.raises(mf.InputError, match="no row is left"):
        read(saved(tmp_path, EVENT | {"mass_1": ""}), skip_bad_rows=True)


def test_a_list_of_gwosc_with_an_event_that_has_no_estimate(cli, refused):
    command = "snr", CASES / "gwosc_blank_row.csv", "--network", "O4a", "--draw-missing"
    assert "line 2: mass_1_source is empty; --skip-bad-rows" in refused(*command)
    assert [row["commonName"] for row in rows(cli(*command, "--skip-bad-rows").out)] == ["first"]


def test_bad_rows_of_a_catalogue_and_of_a_posterior_take_their_weights_with_them(tmp_path):
    lines = (CASES / "one_light_row.csv").read_text().splitlines()
    weighted = zip([lines[0], lines[3], lines[1], lines[1], lines[2]], ("weight", 5, 2, "nan", 3), strict=True)
    (tmp_path / "mergers.csv").write_text("".join(f"{line},{weight}\n" for line, weight in weighted))
    keys = {"catalogue": str(tmp_path / "mergers.csv"), "catalogue_years": 1}
    with pytest.raises(mf.InputError, match=r"population\.skip_bad_rows = true leaves out this row"):
        read_catalogue(load_config("gwtc3", {"population": keys}), lambda _: None)
    found = read_catalogue(load_config("gwtc3", {"population": keys | {"skip_bad_rows": True}}), lambda _: None)
    np.testing.assert_array_equal([found.redshift, found.rates], [[0.3, 0.5], [2, 3]])
    assert "2 rows are left out" in found.warnings[0]

    point = load_config("paper").population.fixed
    samples = (
        {"mmin": -4, "weight": 9},
        {"alpha": "", "weight": 9},
        {"alpha": 2, "weight": 1},
        {"alpha": 3, "weight": 3},
    )
    settings = {"population.posterior": saved(tmp_path, *(point | each for each in samples)), "realizations": 400}
    settings |= {"population.hyperparameters": "resample", "population.skip_bad_rows": True}
    drawn = draw_hyperparameters(load_config("gwtc3", settings))
    assert np.mean([hyper["alpha"] for hyper in drawn]) == pytest.approx(2.75, abs=0.07)
