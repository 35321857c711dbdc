"""What ``snr`` refuses, warns of and notes about its files and network together, before the first waveform."""

from itertools import pairwise
from pathlib import Path
from typing import get_args

import numpy as np

from mpi_forecast.config.schema import ModelName
from mpi_forecast.conversions.angles import EARLIEST_REAL_GPS
from mpi_forecast.detectors.listing import ranges_note
from mpi_forecast.errors import InputError
from mpi_forecast.readers.vocabulary import columns_named
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.waveforms.approximants import borrowing_notes

from .event_files import EventFile


def refuse_repeats(paths: list[Path]) -> None:
    for one, other in pairwise(sorted(paths, key=Path.resolve)):
        if one.resolve() == other.resolve():
            raise InputError(f"{other} is given twice, and would count twice in the stack")


def notes(file: EventFile, calculator: NetworkCalculator, network: str | None, seed: int) -> list[str]:
    path, instruments = file.table.path, calculator.instruments
    noises = {each.detector: each.noise for each in instruments.channels}
    lines = [
        ranges_note(network or str(path), noises, instruments.curves),
        *borrowing_notes(calculator.models.borrowers),
    ]
    if file.is_subset:
        lines.append(f"{path}: {file.repeats.sum():,} of its {file.count:,} rows, with seed {seed}; see --samples")
    if file.drawn:
        lines.append(f"{path}: {', '.join(file.drawn)} drawn with seed {seed}")
    return lines


def doubts(file: EventFile, calculator: NetworkCalculator) -> list[str]:
    path, theirs, ours = file.table.path, file.approximant, [model.name for model in calculator.models.chosen]
    found = [*calculator.instruments.warnings, *calculator.models.warnings()]
    if theirs and theirs not in ours:
        remedy = f"; add --set waveforms.model={theirs}" if theirs in get_args(ModelName) else ""
        found.append(
            f"{path}: it was made with {theirs}, but these SNRs are {ours[0]}'s, in which the same phase and spins "
            f"are a somewhat different signal{remedy}"
        )
    if file.flags:
        found.append(
            f"{path}: its waveforms were made with {', '.join(file.flags)}, but these SNRs have the model's defaults. "
            "With another precession, the same parameters can have an SNR that differs by a third"
        )
    if file.detectors and (absent := [name for name in calculator.interferometers if name not in file.detectors]):
        found.append(
            f"{path}: it was seen by {', '.join(file.detectors)}, but these SNRs count {', '.join(absent)} too"
        )
    return found


def doubles(files: list[EventFile]) -> list[str]:
    """Such as the two releases of one event, with and without a cosmological prior."""
    timed = (file for file in files if "geocent_time" not in file.drawn)
    times = sorted((float(np.median(file.events.columns["geocent_time"])), str(file.table.path)) for file in timed)
    return [
        f"{one} and {other} have the same time; if they are one event, the stack counts it twice"
        for (time, one), (later, other) in pairwise(times)
        if later - time < 1 and time > EARLIEST_REAL_GPS
    ]


def unknown_columns(files: list[EventFile], ignored: tuple[str, ...]) -> list[str]:
    known = ["reference_frequency", *(title for file in files for title in file.table.header)]
    return [f"--ignore {name}: there is no such column" for name in ignored if not columns_named(name, known)]
