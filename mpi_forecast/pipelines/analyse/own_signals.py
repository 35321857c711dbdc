"""Whether a run's own signals are the same in the waveform model of the chains."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.pipelines.sampled.worker import EventBatch
from mpi_forecast.strain.templates import MODEL, memory_templates
from mpi_forecast.waveforms.lal_units import quiet_lal

from .worker import ChainWorker

_TRIED_EVENTS = 24
_LEAST_RATIO = 0.01  # of the SNR squared in the chains to that in the run
_LIKE_RATIO = 1.3  # how far from 1 it may be, for the same signal in another waveform model


def model_warnings(worker: ChainWorker, batches: Sequence[EventBatch]) -> list[str]:
    """Warn of each own signal that is another in the chains' waveform model than in the run's; refuse one it lacks.

    That shows in the SNRs of some of the drawn events.
    """
    config = worker.config
    in_chains, in_run = np.zeros((2, len(config.signals)))
    for batch in batches[:: -(-len(batches) // _TRIED_EVENTS)] if config.own_signals and batches else ():
        with suppress(WaveformError), quiet_lal():
            observation = worker.observation(batch.pick)
            templates = memory_templates(observation.truth, observation.fine, worker.signals)
            in_chains += batch.pick.scales * np.square(abs(templates)).sum(axis=(1, 2))
            in_run += batch.pick.weights
    ratios = np.divide(in_chains, in_run, out=np.ones_like(in_run), where=in_run > 0)
    warnings = []
    for name, ratio in zip(config.signals, ratios.tolist(), strict=True):
        if name not in config.own_signals or 1 / _LIKE_RATIO < ratio < _LIKE_RATIO:
            continue
        finding = (
            f"the chains make the {signal_title(name)} from the modes of {MODEL}, in which it has {ratio:.2g} times "
            "the SNR squared that the run gave it"
        )
        if ratio < _LEAST_RATIO:
            raise InputError(f"{finding}; so it can have only the paper's statistic, which stack gives")
        warnings.append(f"{finding}; so its Bayesian estimate takes its share from a signal that is not quite the same")
    return warnings
