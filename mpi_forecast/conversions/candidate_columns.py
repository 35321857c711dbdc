"""The search for unused columns that may hold a missing angle or time, before that is drawn at random."""

import re

import numpy as np

from mpi_forecast.errors import listed
from mpi_forecast.readers.table import column_key

from .names import QUANTITY_TYPES
from .quantity_reader import QuantityReader

# The words that point to each quantity, and the letters that do so only as a whole name.
_INCLINATION = r"inc|incl\w*|(cos)?(iota|theta(jn)?)|view(ing)?|angle|^(cos )?i$"
_AZIMUTH = r"phi(jl)?|azim\w*|angle"
_HINTS = {
    "iota": _INCLINATION,
    "theta_jn": _INCLINATION,
    "phase": r"\w*phase|phi(c|ref|coal|orb)?|angle",
    "ra": r"ra(j|deg|rad)?|\w*ascension|[eg]?lon|longitude|sky|^(alpha|phi)$",
    "dec": r"dec(j|l|deg|rad)?|declination|[eg]?lat|(co)?latitude|sky|de(j|deg)|^(de|delta|theta)$",
    "psi": r"psi|pol|polari[sz]ation|angle",
    "geocent_time": r"time(stamp)?|t?gps\w*|gmst|epoch|utc|date(time)?|m?jd|^t( ?(0|c|ref|coal|merg\w*|peak|geo\w*)|$)",
    **dict.fromkeys(("phi_1", "phi_12", "phi_jl"), _AZIMUTH),
}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
# Parts of a name that show it to be something else.
_SOMETHING_ELSE = re.compile(
    r"snr|likel|prior|pdf|pdraw|prob|post|^(log|ln)|far($|_)|p_?astro|weight|n_?eff|^n_?pts|^ps?$|mass|^m[\dcf_]|dist"
    r"|redshift|^z($|_|form|merg)|metal|^chi|^a_?[\df]|final|lambda|ecc|energy|lumin|calib|spcal"
    r"|freq|^f_|^flow$|delay|jitter|duration|kick|rate|ratio"
    r"|area|vol|^q$|^eta$|version|order|chain|cycle|rank|seed|^row$|^draws$|^unnamed|(^|_)(id|index|number)$"
    r"|_(lower|upper|plus|minus|err|error|sigma|std)$|^(odd|displacement|spin|total)_[a-z]+\d?$"
)
_GPS_TIMES = (6e8, 3e9)  # from 1999 to 2075


def check_unused_columns(reader: QuantityReader, missing: list[str]) -> None:
    """Refuse a table in which an unused column probably holds a ``missing`` quantity, and warn if one just might.

    A column's name makes it probable. So do its values, if they are GPS times or if just one quantity is missing.
    Otherwise they say little, since most small numbers could be angles.
    """
    probable: dict[str, list[str]] = {}
    possible: list[str] = []
    for name in missing:
        by_values = _columns_with_values_like(reader, name)
        values_suffice = name == "geocent_time" or len(missing) == 1
        if titles := _columns_named_like(reader, name) + (by_values if values_suffice else []):
            probable[name] = titles
        possible += by_values
    remedy = f"say which holds what with {reader.table.column_option}, or rule each out with {reader.ignore_option}"
    if probable:
        suspects = listed(dict.fromkeys(title for titles in probable.values() for title in titles))
        raise reader.error(
            f"no column {', '.join(probable)}, but {suspects} may hold that, so nothing is drawn; {remedy}"
        )
    if possible:
        reader.warn(f"angles are drawn, though {listed(dict.fromkeys(possible))} could be among them; {remedy}")


def _columns_named_like(reader: QuantityReader, name: str) -> list[str]:
    """Return the titles of the unused columns that have a word for a quantity in their name."""
    hint = re.compile(rf"\b({_HINTS[name]})\b", re.IGNORECASE)
    return [title for title in _unexplained_columns(reader) if any(map(hint.search, _in_words(title)))]


def _in_words(title: str) -> list[str]:
    """Return a title with spaces between its words, both if capitals start one, as in viewAngle, and if not."""
    return [" ".join(_WORD.findall(spelling)) for spelling in (title, title.casefold())]


def _columns_with_values_like(reader: QuantityReader, name: str) -> list[str]:
    """Return the titles of the unused columns whose values are all in a quantity's range, and are no counts."""
    quantity = QUANTITY_TYPES[name]
    low, high = _GPS_TIMES if name == "geocent_time" else quantity.limits_on(reader.platform)
    titles = []
    for title, column in _unexplained_columns(reader).items():
        values = reader.table.numbers(column, needed=False)
        values = values[np.isfinite(values)]
        fits = len(values) > 0 and low - quantity.slack <= values.min() and values.max() <= high + quantity.slack
        is_count = name != "geocent_time" and (values == np.round(values)).all()
        if fits and not is_count:
            titles.append(title)
    return titles


def _unexplained_columns(reader: QuantityReader) -> dict[str, int]:
    unused = reader.unused_columns()
    return {title: column for title, column in unused.items() if not _SOMETHING_ELSE.search(column_key(title))}
