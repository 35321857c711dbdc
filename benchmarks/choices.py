"""How far the mass model, the waveform model and the cosmology move the year of detection, for docs/today.md.

With --keep, finished runs are not repeated. The parts need gwpopulation, NRSur7dq2 and pyseobnr.
"""

import copy
import json
from pathlib import Path

from common import Bench, band, main, row

# isort: split
import numpy as np
from scipy.optimize import minimize
from today import plan_without_gaps

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.distributions.mass_models import BrokenPowerLawTwoPeaks
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.results.forecast import percentiles

REALIZATIONS = 200
YEARS = 14  # of observing, in which O5c goes on for over 7
Z_MAX = 1.5  # which takes a third of the time of today's 2.5
ESTIMATES = ("bayesian", "sign_cut")
TODAY = load_config("today")
LIMITS = {"mmin": TODAY.population.fixed["mlow_2"], "mmax": TODAY.population.fixed["mmax"]}
# For each model of wide_masses.py, the start and the bounds of each hyperparameter that is fitted.
FITTED = {
    "one_peak": {"alpha": (3.4, 0, 8), "lam": (0.05, 0.001, 0.5), "mpp": (33, 20, 50), "sigpp": (5, 1, 15)},
    "no_peak": {"alpha_1": (2, -2, 8), "alpha_2": (5, 0, 12), "break_fraction": (0.12, 0.02, 0.5)},
}
FITTED_IN_BOTH = {"beta": (1, -2, 7), "delta_m": (5, 1, 10)}


def as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def finished(bench: Bench, config: str, name: str, settings: dict) -> mf.Result:
    flags = [part for key, value in settings.items() for part in ("--set", f"{key}={as_toml(value)}")]
    bench.command("run", config, "-o", bench.folder / f"{name}.h5", "--resume", *flags, ranks=2)
    return mf.open_result(bench.folder / f"{name}.h5")


def answers_with(bench: Bench, name: str, settings: dict) -> mf.Answers:
    """Today's plan, in which O5c goes on."""
    timeline, _ = plan_without_gaps(YEARS)
    study = {"scenarios": {"plan": {"timeline": timeline}}, "realizations": REALIZATIONS, "output.keep": "none"}
    return finished(bench, "today", name, study | {"population.z_max": Z_MAX} | settings).stack()


def compare(bench: Bench, choices: dict[str, dict]) -> None:
    """Print each choice's median year of 3 sigma, and its shift, with the error from resampling the realizations."""
    _, observed = plan_without_gaps(YEARS)
    plan = TODAY.scenarios["plan"]
    first_day = plan.first_day
    end = first_day.year + first_day.timetuple().tm_yday / 365.25 + plan.years
    resampled = np.random.default_rng(1).integers(REALIZATIONS, size=(2000, REALIZATIONS))
    usual = answers_with(bench, "as it is", {})
    row("choice", *(f"{estimate}: {title}" for estimate in ESTIMATES for title in ("year", "shift")), "O4b", "models")
    for name, settings in ({"as it is": {}} | choices).items():
        answers = answers_with(bench, name, settings)
        cells = []
        for estimate in ESTIMATES:
            years, before = (each.years_to_threshold("plan", "displacement", estimate) for each in (answers, usual))
            error = np.std(np.median(years[resampled], axis=1) - np.median(before[resampled], axis=1))
            shift = np.median(years) - np.median(before)
            cells += [f"{end + np.median(years) - observed:.1f}", f"{shift:+.2f} +- {error:.2f}"]
        summary = answers.as_dict()
        (o4b,) = (stage for stage in summary["scenarios"]["plan"]["stages"] if stage["network"] == "O4b")
        row(name, *cells, band(o4b["detected"]), summary["waveforms"]["by_model"], *summary["warnings"])


def detected_masses(bench: Bench) -> dict[str, np.ndarray]:
    """The source-frame masses of the mergers that O4b would detect in 60 years."""
    scenarios = {"O4b": {"timeline": [{"network": "O4b", "years": 6}]}}
    result = finished(bench, "today", "detected", {"scenarios": scenarios, "realizations": 10})
    columns = []
    for events in result.events():
        up = events["up"]
        detected = (up.sum(axis=0) >= 2) & ((up * events["total"] ** 2).sum(axis=0) > TODAY.analysis.merger_snr**2)
        masses = events["mass_1"] / (1 + events["redshift"]), events["mass_2"] / events["mass_1"]
        columns.append(np.array(masses, float)[:, detected])
    return dict(zip(("mass_1", "mass_ratio"), np.hstack(columns), strict=True))


