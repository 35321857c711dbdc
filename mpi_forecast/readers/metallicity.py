"""The rule that tells a metallicity Z from a redshift z, the only two names for which letter case matters.

A column Z is a metallicity, and is not read. It is the redshift only if the user says so, or if both tests here
fail: the whole header is in capitals, and some value is too high for a metallicity.
"""

from collections.abc import Sequence

from mpi_forecast.arrays import Array

METALLICITY = "Z"
_HIGHEST_METALLICITY = 0.1


def is_metallicity_by_case(name: str, header: Sequence[str]) -> bool:
    """Return whether a column's name, without its unit, is Z in a header that also has small letters."""
    return name == METALLICITY and any(title != title.upper() for title in header)


def is_metallicity_by_values(values: Array) -> bool:
    """Return whether all values of a column Z are low enough for a metallicity."""
    return not (values > _HIGHEST_METALLICITY).any()
