"""Total and odd SNRs over the whole band, on more binaries than the tests try, for docs/validation.md and models.md."""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from common import Bench, main, row

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import numpy as np

import mpi_forecast as mf
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.waveforms.lal_units import STELLAR
from mpi_forecast.waveforms.spin_taylor import is_integrated
from support.both_paths import both_paths
from support.lal_snrs import DETECTORS, lal_snrs, random_event, spectra, xpnr_snrs

KINDS = ("total", "odd")
STELLAR_MASS = STELLAR.solar_masses


def largest_errors(found: list[dict[str, float]], expected: dict[str, float]) -> list[float]:
    """Of the total and the odd SNRs that are above 1."""
    audible = [[column for column, snr in expected.items() if column.startswith(kind) and snr > 1] for kind in KINDS]
    return [max((abs(path[c] / expected[c] - 1) for path in found for c in each), default=0) for each in audible]


def any_binary(rng: np.random.Generator) -> dict:
    return random_event(rng, (6, 2000), most_spin=0.99)


def against_the_orbit(rng: np.random.Generator) -> dict:
    """An unequal binary whose larger spin opposes the orbit: where LAL's XO4a stops scaling with mass."""
    event, spin = any_binary(rng), rng.uniform(0.6, 0.99)
    total_mass, mass_ratio, tilt = event["mass_1"] + event["mass_2"], rng.uniform(0.1, 0.25), rng.uniform(0, np.pi / 4)
    event |= {"mass_1": total_mass / (1 + mass_ratio), "mass_2": total_mass * mass_ratio / (1 + mass_ratio)}
    return event | {"spin_1x": spin * np.sin(tilt), "spin_1y": 0.0, "spin_1z": -spin * np.cos(tilt)}


def _against_lal(name: str, draw: Callable[[np.random.Generator], dict], seed: int) -> list[list[float]]:
    event = draw(np.random.default_rng(seed))
    found = both_paths(event, name)
    return [largest_errors(found, lal_snrs(event, name, partial(spectra, at_mass=at))) for at in (None, STELLAR_MASS)]


def against_lal(bench: Bench) -> None:
    """Both paths against LAL's polarizations, at the binary's own mass and scaled from the one that we ask for."""
    row("model", "binaries", "count", "LAL's mass", "largest: total", "odd", "total masses of those past 1% or 2%")
    for name, draw, count in (
        ("IMRPhenomXO4a", any_binary, 400),
        ("IMRPhenomXPHM", any_binary, 200),
        ("IMRPhenomXO4a", against_the_orbit, 400),
    ):
        with ProcessPoolExecutor(2) as pool:
            errors = np.array(list(pool.map(partial(_against_lal, name, draw), range(count))))
        for title, each in zip(("own", STELLAR_MASS), errors.transpose(1, 0, 2), strict=True):
            past = np.flatnonzero((each > [0.01, 0.02]).any(axis=1))
            events = (draw(np.random.default_rng(seed)) for seed in past)
            masses = sorted(round(event["mass_1"] + event["mass_2"]) for event in events)
            row(name, draw.__name__, count, title, *(f"{error:.2%}" for error in each.max(axis=0)), masses)


def early_reference(rng: np.random.Generator) -> dict:
    """A binary whose spins hold at 10 to 50 Hz, as in a catalogue."""
    return random_event(rng, (12, 400), most_spin=0.99) | {"reference_frequency": rng.choice([10, 20, 50])}


def _xpnr(draw: Callable[[np.random.Generator], dict], seed: int) -> list[float]:
    """Return the largest errors in the total and odd SNRs, and whether the precession is integrated."""
    event = draw(np.random.default_rng(seed))
    try:
        found = both_paths(event, "IMRPhenomXPNR")
        return [*largest_errors(found, xpnr_snrs(event)), is_integrated(user_event(event).binary)]
    except (mf.WaveformError, RuntimeError) as error:  # the second is from LAL's polarizations
        print(f"{draw.__name__} {seed}: {error!r}", file=sys.stderr)
        return [np.nan] * 3


def xpnr(bench: Bench) -> None:
    """Both paths against the polarizations of LAL's IMRPhenomXPNR."""
    row("binaries", "count", "failed", "integrated", "largest: total", "odd", "seeds past 1% or 2%")
    for draw, count in ((any_binary, 80), (early_reference, 20), (against_the_orbit, 20)):
        with ProcessPoolExecutor(2) as pool:
            found = np.array(list(pool.map(partial(_xpnr, draw), range(count))))
        errors, integrated = found[:, :2], found[:, 2]
        largest = (f"{error:.2%}" for error in np.nanmax(errors, axis=0))
        past = np.flatnonzero((errors > [0.01, 0.02]).any(axis=1))
        row(draw.__name__, count, np.isnan(integrated).sum(), (integrated == 1).sum(), *largest, past)


def _borrowed(name: str, masses: tuple[float, float], seed: int) -> list[list[float]]:
    event = random_event(np.random.default_rng(seed), masses, least_mass_ratio=0.3)
    if name == "SEOBNRv4PHM":  # Its spins hold at its start, so a longer precessing waveform is of another binary.
        event |= {f"spin_{body}{axis}": 0.0 for body in (1, 2) for axis in "xy"}
    *found, (long, _) = (both_paths(event, name, length) for length in (4300, 20_000, 200_000))
    return [largest_errors(each, {f"{kind}_H1": long[f"{kind}_H1"] for kind in KINDS}) for each in found]


def borrowed(bench: Bench) -> None:
    """Time-domain models in A+, each against its own waveform of 200,000 M, which borrows next to nothing."""
    row("model", "total mass", "waveforms.length", "total: median", "largest", "odd: median", "largest")
    for name, masses in (("IMRPhenomTPHM", (14, 40)), ("IMRPhenomTPHM", (40, 400)), ("SEOBNRv4PHM", (14, 40))):
        with ProcessPoolExecutor(2) as pool:
            errors = np.array(list(pool.map(partial(_borrowed, name, masses), range(30))))
        for length, each in zip((4300, 20_000), errors.transpose(1, 2, 0), strict=True):
            row(name, masses, length, *(f"{value:.2%}" for kind in each for value in (np.median(kind), kind.max())))


def paper_band(bench: Bench) -> None:
    """The paper's total and odd SNRs over those of the whole band: medians of 30 random binaries at each mass."""
    masses = (14, 26, 70, 680, 1800)
    ratios = []
    for mass in masses:
        events = [random_event(np.random.default_rng(seed), (mass, mass), least_mass_ratio=0.5) for seed in range(30)]
        pairs = [[both_paths(event, band=band)[0] for band in ("paper", "whole")] for event in events]
        ratios.append({column: np.median([a[column] / b[column] for a, b in pairs]) for column in pairs[0][0]})
    row("total mass", *masses)
    for detector, (noise, *_) in DETECTORS.items():
        row(noise, *(", ".join(f"{each[f'{kind}_{detector}']:.2f}" for kind in KINDS) for each in ratios))


if __name__ == "__main__":
    main(__doc__, paper_band, against_lal, xpnr, borrowed)
