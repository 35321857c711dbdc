"""The figures of docs/fitted-curve.md, from the shipped chains, which jobs/fit_curve.sh remakes."""

import sys
from pathlib import Path

from analysed import study
from common import Bench, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.bayesian.fitted_curve.curve import COMBINATION, MUCH_OUTSIDE, shipped_curves
from mpi_forecast.bayesian.fitted_curve.fitting import (
    Miss,
    chains_file,
    left_out_misses,
    measuring,
    misses,
    read_chains,
)
from mpi_forecast.memory.signals import DEFAULT_SIGNALS

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.reference_chains import reference_chains

# Made-up noise curves: the file, the band in Hz, and the factor on the ASD.
_ODD_CURVES = {
    "narrow": ("cosmic_explorer.txt", 55, 90, 8),
    "low": ("cosmic_explorer.txt", 22, 110, 12),
    "middle": ("cosmic_explorer.txt", 35, 220, 10),
    "shallow": ("ETLength10km.txt", 3, 2048, 15),
}


def curve(_: Bench) -> None:
    """Its coefficients, errors and ranges."""
    fitted = shipped_curves()
    factors = [factor for each in fitted.curves.values() for factor in (each.rise, each.ceiling)]
    for term in factors[0]:
        row(f"`{term}`", *(f"{factor[term]:.3f}" if term in factor else "" for factor in factors))
    for memory, each in fitted.curves.items():
        row(memory, "error in the share", each.error, "scatter of one chain", each.scatter)
    for name, (low, high) in fitted.ranges.items():
        row(name, f"{low:g} to {high:g}")


def _summarize(title: str, found: list[Miss]) -> None:
    differences, errors = np.transpose([(miss.curve - miss.chains, miss.error) for miss in found])
    sizes = (float(np.sqrt(np.mean(each**2))) for each in (differences, errors))
    row(title, len(found), *sizes, float(abs(differences).max()), float(np.sum((differences / errors) ** 2)))


def fitted(_: Bench) -> None:
    """Its misses in the mean share of each network of the fit: with that study in the fit, and left out."""
    chains = read_chains(chains_file())
    chains = chains[chains["held_out"] == 0]
    row("chains", *(f"{memory} {len(measuring(chains, memory))}" for memory in DEFAULT_SIGNALS))
    row("", "set-ups", "rms miss", "rms of the chains' own errors", "largest miss", "chi squared")
    for memory, left_out in left_out_misses(chains).items():
        _summarize(f"{memory}, in the fit", misses(shipped_curves(), chains, memory))
        _summarize(f"{memory}, left out, no warning", [each for each in left_out if each.outside <= MUCH_OUTSIDE])
        _summarize(f"{memory}, left out, warning", [each for each in left_out if each.outside > MUCH_OUTSIDE])


def unseen(_: Bench) -> None:
    """Its SNRs over those of chains that it never saw: the held-out studies, and the tests' reference chains."""
    fitted, chains = shipped_curves(), read_chains(chains_file())
    row(
        "study",
        "network",
        *(f"{m}: {each}" for m in DEFAULT_SIGNALS for each in ("share", "miss in SNR", "stated error")),
    )
    for table in (chains[chains["held_out"] == 1], reference_chains()):
        memories = [memory for memory in DEFAULT_SIGNALS if len(measuring(table, memory))]
        for pair in zip(*(misses(fitted, table, memory) for memory in memories), strict=True):
            cells = []
            for memory, miss in zip(memories, pair, strict=True):
                in_snr = f"{np.sqrt(miss.curve / miss.chains) - 1:+.1%} +- {miss.error / (2 * miss.chains):.1%}"
                cells += [f"{miss.chains:.2f}", in_snr, f"{fitted.curves[memory].error / (2 * miss.curve):.1%}"]
            row(pair[0].study, pair[0].network, *cells, f"outside: {max(miss.outside for miss in pair):.0%}")


def odd(bench: Bench) -> None:
    """Its shares beside those of chains, in made-up networks with odd bands."""
    settings = ["realizations=8", "population.z_max=1", "waveforms.count=128"]
    settings += ["waveforms.model=IMRPhenomXPHM", "output.keep=detectable"]
    for name, (file, low, high, scale) in _ODD_CURVES.items():
        settings.append(
            f'noise.{name}={{file = "built-in:noise/{file}", f_min = {low}, f_max = {high}, scale = {scale}}}'
        )
        settings.append(f'networks.{name}={{H1 = "{name}", L1 = "{name}"}}')
    scenarios = ", ".join(f'{name} = {{timeline = [{{network = "{name}", years = 1}}]}}' for name in _ODD_CURVES)
    path = study(bench, "odd", *settings, f"scenarios={{{scenarios}}}")
    result = mf.open_result(path)
    bench.command("analyse", path, "--events", 200, "--steps", 300, "-o", bench.folder / "odd.chains", "--resume")
    by_curve = result.stack().as_dict()["scenarios"]
    by_chains = mf.open_result(path, analysis=bench.folder / "odd.chains").stack().as_dict()["scenarios"]
    row(
        "network",
        "outside one range",
        "together",
        *(f"{m}: {by}" for m in DEFAULT_SIGNALS for by in ("curve", "chains")),
    )
    for name in _ODD_CURVES:
        curve, chains = (
            [each[name][memory]["bayesian"] for memory in DEFAULT_SIGNALS] for each in (by_curve, by_chains)
        )
        outside = max((each["outside_calibration"] for each in curve), key=lambda each: sum(each.values()))
        together = outside.pop(COMBINATION)
        cells = []
        for one, other in zip(curve, chains, strict=True):
            error = 2 * other["share"] * other["relative_error"]
            cells += [f"{one['share']:.3f}", f"{other['share']:.3f} +- {error:.3f}"]
        row(name, f"{sum(outside.values()):.0%}", f"{together:.0%}", *cells)


if __name__ == "__main__":
    main(__doc__, curve, fitted, unseen, odd)
