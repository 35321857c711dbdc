"""The hindcast and the forecast of docs/today.md. With --keep, the parts share one run."""

from pathlib import Path

from common import Bench, band, main, row

# isort: split
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax

import mpi_forecast as mf
from mpi_forecast.bayesian.fitted_curve.curve import shipped_curves
from mpi_forecast.bayesian.fitted_curve.fitted_sums import detected_predictors, intrinsic_predictors, network_bands
from mpi_forecast.config.load import load_config, with_settings
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.results.forecast import percentiles
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.result_file import ResultFile

MEASURED_ERROR = 2.7  # on the mean amplitude, in the main fit of Mitman, Isi and Farr (arXiv:2605.27500)
WIDTHS = np.linspace(0, 60, 1201)  # of the amplitude's scatter: its flat prior, out to where no posterior reaches


def study(bench: Bench) -> Path:
    path = bench.folder / "today.h5"
    bench.command("run", "today", "-o", path, "--resume", ranks=2)
    return path


def only(name: str, timeline: list[dict]) -> dict:
    return {"scenarios": {name: {"timeline": timeline}}}


def timeline_of(scenario: str) -> list[dict]:
    return load_config("today").scenarios[scenario].model_dump()["timeline"]


def plan_without_gaps(years: float) -> tuple[list[dict], float]:
    """The plan's stages end to end, with O5c going on until ``years``; and the years that the plan itself observes."""
    plan = load_config("today").scenarios["plan"]
    packed = [
        {key: value for key, value in stage.items() if key not in ("start", "end")} | {"years": end - start}
        for stage, (start, end) in zip(timeline_of("plan"), plan.bounds, strict=True)
    ]
    observed = sum(stage["years"] for stage in packed)
    return [*packed, {"network": "O5c", "years": years - observed}], observed


def redshift(bench: Bench) -> None:
    """The share that lies past each redshift, in a run to z = 4."""
    result, _ = bench.run("today", "deep", "population.z_max=4", "realizations=10")

    def totals(z_max: float, name: str) -> np.ndarray:
        answers = result.stack({"analysis.z_max": z_max})
        squares = (answers.snr(name, memory)[:, -1] ** 2 for memory in DEFAULT_SIGNALS)
        return np.sum([*squares, answers.detected_mergers(name)[:, -1]], axis=1)

    row("scenario", "z", *(f"{memory} SNR squared" for memory in DEFAULT_SIGNALS), "detections")
    for name in ("GWTC-5", "plan"):
        whole = totals(4, name)
        for z_max in (1, 2, 2.5):
            row(name, z_max, *(f"{share:.2%}" for share in 1 - totals(z_max, name) / whole))


def detections(bench: Bench) -> None:
    """Mergers in O4a and from O3 to O4b, against the threshold and the number of detectors."""
    result = mf.open_result(study(bench))
    row("detectors", "SNR", "O4a", "O3 to O4b")
    for least in (2, 1):
        for snr in (8, 9, 10, 12):
            answers = result.stack({"analysis.min_detectors": least, "analysis.merger_snr": snr})
            catalogue = answers.as_dict()["scenarios"]["GWTC-5"]
            (o4a,) = (stage for stage in catalogue["stages"] if stage["network"] == "O4a")
            row(least, snr, band(o4a["detected"]), band(catalogue["detected"]))


def informations(path: Path, settings: dict) -> list[np.ndarray]:
    """For each realization, that of every event which GWTC-5 detects, on the displacement memory's amplitude."""
    file = ResultFile(path)
    rules = Rules(with_settings(file.config, settings), file.channels)
    bands = network_bands(rules, file.instruments().curves)
    fitted = file.fitted or shipped_curves()
    realizations, values = [], []
    for events, snrs in file.chunks():
        (counted,) = rules.apply(events, snrs, [list(rules.config.scenarios).index("GWTC-5")])
        binaries, indices = file.binaries(events)
        intrinsic = intrinsic_predictors(binaries)[:, indices]
        chosen, inputs = detected_predictors(counted, events, intrinsic, bands)
        values.append(counted.snr_squared["displacement"][chosen] * fitted.shares(inputs)["displacement"])
        realizations.append(events.realization[counted.events[chosen]])
    realization, information = np.concatenate(realizations), np.concatenate(values)
    return [information[realization == index] for index in range(rules.config.realizations)]