def fitted(name: str, detected: dict[str, np.ndarray]) -> dict[str, float]:
    """Return population.fixed for another mass model p, with the values that best fit the N detected mergers.

    They come from today's model p0, so p has mean(p / p0) times as many detections at the same rate. The likelihood
    is ln L = sum(ln p) - N ln mean(p / p0), and the rate is then set to keep the number of detections.
    """
    import wide_masses

    model = copy.deepcopy(getattr(wide_masses, name))
    today = TODAY.population.fixed
    usual = PopulationModel(TODAY.population).masses(today).density(*detected.values())
    free = FITTED[name] | FITTED_IN_BOTH
    start, low, high = np.transpose(list(free.values()))

    def values(point: np.ndarray) -> dict[str, float]:
        return LIMITS | dict(zip(free, (low + (high - low) * point).tolist(), strict=True))

    def misfit(point: np.ndarray) -> float:
        density = model(detected, **values(point)) + 1e-30
        return np.log(np.mean(density / usual)) - np.mean(np.log(density))

    fit = minimize(misfit, (start - low) / (high - low), bounds=[(0, 1)] * len(free))
    assert fit.success, fit.message
    best = values(fit.x) | {"rate": today["rate"] / np.mean(model(detected, **values(fit.x)) / usual)}
    best = {key: float(f"{value:.3g}") for key, value in best.items()}
    row(name, f"{len(usual)} mergers", best)
    return {key: value for key, value in today.items() if key not in BrokenPowerLawTwoPeaks.ranges} | best


def masses(bench: Bench) -> None:
    """Other mass models, fitted to the same detections; and the whole populations of earlier catalogues."""
    detected = detected_masses(bench)
    module = Path(__file__).with_name("wide_masses")
    choices = {
        name: {"population.mass_model": f"{module}:{name}", "population.fixed": fitted(name, detected)}
        for name in FITTED
    }
    choices["GWTC-4"] = {"population.fixed": load_config("gwtc4").population.fixed}
    posterior = {"population.hyperparameters": "resample", "population.fixed": {}}
    choices["GWTC-3"] = {"population.model": "power-law-peak"} | posterior
    compare(bench, choices)


def waveforms(bench: Bench) -> None:
    """The same events with each waveform model. Outside its domain, a binary has IMRPhenomXO4a."""
    names = ("IMRPhenomXPHM", "IMRPhenomXPNR", "IMRPhenomTPHM", "SEOBNRv5PHM", "NRSur7dq2")
    compare(bench, {name: {"waveforms.model": name, "waveforms.fallback": "IMRPhenomXO4a"} for name in names})


def cosmologies(bench: Bench) -> None:
    """Other cosmologies, at the same hyperparameters; and another seed, to set the scale."""
    compare(bench, {name: {"population.cosmology": name} for name in ("Planck18", "WMAP9")} | {"seed 2": {"seed": 2}})


def hook(bench: Bench) -> None:
    """The config gwtc3 with the built-in Power Law + Peak and with gwpopulation's: the SNRs and the seconds."""
    runs = [
        bench.run("gwtc3", name, "output.keep=none", "population.hyperparameters=resample", *settings)
        for name, *settings in (["built-in"], ["hook", "population.mass_model=SinglePeakSmoothedMassDistribution"])
    ]
    ours, theirs = (result.stack() for result, _ in runs)
    for scenario, memory in (("O4+O5+India", "displacement"), ("3CE", "displacement"), ("3CE", "spin")):
        for estimate in ESTIMATES:
            before, after = (each.snr(scenario, memory, estimate)[:, -1] for each in (ours, theirs))
            logs = np.log(after / before)
            ratio = f"{np.exp(logs.mean()):.3f} +- {logs.std(ddof=1) / np.sqrt(len(logs)):.3f}"
            row(scenario, memory, estimate, band(percentiles(before)), band(percentiles(after)), ratio)
    row("seconds", *(cost.seconds for _, cost in runs), "MB", *(cost.megabytes for _, cost in runs))


if __name__ == "__main__":
    main(__doc__, masses, waveforms, cosmologies, hook)
