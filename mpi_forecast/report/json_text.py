"""The answers as ``stack --json`` prints them."""

from dataclasses import replace
from typing import Any

from mpi_forecast.bayesian.findings import NetworkChains, SignalShare
from mpi_forecast.json_keys import as_json
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.results.forecast import Forecast

from .caveats import all_warnings, case_warnings


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    """Return the records under their keys, with the warnings about them."""
    written = as_json(forecast)
    for entry, chains in zip(written["analysis"]["networks"], forecast.analysis.networks, strict=True):
        entry |= {signal: as_json(_no_share(chains)) for signal in DEFAULT_SIGNALS if signal not in chains.signals}
    for entry, case in zip(written["systematics"], forecast.systematics, strict=True):
        entry["warnings"] = case_warnings(case.fits)
    return written | {"warnings": all_warnings(forecast)}


def _no_share(chains: NetworkChains) -> SignalShare:
    """Return what stands under the released key of a signal that the run lacks: the events' bins, with nothing kept."""
    first, *_ = chains.signals.values()
    bins = [replace(each, share=0.0, share_error=None) for each in first.by_total_snr]
    return SignalShare(None, None, None, None, None, None, by_total_snr=bins, by_curve=None)
