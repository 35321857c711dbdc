"""The masses and the distance of a merger, from whichever parametrization a table has.

With the component masses m1 and m2, in solar masses:

    mass ratio              q = m2 / m1
    total mass              M = m1 + m2 = m1 (1 + q)
    symmetric mass ratio    eta = m1 m2 / M^2 = q / (1 + q)^2
    chirp mass              Mc = M eta^(3/5) = m1 q^(3/5) / (1 + q)^(1/5)

A mass in the detector frame, or redshifted, is (1 + z) times that in the source frame. Where a table has only one of
the redshift z and the luminosity distance, the other is that of the reader's cosmology.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import MAX_REDSHIFT
from mpi_forecast.distributions.cosmology import Cosmology

from .names import DISTANCE, MASS
from .quantity_reader import QuantityReader

# Each kind of mass over m1, as a function of q.
_OVER_MASS_1: dict[str, Callable[[Array], Array]] = {
    "mass_1": np.ones_like,
    "mass_2": lambda q: q,
    "chirp_mass": lambda q: q**0.6 / (1 + q) ** 0.2,
    "total_mass": lambda q: 1 + q,
}
_SOURCE = "_source"
_DISTANCE_TOLERANCE = 0.15  # the fraction by which a distance may differ from its redshift's, since cosmologies differ
_REDSHIFT_ROUNDING = 0.006
_MPC_PER_GPC = 1000
_PARSECS_PER_MPC = 1e6
_GPC_THRESHOLD = 30  # about sqrt(1000): values that are this much smaller than the distance in Mpc are in Gpc


class _Components(NamedTuple):
    """The component masses in solar masses, with the table's own labels: body 1 need not be the heavier."""

    mass_1: Array
    mass_2: Array
    titles: str  # the columns from which the masses follow, for messages


@cache
def _distance_table(cosmology: str) -> tuple[Array, Array]:
    """Return ln z on a grid, and ln of the luminosity distance in Mpc at each z."""
    redshifts = np.geomspace(1e-10, MAX_REDSHIFT, 20_000)
    return np.log(redshifts), np.log(Cosmology.up_to(MAX_REDSHIFT, cosmology).luminosity_distance(redshifts))


def _distance_at(redshift: Array, cosmology: str) -> Array:
    """Return the luminosity distance in Mpc at a redshift, in the cosmology of this name."""
    log_redshifts, log_distances = _distance_table(cosmology)
    return np.exp(np.interp(np.log(np.maximum(redshift, 1e-300)), log_redshifts, log_distances))


def redshift_at(distance_mpc: Array, cosmology: str) -> Array:
    """Return the redshift at a luminosity distance, in the cosmology of this name."""
    log_redshifts, log_distances = _distance_table(cosmology)
    return np.exp(np.interp(np.log(distance_mpc), log_distances, log_redshifts))


def masses_and_distance(reader: QuantityReader, frame: str | None, frame_option: str) -> tuple[Array, Array, Array]:
    """Return the redshifted m1 and m2 in solar masses, with the table's own labels, and the luminosity distance in Mpc.

    ``frame`` is "source" or "detector", for masses whose names do not say; the user gives it with ``frame_option``.
    If source-frame masses are read and the table has no redshift, the reader is given the one that goes with them.
    """
    if frame == "source":
        for name in _OVER_MASS_1:
            reader.rename(name, name + _SOURCE, unless=_names_detector_frame)
    detector = _components(reader, "")
    source = _components(reader, _SOURCE)
    _recognize_parsecs(reader)
    if "dl" in reader:
        _read_dl(reader)
    _fill_empty_redshifts(reader)
    if detector and source and "redshift" not in reader:
        reader["redshift"] = np.maximum(detector.mass_1 / source.mass_1 - 1, 0)
    distance = _luminosity_distance(reader)
    if detector:
        mass_1, mass_2, titles = detector
        if frame is None:
            _check_frame_is_clear(reader, frame_option)
    elif source:
        if "redshift" not in reader:
            reader["redshift"] = redshift_at(distance, reader.cosmology)
        mass_1 = source.mass_1 * (1 + reader["redshift"])
        mass_2 = source.mass_2 * (1 + reader["redshift"])
        titles = source.titles
    else:
        raise reader.error(
            "no columns that give both masses, such as mass_1 and mass_2, or chirp_mass and mass_ratio"
            + reader.unused_hint()
        )
    reader.check_range(MASS, mass_1, f"by {titles}, mass_1")
    reader.check_range(MASS, mass_2, f"by {titles}, mass_2")
    _check_merges_in_band(reader, mass_1 + mass_2, titles)
    _cross_check_masses(reader, mass_1, mass_2 / mass_1, titles)
    return mass_1, mass_2, distance


