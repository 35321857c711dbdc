"""The figures of docs/systematics.md. It needs the optional models NRSur7dq2 and SEOBNRv5PHM.

With --keep, runs and fits that are in the folder already are used as they are.
"""

import os
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from analysed import drawn
from common import Bench, Cost, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.arrays import Array, golden_sequence, ratio_of_sums
from mpi_forecast.bayesian.chains.records import DRAWS, EARLY_DRAWS
from mpi_forecast.bayesian.inference.chain import Chain
from mpi_forecast.bayesian.inference.prior import Prior
from mpi_forecast.bayesian.inference.survival import corrections, walk
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, signals_named
from mpi_forecast.memory.zonal import MEMORY_SIGN
from mpi_forecast.pipelines.sampled.selection import DrawnEvent
from mpi_forecast.pipelines.systematics.inputs import load_case
from mpi_forecast.pipelines.systematics.worker import FitWorker
from mpi_forecast.report.sentences import floor_text
from mpi_forecast.report.text import bias_text, events_text
from mpi_forecast.storage.beside import path_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.templates import memory_templates, signal_template
from mpi_forecast.systematics.bias import Sample, bias_summary
from mpi_forecast.systematics.fit import best_fit
from mpi_forecast.systematics.templates import Templates
from mpi_forecast.systematics.terms import simulate, terms_of
from mpi_forecast.waveforms.lal_units import quiet_lal

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import simulation
from support.full_fit import fitted_amplitudes

TRUTHS = ("NRSur7dq2", "SEOBNRv5PHM", "IMRPhenomXO4a")
_ONLY_3CE = 'scenarios={3CE = {timeline = [{network = "3CE", years = 5}]}}'
_O5_AND_3CE = _ONLY_3CE.replace("{3CE", '{O5 = {timeline = [{network = "O5", years = 5}]}, 3CE')
_ONLY_ET = 'scenarios={ET-triangle = {timeline = [{network = "ET-triangle", years = 1}]}}'
_SMALL = (_ONLY_3CE, "realizations=4", "waveforms.count=256", "waveforms.model=IMRPhenomXPHM")
# By scenario: its config with any settings, and the events for each of its networks.
_STUDIES = {
    "3CE": (("gwtc3",), 4200),
    "ET-triangle": (("high-redshift", _ONLY_ET, "realizations=10", "output.keep=detectable"), 300),
    "plan": (("today", "realizations=32"), 50),
}
_MAIN_NETWORKS = {"plan": ("O5a", "O5b", "O5c")}  # which get more events with the first truth
_PARTS = ("from_ringdown", "from_memory")
_SEEDS = 10
_ODD_SNR_EDGES = (0, 1.5, 3, 6, np.inf)


def _run(bench: Bench, name: str, config: str, *settings: str) -> Path:
    path = bench.folder / f"{name}.h5"
    flags = [part for setting in settings for part in ("--set", setting)]
    bench.command("run", config, "-o", path, "--resume", *flags, ranks=2)
    return path


def _fit(bench: Bench, path: Path, scenario: str, truth: str, events: int, *flags: object) -> Cost:
    options = "--truth", truth, "--scenario", scenario, "--events", events, "--resume"
    return bench.command("systematics", path, *options, *flags, ranks=2)


def _rows(path: Path, name: str) -> None:
    scenario = mf.open_result(path).stack()._forecast.scenarios[name]
    for entries in zip(*(scenario.signals[memory].biases for memory in DEFAULT_SIGNALS), strict=True):
        spin = entries[DEFAULT_SIGNALS.index("spin")]
        counts = (
            f"{key} {events_text(spin.bias.counts[key])}"
            for key in ("fitted", "faint", "outside_domain", "not_converged")
        )
        biases = (f"{bias_text(entry.bias)} ({floor_text(scenario, entry)})" for entry in entries)
        parts = (", ".join(f"{getattr(entry.bias, key) or 0:+.3f}" for entry in entries) for key in _PARTS)
        row(name, spin.title, *biases, *parts, ", ".join(counts))


def ringing(_: Bench) -> None:
    """The part of the memory that the ringing of h20 mimics, for one binary. MPI_FORECAST_TEST_DATA has to be set."""
    path = Path(os.environ["MPI_FORECAST_TEST_DATA"]) / simulation.FILE
    masses = 20, 40, 65, 100, 150
    row("noise", "ringing", *masses)
    for source in ("NRSur7dq2", "SXS"):
        series = simulation.ringing_and_memory(source, path)
        for noise in ("AplusDesign", "cosmic_explorer"):
            row(noise, source, *(f"{simulation.mimicked_memory(*series, mass, noise):.2f}" for mass in masses))


def speed(bench: Bench) -> None:
    """The time and memory for the spin memory's bias in 3CE, on 2 ranks."""
    study, events = _STUDIES["3CE"]
    path = _run(bench, "3CE", *study)
    cost = _fit(bench, path, "3CE", TRUTHS[0], events, "--overwrite")
    (entry, *_) = mf.open_result(path).stack()._forecast.scenarios["3CE"].signals["spin"].biases
    row("events", "bias", "seconds", "MB a rank")
    row(events, bias_text(entry.bias), round(cost.seconds), round(cost.megabytes))


