"""Forecasts of gravitational-wave displacement and spin memory from binary black holes.

The names in ``__all__`` are the public API; the subpackages are internal. Each name is imported on first use,
so importing the package starts neither LAL nor MPI.
"""

import time
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

_IMPORTED_AT = time.time()  # source that is edited later is not what this process runs; see compiled.py

_HOMES = {
    "Answers": "answering.answers",
    "Binary": "binaries",
    "Domain": "waveforms.model",
    "InputError": "errors",
    "Interrupted": "errors",
    "Model": "waveforms.model",
    "Modes": "waveforms.modes",
    "Result": "answering.result",
    "WaveformError": "errors",
    "analyse_result": "analysis.job",
    "binary_modes": "user_events.single",
    "event_information": "inference.single",
    "event_snrs": "user_events.single",
    "model_from_file": "waveforms.from_file",
    "open_result": "answering.result",
    "run_forecast": "forecast.run",
}

__all__ = [
    "Answers",
    "Binary",
    "Domain",
    "InputError",
    "Interrupted",
    "Model",
    "Modes",
    "Result",
    "WaveformError",
    "analyse_result",
    "binary_modes",
    "event_information",
    "event_snrs",
    "model_from_file",
    "open_result",
    "run_forecast",
]

if TYPE_CHECKING:
    from .analysis.job import analyse_result
    from .answering.answers import Answers
    from .answering.result import Result, open_result
    from .binaries import Binary
    from .errors import InputError, Interrupted, WaveformError
    from .forecast.run import run_forecast
    from .inference.single import event_information
    from .user_events.single import binary_modes, event_snrs
    from .waveforms.from_file import model_from_file
    from .waveforms.model import Domain, Model
    from .waveforms.modes import Modes


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
