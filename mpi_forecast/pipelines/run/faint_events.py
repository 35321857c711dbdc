"""Passing over the events that are too faint to count.

An event that no network could detect, and whose sign none could know, adds nothing to the Bayesian estimate or to the
paper's statistic, and only ``output.keep = "all"`` stores it. Most events are such, and are sifted out by upper
bounds on their total and odd SNRs. Only the rest get all their SNRs, of which the signals' cost the most.

The estimates that take in every event get a sample of the faint ones that are observed. With rho the bound on its total
SNR at any orientation, an event is drawn with the chance rho^2 / _SAMPLED_SNR^2, and weighted by one over that. So
their sums stay unbiased. The SNR itself would be a worse guide: it is least edge-on, where the memory is loudest.
"""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.population.events import Events
from mpi_forecast.snr.shared import TabulatedSnrs
from mpi_forecast.stacking.rules import Rules

# A drawn event weighs no more than a merger of this SNR, so the sample adds far less scatter to a sum than the rare
# loud mergers do.
_SAMPLED_SNR = 20.0
PARTS_PER_BATCH = 4


def skips_faint_events(config: Config) -> bool:
    """Say whether a run passes over faint events: it must tabulate shared waveforms, and not store every event."""
    return config.output.keep != "all" and config.waveforms.count != "per-event" and config.snr.method == "fast"


def parts_per_batch(config: Config) -> int:
    """Return the size of the batches of a run that passes over faint events.

    With most events passed over, a batch can hold more, and its waveform is made less often. But a sweep's many
    variants each take RAM for every event that is left.
    """
    return 1 if any(scenario.sweep for scenario in config.scenarios.values()) else PARTS_PER_BATCH


def worth_computing(
    rules: Rules, snrs: TabulatedSnrs, events: Events, rng: np.random.Generator
) -> tuple[Events, Array]:
    """Return all events that could count with a sample of the rest, and the number of events that each stands for."""
    least = _SAMPLED_SNR**2 * rng.random(len(events), np.float32)  # the bound above which each is drawn
    for bound in (snrs.bound_anywhere, snrs.bound_at_any_orientation):
        odd, total = bound(events)
        could_count = rules.could_count(total, odd)
        left = np.flatnonzero(could_count | (total > least))
        events = events[left]
        least = least[left]
    total = total[left]
    could_count = could_count[left]

    near = np.flatnonzero(could_count)
    near_odd, near_total = snrs.bound_by_least_noise(events[near])
    could_count[near] = rules.could_count(near_total, near_odd)
    drawn = np.flatnonzero(~could_count & (total > least))
    chosen = np.sort(np.concatenate([np.flatnonzero(could_count), drawn[rules.observed(events[drawn])]]))
    return events[chosen], np.where(could_count, 1, np.maximum(_SAMPLED_SNR**2 / total, 1))[chosen]
