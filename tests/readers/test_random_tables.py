"""A table in any separator, padding, letter case and unit is read as written or refused, and never misread."""

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.pipelines.snr.event_files import Options, read_events

pytestmark = pytest.mark.slow

TABLES = 1500
MASS = {"Msun": 1, "solMass": 1, "M_sun": 1, "kg": 1 / 1.988409870698051e30}
ANGLE = {"rad": 1, "deg": np.pi / 180, "degrees": np.pi / 180}
# Each quantity's names, its range, and its units with their sizes in ours. Angles are so small that they would pass
# for radians when in degrees, and redshifts so small that they would pass for metallicities.
QUANTITIES = {
    "mass_1_source": ("mass_1_source m1_source srcmass1", (30, 40), MASS),
    "mass_2_source": ("mass_2_source m2_source srcmass2", (10, 30), MASS),
    "luminosity_distance": ("luminosity_distance distance dist", (100, 999), {"Mpc": 1, "Gpc": 1000, "kpc": 0.001}),
    "redshift": ("redshift z z_merger", (0.02, 0.2), {}),
    "spin_1z": ("spin1z chi1z a1z", (-0.9, 0.9), {}),
    "iota": ("iota inclination incl", (0, 0.05), ANGLE),
    "phase": ("phase coa_phase phiorb", (0, 0.1), ANGLE),
    "ra": ("ra right_ascension longitude", (0, 0.1), ANGLE),
    "dec": ("dec declination latitude", (-0.02, 0.02), ANGLE),
    "psi": ("psi polarization", (0, 0.05), ANGLE),
    "geocent_time": ("geocent_time time gps_time", (1.3e9, 1.4e9), {"s": 1, "ms": 0.001}),
}
IN_NAMES = ("{} [{}]", "{}[{}]", "{} ({})", "{}_{}", "{}/{}")
PLACES = (*IN_NAMES, "above", "below", "comment", "ECSV", "words", "nowhere")


def random_table(rng):
    """Its text, and the values that it holds."""
    count, place = rng.integers(1, 4), rng.choice(PLACES)
    left_out = rng.choice(["luminosity_distance", "redshift"])
    truth = {name: rng.uniform(*span, count) for name, (_, span, _) in QUANTITIES.items() if name != left_out}
    case = rng.choice([str.lower, str.upper, str.title, str])
    columns = []
    for name, values in truth.items():
        spellings, _, units = QUANTITIES[name]
        unit = rng.choice(list(units)) if units and place != "nowhere" else ""
        columns.append(
            (case(rng.choice(spellings.split())), unit, [repr(x) for x in (values / units.get(unit, 1)).tolist()])
        )
    decoys = [("Z", "", ["0.014"] * count), (case("name"), "", [f"S{each}" for each in range(count)])]
    columns += [each for each in decoys if rng.random() < 0.5 and each[0] not in (title for title, *_ in columns)]
    titles, units, cells = zip(*(columns[index] for index in rng.permutation(len(columns))), strict=True)
    units = [case(unit) if place != "ECSV" else unit for unit in units]

    separator = rng.choice([",", ";", "\t", "|", " "])
    left, right = (" " * rng.choice([0, 0, 1, 3]) for _ in range(2))
    width = rng.choice([0, 24])
    if separator != "," and rng.random() < 0.2:
        cells = [[cell.replace(".", ",") for cell in column] for column in cells]

    def line(row):
        return separator.join(f"{left}{cell:>{width}}{right}" for cell in row)

    stated = list(zip(titles, units, strict=True))
    header = line([place.format(*pair) if pair[1] else pair[0] for pair in stated] if place in IN_NAMES else titles)
    row_of_units = line([unit or "-" for unit in units])
    yaml = [f"# - {{name: {title}, {f'unit: {unit}, ' if unit else ''}datatype: float64}}" for title, unit in stated]
    above = {
        "above": [row_of_units],
        "comment": [f"# units: {row_of_units}"],
        "ECSV": ["# %ECSV 1.0", "# ---", "# datatype:", *yaml],
        "words": [f"# {title} is in {unit}" for title, unit in stated if unit],
    }.get(place, [])
    below = [row_of_units] if place == "below" else []
    mark = "# " if place != "ECSV" and rng.random() < 0.3 else ""
    return "\n".join([*above, mark + header, *below, *map(line, zip(*cells, strict=True))]), truth


@pytest.mark.parametrize("skip_bad_rows", [False, True])
def test_no_table_is_misread(skip_bad_rows, tmp_path):
    from astropy.cosmology import Planck15

    grid = np.linspace(0.01, 0.25, 2000)
    distances = Planck15.luminosity_distance(grid).value
    rng, refused = np.random.default_rng(int(skip_bad_rows)), 0
    for _ in range(TABLES):
        text, truth = random_table(rng)
        (tmp_path / "table").write_text(text)
        try:
            found = read_events(tmp_path / "table", Options(skip_bad_rows=skip_bad_rows, draw_missing=True))
        except mf.InputError:
            refused += 1
            continue
        redshift = truth.pop("redshift", None)
        if redshift is None:
            redshift = np.interp(truth["luminosity_distance"], distances, grid)
        truth["luminosity_distance"] = np.interp(redshift, grid, distances)
        truth |= {f"mass_{body}": truth.pop(f"mass_{body}_source") * (1 + redshift) for body in (1, 2)}
        for name, values in truth.items():
            tolerance = 1e-12 if name == "geocent_time" else 1e-4
            np.testing.assert_allclose(found.events.columns[name], values, tolerance, err_msg=text, strict=True)
    # Units that are only in words are refused, as is a redshift named Z, and those are a fifth of the tables.
    assert refused < 0.25 * TABLES
