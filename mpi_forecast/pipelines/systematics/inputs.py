"""The true waveform model and the calibration errors that the user names, loaded and checked."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpi_forecast import user_code
from mpi_forecast.config.load import load_config
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.config.settings import Settings
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.envelopes import Envelope, read_envelope
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.pipelines.fingerprint import model_digests
from mpi_forecast.readers.table import as_text
from mpi_forecast.readers.text import file_digest
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.systematics.records import Case
from mpi_forecast.systematics.truth import Truth
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.loading import BuiltInModel
from mpi_forecast.waveforms.model import Model
from mpi_forecast.waveforms.registry import MODEL_NAMES

from .worker import FitWorker

CalibrationFiles = Mapping[str, str | os.PathLike[str]]  # by detector or interferometer
_TRUTH_KEYS = ("waveforms.files", "waveforms.length")
_LEAST_LENGTH = 2000  # in M: with less, the window's rise would come too near the merger
_SLIGHT_ERROR = 0.005  # a calibration error below this tests next to nothing: envelopes are percents wide


@dataclass(frozen=True)
class LoadedCase:
    """A case that is ready for its fits."""

    case: Case
    digests: dict[str, str]  # see `CaseFits`
    waveforms: WaveformsConfig  # whose model is the truth
    worker: FitWorker
    warnings: list[str]  # about the model and the calibration errors


def split_settings(settings: Settings) -> tuple[Settings, Settings]:
    """Return the settings that are for the true model, and the others, which ask a new question."""
    for_truth = {key: value for key, value in settings.items() if key.casefold().startswith(_TRUTH_KEYS)}
    return for_truth, {key: value for key, value in settings.items() if key not in for_truth}


def load_case(
    file: ResultFile, setups: list[Setup], truth: str | Model, calibration: CalibrationFiles, settings: Settings
) -> LoadedCase:
    """Load the ``truth`` with its ``settings``, and the calibration errors of the detectors in these setups."""
    instruments = file.instruments()
    by_name = _named_channels(instruments, setups, calibration)
    envelopes: list[Envelope | None] = [None] * len(instruments.channels)
    digests = {}
    warnings = []
    for name, (path, channels) in by_name.items():
        envelope = read_envelope(path, name)
        bands = [instruments.curves[instruments.channels[index].noise].band for index in channels]
        warnings += _envelope_warnings(path, name, envelope, bands)
        digests[f"the calibration error of {name}"] = envelope.digest
        for index in channels:
            envelopes[index] = envelope

    waveforms, models = _true_model(truth, settings)
    try:
        oriented = Truth.of(models)
    except WaveformError as error:
        raise InputError(f"--truth: {error}") from None
    name = models.chosen[0].name if len(models.chosen) == 1 else waveforms.model
    files = {detector: _file_name(path) for detector, (path, _) in by_name.items()}
    worker = FitWorker(file.config, interferometers(file.config, instruments), envelopes, oriented)
    digests |= _model_digests(waveforms, models)
    return LoadedCase(Case(name, files, waveforms.length), digests, waveforms, worker, models.warnings() + warnings)


def _file_name(path: Path) -> str:
    return as_text(os.fsencode(path.name))


def _true_model(truth: str | Model, settings: Settings) -> tuple[WaveformsConfig, Models]:
    """Return the keys that choose the true model, and that model. No key comes from the result, nor any code."""
    keys = dict(settings) | {"waveforms.fallback": "none"}
    own_model = truth if isinstance(truth, Model) else None
    if isinstance(truth, str):
        keys["waveforms.model"] = (
            truth if user_code.names_code(truth) else look_up(truth, MODEL_NAMES, "model", "--truth")
        )
    elif own_model is None:
        raise InputError(f"truth is a {type(truth).__name__}; it must be a model's name, or a Model")
    try:
        waveforms = load_config(None, keys).waveforms
        if waveforms.length < _LEAST_LENGTH:
            raise InputError(f"waveforms.length is {waveforms.length}; a fit needs at least {_LEAST_LENGTH} M")
        return waveforms, Models.from_config(waveforms, own_model)
    except InputError as error:
        raise InputError(str(error).replace("waveforms.model", "--truth")) from None


def _model_digests(waveforms: WaveformsConfig, models: Models) -> dict[str, str]:
    digests = {}
    for model in models.chosen:
        if not isinstance(model, BuiltInModel):
            parts = model_digests(model)
            code = json.dumps([parts["sha256"], parts["firm_parts"], parts["loose_parts"]])
            digests[f"the code of {model.name}"] = hashlib.sha256(code.encode()).hexdigest()
        elif model.entry.file_url:
            digests[f"the file of {model.name}"] = file_digest(Path(waveforms.files[model.name]))
    return digests


def _named_channels(
    instruments: Instruments, setups: list[Setup], calibration: CalibrationFiles
) -> dict[str, tuple[Path, list[int]]]:
    """Return each file with the indices of the channels that it is for, under its detector's name, in order of name."""
    in_use = {(name, noise) for setup in setups for name, noise, _ in setup.members}
    channels: dict[str, list[int]] = {}
    for index, channel in enumerate(instruments.channels):
        if (channel.interferometer, channel.noise) in in_use:
            for name in dict.fromkeys([channel.detector, channel.interferometer]):
                channels.setdefault(name, []).append(index)
    by_name: dict[str, tuple[Path, list[int]]] = {}
    for given, path in calibration.items():
        name = look_up(given, channels, "detector", "--calibration, among the networks to be fitted")
        if any(set(others) & set(channels[name]) for _, others in by_name.values()):
            raise InputError(f"--calibration gives {name} two errors")
        by_name[name] = Path(path), channels[name]
    return dict(sorted(by_name.items()))


def _envelope_warnings(path: Path, detector: str, envelope: Envelope, bands: list[tuple[float, float]]) -> list[str]:
    """Warn of a calibration error that is next to none in the ``bands``, or covers just part. Refuse one outside."""
    low = min(band[0] for band in bands)
    high = max(band[1] for band in bands)
    first, last = envelope.frequency[[0, -1]]
    extent = f"it runs from {first:g} to {last:g} Hz, and the detector's band from {low:g} to {high:g} Hz"
    if last <= low or first >= high:
        raise InputError(f"{path}: {extent}; check the unit of its frequencies")
    name = _file_name(path)
    largest = abs(envelope.factor(np.clip(envelope.frequency, low, high)) - 1).max()
    if largest < _SLIGHT_ERROR:
        size = f"at most {largest:.2%}" if largest else "0"
        return [
            f"{name}: its median error is {size}, and an envelope's width is not applied, so in effect nothing is "
            f"tested in {detector}; to test the width, give a file with only the frequency and one edge's magnitude "
            "and phase"
        ]
    if first > low or last < high:
        return [f"{name}: {extent}; past its ends, the error is taken as constant"]
    return []
