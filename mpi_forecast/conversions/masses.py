"""Masses and distances, from whichever of their parametrizations a table has."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import MAX_REDSHIFT
from mpi_forecast.population.redshift import Cosmology

from .names import DISTANCE, MASS
from .reading import Reading

# Each mass over m1, as a function of m2 / m1.
_OVER_MASS_1: dict[str, Callable[[Array], Array]] = {
    "mass_1": np.ones_like,
    "mass_2": lambda q: q,
    "chirp_mass": lambda q: q**0.6 / (1 + q) ** 0.2,
    "total_mass": lambda q: 1 + q,
}
_SOURCE = "_source"
# By which a redshift and a distance may disagree: cosmologies differ, and redshifts are rounded.
_COSMOLOGIES, _REDSHIFT_ROUNDING = 0.15, 0.006


@cache
def _cosmology() -> tuple[Array, Array]:
    """Logarithms of redshifts and of their distances in Mpc, in Planck15."""
    redshifts = np.geomspace(1e-10, MAX_REDSHIFT, 20_000)
    return np.log(redshifts), np.log(Cosmology.up_to(MAX_REDSHIFT).luminosity_distance(redshifts))


def _distance_at(redshift: Array) -> Array:
    return np.exp(np.interp(np.log(np.maximum(redshift, 1e-300)), *_cosmology()))


def redshift_at(distance_mpc: Array) -> Array:
    return np.exp(np.interp(np.log(distance_mpc), *_cosmology()[::-1]))


def masses_and_distance(reading: Reading, frame: str | None, option: str) -> tuple[Array, Array, Array]:
    """m1 and m2 in the detector frame, and the luminosity distance in Mpc.

    ``frame`` is that of masses whose names do not say; the user gives it with ``option``. Afterwards the reading has a
    redshift, if the table implies one of its own.
    """
    if frame == "source":
        for name in _OVER_MASS_1:
            reading.rename(name, name + _SOURCE, unless=lambda key: "_det" in key)
    seen, at_source = (_components(reading, suffix) for suffix in ("", _SOURCE))
    if "dl" in reading:
        _read_dl(reading)
    if seen and at_source and "redshift" not in reading:
        reading["redshift"] = np.maximum(seen[0] / at_source[0] - 1, 0)
    distance = _distance(reading)
    if seen:
        masses, titles = list(seen[:2]), seen[2]
        if frame is None:
            _doubt_the_frame(reading, option)
    elif at_source:
        if "redshift" not in reading:
            reading["redshift"] = redshift_at(distance)
        masses, titles = [mass * (1 + reading["redshift"]) for mass in at_source[:2]], at_source[2]
    else:
        raise reading.refusal(
            "no columns that give both masses, such as mass_1 and mass_2, or chirp_mass and mass_ratio"
            + reading.offer()
        )
    for body, mass in enumerate(masses, 1):
        reading.require(MASS, mass, f"by {titles}, mass_{body}")
    _check_masses(reading, masses[0], masses[1] / masses[0], titles)
    return masses[0], masses[1], distance


def _components(reading: Reading, suffix: str) -> tuple[Array, Array, str] | None:
    """m1 and m2 in one frame, and the columns that they are from; None if the table does not determine them."""
    given = [name for name in _OVER_MASS_1 if name + suffix in reading]
    if suffix and reading.is_plain and "mass_1" in reading:  # where they are not needed, cells may be empty
        return None
    if given[:2] == ["mass_1", "mass_2"]:
        names = [name + suffix for name in given[:2]]
        return reading[names[0]], reading[names[1]], " and ".join(map(reading.title, names))
    partners = ("mass_ratio", "q", "symmetric_mass_ratio", *["total_mass" + suffix] * (len(given) > 1))
    other = next((name for name in partners if name in reading), None)
    if not given or other is None:
        return None
    scale = reading[given[0] + suffix]
    if other == "mass_ratio":
        ratio = reading[other]
    elif other == "q":
        ratio = _from_q(reading)
    elif other == "symmetric_mass_ratio":
        ratio = _from_eta(reading[other])
    else:
        share = scale / reading[other]
        reading.refuse(share >= 1, lambda _: f"{reading.title(given[0] + suffix)} is not below the total mass")
        ratio = {"mass_1": 1 / share - 1, "mass_2": share / (1 - share)}.get(given[0], _from_eta(share ** (5 / 3)))
    mass_1 = scale / _OVER_MASS_1[given[0]](ratio)
    return mass_1, mass_1 * ratio, f"{reading.title(given[0] + suffix)} and {reading.title(other)}"


def _from_eta(eta: Array) -> Array:
    root = np.sqrt(np.maximum(1 - 4 * eta, 0))
    return (1 - root) / (1 + root)


def _from_q(reading: Reading) -> Array:
    """pycbc's q is m1 / m2, and others' m2 / m1. In both, body 1 is the heavier."""
    q = reading["q"]
    if (q > 1).any() and (q < 1).any():
        raise reading.refusal("q lies on both sides of 1; name it mass_ratio if it is m2 / m1, or inverted_mass_ratio")
    return np.minimum(q, 1 / q)


def _check_masses(reading: Reading, mass_1: Array, ratio: Array, titles: str) -> None:
    lesser = np.minimum(ratio, 1 / ratio)
    # bilby's is m2 / m1 even if that is above 1, and PESummary's never is.
    reading.check("mass_ratio", np.where(reading.loosely("mass_ratio") > 1, ratio, lesser), titles)
    reading.check("q", np.where(reading.loosely("q") > 1, 1 / lesser, lesser), titles)
    reading.check("symmetric_mass_ratio", ratio / (1 + ratio) ** 2, titles)
    for name, over_mass_1 in _OVER_MASS_1.items():
        mass = mass_1 * over_mass_1(ratio)
        reading.check(name, mass, titles)
        if name + _SOURCE in reading and "redshift" in reading:
            redshift = reading.loosely("redshift") if reading.is_plain else reading["redshift"]
            reading.check(name + _SOURCE, mass / (1 + redshift), f"{titles} with the redshift")


def _read_dl(reading: Reading) -> None:
    """It is in Gpc in gwfast, and in Mpc in gwbench and other tools."""
    title, values = reading.title("dl"), reading["dl"]
    if reading.has_unit("dl"):
        in_gpc = False
    elif "luminosity_distance" in reading:
        in_gpc = np.median(reading["luminosity_distance"]) > 30 * np.median(values)
    elif "redshift" in reading:
        in_gpc = np.median(_distance_at(reading["redshift"])) > 30 * np.median(values)
    elif not (in_gpc := reading.is_gwfast) and not reading.is_gwbench:
        remedy = f", as {reading.table.column_option} can" if reading.table.column_option else ""
        raise reading.refusal(
            f"{title} may be in Mpc or Gpc; name it luminosity_distance or luminosity_distance_gpc{remedy}"
        )
    mpc = values * (1000 if in_gpc else 1)
    reading.require(DISTANCE, mpc, f"{title}, in Mpc,")
    reading.check("luminosity_distance", mpc, title)
    if "luminosity_distance" not in reading:
        reading["luminosity_distance"] = mpc


def _distance(reading: Reading) -> Array:
    if "luminosity_distance" not in reading:
        if "redshift" not in reading:
            raise reading.refusal("no column luminosity_distance, and none for the redshift" + reading.offer())
        redshift = reading["redshift"]
        reading.refuse(
            (redshift == 0) | (redshift > MAX_REDSHIFT),
            lambda row: f"the redshift is {redshift[row]:g}; to give a distance it must be above 0, and at most 100",
        )
        return _distance_at(redshift)
    distance = reading["luminosity_distance"]
    if "redshift" in reading:
        redshift = reading.loosely("redshift") if reading.is_plain else reading["redshift"]
        low, high = (_distance_at(redshift + sign * _REDSHIFT_ROUNDING) * (1 + sign * _COSMOLOGIES) for sign in (-1, 1))
        wrong = (distance < low) | ((distance > high) & (redshift < MAX_REDSHIFT))

        def cause(row: int) -> str:
            expected = _distance_at(redshift[row])
            return f"the redshift {redshift[row]:.4g} is at {expected:.5g} Mpc, not {distance[row]:.5g}"

        if not reading.is_plain:
            reading.contradict(wrong, cause)
        elif wrong.any():
            reading.warn(f"{cause(int(wrong.argmax()))}; the distance is used, and the masses are taken as redshifted")
    return distance


def _doubt_the_frame(reading: Reading, option: str) -> None:
    """Beside a redshift, population-synthesis tables and early GWFish give mass_1 in the source frame."""
    masses = [name for name in _OVER_MASS_1 if name in reading]
    is_said = any("_det" in reading.spelling(name) for name in masses) or any(
        n + _SOURCE in reading for n in _OVER_MASS_1
    )
    if "redshift" not in reading or is_said or reading.is_plain or reading.is_gwfast or reading.is_gwbench:
        return
    title, remedy = reading.title(masses[0]), f'{option} says "source" or "detector"'
    if "luminosity_distance" not in reading:
        raise reading.refusal(f"beside a redshift, {title} may be in the source frame or be redshifted; {remedy}")
    reading.warn(f"{title} is taken as redshifted, as in bilby; early GWFish meant the source frame; {remedy}")
