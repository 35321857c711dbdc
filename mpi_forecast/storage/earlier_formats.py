"""All that is known of earlier formats. Files and checkpoints are upgraded here as they are opened, but not on disk.

    1   total and odd SNRs are in the paper's band; a noise file may have several curves, of which the first is used
    2   no fitted curve; twin setups each have their own chains; an analysis does not name its axes
    3   no secular spin memory
    4   fits lack the ringing; the fitted curve judges each quantity alone; each command has a manifest of its own;
        only the paper's statistic is summed by replicate; single mergers are counted for the displacement memory alone

Each format also lacks what the ones below it do. docs/files.md says what this means for a user.
"""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import COMBINATION, FittedCurves, shipped_curves
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums
from mpi_forecast.checkpoints.pieces import Piece, read_rows
from mpi_forecast.config.load import ConfigSource, load_config, shipped_name
from mpi_forecast.config.schema import Config
from mpi_forecast.config.settings import Settings
from mpi_forecast.detectors.channels import Instruments, networks_in_use
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.stacking.estimates import other_estimates
from mpi_forecast.stacking.sums import Sums

from .identity import OWN_MODEL, Identity, digest

log = logging.getLogger(__name__)

_PAPER_BAND = 'snr.band = "paper"; a new run would have the total and odd SNRs of the whole band'
_COSMOLOGY_OF_SNR = "the options for reading.cosmology"
_SHIPPED_IN_FORMAT_1 = {"quickstart": {"realizations": 30}}  # the keys that have changed since, as they were then


@dataclass(frozen=True)
class Format:
    """The format in which a job began. The job goes on with the defaults of then, to the numbers it would have had."""

    version: int

    @property
    def signals(self) -> list[str]:
        """The signals of a config that names none."""
        return ["displacement", "spin"] if self.version < 4 else ["displacement", "spin", "spin_secular"]

    @property
    def has_fitted_curve(self) -> bool:
        """Whether a run sums the Bayesian estimate. One that does not has one part in each batch."""
        return self.version >= 3

    def load_config(self, source: ConfigSource, settings: Settings | None) -> Config:
        """Load a config; a shipped one as it was then. `with_defaults` has still to be applied."""
        then = _SHIPPED_IN_FORMAT_1.get(shipped_name(source) or "", {}) if self.version == 1 else {}
        return load_config(source, then | dict(settings or {}))

    def with_defaults(self, config: Config) -> Config:
        """Return the config with the defaults of then, for the keys that it does not state."""
        if self.version < 4 and "signals" not in config.model_fields_set:
            config = config.model_copy(update={"signals": self.signals})
        if self.version == 1 and "band" not in config.snr.model_fields_set:
            config = config.model_copy(update={"snr": config.snr.model_copy(update={"band": "paper"})})
        return config

    def instruments(self, config: Config) -> Instruments:
        """Load the channels of a run."""
        return Instruments.load(config, networks_in_use(config), first_of_several=self.version == 1)

    def run_id(self, identity: Identity, counts: Array) -> str:
        """Return the id of a run that has drawn these ``counts`` of events. It stays the same as keys are added."""
        values = self._without_new_keys(identity, {"snr.band": "paper", "population.cosmology": DEFAULT_COSMOLOGY})
        kinds = ("sha256",) if self.version < 3 else ("sha256", "firm_parts")
        digests = {key: "".join(entry.get(kind, "") for kind in kinds) for key, entry in identity.inputs.items()}
        return digest([values, digests], np.ascontiguousarray(counts).tobytes())

    def snr_id(self, identity: Identity) -> str:
        """Return the id of a job of ``snr``. The keys of its files enter without their values."""
        values = self._without_new_keys(identity, {_COSMOLOGY_OF_SNR: DEFAULT_COSMOLOGY})
        noise_files = [f"{key.removesuffix('kind')}file" for key in values if fnmatchcase(key, "noise.*.kind")]
        return digest(values | dict.fromkeys(["waveforms.files", *noise_files]))

    def _without_new_keys(self, identity: Identity, before_the_key: dict[str, Any]) -> dict[str, Any]:
        """Return the values but for those that are as they were ``before_the_key`` was added, as ``signals`` may be."""
        before = before_the_key | {"signals": self.signals}
        return {key: value for key, value in identity.values.items() if (key, value) not in before.items()}

    def warn(self, output: Path, asked: Config, identity: Identity, is_finished: bool = False) -> None:
        """Say how the job differs from a new one with the config that is ``asked``."""
        has, lacks = ("has", "lacks") if is_finished else ("goes on with", "goes on without")
        began = f"{output} was begun by an earlier release, and so"
        config = self.with_defaults(asked)
        if config.snr.band != asked.snr.band:
            log.warning("%s %s %s", began, has, _PAPER_BAND)
        for name in asked.signals:
            if name not in config.signals:
                log.warning("%s %s the %s; --overwrite without --resume adds that", began, lacks, signal_title(name))
        if self.version < 3 and OWN_MODEL in identity.inputs:
            log.warning("%s has no record of the values in %s; if they have changed, start again", began, OWN_MODEL)


