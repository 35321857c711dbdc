"""From the pieces of a job to the file of fits."""

from dataclasses import replace

import numpy as np

from mpi_forecast.checkpoints.pieces import Piece
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.storage.beside import job_record
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile, fits_in_piece
from mpi_forecast.systematics.records import fit_type

from .planning import FitPlan


def write_fits(leader: Leader, file: ResultFile, plan: FitPlan, pieces: list[Piece]) -> None:
    """Add the job's fits to those that the plan keeps, and replace the file in one step."""
    none = np.zeros(0, fit_type(file.signals))
    rows = np.zeros(len(plan.batches), fit_type(file.signals))
    for piece in pieces:
        rows[piece.index["batch"]] = fits_in_piece(piece, file.signals)
    records = dict(plan.kept.records)
    for setup in plan.wanted:
        new = rows[[batch.index for batch in plan.batches if batch.setup == setup]]
        records[setup] = np.concatenate([records.get(setup, none), new])

    checkpoints = leader.checkpoints
    case = plan.kept.case
    first_failure = plan.kept.first_failure or checkpoints.first_failure()
    warnings = list(dict.fromkeys([*plan.kept.warnings, *plan.loaded.warnings]))
    fits = replace(plan.kept, records=records, first_failure=first_failure, warnings=warnings)
    cases = [fits if other.case == case else other for other in plan.earlier.cases]
    if all(other.case != case for other in cases):
        cases.append(fits)
    this_job = job_record(plan.job_id, ranks=leader.world.size, events=len(plan.batches))
    SystematicsFile(cases, [*plan.earlier.jobs, this_job]).save(checkpoints.output, file, checkpoints.folder)