def _check_merges_in_band(reader: QuantityReader, total_mass: Array, titles: str) -> None:
    """Refuse a binary that is too light for the detectors, such as a stellar one in LISA, or one in another unit."""
    platform = reader.platform
    reader.refuse(
        total_mass < platform.least_total_mass,
        lambda row: (
            f"by {titles}, the redshifted total mass is {total_mass[row]:g} solar masses; below "
            f"{platform.least_total_mass:g}, a binary does not merge while a detector {platform.where} observes it"
        ),
    )


def _recognize_parsecs(reader: QuantityReader) -> None:
    """Read a distance of no stated unit in parsecs, if the redshift shows that. Each row is checked later on."""
    if "luminosity_distance" not in reader or "redshift" not in reader or reader.has_unit("luminosity_distance"):
        return
    with np.errstate(all="ignore"):
        ratios = reader.or_nan("luminosity_distance") / _distance_at(reader.or_nan("redshift"), reader.cosmology)
    if np.mean(abs(ratios / _PARSECS_PER_MPC - 1) < 2 * _DISTANCE_TOLERANCE) > 0.5:
        reader.scale("luminosity_distance", 1 / _PARSECS_PER_MPC)


def _fill_empty_redshifts(reader: QuantityReader) -> None:
    """Give a row that has a distance but no redshift that of its distance, so that the row is not lost."""
    empty = np.isnan(reader.or_nan("redshift"))
    if "redshift" in reader and "luminosity_distance" in reader and empty.any() and not reader.has_own_columns:
        of_distance = redshift_at(reader["luminosity_distance"], reader.cosmology)
        reader["redshift"] = np.where(empty, of_distance, reader.where_needed("redshift", ~empty))


def _names_detector_frame(key: str) -> bool:
    return "_det" in key or key.startswith("redshifted")


def _components(reader: QuantityReader, suffix: str) -> _Components | None:
    """Return m1 and m2 in the frame whose names end in ``suffix``, or None if the table does not determine them."""
    if suffix and reader.has_own_columns and "mass_1" in reader:  # source masses are then not needed, and may be empty
        return None
    given = [kind for kind in _OVER_MASS_1 if kind + suffix in reader]
    if given[:2] == ["mass_1", "mass_2"]:
        names = "mass_1" + suffix, "mass_2" + suffix
        return _Components(reader[names[0]], reader[names[1]], " and ".join(map(reader.title, names)))

    partners = ["mass_ratio", "q", "symmetric_mass_ratio"]
    if len(given) > 1:
        partners.append("total_mass" + suffix)
    partner = next((name for name in partners if name in reader), None)
    if not given or partner is None:
        return None
    kind = given[0]
    mass = reader[kind + suffix]
    title = reader.title(kind + suffix)
    if partner == "mass_ratio":
        ratio = reader[partner]
    elif partner == "q":
        ratio = _ratio_from_column_q(reader)
    elif partner == "symmetric_mass_ratio":
        ratio = _ratio_from_eta(reader[partner])
    else:
        fraction = mass / reader[partner]
        reader.refuse(fraction >= 1, lambda _: f"{title} is not below the total mass")
        ratio = _ratio_from_fraction(kind, fraction)
    mass_1 = mass / _OVER_MASS_1[kind](ratio)
    return _Components(mass_1, mass_1 * ratio, f"{title} and {reader.title(partner)}")


def _ratio_from_eta(eta: Array) -> Array:
    """Return q = (1 - sqrt(1 - 4 eta)) / (1 + sqrt(1 - 4 eta)), the root of eta = q / (1 + q)^2 that is at most 1."""
    root = np.sqrt(np.maximum(1 - 4 * eta, 0))
    return (1 - root) / (1 + root)


def _ratio_from_fraction(kind: str, fraction: Array) -> Array:
    """Return q from a mass over the total mass: m1 / M = 1 / (1 + q), m2 / M = q / (1 + q), or Mc / M = eta^(3/5)."""
    if kind == "mass_1":
        return 1 / fraction - 1
    if kind == "mass_2":
        return fraction / (1 - fraction)
    return _ratio_from_eta(fraction ** (5 / 3))


def _ratio_from_column_q(reader: QuantityReader) -> Array:
    """Return m2 / m1 from a column q, which is m1 / m2 in pycbc and m2 / m1 elsewhere. Body 1 is the heavier."""
    q = reader["q"]
    if (q > 1).any() and (q < 1).any():
        raise reader.error("q lies on both sides of 1; name it mass_ratio if it is m2 / m1, or inverted_mass_ratio")
    return np.minimum(q, 1 / q)


def _cross_check_masses(reader: QuantityReader, mass_1: Array, ratio: Array, titles: str) -> None:
    """Refuse any mass or mass ratio in the table that contradicts the redshifted m1 and the ``ratio`` m2 / m1."""
    at_most_1 = np.minimum(ratio, 1 / ratio)
    # bilby's mass_ratio is m2 / m1 even if that is above 1, and PESummary's never is.
    reader.cross_check("mass_ratio", np.where(reader.or_nan("mass_ratio") > 1, ratio, at_most_1), titles)
    reader.cross_check("q", np.where(reader.or_nan("q") > 1, 1 / at_most_1, at_most_1), titles)
    reader.cross_check("symmetric_mass_ratio", ratio / (1 + ratio) ** 2, titles)
    for name, over_mass_1 in _OVER_MASS_1.items():
        mass = mass_1 * over_mass_1(ratio)
        reader.cross_check(name, mass, titles)
        if name + _SOURCE in reader and "redshift" in reader:
            reader.cross_check(name + _SOURCE, mass / (1 + _redshift_to_check(reader)), f"{titles} with the redshift")


