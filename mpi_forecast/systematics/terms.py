"""What one event adds to the bias on each memory's amplitude.

The data are d = C (h_true + m_true), where C is the calibration's error. Observers fit them with h + A m, where the
amplitude A should be 1. The memory is too faint to move the other parameters, so h is fitted alone. Let m' be the part
of its memory m that no change of those parameters can mimic. Then, to first order in the residual,

    shift = <d - h - m|m'>,    information = <m'|m'>,    A - 1 = sum of shifts / sum of information,

with the sums over events. The co-precessing modes with m = 0 are part of h_true, but are as faint as the memory. So
they too are left out of the fit, and enter through the shift alone. Each memory is fitted alone, as in the Bayesian
estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.envelopes import Envelope
from mpi_forecast.memory.signals import BuiltIn
from mpi_forecast.strain.instruments import Interferometer
from mpi_forecast.strain.sources import Source
from mpi_forecast.waveforms.modes import Modes

from .fit import Fit, best_fit
from .segment import Segment, Signals, as_vector
from .templates import Templates


class EventTerms(NamedTuple):
    """The outcome of one event's fit."""

    shift: Array  # [memory]
    memory_shift: Array  # [memory]: the part of the shift from <C m_true - m|m'>, where the two memories differ
    ringdown_shift: Array  # [memory]: the part from the m = 0 modes, less the trace of them that the template has
    information: Array  # [memory]
    mismatch: float  # |d - h|^2 / (2 |d|^2), without the memory
    converged: bool


def simulate(
    modes: Modes,
    source: Source,
    interferometers: list[Interferometer],
    envelopes: list[Envelope | None],
    memories: Sequence[BuiltIn],
) -> tuple[Segment, Signals]:
    """Return the data of a source with these true ``modes``. ``envelopes`` has an entry for each interferometer."""
    segment = Segment.of(modes, source, interferometers, memories)
    signals = segment.signals(modes, source)
    frequencies = segment.grid.frequencies
    errors = np.array(
        [envelope.factor(frequencies) if envelope else np.ones(len(frequencies)) for envelope in envelopes]
    )
    return segment, Signals(*(errors * part for part in signals))


def event_terms(source: Source, segment: Segment, data: Signals, precessing: bool) -> EventTerms:
    """Fit the ``data`` of a source. Raises WaveformError if the fit's model has no waveform for it."""
    return terms_of(best_fit(Templates(source, segment), data.oscillatory, precessing), data)


def terms_of(fit: Fit, data: Signals) -> EventTerms:
    """Return the terms of the ``data``, from their best fit."""

    def padded(signals: Array) -> Array:
        rows = np.array([as_vector(signal) for signal in signals])
        return np.pad(rows, ((0, 0), (0, len(fit.residual) - rows.shape[1])))

    templates = padded(fit.signals.memories)
    unmimicked = templates - templates @ fit.tangents @ fit.tangents.T
    memory_shift = ((padded(data.memories) - templates) * unmimicked).sum(axis=1)
    ringdown_shift = unmimicked @ padded((data.ringing - fit.signals.ringing)[None])[0]
    shift = unmimicked @ fit.residual + memory_shift + ringdown_shift
    mismatch = (np.linalg.norm(data.oscillatory - fit.signals.oscillatory) / np.linalg.norm(data.oscillatory)) ** 2 / 2
    information = np.square(unmimicked).sum(axis=1)
    return EventTerms(shift, memory_shift, ringdown_shift, information, float(mismatch), fit.converged)
