"""The chains of `analyse` beside nautilus, a nested sampler that starts from the prior. Needs the extra "samplers".

Both get the same data. nautilus works in LAL's parameters, with LAL's antenna patterns and delays, and with the
population's densities as a run has them; it uses none of the chain's moves, symmetry or tables. As is usual, its
likelihood is summed over grids of time and distance, and those two are drawn afterwards.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from analysed import drawn, study
from common import Bench, main, row

# isort: split
import lal
import lalsimulation
import nautilus
import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import softmax

import mpi_forecast as mf
from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.inference.survival import survival
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, signals_named
from mpi_forecast.pipelines.analyse.worker import ChainBatch, ChainWorker
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.redshift import mergers_per_year
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import memory_templates
from mpi_forecast.waveforms.lal_units import Units, quiet_lal

CHAINS = 16  # for each event
SAMPLES = 256  # drawn from the posterior of nautilus
# The axes of the unit cube are the sky about the baseline (2), psi, inclination, phase and the spins' common azimuth;
# then chirp mass, mass ratio, the spins' magnitudes (2), their tilts (2) and the angle between them.
PERIODIC = [1, 2, 4, 5, 12]
EXTRINSIC = 6  # axes, with the masses and spins known
ALL = 13
TIMES = np.arange(-0.03, 0.03, 5e-5)  # seconds from the true arrival
BEST_TIMES = 40  # over which the likelihood is summed
NEAREST_MPC = 100.0
DISTANCES = 160


class Posterior:
    """One event's log posterior on the unit cube, summed over time and distance."""

    def __init__(self, worker: ChainWorker, task: ChainBatch) -> None:
        self.observation = worker.observation(task.pick)
        self.data = data = self.observation.noisy(np.random.default_rng(task.index))
        self._strain = data.strain[:, 0] + 1j * data.strain[:, 1]
        self._hertz = lal.CreateREAL8Vector(len(data.frequencies))
        self._hertz.data = data.frequencies
        self._shifts = np.exp(-2j * np.pi * np.outer(TIMES, data.frequencies)).astype(np.complex64).view(np.float32)
        self._to_earth = Rotation.align_vectors([data.positions[1]], [[0, 0, 1]])[0].as_matrix()
        self._masses = task.masses
        model = PopulationModel(worker.config.population)
        self._spins = model.spins(task.hyper)
        redshifts = worker.cosmology.redshifts[1:]
        distances = worker.cosmology.luminosity_distance(redshifts)
        mergers = mergers_per_year(worker.cosmology, model.redshifts(task.hyper)).density(redshifts) * np.gradient(
            redshifts, np.log(distances)
        )
        self._distances = np.geomspace(NEAREST_MPC, distances[-1], DISTANCES)
        self._redshifts = np.interp(self._distances, distances, redshifts)
        self._mergers = np.interp(self._distances, distances, mergers)

    def _placed(self, unit: Array) -> tuple[Source, Array]:
        """Return the source at a point of the cube, at 1 Mpc and time 0, and its prior density at each distance."""
        truth = self.observation.truth
        weight = 1.0
        ratio = truth.binary.mass_ratio
        mass = truth.total_mass
        spins = np.array([truth.binary.spin_1, truth.binary.spin_2])
        if len(unit) == ALL:
            chirp = 15 * 10 ** unit[6]
            ratio = 0.05 + 0.95 * unit[7]
            mass = chirp * (ratio / (1 + ratio) ** 2) ** -0.6
            sizes = unit[8:10]
            cosines = 2 * unit[10:12] - 1
            across = sizes * np.sqrt(1 - cosines**2) * np.exp([0, 2j * np.pi * unit[12]])
            spins = np.transpose([across.real, across.imag, sizes * cosines])
            weight = self._spins.density(sizes, cosines)
        # The spins turn with the line of sight, so that "phase" changes the orbital phase alone.
        across = (spins[:, 0] + 1j * spins[:, 1]) * np.exp(2j * np.pi * (unit[5] - unit[4]))
        binary = mf.Binary(ratio, *np.transpose([across.real, across.imag, spins[:, 2]]))
        height = 2 * unit[0] - 1
        ring = 2 * np.pi * unit[1]
        sky = self._to_earth @ [*(np.sqrt(1 - height**2) * np.array([np.cos(ring), np.sin(ring)])), height]
        mass_1 = mass / (1 + ratio) / (1 + self._redshifts)
        prior = weight * self._mergers * mass_1 * self._masses.density(mass_1, np.full(DISTANCES, ratio))
        angles = np.arccos(2 * unit[3] - 1), 2 * np.pi * unit[4], np.pi * unit[2]
        return Source(binary, mass, 1.0, *angles, tuple(sky), 0.0), prior

    def _table(self, source: Source, prior: Array) -> tuple[Array, Array]:
        """Return the times that fit best, and ln of the likelihood times the prior as [time, distance]."""
        units = Units(source.total_mass)
        data = self.data
        placed = 0.03 / units.seconds, 1e6 * lal.PC_SI, source.iota
        plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
            source.phase, *units.bodies(source.binary), *placed, None, lalsimulation.IMRPhenomXPHM, self._hertz
        )
        angles = np.arctan2(source.sky[1], source.sky[0]), np.arcsin(source.sky[2]), source.psi, 0.0
        patterns = np.array([lal.ComputeDetAMResponse(tensor.astype(np.float32), *angles) for tensor in data.tensors])
        delays = np.exp(2j * np.pi * np.outer(data.positions @ source.sky, data.frequencies))
        signal = patterns @ [plus.data.data, cross.data.data] * delays * data.gains
        overlaps = self._shifts @ (self._strain * signal.conj()).sum(0).view(float).astype(np.float32)
        best = np.argpartition(-overlaps, BEST_TIMES)[:BEST_TIMES]
        rest = np.log(prior + 1e-300) - np.vdot(signal, signal).real / 2 / self._distances**2
        return TIMES[best], overlaps[best, None] / self._distances + rest

    def __call__(self, unit: Array) -> float:
        source, prior = self._placed(unit)
        if not prior.any():
            return -np.inf
        _, table = self._table(source, prior)
        return float(table.max() + np.log(np.exp((table - table.max()).clip(-50)).sum()))

    def source(self, unit: Array, rng: np.random.Generator) -> Source:
        """Return the source at a point of the cube, with a time and a distance drawn from the posterior."""
        source, prior = self._placed(unit)
        times, table = self._table(source, prior)
        row, column = np.unravel_index(rng.choice(table.size, p=softmax(table).ravel()), table.shape)
        return replace(source, time=times[row], distance_mpc=self._distances[column])


