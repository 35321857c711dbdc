"""A spectrum in words and rows."""

from collections.abc import Iterable
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.chains.records import FEW_EVENTS
from mpi_forecast.bayesian.fitted_curve.curve import MUCH_OUTSIDE
from mpi_forecast.errors import InputError, listed, short_repr
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.scope import Scope
from mpi_forecast.results.spectrum import InformationSpectrum

from .caveats import cut_warnings, outside_text
from .sentences import cuts_text
from .text import TextTable, rough

_LIKE_THE_RUN = 0.1  # how far from 1 the drawn events' SNR squared over the run's may be
_MEANING = (
    "Dividing a band's noise amplitude by k adds its fraction times (k^2 - 1) to the SNR squared, and cutting the band "
    "off takes its fraction away. This holds each event's share fixed, and which events are detected; a sweep does not."
)


def band_edges(bands: Iterable[float] | None, all_edges: Array) -> Array:
    """Return the edges of bands that meet at the user's frequencies in Hz, which have to be among ``all_edges``."""
    if bands is None:
        return all_edges
    chosen = list(bands) if isinstance(bands, Iterable) and not isinstance(bands, str) else [bands]
    for frequency in chosen:
        if not isinstance(frequency, Real) or frequency not in all_edges:
            choices = listed(f"{edge:g}" for edge in all_edges)
            raise InputError(f"--bands: no band ends at {short_repr(frequency)} Hz; choose from {choices}")
    return np.union1d(np.array(chosen, float), all_edges[[0, -1]])


def spectrum_rows(spectrum: InformationSpectrum, edges: Array) -> list[dict[str, Any]]:
    """Return a row for each signal, detector and band, without the bands in which a detector has no noise curve."""
    rows = []
    for signal in spectrum.signals:
        fractions = spectrum.fractions(signal, edges)
        for (detector, (start, end)), *by_band in zip(spectrum.bands.items(), *fractions, strict=True):
            for (low, high), fraction, error in zip(pairwise(edges.tolist()), *by_band, strict=True):
                if low < end and high > start:
                    keys = {"signal": signal, "detector": detector, "f_low": low, "f_high": high}
                    rows.append(keys | {"fraction": float(fraction), "error": float(error)})
    return rows


def spectrum_tables(spectrum: InformationSpectrum, edges: Array) -> list[TextTable]:
    """Return a table for each signal, with a row for each band that has any of it, and the notes under the last."""
    tables = []
    for signal in spectrum.signals:
        whole, errors = spectrum.fractions(signal, edges, by_detector=False)
        shown = np.flatnonzero(whole.round(3))
        columns = dict(
            zip((f"in {name}" for name in spectrum.bands), spectrum.fractions(signal, edges).values, strict=True)
        )
        columns |= {"all": whole, "error": errors, "up to here": whole.cumsum()}
        tables.append(
            TextTable.of(
                f"The fractions of the {signal_title(signal)}'s information in {spectrum.makeup.name}",
                {"band (Hz)": [f"{edges[band]:g} to {edges[band + 1]:g}" for band in shown]},
                {heading: [f"{value:.3f}" for value in values[shown]] for heading, values in columns.items()},
                [*_notes(spectrum), f"Sources count at {cuts_text(scope_of(spectrum).z_cuts)}."]
                if signal == spectrum.signals[-1]
                else [],
            )
        )
    return tables


def spectrum_sentences(spectrum: InformationSpectrum) -> list[str]:
    """Return a sentence on where each signal's information lies, and then what a fraction means."""
    edges = spectrum.cells.edges
    sentences = []
    for signal in spectrum.signals:
        values = spectrum.fractions(signal, edges).values
        quantiles = np.exp(np.interp([0.1, 0.5, 0.9], running_sum(values.sum(axis=0)), np.log(edges)))
        low, median, high = map(rough, quantiles)
        parts = listed(f"{name} {part:.0%}" for name, part in zip(spectrum.bands, values.sum(axis=1), strict=True))
        sentences.append(
            f"In {spectrum.makeup.name}, half of the {signal_title(signal)}'s information lies below {median} Hz, and "
            f"80% from {low} to {high} Hz. By detector: {parts}."
        )
    return sentences + _notes(spectrum)


def _notes(spectrum: InformationSpectrum) -> list[str]:
    makeup = spectrum.makeup
    notes = [_MEANING, f"The errors are from drawing {spectrum.events:,} of the run's events."]
    if lacking := [signal for signal in spectrum.signals if signal not in makeup.sums.fitted.curves]:
        notes.append(f"With no fitted curve for {listed(lacking)}, all detected events keep a share of 1 of that.")
    if makeup.rules.config.scenarios[makeup.name].start_snr:
        notes.append("The fractions leave out the SNR that the scenario starts from.")
    return notes


def scope_of(spectrum: InformationSpectrum) -> Scope:
    """Return the scope of the spectrum's scenario alone."""
    return spectrum.makeup.scope.narrowed([spectrum.makeup.name], spectrum.signals)


def spectrum_warnings(spectrum: InformationSpectrum) -> list[str]:
    """Return the reasons to doubt a spectrum."""
    makeup = spectrum.makeup
    warnings = []
    if spectrum.events < FEW_EVENTS:
        warnings.append(f"{spectrum.events} events are too few to know the fractions' errors; raise --events")
    for signal in spectrum.signals:
        if abs((ratio := spectrum.over_the_runs(signal)) - 1) > _LIKE_THE_RUN:
            warnings.append(
                f"the {signal_title(signal)} now has {ratio:.2g} times the SNR squared that the run gave it, so this "
                "is the spectrum of another signal; name the run's own waveform model, and add --overwrite"
            )
    with_curve = [signal for signal in spectrum.signals if signal in makeup.sums.fitted.curves]
    outside = {signal: makeup.sums.fractions_outside(makeup.scenario, signal) for signal in with_curve}
    worst = max(outside, key=lambda signal: sum(outside[signal].values()), default=None)
    if worst and sum(outside[worst].values()) > MUCH_OUTSIDE:
        warnings.append(f"{outside_text(worst, outside[worst])}; its shares weigh the events of the spectrum")
    return warnings + cut_warnings(scope_of(spectrum))
