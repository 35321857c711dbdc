"""The hindcast and the forecast of docs/today.md. With --keep, the parts share one run and its chains."""

from pathlib import Path

from common import Bench, band, main, row

# isort: split
import numpy as np

import mpi_forecast as mf
from mpi_forecast.answering.summary import percentiles
from mpi_forecast.config.load import load_config
from mpi_forecast.snr.kinds import MEMORIES

EVENTS = 250
CATALOGUE = ("O3", "O4a", "O4b")


def study(bench: Bench) -> Path:
    path = bench.folder / "today.h5"
    bench.command("run", "today", "-o", path, "--resume", ranks=2)
    return path


def analysed(bench: Bench, *flags: object) -> mf.Result:
    bench.command("analyse", study(bench), "--events", EVENTS, "--resume", *flags, ranks=2)
    return mf.open_result(study(bench))


def only(name: str, timeline: list[dict]) -> dict:
    return {"scenarios": {name: {"timeline": timeline}}}


def timeline_of(scenario: str) -> list[dict]:
    return load_config("today").scenarios[scenario].model_dump()["timeline"]


def redshift(bench: Bench) -> None:
    """The share that lies past each redshift, in a run to z = 4."""
    result, _ = bench.run("today", "deep", "population.z_max=4", "realizations=10")

    def totals(z_max: float, name: str) -> np.ndarray:
        answers = result.stack({"analysis.z_max": z_max})
        squares = (answers.snr(name, memory)[:, -1] ** 2 for memory in MEMORIES)
        return np.sum([*squares, answers.detected_mergers(name)[:, -1]], axis=1)

    row("scenario", "z", *(f"{memory} SNR squared" for memory in MEMORIES), "detections")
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


def amplitude(bench: Bench) -> None:
    """The error on the displacement memory's amplitude in GWTC-5, without and with single-detector events."""
    networks = [part for name in CATALOGUE for part in ("--network", name)]
    row("detectors", "estimate", "error", "realizations with 2.1 or more", "Monte Carlo error")
    for least in (2, 1):
        result = analysed(bench, *networks, "--set", f"analysis.min_detectors={least}")
        answers = result.stack({"analysis.min_detectors": least})
        summary = answers.as_dict()["scenarios"]["GWTC-5"]["displacement"]
        for estimate, noise in (("bayesian", summary["bayesian"]["relative_error"]), ("sign_cut", "")):
            errors = 1 / answers.snr("GWTC-5", "displacement", estimate)[:, -1]
            row(least, estimate, band(percentiles(errors)), f"{np.mean(errors >= 2.1):.0%}", noise)


def forecast(bench: Bench) -> None:
    """When the plan reaches 1, 3 and 5 sigma; and the extrapolation, beside a timeline in which O5c does go on."""
    result = analysed(bench)
    summary = result.stack().as_dict()
    for each in summary["analysis"]["networks"]:
        shares = (f"{each[memory]['share']:.2f} +- {each[memory]['share_error']:.2f}" for memory in MEMORIES)
        row(each["network"], *shares, f"long enough: {each['long_enough']}")
    for name, scenario in summary["scenarios"].items():
        for memory in MEMORIES:
            for estimate, part in (("bayesian", scenario[memory]["bayesian"]), ("sign_cut", scenario[memory])):
                steps = (each["more_years"] or each["date_of_threshold"] for each in part["milestones"])
                row(name, memory, estimate, band(part["snr_final"]), part.get("relative_error", ""), *steps)

    # Without its gaps, the plan leaves room among the run's events for years more of its last stage.
    plan = load_config("today").scenarios["plan"]
    packed = [
        {key: value for key, value in stage.items() if key not in ("start", "end")} | {"years": end - start}
        for stage, (start, end) in zip(timeline_of("plan"), plan.bounds, strict=True)
    ]
    observed = sum(stage["years"] for stage in packed)
    longer = only("longer", [*packed, {"network": "O5c", "years": plan.years - observed}])
    scenario = result.stack(longer).as_dict()["scenarios"]["longer"]["displacement"]
    for estimate, part in (("bayesian", scenario["bayesian"]), ("sign_cut", scenario)):
        for each in part["milestones"][1:]:
            years = [None if value is None else value - observed for value in each["years_to_threshold"]]
            row("O5c goes on", estimate, each["snr"], band(years), "then", each["more_years"], plan.years - observed)


if __name__ == "__main__":
    main(__doc__, redshift, detections, amplitude, forecast)
