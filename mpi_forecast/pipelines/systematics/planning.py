"""Rank 0's work before the first fit: check the request, and see which fits it lacks."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mpi_forecast.bayesian.chains.records import DEFAULT_EVENTS, MOST_EVENTS, checked_count
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.load import Settings
from mpi_forecast.errors import InputError, listed
from mpi_forecast.files import check_outputs
from mpi_forecast.pipelines.analyse.request import require_detected, scenarios_named, setups_named
from mpi_forecast.pipelines.analyse.selection import draw_events
from mpi_forecast.results.questions import new_rules
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners
from mpi_forecast.storage.beside import load_to_add_to
from mpi_forecast.storage.manifest import saved_header, write_manifest
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile
from mpi_forecast.systematics.records import CaseFits
from mpi_forecast.waveforms.model import Model

from .inputs import CalibrationFiles, LoadedCase, load_case, split_settings
from .worker import FitBatch


@dataclass(frozen=True)
class SystematicsRequest:
    """The arguments of `measure_systematics`."""

    truth: str | Model
    settings: Settings
    calibration: CalibrationFiles
    events: int | None
    networks: list[str] | None
    scenarios: list[str] | None
    resume: bool
    overwrite: bool


@dataclass(frozen=True)
class FitPlan:
    """The fits to add to a file, and what stays of it."""

    rules: Rules
    loaded: LoadedCase
    earlier: SystematicsFile  # the output as it is now
    kept: CaseFits  # the fits of this case that stay
    owners: dict[Setup, Setup]  # for each requested setup, the one that holds its fits; see `chain_owners`
    wanted: dict[Setup, range]  # by owner, the numbers of the events to add
    batches: list[FitBatch]
    job_id: str  # a digest of the run, the case and the fits to add
    options: str  # the command's options in words, for a later attempt that has others
    resumes: bool

    def save(self, checkpoints: Checkpoints) -> None:
        """Write the manifest, by which a later attempt knows this job."""
        write_manifest(checkpoints, {"systematics": self.job_id, "options": self.options})


def plan_for(file: ResultFile, request: SystematicsRequest, checkpoints: Checkpoints) -> FitPlan:
    """Return the plan that brings the output to the request. No file changes."""
    require_detected(file)
    events = checked_count("--events", DEFAULT_EVENTS if request.events is None else request.events, 2, MOST_EVENTS)
    truth_settings, question = split_settings(request.settings)
    rules, _ = new_rules(file.path, Rules(file.identity.config, file.channels), question)
    setups = setups_named(rules, scenarios_named(rules, request.scenarios, file.path), request.networks, file.path)
    check_outputs([checkpoints.output], overwrite=True, inputs=[file.path, *map(Path, request.calibration.values())])
    checkpoints.refuse_unasked("job", request.resume, request.overwrite)
    loaded = load_case(file, setups, request.truth, request.calibration, truth_settings)

    earlier = load_to_add_to(SystematicsFile.load, checkpoints.output, file, request.overwrite) or SystematicsFile(
        [], []
    )
    kept = _kept(file, earlier, loaded, setups, request.overwrite, checkpoints.output)
    curves = file.instruments().curves
    owners = {setup: next(twin for twin in setups if twin.is_twin(setup, curves)) for setup in setups}
    owners |= chain_owners(setups, kept.records, curves)
    wanted = {}
    for owner in owners.values():
        if owner not in kept.records:
            wanted[owner] = range(events)
        elif 0 < len(kept.records[owner]) < events:  # with none, the setup detects nothing
            wanted[owner] = range(len(kept.records[owner]), events)

    work = [(setup.as_json(), numbers.start, numbers.stop) for setup, numbers in wanted.items()]
    identity = [file.run_id, file.signals, asdict(loaded.case), loaded.digests, work]
    job_id = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    options = f"{loaded.case.title}; {events:,} events in {listed(dict.fromkeys(setup.network for setup in setups))}"
    resumes = request.resume and _goes_on(checkpoints, job_id, earlier)
    batches = _batches(file, rules, wanted, loaded)
    return FitPlan(rules, loaded, earlier, kept, owners, wanted, batches, job_id, options, resumes)


def _kept(
    file: ResultFile, earlier: SystematicsFile, loaded: LoadedCase, setups: list[Setup], overwrite: bool, output: Path
) -> CaseFits:
    """Return the earlier fits of this case that stay. None do if its model or a calibration error has changed."""
    none = CaseFits(loaded.case, loaded.digests, {})
    fits = next((fits for fits in earlier.cases if fits.case == loaded.case), none)
    if changes := [
        name for name in fits.digests | loaded.digests if fits.digests.get(name) != loaded.digests.get(name)
    ]:
        if not overwrite:
            raise InputError(
                f"{output} has fits for {loaded.case.title}, but {listed(changes)} has changed since; "
                "give the new one another name, or add --overwrite to replace all those fits"
            )
        return none
    replaced = chain_owners(list(fits.records), setups, file.instruments().curves) if overwrite else {}
    records = {setup: each for setup, each in fits.records.items() if setup not in replaced}
    return replace(fits, records=records) if records else none


def _goes_on(checkpoints: Checkpoints, job_id: str, earlier: SystematicsFile) -> bool:
    """Return whether the checkpoints are this job's. Those of another are refused, unless that one was finished."""
    header = saved_header(checkpoints, "systematics")
    if header is None:  # the pieces name their job, so they cannot be mistaken for another's
        return True
    if header["systematics"] == job_id:
        return True
    if earlier.jobs and earlier.jobs[-1]["id"] == header["systematics"]:
        return False
    raise InputError(
        f"cannot resume {checkpoints.folder}: it was begun with other options or files ({header['options']}); "
        "give those again to finish it, or --overwrite without --resume to discard it"
    )


def _batches(file: ResultFile, rules: Rules, wanted: dict[Setup, range], loaded: LoadedCase) -> list[FitBatch]:
    """Draw the events, and return a batch for each. A truth that covers none of them is refused."""
    drawn = draw_events(file, rules, wanted) if wanted else {}
    picks = [(setup, pick) for setup, setup_picks in drawn.items() for pick in setup_picks]
    truth = loaded.worker.truth
    is_first = all(numbers.start == 0 for numbers in wanted.values())
    if picks and is_first and not any(truth.covers(pick.binary) for _, pick in picks):
        cause = (
            truth.models.chosen[0].domain.objection(picks[0][1].binary) or "it cannot give their spins at M f = 0.03"
        )
        raise InputError(f"--truth: {loaded.case.truth} has none of the {len(picks):,} events that were drawn: {cause}")
    return [FitBatch(index, setup, pick) for index, (setup, pick) in enumerate(picks)]