def truths(bench: Bench) -> None:
    """The biases in three scenarios, for three truths."""
    row("scenario", "truth", *DEFAULT_SIGNALS, *_PARTS, "the spin memory's events")
    for name, (study, events) in _STUDIES.items():
        path = _run(bench, name, *study)
        for truth in TRUTHS:
            _fit(bench, path, name, truth, events if truth == TRUTHS[0] else min(events, 500))
        for network in _MAIN_NETWORKS.get(name, ()):
            _fit(bench, path, name, TRUTHS[0], 300, "--network", network)
        _rows(path, name)


def by_spin(bench: Bench) -> None:
    """The spin memory's bias in 3CE, by the total spin in the orbital plane, in units of m1 squared."""
    study, events = _STUDIES["3CE"]
    path = _run(bench, "3CE", *study)
    _fit(bench, path, "3CE", TRUTHS[0], events)
    file = ResultFile(path)
    fits = next(
        each
        for each in SystematicsFile.load(path_beside(path, "systematics"), file).cases
        if each.case.truth == TRUTHS[0]
    )
    (records,) = fits.records.values()
    binary = file.waveforms(records["waveform"])
    in_plane = np.hypot(*(binary[f"spin_1{x}"] + binary["mass_ratio"] ** 2 * binary[f"spin_2{x}"] for x in "xy"))
    for low, high in pairwise((0, 0.1, 0.2, 0.35, 2)):
        chosen = records[(in_plane >= low) & (in_plane < high)]
        row(
            f"{low} to {high}", len(chosen), bias_text(bias_summary([Sample(chosen, 1)], DEFAULT_SIGNALS.index("spin")))
        )


def aligned(bench: Bench) -> None:
    """The biases in O5 and 3CE with aligned spins, from the last 3300 M."""
    path = _run(bench, "aligned", "gwtc3", *_SMALL[1:], _O5_AND_3CE, "population.aligned_spins=true")
    for scenario, truth, events in (("O5", TRUTHS[0], 300), ("3CE", TRUTHS[0], 1000), ("3CE", "IMRPhenomTPHM", 300)):
        _fit(bench, path, scenario, truth, events, "--set", "waveforms.length=3300")
    _rows(path, "O5")
    _rows(path, "3CE")


def calibration(bench: Bench) -> None:
    """The biases in 3CE with exact waveforms, from a made-up calibration error that is the same in all detectors."""
    path = _run(bench, "seed-1", "gwtc3", *_SMALL, "seed=1")
    frequency = np.geomspace(1, 5000, 200)
    roll_off = 1 / (1 + (frequency / 30) ** 2)
    file = bench.folder / "two-percent.txt"
    np.savetxt(file, np.column_stack([frequency, 1 + 0.02 * roll_off, 0.02 * roll_off]))
    flags = [part for name in ("CE-US", "CE-AU", "CE-EU") for part in ("--calibration", f"{name}={file}")]
    _fit(bench, path, "3CE", "IMRPhenomXPHM", 100, *flags)
    _rows(path, "3CE")


def seeds(bench: Bench) -> None:
    """The stated error of the bias in 3CE, against its scatter between runs with other seeds."""
    entries = []  # [seed, memory]
    for seed in range(1, _SEEDS + 1):
        path = _run(bench, f"seed-{seed}", "gwtc3", *_SMALL, f"seed={seed}")
        _fit(bench, path, "3CE", TRUTHS[0], 80)
        scenario = mf.open_result(path).stack().as_dict()["scenarios"]["3CE"]
        by_memory = (scenario[memory]["systematics"] for memory in DEFAULT_SIGNALS)
        entries.append([next(each for each in found if each["truth"] == TRUTHS[0]) for found in by_memory])
    row("memory", "mean bias", "scatter", "root mean square of the stated errors", "of the misses over their errors")
    for memory, found in zip(DEFAULT_SIGNALS, zip(*entries, strict=True), strict=True):
        biases, errors = np.transpose([(each["bias"], each["bias_error"]) for each in found])
        pulls = (biases - biases.mean()) / errors * np.sqrt(_SEEDS / (_SEEDS - 1))
        row(memory, biases.mean(), biases.std(ddof=1), np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(pulls**2)))


def _events(path: Path, network: str, count: int) -> Iterator[tuple[FitWorker, DrawnEvent, Prior]]:
    """The drawn events that NRSur7dq2 covers, each with the prior of its chain."""
    chain_worker, batches = drawn(path, network, count)
    worker = load_case(ResultFile(path), [], TRUTHS[0], {}, {}).worker
    for batch in batches:
        if worker.truth.covers(batch.pick.binary):
            yield worker, batch.pick, chain_worker.prior(batch)


