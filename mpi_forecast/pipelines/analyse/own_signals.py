"""A run's own signals, for its chains.

A result may come from anyone, so the code that it names is never imported. The user has to name the signals again, and
they are then checked against the digests and the SNRs that the result holds.
"""

import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mpi_forecast.config.load import Settings, load_config
from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import KEY, naming_option, passed_signals, recipes_of
from mpi_forecast.errors import InputError, WaveformError, listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.pipelines.fingerprint import signal_digests
from mpi_forecast.pipelines.sampled.worker import EventBatch
from mpi_forecast.storage.identity import Identity
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.templates import MODEL, memory_templates
from mpi_forecast.waveforms.lal_units import quiet_lal

from .worker import ChainWorker

log = logging.getLogger(__name__)

_TRIED_EVENTS = 24
_LEAST_RATIO = 0.01  # of the SNR squared in the chains to that in the run
_LIKE_RATIO = 1.3  # how far from 1 it may be, for the same signal in another waveform model


def with_own_signals(file: ResultFile, settings: Settings) -> tuple[Config, Settings]:
    """Return the run's config with its own signals from where the user says, and the settings without that one."""
    stored = file.config.own_signals
    if not stored:
        return file.config, settings
    naming = {key: value for key, value in settings.items() if key.casefold() == KEY}
    named = load_config(None, naming)
    if lacking := [name for name in stored if name not in named.own_signals]:
        raise InputError(
            f"{file.path} was run with the signal {listed(lacking)}, which the chains have to compute. Code that a "
            f"result names is not run unasked; if you trust it, add {naming_option(stored.values())}"
        )
    if others := [name for name in named.signals if name not in file.signals]:
        raise InputError(f"{KEY}: {file.path} lacks {listed(others)}; that needs a new run")
    now = Identity({}, signal_digests(recipes_of(named, passed_signals(naming))))
    then = Identity({}, {key: file.inputs.get(key, {}) for key in now.inputs})
    if changes := now.changes_since(then):
        raise InputError(f"{KEY}: {changes[0]} since the run of {file.path}; name it as it was then, or run again")
    for doubt in now.doubts_since(then):
        log.warning("%s since the run of %s; if it now gives another signal, run again", doubt, file.path)
    config = file.config.model_copy(update={"own_signals": named.own_signals})
    return config, {key: value for key, value in settings.items() if key not in naming}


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
