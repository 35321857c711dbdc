"""A run's own signals, for a job that computes them again.

A result may come from anyone, so the code that it names is never imported. The user has to name the signals again, and
they are then checked against the digests that the result holds.
"""

import logging

from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import Config
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import KEY, naming_option, passed_signals, recipes_of
from mpi_forecast.errors import InputError, listed
from mpi_forecast.pipelines.fingerprint import signal_digests
from mpi_forecast.storage.identity import Identity
from mpi_forecast.storage.result_file import ResultFile

log = logging.getLogger(__name__)


def with_own_signals(file: ResultFile, settings: Settings) -> tuple[Config, Settings]:
    """Return the run's config with its own signals from where the user says, and the settings without that one."""
    stored = file.config.own_signals
    if not stored:
        return file.config, settings
    naming = {key: value for key, value in settings.items() if key.casefold() == KEY}
    named = load_config(None, naming)
    if lacking := [name for name in stored if name not in named.own_signals]:
        raise InputError(
            f"{file.path} was run with the signal {listed(lacking)}, which this job has to compute. Code that a "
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
