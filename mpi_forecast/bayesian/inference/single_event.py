"""The public function for the information on one event's memory that survives parameter estimation."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np

from mpi_forecast.bayesian.chains.records import DEFAULT_STEPS, EARLY_DRAWS, checked_count, checked_steps
from mpi_forecast.binaries import REFERENCE_FREQUENCY
from mpi_forecast.config.load import ConfigSource, load_config
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import Config
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals, recipes_of
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.realizations import hyperparameter_draws
from mpi_forecast.population.streams import stream
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import MODEL
from mpi_forecast.waveforms.lal_units import quiet_lal

from .chain import Unknown
from .intrinsic import masses_at, point_of, spins_at
from .prior import OUTSIDE, Prior, log_mass_prior, log_spin_prior, require_model
from .survival import Survival, survival

_MOST_NOISE_DRAWS = 100_000


def event_information(
    event: Mapping[str, float],
    network: str,
    settings: Settings | None = None,
    *,
    config: ConfigSource | None = None,
    unknown: Unknown = "all",
    noise_draws: int = 16,
    steps: int | None = None,
) -> dict[str, Any]:
    """Return what one event adds to the Fisher information on each memory's amplitude, with its parameters fitted.

    The waveforms are IMRPhenomXPHM's, and all interferometers are up. The prior is the config's population, at the
    median of its hyperparameters, and the config's ``seed`` sets the noise.

    Parameters
    ----------
    event, network, settings, config
        As for `event_snrs`, but the spins and phase always hold at M f = 0.03.
    unknown
        What is fitted: "all" 15 parameters; the "extrinsic" ones and the spins' azimuth; only the "sign" of the
        memory; or "none".
    noise_draws
        How many draws of the noise to average over. Each takes a chain, and so about two seconds.
    steps
        The length of each chain, in moves of the masses and spins: by default 1000, or 4000 in space.

    Returns
    -------
    Under the name of each of the config's ``signals``: the ``optimal`` SNR squared, the ``information`` that is left of
    it, its ``share`` of that, and the ``share_error`` from the finite draws. The information is mostly the mean overlap
    of the true memory with the posterior's. Over a population it adds up to the right total, but one event's may be
    below 0 or above the optimal.
    Also the network's ``total_snr``; the ``odd_snr`` of the co-precessing modes, which tells the sign; and the median
    number of ``independent_draws`` in a chain, which is None if no parameter moves.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> event = {"mass_1": 39, "mass_2": 32, "luminosity_distance": 410, "iota": 1.0, "phase": 0.3}
    >>> event |= {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
    >>> event |= {"spin_1x": 0.1, "spin_1y": 0, "spin_1z": 0.1, "spin_2x": 0, "spin_2y": 0.1, "spin_2z": 0}
    >>> found = mf.event_information(event, "O5", config="paper", unknown="sign", noise_draws=2)
    >>> print(f"odd SNR {found['odd_snr']:.0f}, share {found['displacement']['share']:.2f}")
    odd SNR 8, share 1.00
    """
    loaded = load_config(config, settings)
    unknown = cast(Unknown, look_up(unknown, get_args(Unknown), "choice", "unknown"))
    noise_draws = checked_count("noise_draws", noise_draws, 1, _MOST_NOISE_DRAWS)
    instruments = Instruments.load(loaded, [look_up(network, loaded.networks, "network", "network")])
    usual_steps = instruments.platform.chain_steps or DEFAULT_STEPS
    steps = checked_steps("steps", usual_steps if steps is None else steps)
    parsed = user_event(event, loaded.population.cosmology, instruments.platform)
    binary = replace(parsed.binary, reference_frequency=REFERENCE_FREQUENCY)
    doubts = list(parsed.warnings)
    if binary != parsed.binary:
        doubts.append(f"the chains take spins and phase at M f = {REFERENCE_FREQUENCY}, not at reference_frequency")
    for doubt in doubts + instruments.warnings:
        warnings.warn(doubt, stacklevel=2)
    source = Source.of(binary, parsed.extrinsic, instruments.platform)
    prior = typical_prior(loaded, instruments.platform)
    signals = recipes_of(loaded, passed_signals(settings, config))
    moves = unknown in ("all", "extrinsic")
    if moves:
        _check_inside(prior, source)
    try:
        with quiet_lal():
            observation = Observation.of(source, interferometers(loaded, instruments))
        chains = []
        for draw in range(noise_draws):
            data = observation.noisy(stream(loaded.seed, "noise", draw))
            rng = stream(loaded.seed, "chain", draw)
            chains.append(survival(observation, data, prior, signals, steps, rng, unknown))
    except WaveformError as error:
        raise WaveformError(f"no waveform for {source.binary} ({MODEL}: {error})") from None

    answer: dict[str, Any] = {"total_snr": observation.snr, "odd_snr": observation.odd_snr}
    answer["independent_draws"] = float(np.median([chain.independent_draws for chain in chains])) if moves else None
    return answer | {memory: _summary(chains, index) for index, memory in enumerate(loaded.signals)}


def _summary(chains: list[Survival], memory: int) -> dict[str, float]:
    """Return one memory's part of the answer, from a chain for each draw of the noise."""
    optimal = float(chains[0].optimal[memory])
    late = [(chain.overlaps + chain.corrections)[memory, EARLY_DRAWS:] for chain in chains]
    shares = np.nanmean(late, axis=1) / (optimal or math.nan)
    return {
        "optimal": optimal,
        "information": float(shares.mean()) * optimal if optimal else 0.0,
        "share": float(shares.mean()),
        "share_error": float(shares.std(ddof=1)) / math.sqrt(len(chains)) if len(chains) > 1 else math.nan,
    }


def typical_prior(config: Config, platform: Platform = GROUND) -> Prior:
    """Return the config's population as a prior, with each hyperparameter at its median over the realizations."""
    require_model(config, "config")
    model = PopulationModel(config.population, platform)
    hypers = list(hyperparameter_draws(config, model))
    median = {name: float(np.median([hyper[name] for hyper in hypers])) for name in hypers[0]}
    return Prior.of(config.population, median, model.masses(median), model.cosmology)


def _check_inside(prior: Prior, source: Source) -> None:
    point = point_of(source)
    spins = spins_at(point)
    if log_mass_prior(prior, *masses_at(point), source.extrinsic.log_distance) < OUTSIDE / 2:
        cause = "masses or distance; see population.z_max and population.fixed"
    elif prior.spins.aligned and spins[:, :2].any():
        cause = "spins, which precess; see population.aligned_spins"
    elif log_spin_prior(prior.spins, spins) < OUTSIDE / 2:
        cause = "spins; see population.fixed"
    else:
        return
    raise InputError(f"the population is the prior, and holds no event with these {cause}")
