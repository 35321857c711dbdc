"""A run's waveform model, for a job that makes its waveforms again.

A result may come from anyone, so the code that it names is never imported; and it holds no file's folder. So the user
has to name such code and such files again.
"""

from mpi_forecast import user_code
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.config.settings import Settings
from mpi_forecast.errors import InputError
from mpi_forecast.storage.identity import OWN_MODEL
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.waveforms.model import Model


def waveforms_of(file: ResultFile, settings: Settings, model: Model | None) -> tuple[WaveformsConfig, Settings]:
    """Return the run's keys for its waveforms, with code and files from where the user says; and the other settings."""
    stored = file.config.waveforms
    wanted = {f"waveforms.{key}": user_code.without_folder(getattr(stored, key)) for key in ("model", "fallback")}
    wanted = {key: name for key, name in wanted.items() if user_code.names_code(name)}
    wanted |= {f"waveforms.files.{name}": "FILE" for name in stored.files if name in file.model_names}
    if OWN_MODEL in file.inputs:
        wanted["waveforms.model"] = "module:name"
    if model is not None and wanted.pop("waveforms.model", None) is None:
        raise InputError(f"model: {file.path} was run with {stored.model}; another model needs a new run")

    naming = {key: value for key, value in settings.items() if key.casefold() in map(str.casefold, wanted)}
    if lacking := [key for key in wanted if key.casefold() not in map(str.casefold, naming)]:
        options = " ".join(f"--set {key}={wanted[key]}" for key in lacking)
        raise InputError(
            f"{file.path} was run with a waveform model or a file of your own, which this job needs too. What a result "
            f"names is not used unasked; if you trust it, add {options}, or from Python pass the model"
        )
    named = load_config(None, naming).waveforms
    keys = {key.split(".")[1] for key in wanted}
    update = {key: getattr(named, key) for key in keys}
    return stored.model_copy(update=update), {key: value for key, value in settings.items() if key not in naming}
