"""Forecasts of gravitational-wave displacement and spin memory from binary black holes.

The names in ``__all__`` are the public API; the subpackages are internal. Each name is imported on first use,
so importing the package starts neither LAL nor MPI.
"""

import sys
import time
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

_IMPORTED_AT = time.time()  # source that is edited later is not what this process runs; see compiled.py

_HOMES = {
    "Answers": "api.answers",
    "Binary": "binaries",
    "Comparison": "api.comparison",
    "Domain": "waveforms.model",
    "InputError": "errors",
    "Interrupted": "errors",
    "Model": "waveforms.model",
    "Modes": "waveforms.modes",
    "Result": "api.result",
    "Signal": "memory.own_signals",
    "Spectrum": "api.spectrum",
    "WaveformError": "errors",
    "analyse_result": "pipelines.analyse.job",
    "binary_black_hole_with_memory": "strain.bilby_model",
    "binary_modes": "snr.single_event",
    "event_information": "bayesian.inference.single_event",
    "event_snrs": "snr.single_event",
    "event_spectra": "strain.single_event",
    "event_strain": "strain.single_event",
    "measure_spectrum": "pipelines.spectrum.job",
    "measure_systematics": "pipelines.systematics.job",
    "model_from_file": "waveforms.from_file",
    "open_result": "api.result",
    "run_forecast": "pipelines.run.job",
}

__all__ = [
    "Answers",
    "Binary",
    "Comparison",
    "Domain",
    "InputError",
    "Interrupted",
    "Model",
    "Modes",
    "Result",
    "Signal",
    "Spectrum",
    "WaveformError",
    "analyse_result",
    "binary_black_hole_with_memory",
    "binary_modes",
    "event_information",
    "event_snrs",
    "event_spectra",
    "event_strain",
    "measure_spectrum",
    "measure_systematics",
    "model_from_file",
    "open_result",
    "run_forecast",
]

if TYPE_CHECKING:
    from mpi_forecast.api.answers import Answers
    from mpi_forecast.api.comparison import Comparison
    from mpi_forecast.api.result import Result, open_result
    from mpi_forecast.api.spectrum import Spectrum
    from mpi_forecast.bayesian.inference.single_event import event_information
    from mpi_forecast.binaries import Binary
    from mpi_forecast.errors import InputError, Interrupted, WaveformError
    from mpi_forecast.memory.own_signals import Signal
    from mpi_forecast.pipelines.analyse.job import analyse_result
    from mpi_forecast.pipelines.run.job import run_forecast
    from mpi_forecast.pipelines.spectrum.job import measure_spectrum
    from mpi_forecast.pipelines.systematics.job import measure_systematics
    from mpi_forecast.snr.single_event import binary_modes, event_snrs
    from mpi_forecast.strain.bilby_model import binary_black_hole_with_memory
    from mpi_forecast.strain.single_event import event_spectra, event_strain
    from mpi_forecast.waveforms.from_file import model_from_file
    from mpi_forecast.waveforms.model import Domain, Model
    from mpi_forecast.waveforms.modes import Modes


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if "IPython" in sys.modules and "lal" not in sys.modules:
        _start_lal_for_a_notebook()
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def _start_lal_for_a_notebook() -> None:
    """Start LAL as outside IPython. There it would capture its output in each call, and make waveforms far slower."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Wswiglal-redir-stdio")
        import_module("lal").swig_redirect_standard_output_error(False)


def __dir__() -> list[str]:
    return __all__
