"""The detectors that saw an event, with the PSDs that its release holds."""

from pathlib import Path

import numpy as np

from mpi_forecast.config.schema import Config, DetectorConfig, NoiseConfig
from mpi_forecast.conversions.metadata import PeRun
from mpi_forecast.detectors.channels import Channel, Instruments
from mpi_forecast.detectors.noise_files import curve_of
from mpi_forecast.detectors.platforms import GROUND
from mpi_forecast.errors import InputError, spelled_as
from mpi_forecast.readers.spectra import spectrum_of
from mpi_forecast.readers.table_files import open_table

from .event_files import Options

_USUAL_LOWEST_HZ = 20.0
_HIGHEST_HZ = 4096.0
_BELOW_NYQUIST = 0.875  # where the collaborations stop, since the filter against aliasing lowers a PSD above it


def release_instruments(path: Path, options: Options, config: Config) -> tuple[Instruments, list[str]]:
    """Return the detectors of a release with its PSDs, and any warnings.

    A PE run that has no PSDs, as a mixture of others may not, takes those of the first that has some.
    """
    with open_table(path, options.vocabulary, options.analyses, "--analysis") as file:
        pe_runs = PeRun.all_in(file)
        source = next((pe_run for pe_run in pe_runs if pe_run.psds), None)
        if source is None:
            raise InputError(f"{path}: it holds no PSDs; name a --network in place of --release-psds")
        psds = {name: (np.array(psd, float).T, source.lowest_frequency(name)) for name, psd in source.psds.items()}
    warnings = [] if source is pe_runs[0] else [f"{pe_runs[0].name} has no PSDs, so it takes those of {source.name}"]
    channels = []
    tensors = []
    curves = {}
    for name, ((frequency, psd, *_), lowest) in psds.items():
        if lowest is None:
            warnings.append(f"it does not say where {name}'s band starts, so that is {_USUAL_LOWEST_HZ:g} Hz")
        band = lowest or _USUAL_LOWEST_HZ, min(_BELOW_NYQUIST * float(frequency.max()), _HIGHEST_HZ)
        if not GROUND.band[0] <= band[0] < band[1]:
            raise InputError(f"{path}: the band of {name} would run from {band[0]:g} to {band[1]:g} Hz")
        noise = NoiseConfig(file=str(path), kind="psd", f_min=band[0], f_max=band[1])
        spectrum = spectrum_of(Path(f"{path}, PSD of {name}"), frequency, psd, True)
        curves[f"{name}'s PSD"] = curve_of(spectrum, noise, "noise.NAME", GROUND)
        detector = config.detectors.get(spelled_as(name, config.detectors), DetectorConfig(lal=[name]))
        channels.append(Channel(name, name, f"{name}'s PSD"))
        tensors.append(GROUND.placements(name, detector)[0].tensor)
    return Instruments(channels, np.array(tensors), curves, GROUND), [f"{path}: {warning}" for warning in warnings]
