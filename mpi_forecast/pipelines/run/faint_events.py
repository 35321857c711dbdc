"""Passing over the events that are too faint to count.

An event that no network could detect, and whose sign none could know, adds nothing to the Bayesian estimate or to the
paper's statistic, and only ``output.keep = "all"`` stores it. Most events are such, and are sifted out by upper
bounds on their total and odd SNRs. Only the rest get all their SNRs, of which the signals' cost the most.

The estimates that take in every event get a sample of the faint ones. With rho the tightest bound on its total SNR, an
event is drawn with the chance rho^2 / _SAMPLED_SNR^2, and weighted by one over that. So their sums stay unbiased.
"""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.population.events import Events
from mpi_forecast.snr.shared import TabulatedSnrs
from mpi_forecast.stacking.rules import Rules

# A drawn event weighs as much as one merger of this SNR, in every interferometer at its best. So the sample adds far
# less scatter to a sum than the rare loud mergers do.
_SAMPLED_SNR = 20.0
# With most events passed over, a batch can hold more, and its waveform is made less often.
PARTS_PER_BATCH = 4


def skips_faint_events(config: Config) -> bool:
    """Say whether a run passes over faint events: it must tabulate shared waveforms, and not store every event."""
    return config.output.keep != "all" and config.waveforms.count != "per-event" and config.snr.method == "fast"


def worth_computing(
    rules: Rules, snrs: TabulatedSnrs, events: Events, rng: np.random.Generator
) -> tuple[Events, Array]:
    """Return all events that could count with a sample of the rest, and the number of events that each stands for."""
    least = _SAMPLED_SNR**2 * rng.random(len(events), np.float32)  # the total SNR squared above which each is drawn
    for bound in snrs.bounds:
        odd, total = bound(events)
        could_count = rules.could_count(total, odd)
        chosen = np.flatnonzero(could_count | (total > least))
        events = events[chosen]
        least = least[chosen]
    return events, np.where(could_count[chosen], 1, np.maximum(_SAMPLED_SNR**2 / total[chosen], 1))
