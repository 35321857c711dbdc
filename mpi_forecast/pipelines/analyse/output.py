"""From the pieces of a round of chains to the analysis file."""

import numpy as np

from mpi_forecast.bayesian.chains.chain_sums import ChainSums, ChainTally
from mpi_forecast.bayesian.chains.records import Chains, chain_type
from mpi_forecast.checkpoints.pieces import Piece, read_in_order
from mpi_forecast.files import read_ahead
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import job_record
from mpi_forecast.storage.result_file import ResultFile

from .planning import ChainPlan
from .worker import ChainBatch


def write_analysis(
    leader: Leader, file: ResultFile, plan: ChainPlan, batches: list[ChainBatch], pieces: list[Piece]
) -> None:
    """Add a round's chains to those that the plan keeps, and replace the analysis file in one step."""
    row_type = chain_type(file.signals)
    records = np.concatenate([np.zeros(0, row_type), *read_in_order(pieces, range(len(batches)), row_type)])
    chains = dict(plan.kept)
    for setup in plan.wanted:
        new = records[[batch.index for batch in batches if batch.setup == setup]]
        joined = np.concatenate([chains[setup].records, new]) if setup in chains else new
        chains[setup] = Chains(plan.steps[setup], file.signals, joined)

    checkpoints = leader.checkpoints
    this_job = job_record(plan.job_id, ranks=leader.world.size, events=len(batches))
    this_job["first_failure"] = checkpoints.first_failure()
    earlier_jobs = plan.earlier.jobs if plan.earlier else []
    analysis = AnalysisFile(chains, _sums_of_the_run(file, chains), [*earlier_jobs, this_job])
    analysis.save(checkpoints.output, file, checkpoints.folder)


def _sums_of_the_run(file: ResultFile, chains: dict[Setup, Chains]) -> ChainSums:
    """Apply the chains' shares to all events under the run's own settings, so that `stack` need not read them."""
    rules = Rules(file.identity.config, file.channels)
    tally = ChainTally(rules, chains, chain_owners(distinct_setups(rules), chains, file.instruments().curves))
    for counted, events in read_ahead((rules.apply(events, snrs), events) for events, snrs in file.chunks()):
        tally.add(counted, events)
    return tally.sums