def fit_with_scatter(information: np.ndarray, rng: np.random.Generator) -> tuple[float, float, float]:
    """Measure an amplitude of 1 in each event, and fit the amplitudes' mean and width, both with flat priors.

    Event i gives A_i with the Gaussian error 1 / sqrt(I_i). At the width s, its weight is w_i = 1 / (1/I_i + s^2),
    and the mean's posterior is a Gaussian about sum(w A) / sum(w), of variance 1 / sum(w).
    Returns half of the mean's 68% interval, the median width, and half of that interval for a new event's amplitude.
    """
    amplitudes = 1 + rng.standard_normal(len(information)) / np.sqrt(information)
    weights = 1 / (1 / information + WIDTHS[:, None] ** 2)
    total = weights.sum(axis=1)
    means = weights @ amplitudes / total
    misfit = (weights * (amplitudes - means[:, None]) ** 2).sum(axis=1)
    posterior = softmax((np.log(weights).sum(axis=1) - np.log(total) - misfit) / 2)

    def half_interval(variances: np.ndarray) -> float:
        def excess(x: float, level: float) -> float:
            return posterior @ ndtr((x - means) / np.sqrt(variances)) - level

        low, high = (brentq(excess, -200, 200, args=(level,)) for level in (0.16, 0.84))
        return (high - low) / 2

    return half_interval(1 / total), np.interp(0.5, np.cumsum(posterior), WIDTHS), half_interval(1 / total + WIDTHS**2)


def amplitude(bench: Bench) -> None:
    """The error on the displacement memory's amplitude in GWTC-5, without and with single-detector events."""
    path, rng = study(bench), np.random.default_rng(1)
    for least in (2, 1):
        settings = {"analysis.min_detectors": least}
        answers = mf.open_result(path).stack(settings)
        for estimate in ("bayesian", "sign_cut"):
            errors = 1 / answers.snr("GWTC-5", "displacement", estimate)[:, -1]
            row(f"{least} up", f"one amplitude for all, {estimate}", band(percentiles(errors)))
        fits = np.array([fit_with_scatter(each, rng) for each in informations(path, settings) for _ in range(10)])
        for title, values in zip(("error on the mean", "median width", "a new event's amplitude"), fits.T, strict=True):
            row(f"{least} up", f"with a free scatter: {title}", band(percentiles(values)))
        row(
            f"{least} up",
            f"fits with an error of {MEASURED_ERROR} or more",
            f"{np.mean(fits[:, 0] >= MEASURED_ERROR):.0%}",
        )


def forecast(bench: Bench) -> None:
    """When the plan reaches 1, 3 and 5 sigma; and the extrapolation, beside a timeline in which O5c does go on."""
    result = mf.open_result(study(bench))
    summary = result.stack().as_dict()
    for name, scenario in summary["scenarios"].items():
        for memory in DEFAULT_SIGNALS:
            for estimate, part in (("bayesian", scenario[memory]["bayesian"]), ("sign_cut", scenario[memory])):
                steps = (each["more_years"] or each["date_of_threshold"] for each in part["milestones"])
                kept = (part.get(key, "") for key in ("share", "total_error", "measured_probability", "measured_date"))
                row(name, memory, estimate, band(part["snr_final"]), part["detection_probability"], *kept, *steps)

    # Without its gaps, the plan leaves room among the run's events for years more of its last stage.
    plan = load_config("today").scenarios["plan"]
    timeline, observed = plan_without_gaps(plan.years)
    longer = only("longer", timeline)
    scenario = result.stack(longer).as_dict()["scenarios"]["longer"]["displacement"]
    for estimate, part in (("bayesian", scenario["bayesian"]), ("sign_cut", scenario)):
        for each in part["milestones"][1:]:
            years = [None if value is None else value - observed for value in each["years_to_threshold"]]
            row("O5c goes on", estimate, each["snr"], band(years), "then", each["more_years"], plan.years - observed)
    by_extrapolation = summary["scenarios"]["plan"]["displacement"]["bayesian"]["measured_years"]
    row("years after the end, to a chance of 16, 50 and 84%", *(each - plan.years for each in by_extrapolation))
    row("the same, if O5c goes on", *(each - observed for each in scenario["bayesian"]["measured_years"]))


if __name__ == "__main__":
    main(__doc__, redshift, detections, amplitude, forecast)
