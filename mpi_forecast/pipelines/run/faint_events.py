"""Passing over the events that are too faint to count.

An event that no network could detect, and whose sign none could know, adds nothing to the Bayesian estimate or to the
paper's statistic, and only ``output.keep = "all"`` stores it. An upper bound on its SNRs shows that at a small
fraction of their cost. The estimates that take in every event get a sample of the faint ones, each weighted by one over
its chance of being drawn, which leaves their sums unbiased.
"""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.population.events import Events
from mpi_forecast.snr.shared import TabulatedSnrs
from mpi_forecast.stacking.rules import Rules

# A faint event's chance is the bound on its total SNR squared, over this SNR squared. So one that is drawn weighs no
# more than a merger of this SNR, and the sample adds far less scatter to a sum than the rare loud mergers do.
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
    bounds = snrs.bounds(events, with_antenna_patterns=False)
    could_count = rules.could_count(**bounds)
    near = np.flatnonzero(could_count)
    if len(near):
        tighter = snrs.bounds(events[near], with_antenna_patterns=True)
        could_count[near] = rules.could_count(**tighter)
        bounds["total"][near] = tighter["total"]
    chance = np.minimum(bounds["total"] / _SAMPLED_SNR**2, 1)
    chance[could_count] = 1
    chosen = np.flatnonzero(rng.random(len(events), np.float32) < chance)
    return events[chosen], 1 / chance[chosen]
