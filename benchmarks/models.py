"""The waveform models against a numerical-relativity surrogate, for docs/validation.md.

NRSur7dq2 ships its data: pip install wheel, then pip install --no-build-isolation nrsur7dq2.
"""

import contextlib
import io
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from common import Bench, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.arrays import Array
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.waveforms.modes import Samples

MODELS = ("NRSur7dq2", "IMRPhenomXO4a", "IMRPhenomXPHM", "IMRPhenomTPHM", "SEOBNRv4PHM")
DOMAIN = mf.Domain(min_mass_ratio=0.5, max_spin=0.8)
BINARIES, VIEWS = 50, 400


@cache
def _surrogate() -> object:
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        import NRSur7dq2

        return NRSur7dq2.NRSurrogate7dq2()


def nrsur7dq2(binary: mf.Binary, length: int) -> Samples:
    times = np.arange(-4450.0, 100)
    spins = np.array(binary.spin_1), np.array(binary.spin_2)
    return times, _surrogate()(1 / binary.mass_ratio, *spins, f_ref=0.03, t=times)


@cache
def calculator(name: str) -> Calculator:
    own = mf.Model(name, nrsur7dq2, domain=DOMAIN) if name == "NRSur7dq2" else None
    config = load_config(None, {"snr.band": "paper"} | ({} if own else {"waveforms.model": name}))  # nothing borrowed
    return Calculator(config, Instruments.load(config, ["O5"]), own)


def averaged_snrs(index: int) -> Array:
    """[model, kind]: the root mean square over angles in H1 with A+ noise, for one random binary."""
    rng = np.random.default_rng(index)
    directions = rng.normal(size=(2, 3))
    spins = directions / np.linalg.norm(directions, axis=1, keepdims=True) * rng.uniform(0, 0.8, (2, 1))
    binary, mass = mf.Binary(rng.uniform(0.5, 1), *spins), np.exp(rng.uniform(np.log(20), np.log(150)))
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
    main(__doc__, snrs, forecasts)
