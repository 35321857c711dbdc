"""The search for unused columns that may hold a missing angle or time. Such a quantity is not drawn at random."""

import re

import numpy as np

from mpi_forecast.readers.table import column_key

from .names import QUANTITY_TYPES
from .quantity_reader import QuantityReader

# Parts of a name that point to each quantity.
_INCLINATION = r"inc|iota|theta|view|angle|^i$|^cos_?i$"
_AZIMUTH = r"phi|azim|angle"
_HINTS = {
    "iota": _INCLINATION,
    "theta_jn": _INCLINATION,
    "phase": r"phase|phi|angle",
    "ra": r"(^|_)ra($|_|j|deg)|ascen|alpha|lon|sky|^phi$",
    "dec": r"(^|_)dec|^dej?\d*$|^delta$|lat(itude|$|_)|sky|^theta$",
    "psi": r"psi|pol|angle",
    "geocent_time": r"time|gps|gmst|epoch|utc|date|(^|_)m?jd($|_)|^t(0|c|ref|coal|merge?r?|peak|geo.*)?($|_)",
    **dict.fromkeys(("phi_1", "phi_12", "phi_jl"), _AZIMUTH),
}
# Parts of a name that show it to be something else.
_SOMETHING_ELSE = re.compile(
    r"snr|likel|prior|pdf|pdraw|prob|post|^(log|ln)|far($|_)|p_?astro|weight|n_?eff|^n_?pts|^ps?$|mass|^m[\dcf_]|dist"
    r"|redshift|^z($|_|form|merg)|metal|^chi|^a_?[\df]|final|lambda|ecc|energy|lumin|calib|spcal"
    r"|freq|^f_|^flow$|delay|jitter|duration"
    r"|kick|rate|area|vol|^q$|^eta$|version|order|chain|cycle|rank|seed|^row$|^draws$|^unnamed|(^|_)(id|index|number)$"
    r"|_(lower|upper|plus|minus|err|error|sigma|std)$|^(odd|displacement|spin|total)_[a-z]+\d?$"
)
_GPS_TIMES = (6e8, 3e9)  # from 1999 to 2075


def columns_that_may_hold(reader: QuantityReader, name: str) -> list[str]:
    """Return the titles of the unused columns whose name points to a quantity, or is obscure while the values fit."""
    limits = QUANTITY_TYPES[name]
    low, high = _GPS_TIMES if name == "geocent_time" else (limits.low, limits.high)
    candidates = []
    for title, column in reader.unused_columns().items():
        key = column_key(title)
        if _SOMETHING_ELSE.search(key):
            continue
        values = reader.table.numbers(column, needed=False)
        values = values[np.isfinite(values)]
        fits = len(values) > 0 and low - limits.slack <= values.min() and values.max() <= high + limits.slack
        is_count = name != "geocent_time" and (values == np.round(values)).all()
        if re.search(_HINTS[name], key) or (fits and not is_count):
            candidates.append(title)
    return candidates