def _redshift_to_check(reader: QuantityReader) -> Array:
    """Return the redshift. Beside our own columns it is not needed, so there a bad cell gives NaN."""
    return reader.or_nan("redshift") if reader.has_own_columns else reader["redshift"]


def _read_dl(reader: QuantityReader) -> None:
    """Supply the luminosity distance in Mpc from a column dL, or check the two against each other."""
    title = reader.title("dl")
    values = reader["dl"]
    distance_mpc = values * _MPC_PER_GPC if _is_dl_in_gpc(reader, values) else values
    reader.check_range(DISTANCE, distance_mpc, f"{title}, in Mpc,")
    reader.cross_check("luminosity_distance", distance_mpc, title)
    if "luminosity_distance" not in reader:
        reader["luminosity_distance"] = distance_mpc


def _is_dl_in_gpc(reader: QuantityReader, values: Array) -> bool:
    """Return whether the values read from a column dL are in Gpc, as in gwfast, or else in Mpc, as in gwbench."""
    if reader.has_unit("dl"):  # they have been converted to Mpc
        return False
    if "luminosity_distance" in reader:
        return np.median(reader["luminosity_distance"]) > _GPC_THRESHOLD * np.median(values)
    if "redshift" in reader:
        return np.median(_distance_at(reader["redshift"], reader.cosmology)) > _GPC_THRESHOLD * np.median(values)
    if reader.is_gwfast or reader.is_gwbench:
        return reader.is_gwfast
    remedy = f", as {reader.table.column_option} can" if reader.table.column_option else ""
    raise reader.error(
        f"{reader.title('dl')} may be in Mpc or Gpc; name it luminosity_distance or luminosity_distance_gpc{remedy}"
    )


def _luminosity_distance(reader: QuantityReader) -> Array:
    """Return the table's luminosity distance in Mpc, or else that of its redshift."""
    if "luminosity_distance" in reader:
        distance = reader["luminosity_distance"]
        if "redshift" in reader:
            _cross_check_distance(reader, distance, _redshift_to_check(reader))
        return distance
    if "redshift" not in reader:
        raise reader.error("no column luminosity_distance, and none for the redshift" + reader.unused_hint())
    redshift = reader["redshift"]
    reader.refuse(
        (redshift == 0) | (redshift > MAX_REDSHIFT),
        lambda row: f"the redshift is {redshift[row]:g}; to give a distance it must be above 0, and at most 100",
    )
    return _distance_at(redshift, reader.cosmology)


def _cross_check_distance(reader: QuantityReader, distance: Array, redshift: Array) -> None:
    nearest = _distance_at(redshift - _REDSHIFT_ROUNDING, reader.cosmology) * (1 - _DISTANCE_TOLERANCE)
    farthest = _distance_at(redshift + _REDSHIFT_ROUNDING, reader.cosmology) * (1 + _DISTANCE_TOLERANCE)
    wrong = (distance < nearest) | ((distance > farthest) & (redshift < MAX_REDSHIFT))

    def cause(row: int) -> str:
        expected = _distance_at(redshift[row], reader.cosmology)
        return f"the redshift {redshift[row]:.4g} is at {expected:.5g} Mpc, not {distance[row]:.5g}"

    if not reader.has_own_columns:
        reader.refuse_contradiction(wrong, cause)
    elif wrong.any():
        reader.warn(f"{cause(int(wrong.argmax()))}; the distance is used, and the masses are taken as redshifted")


def _check_frame_is_clear(reader: QuantityReader, frame_option: str) -> None:
    """Warn of masses of no stated frame beside a redshift, and refuse them if there is no distance either.

    In such a table, population-synthesis codes and early GWFish mean the source frame, and bilby the detector frame.
    """
    if "redshift" not in reader or reader.has_own_columns or reader.is_gwfast or reader.is_gwbench:
        return
    masses = [name for name in _OVER_MASS_1 if name in reader]
    has_source_masses = any(name + _SOURCE in reader for name in _OVER_MASS_1)
    if has_source_masses or any(_names_detector_frame(reader.spelling(name)) for name in masses):
        return
    title = reader.title(masses[0])
    remedy = f'{frame_option} says "source" or "detector"'
    if "luminosity_distance" not in reader:
        raise reader.error(f"beside a redshift, {title} may be in the source frame or be redshifted; {remedy}")
    reader.warn(f"{title} is taken as redshifted, as in bilby; early GWFish meant the source frame; {remedy}")
