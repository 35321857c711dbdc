"""What a Bayesian analysis keeps: the figures behind docs/analysis.md, docs/results.md and docs/paper.md."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from analysed import drawn, study
from common import Bench, band, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.bayesian.chains.records import DEFAULT_EVENTS, Chains
from mpi_forecast.bayesian.chains.shares import chain_shares
from mpi_forecast.bayesian.inference.chain import Chain
from mpi_forecast.bayesian.inference.likelihood import quarter_turned
from mpi_forecast.bayesian.inference.survival import survival
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, signals_named
from mpi_forecast.pipelines.analyse.worker import ChainBatch, ChainWorker
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import path_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.observation import PER_OCTAVE, Observation
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import memory_templates, signal_template
from mpi_forecast.waveforms.lal_units import quiet_lal

SNR_EDGES = (8, 15, 30, 60, 200)


def aligned_study(bench: Bench) -> Path:
    return study(bench, "aligned", "population.aligned_spins=true", "realizations=100")


def chains_of(path: Path, network: str) -> Chains:
    analysis = AnalysisFile.load(path_beside(path, "analysis"), ResultFile(path))
    return next(chains for setup, chains in analysis.chains.items() if setup.network == network)


def mean(chains: Chains, memory: str, values: Array) -> str:
    weights = chains.of("weight", memory)
    return "{:.3f} +- {:.3f}".format(*ratio_of_sums(weights * values, weights))


def analyse(bench: Bench, path: Path, events: dict[str, int]) -> dict:
    """Print each network's shares and checks, and return the answers."""
    for network, count in events.items():
        bench.command("analyse", path, "--network", network, "--events", count, "--resume", ranks=2)
    summary = mf.open_result(path).stack().as_dict()
    for each in summary["analysis"]["networks"]:
        row(
            each["network"], *(f"{key} {each[key]}" for key in ("events", "failed", "independent_draws", "long_enough"))
        )
        chains = chains_of(path, each["network"])
        snrs = chains.records["total_snr"]
        bins = [
            replace(chains, records=chains.records[(low < snrs) & (snrs <= high)]) for low, high in pairwise(SNR_EDGES)
        ]
        for memory in DEFAULT_SIGNALS:
            part = each[memory]
            checks = (
                f"{key} {part[key]:.3f} +- {part[f'{key}_error']:.3f}" for key in ("share", "drift", "prior_check")
            )
            row("", memory, *checks, "by total SNR", *(mean(some, memory, chain_shares(some, memory)) for some in bins))
    return summary


def speed(bench: Bench) -> None:
    """O5 with the default events and steps, on two ranks."""
    path = study(bench)
    bench.command("analyse", path, "--network", "O5", "--dry-run", "--overwrite")  # which compiles
    cost = bench.command("analyse", path, "--network", "O5", "--overwrite", ranks=2)
    alone = {"scenarios.O4.timeline": [{"network": "O5", "years": 5}]}  # in the place of five years of O4
    error = mf.open_result(path).stack(alone).as_dict()["scenarios"]["O4"]["displacement"]["bayesian"]["relative_error"]
    row("minutes", cost.seconds / 60, "MB a rank", cost.megabytes, "error in the SNR", error)
    an_event = 2 * cost.seconds / DEFAULT_EVENTS
    row("core seconds an event", an_event)


def forecasts(bench: Bench) -> None:
    """The five scenarios of gwtc3, and the events that design sensitivity needs for ln B = 8."""
    path = study(bench)
    summary = analyse(bench, path, {"O4": 300, "O5": 700, "O5+India": 300, "2CE": 100, "3CE": 100})
    for name, scenario in summary["scenarios"].items():
        for memory in DEFAULT_SIGNALS:
            part = scenario[memory]["bayesian"]
            bands = (f"{key} {band(part[key])}" for key in ("snr_final", "years_to_threshold", "ln_bayes_factor"))
            row(name, memory, *bands, "chance", part["measured_probability"], "error", part["total_error"])

    result, chains = mf.open_result(path), chains_of(path, "O4")
    information = result.stack().snr("O4", "displacement", "bayesian")[:, -1] ** 2
    by_event = chains.of("weight", "displacement") * chain_shares(chains, "displacement")
    for threshold in (8, 12):
        answers = result.stack({"analysis.merger_snr": threshold})
        part = by_event[chains.records["total_snr"] > threshold].sum() / by_event.sum()
        mergers, papers = answers.detected_mergers("O4")[:, -1], answers.snr("O4", "displacement")[:, -1] ** 2
        needs = (round(16 * mergers.sum() / each.sum(), -2) for each in (part * information, papers))
        row(f"O4 events above SNR {threshold} for ln B = 8; by the paper's statistic", *map(int, needs))


def aligned(bench: Bench) -> None:
    """The shares with aligned spins."""
    analyse(bench, aligned_study(bench), {"O5": 400, "3CE": 100})


