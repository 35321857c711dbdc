"""The chains of `analyse` beside nautilus, a nested sampler that starts from the prior. Needs the extra "samplers".

Both get the same data. nautilus works in LAL's parameters, with LAL's antenna patterns and delays, and with the
population's densities as a run has them; it shares none of the chain's moves, images or tables.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from analysed import drawn, study
from common import Bench, main, row

# isort: split
import lal
import lalsimulation
import nautilus
import numpy as np
from scipy.spatial.transform import Rotation

import mpi_forecast as mf
from mpi_forecast.analysis.worker import Task, Worker
from mpi_forecast.arrays import Array
from mpi_forecast.inference.sources import Source
from mpi_forecast.inference.survival import survival
from mpi_forecast.inference.templates import memory_templates
from mpi_forecast.population.masses import Masses
from mpi_forecast.population.spins import Spins
from mpi_forecast.waveforms.lal_units import Units, quiet_lal

CHAINS, SAMPLES = 16, 256
# Of the unit cube: the sky about the baseline (2), psi, inclination, phase, the spins' common azimuth, time and
# distance; then chirp mass, mass ratio, the spins' sizes (2), their tilts (2) and the angle between them.
PERIODIC, EXTRINSIC = [1, 2, 4, 5, 14], 8
NEAREST_MPC = 50.0


class Posterior:
    """Of one event, on the unit cube."""

    def __init__(self, worker: Worker, task: Task) -> None:
        self.observation = worker.observation(task.pick)
        self.data = data = self.observation.noisy(np.random.default_rng(task.index))
        self._strain, self._hertz = (
            data.strain[:, 0] + 1j * data.strain[:, 1],
            lal.CreateREAL8Vector(len(data.frequencies)),
        )
        self._hertz.data = data.frequencies
        self._to_earth, _ = Rotation.align_vectors([data.positions[1]], [[0, 0, 1]])
        self._masses, self._spins = (kind(worker.config.population, task.hyper) for kind in (Masses, Spins))
        redshifts = worker.cosmology.redshifts[1:]
        self._log_distances = np.log(worker.cosmology.luminosity_distance(redshifts))
        slope = np.gradient(redshifts, self._log_distances)
        self._redshifts, self._mergers = redshifts, worker.cosmology.mergers(task.hyper).density(redshifts) * slope

    def source(self, unit: Array) -> tuple[Source, float]:
        """And its prior density."""
        truth, weight = self.observation.truth, 1.0
        ratio, mass, spins = (
            truth.binary.mass_ratio,
            truth.total_mass,
            np.array([truth.binary.spin_1, truth.binary.spin_2]),
        )
        if len(unit) > EXTRINSIC:
            chirp, ratio = 15 * 10 ** unit[8], 0.05 + 0.95 * unit[9]
            mass, sizes, cosines = chirp * (ratio / (1 + ratio) ** 2) ** -0.6, unit[10:12], 2 * unit[12:14] - 1
            across = sizes * np.sqrt(1 - cosines**2) * np.exp([0, 2j * np.pi * unit[14]])
            spins, weight = (
                np.transpose([across.real, across.imag, sizes * cosines]),
                self._spins.density(sizes, cosines),
            )
        # The spins turn with the line of sight, so that "phase" changes the orbital phase alone.
        phase, turn = 2 * np.pi * unit[4], np.exp(2j * np.pi * (unit[5] - unit[4]))
        across = (spins[:, 0] + 1j * spins[:, 1]) * turn
        binary = mf.Binary(ratio, *np.transpose([across.real, across.imag, spins[:, 2]]))
        height, ring = 2 * unit[0] - 1, 2 * np.pi * unit[1]
        sky = self._to_earth.apply([*(np.sqrt(1 - height**2) * np.array([np.cos(ring), np.sin(ring)])), height])

        log_distance = np.interp(unit[7], [0, 1], [np.log(NEAREST_MPC), self._log_distances[-1]])
        redshift, mergers = (np.interp(log_distance, self._log_distances, y) for y in (self._redshifts, self._mergers))
        mass_1 = np.array([mass / (1 + ratio) / (1 + redshift)])
        weight *= mergers * (mass_1 * self._masses.density(mass_1, np.array([ratio]))).item()
        angles = np.arccos(2 * unit[3] - 1), phase, np.pi * unit[2]
        return Source(binary, mass, np.exp(log_distance), *angles, tuple(sky), 0.2 * unit[6] - 0.1), weight

    def __call__(self, unit: Array) -> float:
        """ln of the likelihood times the prior."""
        source, prior = self.source(unit)
        if not prior > 0:
            return -np.inf
        units, data = Units(source.total_mass), self.data
        placed = 0.03 / units.seconds, source.distance_mpc * 1e6 * lal.PC_SI, source.iota
        plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
            source.phase, *units.bodies(source.binary), *placed, None, lalsimulation.IMRPhenomXPHM, self._hertz
        )
        angles = np.arctan2(source.sky[1], source.sky[0]), np.arcsin(source.sky[2]), source.psi, 0.0
        patterns = np.array([lal.ComputeDetAMResponse(tensor.astype(np.float32), *angles) for tensor in data.tensors])
        shifts = np.exp(-2j * np.pi * np.outer(source.time - data.positions @ source.sky, data.frequencies))
        signal = patterns @ [plus.data.data, cross.data.data] * shifts * data.gains
        return float(np.log(prior) + np.vdot(self._strain, signal).real - np.vdot(signal, signal).real / 2)


def compare(worker: Worker, unknown: str, task: Task) -> list[object]:
    posterior, began = Posterior(worker, task), time.perf_counter()
    observation, data, dimensions = posterior.observation, posterior.data, 15 if unknown == "all" else EXTRINSIC
    periodic = np.array([index for index in PERIODIC if index < dimensions])
    with quiet_lal():
        options = {"n_live": 1000, "n_networks": 1, "periodic": periodic, "seed": task.index}
        sampler = nautilus.Sampler(lambda unit: unit, posterior, n_dim=dimensions, **options)
        sampler.run(n_eff=1000, discard_exploration=True)
        points, log_weights, _ = sampler.posterior()
        chosen = np.random.default_rng(0).choice(points, SAMPLES, p=np.exp(log_weights) / np.exp(log_weights).sum())
        theirs = np.array([memory_templates(posterior.source(unit)[0], observation.fine) for unit in chosen])
        truth, minutes = memory_templates(observation.truth, observation.fine), (time.perf_counter() - began) / 60
    rngs = np.random.default_rng(task.index).spawn(CHAINS)
    ours = np.array(
        [survival(observation, data, worker.prior(task), task.steps, rng, unknown).mean_template for rng in rngs]
    )

    cells: list[object] = [f"{observation.truth.total_mass:.0f}", f"{observation.snr:.1f}", len(data.gains), minutes]
    for memory, true in enumerate(truth):
        # In units of the true template; the samples' own weights add the scatter of n_eff draws.
        one, two = (each[:, memory].reshape(len(each), -1) / np.linalg.norm(true) for each in (ours, theirs))
        counts = CHAINS, 1 / (1 / SAMPLES + 1 / sampler.n_eff)
        for each, count in zip((one, two), counts, strict=True):
            shares = (each @ true.ravel().conj()).real / np.linalg.norm(true)
            cells.append(f"{shares.mean():.2f} +- {shares.std(ddof=1) / np.sqrt(count):.2f}")
        scatter = sum(each.var(axis=0, ddof=1).sum() / count for each, count in zip((one, two), counts, strict=True))
        cells.append(f"{np.linalg.norm(one.mean(0) - two.mean(0)):.2f} ({np.sqrt(scatter):.2f})")
    return cells


def side_by_side(bench: Bench, unknown: str, count: int, least_mass: float) -> None:
    """For the first events that an analysis of O5 draws at total SNRs from 12 to 30, where part is lost."""
    worker, tasks = drawn(study(bench), "O5", 200)
    suitable = [
        task
        for task in tasks
        if 12 < task.pick.total_snr < 30 and task.pick.event.mass_1[0] * (1 + task.pick.binary.mass_ratio) > least_mass
    ]
    each_memory = ("the chains' share", "nautilus's", "distance between the means (that expected by chance)")
    row("total mass", "SNR", "detectors", "nautilus's minutes", *each_memory, *each_memory)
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