def full_fits(bench: Bench) -> None:
    """The linear bias of single loud events in 3CE, and that of a full fit with the amplitude free."""
    path = _run(bench, "seed-1", "gwtc3", *_SMALL, "seed=1")
    row("total SNR", *(f"{memory}: linear, full" for memory in DEFAULT_SIGNALS))
    loud = [each for each in _events(path, "3CE", 30) if each[1].total_snr > 300]
    for worker, pick, _ in loud[:6]:
        with quiet_lal():
            source, segment, data = worker.data_of(pick)
            templates = Templates(source, segment)
            fit = best_fit(templates, data.oscillatory, precessing=True)
            terms = terms_of(fit, data)
            amplitudes = fitted_amplitudes(templates, data, fit.x, precessing=True)
        pairs = zip(terms.shift / terms.information, amplitudes.values(), strict=True)
        row(round(pick.total_snr), *(f"{linear:+.2f}, {full - 1:+.2f}" for linear, full in pairs))


def _by_chain(worker: FitWorker, pick: DrawnEvent, prior: Prior, rng: np.random.Generator) -> tuple[float, Array]:
    """The odd SNR, and [linear or by a chain, shift or information, memory].

    The response of the score to any small change of the data has the form of the information in `survival`, with that
    change in the place of the true memory. Here the change is what the best fit leaves over, and that fit is the truth.
    """
    source, _, _ = worker.data_of(pick)
    members = worker.interferometers_of(pick)
    order = Observation.of(source, members).zero_noise.tensors  # a chain's times are those of the loudest
    members = [next(member for member in members if (member.tensor == tensor).all()) for tensor in order]
    segment, data = simulate(
        worker.truth.modes(pick.binary), source, members, [None] * len(members), signals_named(DEFAULT_SIGNALS)
    )
    templates = Templates(source, segment)
    fit = best_fit(templates, data.oscillatory, precessing=True)
    terms = terms_of(fit, data)
    observation = Observation.of(templates.source(fit.x), members)
    if not fit.converged or (observation.zero_noise.tensors[0] != order[0]).any():
        raise WaveformError("no fit")

    quantiles = np.column_stack([rng.random(DRAWS), golden_sequence(rng.random(), range(DRAWS))]).ravel()
    _, draws = walk(Chain(observation, observation.noisy(rng), prior, "all", rng), 300, quantiles, lambda: None)
    sources_b = [source for source, _ in draws[1::2]]
    sources = [observation.truth, *sources_b, *(source for source, _ in draws[::2])]
    signals = np.array([signal_template(source, segment.grid).ravel() for source in sources])
    memories = MEMORY_SIGN * np.array(
        [memory_templates(source, segment.grid, segment.memories) for source in sources_b]
    )
    left_over = sum(data) - sum(fit.signals)
    by_chain = []
    for change in (left_over, fit.signals.memories):
        rows = np.concatenate([change[None], memories]).reshape(1 + DRAWS, len(DEFAULT_SIGNALS), -1).swapaxes(0, 1)
        overlaps = np.einsum("mf,mdf->md", rows[:, 0].conj(), rows[:, 1:]).real
        by_chain.append((overlaps + corrections((rows.conj() @ signals.T).real))[:, EARLY_DRAWS:].mean(axis=1))
    return observation.odd_snr, np.array([[terms.shift, terms.information], by_chain]) * pick.scales


def faint(bench: Bench) -> None:
    """What is left of the linear shift and information when chains sample the posterior, by odd SNR."""
    plan = _run(bench, "plan", *_STUDIES["plan"][0])
    rng = np.random.default_rng(1)
    found = []
    for path, network, count in ((plan, "O5c", 160), (_run(bench, "seed-1", "gwtc3", *_SMALL, "seed=1"), "3CE", 25)):
        for worker, pick, prior in _events(path, network, count):
            try:
                with quiet_lal():
                    found.append(_by_chain(worker, pick, prior, rng))
            except WaveformError:
                continue
    odd_snrs, values = (np.array(each) for each in zip(*found, strict=True))
    row("odd SNR", "events", *(f"{memory}: information, shift" for memory in DEFAULT_SIGNALS))
    bins = np.digitize(odd_snrs, _ODD_SNR_EDGES)
    for index in np.unique(bins):
        (shift, information), (chain_shift, chain_information) = values[bins == index].transpose(1, 2, 3, 0)
        cells = []
        for memory in range(len(DEFAULT_SIGNALS)):
            kept = ratio_of_sums(chain_information[memory], information[memory])
            slope = ratio_of_sums(chain_shift[memory] * np.sign(shift[memory]), abs(shift[memory]))
            cells.append(", ".join(f"{value:.2f} +- {error:.2f}" for value, error in (kept, slope)))
        row(f"{_ODD_SNR_EDGES[index - 1]} to {_ODD_SNR_EDGES[index]}", int((bins == index).sum()), *cells)


if __name__ == "__main__":
    main(__doc__, ringing, speed, truths, by_spin, aligned, calibration, seeds, full_fits, faint)
