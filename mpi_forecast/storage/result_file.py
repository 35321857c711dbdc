"""Reading a result file."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums
from mpi_forecast.binaries import BINARY_COLUMNS, Binaries
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Channel, Instruments, platform_in_use
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.errors import InputError, unreadable
from mpi_forecast.population.events import COLUMN_TYPES, Events
from mpi_forecast.readers.trees import open_hdf5
from mpi_forecast.snr.kinds import Snrs, kinds_of
from mpi_forecast.stacking.estimates import ESTIMATES
from mpi_forecast.stacking.sums import Edges, Sums

from . import earlier_formats
from .formats import RESULT_FORMAT, check_format
from .identity import Inputs, digest
from .named_axes import read_fitted_curves, read_fitted_sums, read_sums

_CHUNK_EVENTS = 1 << 16  # the most rows of a table that are read at once


class ResultFile:
    """A finished result file. Its small parts are read at once, and it is open only while more is being read.

    Each later reading checks that the file is still the same run, and raises InputError if it is not.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._run_and_versions: object = None
        with self._open() as file:
            attributes = earlier_formats.result_attributes(file)
            self.run_id = str(attributes["run_id"])
            self.event_count = int(attributes["event_count"])
            self.began = earlier_formats.Format(int(attributes["began_in_format"]))
            asked = Config.model_validate(json.loads(file["config"][()]))
            self.signals = [name for name in asked.signals if name in file["stacked"].attrs["memories"]]
            self.config = self.began.with_defaults(asked).model_copy(update={"signals": self.signals})
            self.inputs: Inputs = json.loads(file["inputs"][()])
            self.provenance: dict[str, Any] = json.loads(file["provenance"][()])
            self.first_failure: str | None = self.provenance.get("first_failure")  # of a waveform model
            self.warnings: list[str] = self.provenance.get("warnings", [])  # about the run's inputs and physics
            names = (file[f"channels/{name}"].asstr()[()] for name in Channel._fields)
            self.channels = [Channel(*values) for values in zip(*names, strict=True)]
            self.hyperparameters = {name: data[()] for name, data in file["realizations/hyperparameters"].items()}
            self.effective_count: Array = file["realizations/effective_waveforms"][()]
            self.replicate_shares: Array = file["realizations/replicate_shares"][()]
            # Only the run of a user's mass model has these; see `PopulationModel.mass_moments`.
            self.mass_moments = np.array(file.get("realizations/mass_moments", []))
            self.model_names = list(attributes["names"])
            # For each model that takes its early inspiral from another, the name of that other.
            pairs = zip(self.model_names, attributes["early_inspiral_from"], strict=True)
            self.early_inspiral_from = {name: lender for name, lender in pairs if lender != name}
            self.fitted = earlier_formats.fitted_curves(read_fitted_curves(file))
            # The estimates that both this release and the file have.
            self.estimates = [estimate for estimate in ESTIMATES if estimate in file["stacked"].attrs["estimates"]]

    @property
    def events_id(self) -> str:
        """A digest of all that decides which events the run drew. Its detectors and waveform model do not."""
        config = self.config
        population = config.population.model_dump(exclude={"posterior", "catalogue"})
        files = [entry.get("sha256") for key, entry in self.inputs.items() if key.startswith("population.")]
        sizes = config.realizations, round(config.years, 9), config.waveforms.count, self.event_count
        return digest([config.seed, population, files, sizes])

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder; name the result file that run wrote")
        if not self.path.is_file():
            if Checkpoints(self.path).hold_work:
                raise InputError(f"{self.path}: its run has not finished; wait, or finish it with run --resume")
            raise InputError(f"{self.path}: no such file")
        try:
            with open_hdf5(self.path) as file:
                self._check_header(file)
                before = self.path.stat()
                self._check_same_run(file)
                yield file
            after = self.path.stat()
            if os.path.samestat(before, after) and before.st_mtime_ns != after.st_mtime_ns:
                raise InputError(f"{self.path} was changed while it was being read; open it again")
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            raise unreadable(self.path, "mpi-forecast result", error) from None

    def _check_header(self, file: h5py.File) -> None:
        check_format(file.attrs, self.path, RESULT_FORMAT)
        if not file.attrs["complete"]:
            raise InputError(f"{self.path}: its run did not finish; finish it with run --resume")

    def _check_same_run(self, file: h5py.File) -> None:
        """Refuse a file whose run id or software differs from the first reading, since its numbers may then differ."""
        current = str(file.attrs["run_id"]), json.loads(file["provenance"][()])["versions"]
        if self._run_and_versions is None:
            self._run_and_versions = current
        if current != self._run_and_versions:
            raise InputError(f"{self.path} has been replaced by another run since it was opened; open it again")

    def stacked(self, scenarios: list[str]) -> tuple[Sums, Edges, FittedSums | None]:
        """Return the sums that the run made, with its scenarios in this order."""
        with self._open() as file:
            return *read_sums(file, scenarios, self.signals), read_fitted_sums(file, scenarios, self.signals)

    def instruments(self) -> Instruments:
        """Return the channels and noise curves as the run had them, whatever has become of its noise files."""
        with self._open() as file:
            curves = {}
            for index in range(len(file["noise"])):
                dataset = file[f"noise/{index}"]  # [frequency and ASD, row]
                curves[dataset.attrs["name"]] = NoiseCurve(dataset[0], dataset[1], tuple(dataset.attrs["band"]))
            return Instruments(self.channels, file["channels/response"][()], curves, platform_in_use(self.config))

    def model_use(self) -> tuple[Array, Array]:
        """Return each waveform's model and origin, as indices into ``model_names`` and `ORIGINS`."""
        with self._open() as file:
            return file["waveforms/model"][()], file["waveforms/origin"][()]

    def waveforms(self, rows: Array) -> dict[str, Array]:
        """Return these rows of the table of waveforms, by column: the binary's, and "model" with its name."""
        table = {name: np.empty(len(rows)) for name in (*BINARY_COLUMNS, "model")}
        blocks = rows // _CHUNK_EVENTS
        with self._open() as file:
            for block in np.unique(blocks).tolist():
                first = block * _CHUNK_EVENTS
                inside = blocks == block
                for name, values in table.items():
                    values[inside] = file[f"waveforms/{name}"][first : first + _CHUNK_EVENTS][rows[inside] - first]
        return table | {"model": np.array(self.model_names)[table["model"].astype(int)]}

    def chunks(self) -> Iterator[tuple[Events, Snrs]]:
        """Yield the stored events and their SNRs [channel, event] in chunks."""
        with self._open() as file:
            datasets = {name: file[f"events/{name}"] for name in COLUMN_TYPES}
            for first in range(0, len(datasets["mass_1"]), _CHUNK_EVENTS):
                rows = np.s_[..., first : first + _CHUNK_EVENTS]
                events = Events(**{name: dataset[rows] for name, dataset in datasets.items()})
                yield events, Snrs({kind: file[f"events/snr/{kind}"][rows] for kind in kinds_of(self.signals)})

    def event_columns(self, rows: Array, *names: str) -> list[Array]:
        """Return the named columns of the table of events, at a few rows."""
        distinct, places = np.unique(rows, return_inverse=True)
        with self._open() as file:
            return [file[f"events/{name}"][distinct][places] for name in names]

    def binaries(self, events: Events) -> tuple[Binaries, Array]:
        """Return the binaries of the events of one chunk, and each event's index among them."""
        first, last = int(events.waveform.min()), int(events.waveform.max())
        with self._open() as file:
            columns = [file[f"waveforms/{name}"][first : last + 1] for name in BINARY_COLUMNS]
        return Binaries(np.transpose(columns)), events.waveform - first

    def replicates(self) -> Array:
        """Return the replicate (Sobol sequence) of each shared waveform; there are none on the per-event path."""
        with self._open() as file:
            return file["waveforms/replicate"][()]
