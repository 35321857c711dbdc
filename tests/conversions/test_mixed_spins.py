"""A table may give each spin in another form. Whatever it states of their azimuths is kept, and never drawn over."""

import numpy as np
import pytest

from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from support.studies import saved

PHI_1, PHI_2 = 1.5, 2.0
EVENT = {"mass_1": 30, "mass_2": 20, "luminosity_distance": 500, "f_ref": 20, "geocent_time": 1.4e9}
EVENT |= dict.fromkeys(("iota", "phase", "ra", "dec", "psi"), 1)
PHI_12 = {"phi_12": PHI_2 - PHI_1}


def vector(phi):
    return 0.5 * np.array([np.sin(1) * np.cos(phi), np.sin(1) * np.sin(phi), np.cos(1)])


def components(body, phi):
    return {f"spin_{body}{axis}": value for axis, value in zip("xyz", vector(phi), strict=True)}


def polar(body):
    return {f"a_{body}": 0.5, f"tilt_{body}": 1}


def as_event(path):
    return read_events(path, Options(draw_missing=True)).events.binary(0)


def as_catalogue(path):
    config = load_config("quickstart", {"population.catalogue": str(path), "population.catalogue_years": 100})
    return read_catalogue(config, lambda _: None).binaries.at(0)


@pytest.mark.parametrize("read", [as_event, as_catalogue])
@pytest.mark.parametrize(
    "spins",
    [
        polar(1) | polar(2) | PHI_12 | {"phi_2": PHI_2},
        components(1, PHI_1) | polar(2) | PHI_12,
        components(1, PHI_1) | polar(2) | {"phi_2": PHI_2},
        polar(1) | components(2, PHI_2) | PHI_12,
        polar(1) | components(2, PHI_2) | {"phi_1": PHI_1},
    ],
    ids=" ".join,
)
def test_two_stated_angles_fix_both_spins(spins, read, tmp_path):
    binary = read(saved(tmp_path, EVENT | spins))
    np.testing.assert_allclose([binary.spin_1, binary.spin_2], [vector(PHI_1), vector(PHI_2)], atol=1e-12)


@pytest.mark.parametrize("read", [as_event, as_catalogue])
def test_one_stated_azimuth_is_kept_while_the_other_is_drawn(read, tmp_path):
    binary = read(saved(tmp_path, EVENT | polar(1) | polar(2) | {"phi_2": PHI_2}))
    np.testing.assert_allclose(binary.spin_2, vector(PHI_2), atol=1e-12)
