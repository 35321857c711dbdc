"""The file that ``strain`` writes. docs/strain.md lists its datasets."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi_forecast.strain.sampling import SampledRecording

from .formats import FORMAT_VERSION, STRAIN_FORMAT
from .hdf5 import writing


def write_strain(
    path: Path, series: SampledRecording, snrs: Mapping[str, float], geocent_time: float, provenance: Mapping[str, Any]
) -> None:
    """Write a new file. ``snrs`` has the titles of the series, and ``provenance`` is kept as JSON."""
    with writing(path, "x") as file:
        file.attrs.update(format=STRAIN_FORMAT, format_version=FORMAT_VERSION, geocent_time=geocent_time)
        file["provenance"] = json.dumps(provenance, indent=1)
        file.create_dataset("times", data=series.times).attrs["unit"] = "s"
        file.create_dataset("frequencies", data=series.frequencies).attrs["unit"] = "Hz"
        for title, snr in snrs.items():
            file.create_dataset(f"strain/{title}", data=series.strain[title]).attrs["snr"] = snr
            file.create_dataset(f"spectra/{title}", data=series.spectra[title]).attrs.update(snr=snr, unit="1/Hz")
        for name, asd in series.asd.items():
            file.create_dataset(f"asd/{name}", data=asd).attrs["unit"] = "1/sqrt(Hz)"
