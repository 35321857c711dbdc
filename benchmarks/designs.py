"""The numbers of docs/designs.md: its table and figures, the checks of the errors, and what sweeps and spectra cost.

It needs two idle cores and 7 GB of disk.
"""

import logging
import warnings
from pathlib import Path

from common import Bench, main, row

# isort: split
import numpy as np

import mpi_forecast as mf

LOWER_END = "noise.ETLength15km.f_min"
# ET as two Ls alone, on the population of the config designs out to z = 10.
TWO_LS = ('scenarios={ET-2L.timeline=[{network="ET-2L", years=1}]}', "population.z_max=10", "sweep={}")
TWELVE = f"sweep.{LOWER_END}=[2,3,4,5,6,7,8,10,12,15,17,20]"
FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def _with_error(change: dict[str, float]) -> str:
    decimals = 2 if change["error"] > 0.02 and change["ratio"] > 0.1 else 3
    return f"{change['ratio']:.{decimals}f} ± {change['error']:.{decimals}f}"


def page(bench: Bench) -> None:
    """The config designs: the page's table and figures, and the rule of two detectors."""
    result, cost = bench.run("designs", "designs")
    print(f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB a rank, {result.path.stat().st_size / 1e9:.1f} GB")
    answers = result.stack()
    against_ls = answers.compare("ET-2L:f_min=3")
    against_own = answers.compare("f_min=3").as_dict()["scenarios"]
    for name, compared in against_ls.as_dict()["scenarios"].items():
        own = against_own[name]["displacement"]
        changes = (compared[signal] for signal in answers.memories)
        row(
            name, own["mean_snr"], _with_error(own), *map(_with_error, changes), compared["displacement"]["share_error"]
        )
    print(*against_ls.as_dict()["warnings"], sep="\n")
    against_ls.plot(size="page").savefig(FIGURES / "designs.png", dpi=150)
    spectrum = mf.measure_spectrum(result.path, "ET-2L:f_min=3", overwrite=True)
    print(spectrum)
    spectrum.plot().savefig(FIGURES / "spectrum.png", dpi=150)

    rules = result.stack({"sweep.analysis.min_detectors": [2, 1]})
    for against in ("min_detectors=1", "ET-2L"):
        for name, compared in rules.compare(against, scenarios="f_min=3").as_dict()["scenarios"].items():
            row(name, compared["against"], _with_error(compared["displacement"]))


def speed(bench: Bench) -> None:
    """Twelve lower ends of ET-2L against one, at three sizes; and a spectrum against what the cuts really do."""
    row("realizations", "events", "one (s)", "twelve (s)", "ratio", "MB a rank")
    for realizations in (100, 12, 30):
        settings = (
            *TWO_LS,
            f"realizations={realizations}",
            f"output.keep={'none' if realizations > 30 else 'detectable'}",
        )
        _, one = bench.run("designs", "one", *settings)
        result, twelve = bench.run("designs", "twelve", *settings, TWELVE)
        answers = result.stack()
        events = answers.as_dict()["events"]
        row(realizations, f"{events:,}", one.seconds, twelve.seconds, twelve.seconds / one.seconds, twelve.megabytes)

    name = "ET-2L:f_min=2"
    cost = bench.command("spectrum", result.path, "--scenario", name, "--overwrite", ranks=2)
    logging.disable(logging.WARNING)  # each call below would repeat the first one's
    ends = 3, 5, 7, 10, 15, 20
    whole = mf.measure_spectrum(result.path, name).table()
    in_two = [mf.measure_spectrum(result.path, name, bands=[end]).table() for end in ends]
    worst = max(table["error"].max() for table in (whole, *in_two))
    print(f"\nspectrum: {cost.seconds:.0f} s, {cost.megabytes:.0f} MB a rank; the largest error is {worst:.3f}\n")
    compared = answers.compare(name).as_dict()["scenarios"]
    row("lower end (Hz)", "signal", "left, by the sweep", "by the spectrum")
    for signal in answers.memories:
        for end, table in zip(ends, in_two, strict=True):
            left = table["fraction"][(table["signal"] == signal) & (table["f_low"] >= end)].sum()
            row(end, signal, _with_error(compared[f"ET-2L:f_min={end}"][signal]), f"{left:.3f}")


def seeds(bench: Bench) -> None:
    """The scatter of ratios and shifts between ten seeds, over the root mean square of their stated errors."""
    warnings.simplefilter("ignore", UserWarning)  # that these runs are too small
    studies = {
        "designs": ("ET-2L:f_min=3", 'sweep={"noise.*.f_min"=[3,10,20]}', "population.z_max=3", "waveforms.count=64"),
        "today": (
            "plan:duty_cycle=0.7,scale=1",
            "sweep.scenarios.plan.timeline.O5b.duty_cycle=[0.7,0.4]",
            "sweep.noise.O5c_LIGO.scale=[1,0.7]",
            "realizations=40",
            "population.z_max=1",
            "waveforms.count=64",
        ),
    }
    row("config", "of", "comparisons", "all together", "least", "most")
    for config, (against, *settings) in studies.items():
        tables = []
        for seed in range(1, 11):
            result, _ = bench.run(config, "seed", *settings, f"seed={seed}", "output.keep=none")
            tables.append(result.stack().compare(against, scenarios="plan" if config == "today" else None).table())
        for value, error in (("ratio", "error"), ("shift_years", "shift_error_years")):
            values, errors = (
                np.array([np.ma.filled(table[key], np.nan) for table in tables]) for key in (value, error)
            )
            known = (errors > 0).all(axis=0)
            ratios = values[:, known].std(axis=0, ddof=1) / np.sqrt(np.mean(errors[:, known] ** 2, axis=0))
            row(config, value, len(ratios), float(np.sqrt(np.mean(ratios**2))), ratios.min(), ratios.max())


if __name__ == "__main__":
    main(__doc__, speed, page, seeds)  # speed first: a rank's peak memory is at least that of this process