def result_attributes(file: h5py.File) -> dict[str, Any]:
    """Return the attributes of a result, with those of its column of waveform models."""
    models = file["waveforms/model"].attrs
    return {
        "began_in_format": file.attrs["format_version"],
        "early_inspiral_from": models["names"],
        **file.attrs,
        **models,
    }


def fitted_curves(stored: FittedCurves | None) -> FittedCurves:
    """Return the fitted curve with which a result's events are summed anew. All releases fitted the same chains."""
    shipped = shipped_curves()
    if stored is None or stored.spread:
        return stored or shipped
    return replace(stored, ranges=stored.ranges | {COMBINATION: shipped.ranges[COMBINATION]}, spread=shipped.spread)


def whole_sums(sums: Sums, fitted_sums: FittedSums | None) -> tuple[Sums, FittedSums | None]:
    """Return a run's sums, without the newer ones if they fall short: an earlier release's batches lack them."""
    assert sums.others_by_replicate is not None
    others = sum(sums.steps(signal, estimate).sum() for signal in sums.signals for estimate in other_estimates())
    if np.isclose(sums.others_by_replicate.sum(), others, rtol=1e-9, atol=0):
        return sums, fitted_sums
    older = replace(sums, others_by_replicate=None, loud_by_step=None, loudest=None)
    return older, fitted_sums and replace(fitted_sums, by_replicate=None)


def attributes_beside(file: h5py.File, scenarios: list[str]) -> dict[str, Any]:
    """Return the attributes of a file beside a result that has these scenarios, and whether its sums are whole."""
    has_sums = file.attrs["format_version"] >= 3  # before, they left out the twins of the setups that had chains
    return {"memories": Format(2).signals, "scenarios": scenarios, "has_sums": has_sums, **file.attrs}


def with_all_fields(rows: Array, record_type: np.dtype) -> Array:
    """Return records of this type. A field that the ``rows`` lack is NaN."""
    records = np.zeros(len(rows), record_type)
    for name in record_type.names or ():
        records[name] = rows[name] if name in (rows.dtype.names or ()) else np.nan
    return records


def records_in(piece: Piece, record_type: np.dtype) -> Array:
    """Return the one record of each batch in a piece."""
    lacking = ("ringdown_shift",) if piece.stamp.format_version < 5 else ()
    rows = np.zeros(len(piece.index), [field for field in record_type.descr if field[0] not in lacking])
    read_rows(piece.rows_path, 0, [rows])
    return with_all_fields(rows, record_type)


def manifest_fields(header: dict[str, Any], arrays: Mapping[str, Any], version: int) -> dict[str, Any]:
    """Return the fields of a `Manifest`, from one of a single command. ``version`` is the earliest in its folder."""
    began = Format(header.get("began_in_format", version))
    common = {
        "began_in_format": began.version,
        "overwrite": header.get("overwrite", False),
        "versions": header.get("versions", {}),
    }
    if "identity" in header:
        return common | _of_run(header, arrays, began)
    if "snr" in header:
        return common | _of_snr(header["snr"], began)
    if "systematics" in header:
        kept = {"request": {"owner": "first twin asked for"}}
        return common | {
            "command": "systematics",
            "job_id": header["systematics"],
            "description": header["options"],
            "kept": kept,
        }
    return common | _of_analyse(header, began)


def _of_run(header: dict[str, Any], arrays: Mapping[str, Any], began: Format) -> dict[str, Any]:
    config = began.with_defaults(Config.model_validate(header["identity"]["config"]))
    return {
        "command": "run",
        "job_id": header["run_id"],
        "identity": asdict(Identity.of_run(config, header["identity"]["inputs"])),
        "kept": {"fitted": header.get("calibration"), "warnings": header.get("warnings", [])},
        "arrays": {"cells": np.empty(0, np.int32), "parts_per_batch": 1, "mass_moments": np.empty(0), **arrays},
    }


def _of_snr(values: dict[str, Any], began: Format) -> dict[str, Any]:
    defaults = {"signals": began.signals, _COSMOLOGY_OF_SNR: DEFAULT_COSMOLOGY}
    return {"command": "snr", "job_id": digest(values), "identity": asdict(Identity(defaults | values))}


def _of_analyse(header: dict[str, Any], began: Format) -> dict[str, Any]:
    request = dict(header["request"])
    overwrite = request.pop("overwrite")
    if request.pop("twins_apart", began.version < 3):
        request["owner"] = "itself"
    return {
        "command": "analyse",
        "job_id": header["job_id"],
        "identity": asdict(Identity.of_result(header["run_id"])) if "run_id" in header else None,
        "overwrite": overwrite,
        "kept": {"request": request, "is_later_round": request.get("precision") is not None and not overwrite},
    }
