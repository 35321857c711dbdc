"""``mpi-forecast strain``: one event of a user's file, as series in a file and as a figure."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi_forecast.config.load import without_folders
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.files import publishing
from mpi_forecast.readers.table import MAX_ROWS
from mpi_forecast.report.strain_figure import event_in_noise
from mpi_forecast.report.style import save
from mpi_forecast.report.text import TextTable, number
from mpi_forecast.snr.kinds import ODD, TOTAL
from mpi_forecast.snr.single_event import EventInNetwork, NetworkCalculator
from mpi_forecast.software import versions
from mpi_forecast.storage.strain_file import write_strain
from mpi_forecast.strain.recording import Recording
from mpi_forecast.strain.sampling import SampledRecording

from .event_files import EventFile, read_events
from .messages import Remarks
from .planning import SnrRequest, check_output

log = logging.getLogger(__name__)

_TOLERANCE = 0.01  # of an SNR, as the time series give it
_ROUNDING = 1e-6  # of the largest SNR. A signal that vanishes by symmetry is left with less


@dataclass(frozen=True)
class StrainRequest:
    """The arguments of ``mpi-forecast strain``. None stands for what the user left out."""

    events: SnrRequest
    row: int | None  # from 1
    duration: float | None  # in seconds
    sample_rate: float | None  # in Hz
    output: Path
    figure: Path


def export_strain(request: StrainRequest) -> TextTable:
    """Write the series and the figure, and return the table of the event's SNRs."""
    events = request.events
    calculator = NetworkCalculator.of(events.config, events.network or "")
    if request.figure.resolve() == request.output.resolve():
        raise InputError(f"{request.output} would be both the series and the figure; give -o a name that ends in .h5")
    check_output([request.output, request.figure], events, calculator, events.overwrite)
    # Every row is read, so that --draw-missing draws what it does for snr.
    every_row = replace(events.options, samples=MAX_ROWS)
    file = read_events(events.paths[0], every_row, platform=calculator.instruments.platform)
    index = _index_of(request.row, file)
    try:
        event = file.events[index]
        calculator.models.check_domain(event.binary)
        seen = EventInNetwork(events.config, calculator, event, calculator.waveform(event.binary))
        warnings = seen.warnings()
        snrs = seen.snrs()
        recording = Recording.of(seen)
        series = SampledRecording.of(recording, request.duration, request.sample_rate)
    except (InputError, WaveformError) as error:
        raise type(error)(f"{file.table.place(index)}: {error}") from None
    kinds = [TOTAL.name, ODD.name, *recording.signals]
    warnings += recording.band_warnings(series.frequencies) + _shortfalls(series, snrs, kinds)
    remarks = Remarks(events)
    remarks.add(file, calculator, warnings)
    remarks.announce([file])

    figure = event_in_noise(recording)
    with publishing(request.output, request.output.parent, events.overwrite) as temporary:
        provenance = _provenance(request, seen, file, index) | {"warnings": warnings}
        write_strain(temporary, series, snrs, event.extrinsic.geocent_time.item(), provenance)
    save(figure, request.figure)
    rate = 1 / (series.times[1] - series.times[0])
    log.info("wrote %s, with %g s at %g Hz, and %s", request.output, len(series.times) / rate, rate, request.figure)
    rows = [[name, *(number(snrs[f"{kind}_{name}"]) for kind in kinds)] for name in calculator.interferometers]
    return TextTable("SNRs", ["interferometer", *kinds], rows)


def _index_of(row: int | None, file: EventFile) -> int:
    """Return the place among the events of the file's row with this number."""
    path = file.table.path
    if row is None and file.count > 1:
        raise InputError(f"{path} has {file.count:,} rows; choose one with --row N")
    numbers: list[int] = (file.rows + 1).tolist()
    if (row := 1 if row is None else row) in numbers:
        return numbers.index(row)
    cause = "that is one of the rows left out" if 1 <= row <= file.count else f"its rows are 1 to {file.count:,}"
    raise InputError(f"--row is {row}, but in {path} {cause}")


def _shortfalls(series: SampledRecording, snrs: dict[str, float], kinds: list[str]) -> list[str]:
    """Return a warning if the time series do not give the event's SNRs. It has the worst of each kind."""
    rounding = _ROUNDING * max(snrs.values())
    misses = []
    for kind in kinds:
        heard = {name: snr for name in series.asd if (snr := snrs[f"{kind}_{name}"]) > rounding}
        errors = {name: series.snr_in_time(kind, name) / snr - 1 for name, snr in heard.items()}
        name, error = max(errors.items(), key=lambda item: abs(item[1]), default=("", 0))
        if abs(error) > _TOLERANCE:
            misses.append(f"{1 + error:.1%} of the {kind} SNR in {name}")
    if not misses:
        return []
    return [f"the time series give {', '.join(misses)}; a higher --duration or --sample-rate may mend that"]


def _provenance(request: StrainRequest, seen: EventInNetwork, file: EventFile, index: int) -> dict[str, Any]:
    return {
        "file": file.table.path.name,
        "row": int(file.rows[index]) + 1,
        "event": {name: float(values[index]) for name, values in file.events.columns.items()},
        "network": request.events.network,
        "model": seen.waveform.model.name,
        "config": without_folders(seen.config).model_dump(mode="json"),
        "versions": versions(),
    }