def longer(bench: Bench) -> None:
    """The first 200 events of O5 and 60 of 3CE, in the same noise, with chains four times as long."""
    path, link = study(bench), bench.folder / "longer.h5"
    if not link.exists():
        link.symlink_to(path.name)
    for network, count in {"O5": 200, "3CE": 60}.items():
        flags = "--network", network, "--events", count, "--resume"
        bench.command("analyse", path, *flags, ranks=2)
        bench.command("analyse", link, *flags, "--steps", 4000, ranks=2)
        long, short = chains_of(link, network), chains_of(path, network)
        short = replace(short, records=short.records[:count])
        for memory in DEFAULT_SIGNALS:
            before, after = (chain_shares(each, memory) for each in (short, long))
            row(network, memory, *(mean(long, memory, each) for each in (before, after, after - before)))
        row(
            network,
            "independent draws",
            *(float(np.median(each.records["independent_draws"])) for each in (short, long)),
        )


def odd_part(bench: Bench) -> None:
    """The share of O5's detected SNR squared that passes the sign cut, with two meanings of the odd part."""
    for path in (study(bench), aligned_study(bench)):
        worker, tasks = drawn(path, "O5", 4000)
        rows, first, papers = np.array([task.pick.row for task in tasks]), 0, np.empty(len(tasks))
        for events, snrs in ResultFile(path).chunks():
            for index in np.flatnonzero((rows >= first) & (rows < first + len(events))):
                papers[index] = np.square(snrs["odd"][tasks[index].pick.channels, rows[index] - first]).sum()
            first += len(events)
        own = np.array([worker.observation(task.pick).odd_snr ** 2 for task in tasks])
        weights = np.array([task.pick.weights for task in tasks])
        z, chances = np.polynomial.hermite_e.hermegauss(40)
        sign_only = np.tanh(own[:, None] + np.sqrt(own)[:, None] * z) @ chances / chances.sum()
        shares = {"the paper's odd part": papers > 2, "co-precessing": own > 2, "only the sign unknown": sign_only}
        for title, values in shares.items():
            row(path.stem, title, *map(float, values @ weights / weights.sum(0)))
        row(path.stem, "median ratio of the odd SNRs", float(np.median(np.sqrt(papers / own))))


def mirror(bench: Bench) -> None:
    """How each memory changes in the mirror solution, and the share of its SNR squared that is in modes of odd m."""
    worker, tasks = drawn(study(bench), "O5", 150)
    overlaps = []
    for task in tasks:
        observation = worker.observation(task.pick)
        truth = observation.truth
        with quiet_lal():
            images = [
                Source.at(truth.binary, truth.total_mass, quarter_turned(truth.extrinsic, index)) for index in range(3)
            ]
            turned = np.array(
                [memory_templates(each, observation.fine, signals_named(DEFAULT_SIGNALS)) for each in images]
            )
        products = np.einsum("mkf,imkf->im", turned[0].conj(), turned).real
        odd = np.square(abs(turned[0] - turned[2])).sum((1, 2)) / 4
        overlaps.append([products[1] / products[0], odd / products[0]])
    weights = np.array([task.pick.weights for task in tasks])
    for index, memory in enumerate(DEFAULT_SIGNALS):
        mirrored, in_odd_modes = np.average(np.array(overlaps)[..., index], axis=0, weights=weights[:, index])
        row(memory, "overlap with the mirror's", mirrored, "in odd m", in_odd_modes)


def _on_a_finer_grid(worker: ChainWorker, task: ChainBatch) -> tuple[Array, Array]:
    """|h(a) - h(b)|^2 for posterior draws b, and the share of each memory; each on its own grid and on a finer one."""
    coarse, rng = worker.observation(task.pick), np.random.default_rng(task.index)
    members, sources = [worker.interferometers[channel] for channel in task.pick.channels], []
    data, prior = coarse.noisy(rng), worker.prior(task)
    with quiet_lal():
        chain = Chain(coarse, data, prior, "all", rng)
        for step in range(1, task.steps + 1):
            chain.step()
            if step % (task.steps // 10) == 0:
                sources.append(chain.draw(rng.random())[0])
        finer = Observation.of(coarse.truth, members, 64 * PER_OCTAVE)
        distances = [
            [
                np.square(abs(signal_template(source, each.zero_noise) - each.harmonics.sum(0))).sum()
                for source in sources
            ]
            for each in (coarse, finer)
        ]
    both = (
        survival(each, data, prior, signals_named(DEFAULT_SIGNALS), task.steps, np.random.default_rng(task.index))
        for each in (coarse, replace(coarse, fine=finer.zero_noise))
    )
    return np.array(distances), np.array([np.nanmean(s.overlaps + s.corrections, axis=1) / s.optimal for s in both])


def approximations(bench: Bench) -> None:
    """Both grids of frequencies against one that is 64 times as fine as the coarse one."""
    path = study(bench)
    for network in ("O5", "3CE"):
        worker, tasks = drawn(path, network, 30)
        with ProcessPoolExecutor(2) as pool:
            found = list(pool.map(partial(_on_a_finer_grid, worker), [replace(task, steps=200) for task in tasks]))
        coarse, finer = np.concatenate([distances for distances, _ in found], axis=1)
        ratios = np.percentile(finer / coarse, [5, 50, 95]).round(3)
        row(network, "distances squared, finer over coarse: percentiles 5, 50, 95", ratios)
        changes, weights = [shares[1] - shares[0] for _, shares in found], [task.pick.weights for task in tasks]
        row(network, "change in the shares", *map(float, np.average(changes, axis=0, weights=weights)))


if __name__ == "__main__":
    main(__doc__, speed, forecasts, aligned, longer, odd_part, mirror, approximations)
