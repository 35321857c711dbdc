"""The answers as ``stack --json`` prints them."""

from typing import Any

from mpi_forecast.bayesian.findings import SignalShare
from mpi_forecast.json_keys import as_json
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.results.forecast import Forecast

from .caveats import all_warnings, case_warnings

# What stands under the released key of a signal that the run lacks.
_NO_SHARE = SignalShare(None, None, None, None, None, None, by_total_snr=[], by_curve=None)


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    """Return the records under their keys, with the warnings about them."""
    written = as_json(forecast)
    for entry, chains in zip(written["analysis"]["networks"], forecast.analysis.networks, strict=True):
        entry |= {signal: as_json(_NO_SHARE) for signal in DEFAULT_SIGNALS if signal not in chains.signals}
    for entry, case in zip(written["systematics"], forecast.systematics, strict=True):
        entry["warnings"] = case_warnings(case.fits)
    return written | {"warnings": all_warnings(forecast)}
