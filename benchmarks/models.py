"""The waveform models against numerical relativity, and their cost, for docs/validation.md and docs/models.md.

It needs the optional models NRSur7dq2 and SEOBNRv5PHM; see docs/install.md.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from common import Bench, main, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np

import mpi_forecast as mf
from mpi_forecast.arrays import Array
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.registry import BUILT_IN
from support import simulation as sxs

REFERENCE = "NRSur7dq2"
MODELS = (REFERENCE, *(name for name, entry in BUILT_IN.items() if name != REFERENCE and not entry.file_url))
DOMAIN = BUILT_IN[REFERENCE].domain
BINARIES, VIEWS = 50, 400


@cache
def calculator(name: str) -> Calculator:
    config = load_config(None, {"snr.band": "paper", "waveforms.model": name})  # nothing borrowed
    return Calculator(config, Instruments.load(config, ["O5"]))


def random_binary(rng: np.random.Generator) -> mf.Binary:
    directions = rng.normal(size=(2, 3))
    spins = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.uniform(0, DOMAIN.max_spin, (2, 1))
    return mf.Binary(rng.uniform(DOMAIN.min_mass_ratio, 1), *spins)


def averaged_snrs(index: int) -> Array:
    """[model, kind]: the root mean square over angles in H1 with A+ noise, for one random binary."""
    rng = np.random.default_rng(index)
    binary = random_binary(rng)
    mass = np.exp(rng.uniform(np.log(20), np.log(150)))
    iota, colatitude = np.arccos(rng.uniform(-1, 1, (2, VIEWS)))
    turns, same = rng.uniform(0, 2 * np.pi, (3, VIEWS)), np.ones(VIEWS)
    columns = [same * mass / (1 + binary.mass_ratio), same, iota, *turns[:2], colatitude - np.pi / 2, turns[2]]
    events = Extrinsic(*np.float32(columns), 1.4e9 * same)
    snrs = [calculator(name).shared_snrs(calculator(name).waveform(binary), events) for name in MODELS]
    return np.sqrt([[np.mean(each[kind][0] ** 2) for kind in ("odd", "displacement", "spin")] for each in snrs])


def snrs(bench: Bench) -> None:
    """Each model's odd, displacement and spin SNR over that of NRSur7dq2: mean and standard deviation."""
    with ProcessPoolExecutor(2) as pool:
        values = np.array(list(pool.map(averaged_snrs, range(BINARIES))))
    for name, ratios in zip(MODELS[1:], (values[:, 1:] / values[:, :1]).transpose(1, 2, 0), strict=True):
        row(name, *(f"{each.mean():.2f} +- {each.std(ddof=1):.2f}" for each in ratios))


def simulation(bench: Bench) -> None:
    """Each model's memories over those that an SXS simulation holds, from 42 M before the peak on."""
    path = Path(os.environ["MPI_FORECAST_TEST_DATA"]) / sxs.FILE
    row("model", "change in h20", "integral of h30")
    for name in MODELS:
        with warnings.catch_warnings(action="ignore"):
            row(name, *(f"{ratio:.2f}" for ratio in sxs.memory_ratios(name, path)))


def costs(bench: Bench) -> None:
    """The median processor time of a waveform over the whole band, in seconds, for three reference frequencies M f."""
    references = {0.03: 9, 0.002: 3, 0.0008: 1}  # with the number of binaries
    row("model", *references)
    for name in MODELS:
        models = Models.from_config(load_config(None, {"waveforms.model": name}).waveforms, whole_band=True)
        models.waveform(mf.Binary(0.8, (0.3, 0, 0)))  # which fills the caches
        row(name, *(_cost(models, reference, count) for reference, count in references.items()))


def _cost(models: Models, reference: float, count: int) -> float | str:
    seconds = []
    for seed in range(count):
        binary = replace(random_binary(np.random.default_rng(seed)), reference_frequency=reference)
        if not models.first_choice(binary):
            return "-"
        began = time.process_time()
        models.waveform(binary)
        seconds.append(time.process_time() - began)
    return float(np.median(seconds))


def _forecast(folder: Path, name: str) -> dict:
    model = mf.Model(name, calculator(name).models.chosen[0].generate, domain=DOMAIN)
    settings = {
        "waveforms.count": 64,
        "waveforms.fallback": "IMRPhenomXO4a",
        "realizations": 100,
        "output.keep": "none",
    }
    mf.run_forecast("paper", folder / f"{name}.h5", settings, model=model)
    return mf.open_result(folder / f"{name}.h5").stack().as_dict()


def forecasts(bench: Bench) -> None:
    """The same events with each model inside NRSur7dq2's domain, and IMRPhenomXO4a outside it."""
    with ProcessPoolExecutor(2) as pool:
        summaries = list(pool.map(partial(_forecast, bench.folder), MODELS[::-1]))[::-1]
    for name, summary in zip(MODELS, summaries, strict=True):
        second, third = summary["scenarios"]["O4+O5+India"]["displacement"], summary["scenarios"]["3CE"]["spin"]
        medians = (part[key][1] for part in (second, third) for key in ("years_to_threshold", "snr_final"))
        row(name, *medians, summary["waveforms"]["by_model"])


if __name__ == "__main__":
    main(__doc__, snrs, simulation, costs, forecasts)
