"""The numbers of docs/lisa.md. It needs two idle cores, and lisabeta for the part ``lisabeta``."""

import sys
import warnings
from pathlib import Path

from common import Bench, band, main, row

# isort: split
import numpy as np

from mpi_forecast.bayesian.fitted_curve.curve import shipped_curves
from mpi_forecast.bayesian.fitted_curve.fitting import chains_file, left_out_misses, misses, read_chains
from mpi_forecast.detectors.platforms import SPACE

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.lisa import doubling, lisabeta_total, our_totals, scattered

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
_ALONG_THE_ORBIT = ("population.aligned_spins=true", "population.fixed={mu_chi=0.95,sigma_chi=0.1,xi_spin=1}")
_CHOICES = {
    "light seeds": ("population.model=light-seeds",),
    "heavy seeds": ("population.model=heavy-seeds",),
    "no spins": ("population.spin_model=none",),
    "fast, aligned spins": _ALONG_THE_ORBIT,
    "IMRPhenomXPHM": ("waveforms.model=IMRPhenomXPHM",),
}


def _print_row(title: str, scenario: dict) -> None:
    single = scenario["displacement"]["single_mergers"]
    stacked = (scenario[signal]["bayesian"]["snr_final"][1] for signal in ("displacement", "spin", "spin_secular"))
    row(title, single["mean_count"], single["loudest_snr"][1], band(single["first"]["years_to_threshold"]), *stacked)


def speed(bench: Bench) -> None:
    """The config lisa against the config today, on two ranks; and the page's figure."""
    _, today = bench.run("today", "today")
    result, lisa = bench.run("lisa", "lisa")
    row(
        "today (s)",
        today.seconds,
        "lisa (s)",
        lisa.seconds,
        "ratio",
        lisa.seconds / today.seconds,
        "MB",
        lisa.megabytes,
    )
    answers = result.stack()
    print(answers)
    for name, scenario in answers.as_dict()["scenarios"].items():
        _print_row(name, scenario)
    answers.plot("loud_events", size="column").savefig(FIGURES / "lisa.png", dpi=150)


def choices(bench: Bench) -> None:
    """Other populations, spins and waveforms, with the foreground."""
    row("", "loud", "loudest", "first (years)", "Bayesian: displacement", "spin", "secular")
    for title, settings in _CHOICES.items():
        result, _ = bench.run("lisa", "choice", "waveforms.count=256", *settings)
        answers = result.stack().as_dict()
        _print_row(title, answers["scenarios"]["LISA"])
        print(*answers["warnings"], sep="\n")


def lisabeta(_: Bench) -> None:
    """Total SNRs over lisabeta's, for 40 events of each redshifted mass."""
    warnings.simplefilter("ignore")
    row("mass", "90% are within", "all are within", "ratio of the root mean squares")
    for mass in (1e4, 1e5, 1e6, 2e6, 5e6, 1e7):
        events = scattered(40, mass, seed=2)
        ours, theirs = our_totals(events, "LISA"), np.array([lisabeta_total(event, "LISA") for event in events])
        errors = abs(ours / theirs - 1)
        row(
            mass,
            f"{np.quantile(errors, 0.9):.1%}",
            f"{errors.max():.1%}",
            np.linalg.norm(ours) / np.linalg.norm(theirs),
        )


def length(_: Bench) -> None:
    """How far twice the length moves the memory SNRs of 100 binaries, each at 9 masses from 10^4 to 3 x 10^8."""
    changes, is_warned_of = doubling(100, seed=1)
    for title, chosen in (("with the warning", is_warned_of), ("without", ~is_warned_of)):
        row(title, chosen.sum(), "over 2%", (changes[chosen] > 0.02).sum(), "most", f"{changes[chosen].max():.1%}")


def curve(_: Bench) -> None:
    """The fitted curve for space, and its misses in studies that were left out, or held out altogether."""
    fitted, chains = shipped_curves(SPACE), read_chains(chains_file(SPACE))
    print(fitted.as_json())
    row("signal", "study", "network", "share by the chains", "by the curve", "error", "outside its ranges")
    for signal, left_out in left_out_misses(chains[chains["held_out"] == 0], SPACE).items():
        for miss in [*left_out, *misses(fitted, chains[chains["held_out"] == 1], signal)]:
            row(signal, *miss)


if __name__ == "__main__":
    main(__doc__, speed, choices, lisabeta, length, curve)
