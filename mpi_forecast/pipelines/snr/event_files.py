"""A file of events or of posterior samples, as ``snr`` and ``strain`` take it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.conversions.angles import MissingDraws
from mpi_forecast.conversions.events import TableContext, event_columns
from mpi_forecast.conversions.metadata import FLAG_NAME, PeRun, common_value
from mpi_forecast.conversions.names import VOCABULARY
from mpi_forecast.conversions.placeholders import check_placeholders
from mpi_forecast.conversions.quantity_reader import QuantityReader
from mpi_forecast.conversions.user_events import UserEvents
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import EVENT_COLUMNS
from mpi_forecast.population.streams import stream
from mpi_forecast.readers.bad_rows import RowFilter
from mpi_forecast.readers.table import Table, column_key
from mpi_forecast.readers.table_files import TableFile, open_table
from mpi_forecast.readers.vocabulary import Vocabulary

DEFAULT_SAMPLES = 200
_ONE_EVENT_TURNS = 1 / 1436  # of the platform: one event's samples span less, which is a minute on the ground
_SEEN_BY = re.compile(r"([A-Z]\d)_optimal_snr")


@dataclass(frozen=True)
class Options:
    """The options that say how a file is read. None stands for what the user left out."""

    seed: int = 1
    analyses: tuple[str, ...] = ()  # the labels of --analysis, in order of preference
    samples: int | None = None
    reference_frequency: float | None = None
    mass_frame: str | None = None
    ignored: tuple[str, ...] = ()
    draw_missing: bool = False
    are_samples: bool = False  # whether each file is to be one event's posterior
    columns: Mapping[str, str] = field(default_factory=dict)  # for each quantity, the column that --column names
    skip_bad_rows: bool = False
    cosmology: str = DEFAULT_COSMOLOGY

    @property
    def vocabulary(self) -> Vocabulary:
        return replace(VOCABULARY, chosen=self.columns, ignored=self.ignored, column_option="--column NAME=COLUMN")


@dataclass(frozen=True)
class EventFile:
    """The events that were taken from one file, and what the file says about them."""

    table: Table  # the rows that were taken
    events: UserEvents
    rows: Array  # [event]: the row in the file
    repeats: Array  # [event]: how often the row was drawn, which is once unless the rows have weights
    count: int  # the number of rows in the file
    is_subset: bool  # whether rows were chosen at random
    pe_run: str  # the label of the samples in their release, or ""
    approximant: str | None  # the waveform model that made the file, if it says
    flags: list[str]  # the options of that model
    detectors: list[str]  # the detectors that saw the event, if the file is a posterior that names them
    drawn: dict[str, Array]  # the angles and times that --draw-missing drew
    warnings: list[str]

    def other_columns(self) -> list[tuple[str, list[str]]]:
        """Return the title and the cells, as text, of each column that is not one of `EVENT_COLUMNS`."""
        header = enumerate(self.table.header)
        others = [(title, self.table.texts(index)) for index, title in header if column_key(title) not in EVENT_COLUMNS]
        return [(title, cells) for title, cells in others if title or any(cells)]


def read_events(
    path: Path,
    options: Options,
    index: int = 0,
    check_domain: Callable[[Binary], None] | None = None,
    platform: Platform = GROUND,
) -> EventFile:
    """Read and check the events of a file. ``index`` is its place among several, so that each has its own draws."""
    bad_rows = RowFilter(options.skip_bad_rows, "--skip-bad-rows")
    with open_table(path, options.vocabulary, options.analyses, "--analysis") as file:
        rows, repeats = _chosen_rows(file, options, index, bad_rows)
        pe_runs = PeRun.all_in(file)
        are_samples = file.is_posterior or options.are_samples

        def events_in(table: Table) -> tuple[QuantityReader, MissingDraws, UserEvents]:
            reader = QuantityReader(
                table, options.cosmology, platform, "--ignore", file.is_posterior, is_event_list=not are_samples
            )
            check_placeholders(file, reader, pe_runs[0].likelihood_settings, are_samples)
            frequencies = _frequencies(reader, pe_runs, options)
            _borrow_time(reader, pe_runs)
            draws = MissingDraws(options.seed if options.draw_missing else None, index, "--draw-missing")
            context = TableContext(frequencies, "--reference-frequency", options.mass_frame, "--mass-frame", draws)
            events = UserEvents(event_columns(reader, context))
            if check_domain:
                table.check_rows(range(len(events)), lambda row: check_domain(events.binary(row)))
            return reader, draws, events

        (reader, draws, events), sound = bad_rows.read(file.read_rows(rows, None), events_in)
        approximant = reader.text("waveform_approximant") or pe_runs[0].approximant
        flags = [*pe_runs[0].flags, *filter(FLAG_NAME.fullmatch, file.header)]
        titles = [*file.header, *(title for pe_run in pe_runs for title in pe_run.columns)]
    seen = (match[1] for title in titles if (match := _SEEN_BY.fullmatch(title)))
    if reader.table.find("logwt") is not None and file.is_posterior:
        reader.warn("its samples are taken to have equal weight, as in pycbc's posterior files; logwt is not used")
    if options.are_samples:
        _check_one_event(reader, draws)
    return EventFile(
        table=reader.table,
        events=events,
        rows=rows[sound],
        repeats=repeats[sound],
        count=file.count,
        is_subset=len(rows) < file.count,
        pe_run=file.label,
        approximant=approximant,
        flags=flags,
        detectors=list(dict.fromkeys(seen)) if are_samples else [],
        drawn=draws.made,
        warnings=[*file.warnings, *bad_rows.warnings(path), *reader.warnings],
    )


def _chosen_rows(file: TableFile, options: Options, index: int, bad_rows: RowFilter) -> tuple[Array, Array]:
    """Return the rows to take and how often each was drawn: by default, all of a table and a subset of a posterior."""
    by_default = DEFAULT_SAMPLES if file.is_posterior or options.are_samples else file.count
    wanted = options.samples or by_default
    rng = stream(options.seed, "samples", index)
    weights = file.weights(bad_rows) if options.are_samples or wanted < file.count else None
    if weights is not None and np.ptp(weights) > 0:
        return np.unique(rng.choice(file.count, wanted, p=weights / weights.sum()), return_counts=True)
    rows = np.sort(rng.choice(file.count, wanted, replace=False)) if wanted < file.count else np.arange(file.count)
    return rows, np.ones(len(rows), int)


def _frequencies(reader: QuantityReader, pe_runs: list[PeRun], options: Options) -> dict[str, float]:
    """Return the reference frequencies in Hz that are stated outside the table, each under the name of its source."""
    stated = {} if options.reference_frequency is None else {"--reference-frequency": options.reference_frequency}
    if "reference_frequency" in map(column_key, options.ignored):
        return stated
    if own := pe_runs[0].reference_frequency:
        return {"the file's metadata": own} | stated
    if not stated and "reference_frequency" not in reader and (others := common_value(pe_runs, "reference_frequency")):
        reader.warn(f"{pe_runs[0].name} states no reference frequency, so it takes the other analyses' {others:g} Hz")
        return {"the other analyses": others}
    return stated


def _borrow_time(reader: QuantityReader, pe_runs: list[PeRun]) -> None:
    if "geocent_time" not in reader and (time := common_value(pe_runs, "time")) is not None:
        reader.warn(f"{pe_runs[0].name} has no geocent_time, so it takes the other analyses' {time:.0f}")
        reader["geocent_time"] = np.full(len(reader), time)


def _check_one_event(reader: QuantityReader, draws: MissingDraws) -> None:
    longest = _ONE_EVENT_TURNS * reader.platform.turn_seconds
    if "geocent_time" not in draws.made and (span := np.ptp(reader["geocent_time"])) > longest:
        raise InputError(
            f"{reader.table.path}: its times span {span:,.0f} s, so its rows are not samples of one event; "
            "leave out --summary"
        )