def compare(worker: ChainWorker, unknown: str, task: ChainBatch) -> list[object]:
    """Return one event's row of the table."""
    posterior = Posterior(worker, task)
    began = time.process_time()
    rng = np.random.default_rng([task.index, 1])
    observation = posterior.observation
    data = posterior.data
    dimensions = ALL if unknown == "all" else EXTRINSIC
    periodic = np.array([index for index in PERIODIC if index < dimensions])
    with quiet_lal():
        options = {"n_live": 500, "n_networks": 1, "periodic": periodic, "seed": task.index}
        options["neural_network_kwargs"] = {"hidden_layer_sizes": (48, 24), "tol": 1e-4}
        sampler = nautilus.Sampler(lambda unit: unit, posterior, n_dim=dimensions, **options)
        sampler.run(n_eff=500)
        points, log_weights, _ = sampler.posterior()
        sources = [posterior.source(unit, rng) for unit in rng.choice(points, SAMPLES, p=softmax(log_weights))]
        theirs = np.array(
            [memory_templates(source, observation.fine, signals_named(DEFAULT_SIGNALS)) for source in sources]
        )
        truth = memory_templates(observation.truth, observation.fine, signals_named(DEFAULT_SIGNALS))
        minutes = (time.process_time() - began) / 60
    chains = (
        survival(observation, data, worker.prior(task), signals_named(DEFAULT_SIGNALS), task.steps, each, unknown)
        for each in rng.spawn(CHAINS)
    )
    ours = np.array([chain.mean_template for chain in chains])

    cells: list[object] = [f"{observation.truth.total_mass:.0f}", f"{observation.snr:.1f}", len(data.gains), minutes]
    for memory, true in enumerate(truth):
        # In units of the true template; the samples' own weights add the scatter of n_eff draws.
        one, two = (each[:, memory].reshape(len(each), -1) / np.linalg.norm(true) for each in (ours, theirs))
        counts = CHAINS, 1 / (1 / SAMPLES + 1 / sampler.n_eff)
        for each, count in zip((one, two), counts, strict=True):
            overlaps = (each @ true.ravel().conj()).real / np.linalg.norm(true)
            cells.append(f"{overlaps.mean():.2f} +- {overlaps.std(ddof=1) / np.sqrt(count):.2f}")
        scatter = sum(each.var(axis=0, ddof=1).sum() / count for each, count in zip((one, two), counts, strict=True))
        cells.append(f"{np.linalg.norm(one.mean(0) - two.mean(0)):.2f} ({np.sqrt(scatter):.2f})")
    return [*cells, sampler.n_like]


def side_by_side(bench: Bench, unknown: str, count: int, least_mass: float) -> None:
    """Compare on the first events that `analyse` draws in O5 at total SNRs of 10 to 25, where information is lost."""
    worker, tasks = drawn(study(bench), "O5", 200)
    suitable = [
        task
        for task in tasks
        if 10 < task.pick.total_snr < 25 and task.pick.event.mass_1[0] * (1 + task.pick.binary.mass_ratio) > least_mass
    ]
    each_memory = (
        "the chains' overlap with the truth",
        "nautilus's",
        "distance between the means (that expected by chance)",
    )
    row("total mass", "SNR", "detectors", "nautilus's minutes", *each_memory, *each_memory, "its calls")
    with ProcessPoolExecutor(2) as pool:
        for cells in pool.map(partial(compare, worker, unknown), suitable[:count]):
            row(*cells)


def extrinsic(bench: Bench) -> None:
    """Ten events, with their masses and spins known."""
    side_by_side(bench, "extrinsic", 10, 0)


def all_fifteen(bench: Bench) -> None:
    """Three heavy events, with nothing known."""
    side_by_side(bench, "all", 3, 70)


if __name__ == "__main__":
    main(__doc__, extrinsic, all_fifteen)
