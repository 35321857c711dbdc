"""The studies behind docs/validation.md, docs/paper.md and docs/results.md."""

import json

from common import Bench, band, main, row

# isort: split
import lal
import lalsimulation
import numpy as np

import mpi_forecast as mf
from mpi_forecast.arrays import Array
from mpi_forecast.config.load import data_path, load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.population.events import EVENT_COLUMNS, Extrinsic
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.kinds import Snrs
from mpi_forecast.snr.paper import paper_snrs
from mpi_forecast.waveforms.lal_units import Units, linked_modes

HEADLINES = (
    ("O4", "displacement", "snr_final"),
    ("O4+O5", "displacement", "snr_final"),
    ("O4+O5+India", "displacement", "snr_final"),
    ("O4+O5+India", "displacement", "years_to_threshold"),
    ("O4+O5+India", None, "sign_known_per_year"),
    ("2CE", "spin", "snr_final"),
    ("3CE", "spin", "snr_final"),
    ("2CE", "spin", "years_to_threshold"),
    ("3CE", "spin", "years_to_threshold"),
    ("3CE", "displacement", "snr_final"),
    ("2CE", None, "loud_per_year"),
    ("3CE", None, "loud_per_year"),
)


def forecasts(bench: Bench) -> None:
    """The shipped studies at full size."""
    studies = {
        "paper": ("paper",),
        "paper, printed normalization": ("paper", "population.mass_normalization=paper"),
        "gwtc3, resampled, the paper's band": ("gwtc3", "population.hyperparameters=resample", "snr.band=paper"),
        "gwtc3, resampled": ("gwtc3", "population.hyperparameters=resample"),
        "gwtc3": ("gwtc3",),
    }
    for title, (config, *settings) in studies.items():
        answers = bench.run(config, "out", "output.keep=none", *settings)[0].stack()
        summary = answers.as_dict()
        row(title, f"{summary['events']:,} events", summary["waveforms"])
        for name, memory, key in HEADLINES:
            part = summary["scenarios"][name][memory] if memory else summary["scenarios"][name]
            row(name, memory or "", key, band(part[key]), part.get("finite_k_error") or "")


def differences(snrs: Snrs, expected: Snrs) -> list[Array]:
    return [abs(values / expected[kind] - 1) for kind, values in snrs.items()]


def methods(bench: Bench) -> None:
    """The shared path, and the paper's recipe in its own band, against the direct path on random binaries."""
    config, rng = load_config(), np.random.default_rng(1)
    calculator = Calculator(config, Instruments.load(config, ["O4", "O5+India", "3CE"]))
    for low, high in ((5, 10), (10, 20), (20, 100), (100, 300), (300, 1000)):
        shared, by_paper = [], []
        for _ in range(10):
            binary = mf.Binary(rng.uniform(0.1, 1), *rng.uniform(-0.45, 0.45, (2, 3)))
            waveform, q = calculator.waveform(binary), binary.mass_ratio
            mass, angles = np.exp(rng.uniform(np.log(low), np.log(high), 20)), rng.uniform(0, 2 * np.pi, (3, 20))
            iota, colatitude = np.arccos(rng.uniform(-1, 1, (2, 20)))
            columns = np.float32([mass / (1 + q), 0 * mass + 500, iota, *angles[:2], colatitude - np.pi / 2, angles[2]])
            events = Extrinsic(*columns, rng.uniform(1.3e9, 1.5e9, 20))
            direct = Snrs.joined(calculator.event_snrs(waveform, events[i : i + 1]) for i in range(20))
            shared.append(differences(calculator.shared_snrs(waveform, events), direct))
            if high <= 300:
                recipe = paper_snrs(
                    calculator.instruments, calculator.signals, waveform.modes, waveform.binary, events[:1]
                )
                by_paper.append(differences(recipe, calculator.event_snrs(waveform._replace(whole=None), events[:1])))
        for title, errors in (("shared", shared), ("paper", by_paper)):
            if errors:
                row(f"{low}-{high}", title, f"median {np.median(errors):.3%}", f"largest {np.max(errors):.2%}")


def sharing(bench: Bench) -> None:
    """A shared-waveform run against a per-event run of one small population."""
    study = ("realizations=100", "population.z_max=0.08")
    runs = [
        bench.run("paper", f"{count}", *study, f"waveforms.count={count}")[0].stack() for count in (256, "per-event")
    ]
    row("events", *(answers.as_dict()["events"] for answers in runs))
    for name, memory in (
        ("O4+O5+India", "displacement"),
        ("O4+O5+India", "spin"),
        ("3CE", "displacement"),
        ("3CE", "spin"),
    ):
        logs = [np.log(answers.snr(name, memory)[:, -1]) for answers in runs]
        errors = [each.std(ddof=1) / np.sqrt(len(each)) for each in logs]
        sigmas = (logs[0].mean() - logs[1].mean()) / np.hypot(*errors)
        row(name, memory, *(f"{np.exp(x.mean()):.3g} +- {e:.1%}" for x, e in zip(logs, errors, strict=True)), sigmas)


def finite_count(bench: Bench) -> None:
    """The reported sampling error against the scatter between seeds, with few waveforms so that it dominates."""
    study = ("realizations=40", "waveforms.count=24", "output.keep=none")
    runs = [bench.run("paper", "out", *study, f"seed={seed}")[0].stack() for seed in range(20)]
    summaries = [answers.as_dict()["scenarios"] for answers in runs]
    for name, memory in (
        ("O4+O5+India", "displacement"),
        ("O4+O5+India", "spin"),
        ("3CE", "displacement"),
        ("3CE", "spin"),
    ):
        logs = np.log([answers.snr(name, memory)[:, -1] for answers in runs])
        scatter = np.sqrt(logs.mean(axis=1).var(ddof=1) - logs.var(axis=1, ddof=1).mean() / logs.shape[1])
        reported = np.sqrt(np.mean([each[name][memory]["finite_k_error"] ** 2 for each in summaries]))
        row(name, memory, f"reported {reported:.1%}", f"between seeds {scatter:.1%}")


def cosmic_explorer(bench: Bench) -> None:
    """Changes to Cosmic Explorer that might explain the paper's numbers."""
    built_in = load_config().noise
    curve, frequency = built_in["cosmic_explorer"].file, lal.CreateREAL8FrequencySeries("", 0, 0, 0.25, "", 16385)
    lalsimulation.SimNoisePSDCosmicExplorerPessimisticP1600143(frequency, 5.0)
    np.savetxt(bench.folder / "old.txt", np.transpose([np.arange(16385) / 4, np.sqrt(frequency.data.data)])[21:-1])
    trials: dict[str, dict[str, object]] = {"as stated": {}}
    trials |= {f"cut at {low} Hz": {"f_min": low} for low in (10, 20, 40, 80)}
    trials |= {f"ASD x {scale}": {"scale": scale} for scale in (2, 3.16, 4, 5, 6.28, 10)}
    trials |= {name: {"file": built_in[name].file} for name in ("cosmic_explorer_20km", "ET-D", "a_sharp")}
    trials |= {"LAL's pessimistic CE": {"file": str(bench.folder / "old.txt")}}

    lines = []
    for index, change in enumerate(trials.values()):
        keys = {"file": curve, "f_min": 5} | change
        lines.append(f"noise.trial{index}={{{','.join(f'{key}={json.dumps(value)}' for key, value in keys.items())}}}")
        for count in (2, 3):
            sites = ",".join(f'{site}="trial{index}"' for site in ("CE-US", "CE-AU", "CE-EU")[:count])
            lines.append(f"networks.{count}-{index}={{{sites}}}")
            lines.append(f'scenarios.{count}-{index}.timeline=[{{network="{count}-{index}",years=5}}]')
    result, _ = bench.run("paper", "out", "realizations=60", "waveforms.count=192", "scenarios={}", *lines)
    whole, nearby = (result.stack(settings).as_dict()["scenarios"] for settings in ({}, {"analysis.z_max": 0.3}))
    row("change", "years to spin SNR 3: 2CE", "3CE", "loud a year, z <= 0.3: 2CE", "3CE")
    for index, title in enumerate(trials):
        years = (whole[f"{count}-{index}"]["spin"]["years_to_threshold"][1] or "over 5" for count in (2, 3))
        row(title, *years, *(nearby[f"{count}-{index}"]["loud_per_year"][1] for count in (2, 3)))


def overhead_binary(bench: Bench) -> None:
    """The displacement SNR of one binary, edge-on and overhead, by gwmemory and NumPy alone and by the product."""
    from gwmemory import time_domain_memory

    units, size = Units(65.0), 1 << 18
    step, hertz = units.seconds / 4, 12.0
    modes = linked_modes(
        lalsimulation.SimInspiralChooseTDModes(
            0, step, *units.bodies(mf.Binary(0.8)), hertz, hertz, units.metres, None, 4, lalsimulation.IMRPhenomTPHM
        )
    )
    memory, _ = time_domain_memory(h_lm=modes, times=np.arange(len(modes[2, 2])) / 4, inc=np.pi / 2, phase=0)
    plus = memory["plus"] * units.metres / (410e6 * lal.PC_SI)
    frequency = np.fft.rfftfreq(size, step)[1:]
    power = abs(np.fft.rfft(np.diff(plus), size)[1:] / (2 * np.pi * frequency)) ** 2
    # A detector at the north pole, with the source above it and the polarization along its arms.
    sidereal = lal.GreenwichMeanSiderealTime(1.4e9) % (2 * np.pi)
    event = dict.fromkeys(EVENT_COLUMNS, 0.0) | {"mass_1": 65 / 1.8, "mass_2": 52 / 1.8, "luminosity_distance": 410}
    event |= {"iota": np.pi / 2, "dec": np.pi / 2, "ra": sidereal, "geocent_time": 1.4e9}
    settings = {"detectors.pole": {"latitude": 90, "longitude": 0, "x_arm": 0}, "waveforms.model": "IMRPhenomTPHM"}
    for name in ("AplusDesign", "cosmic_explorer"):
        noise = load_config().noise[name]
        band = (frequency >= noise.f_min) & (frequency <= noise.f_max)
        asd = np.interp(frequency[band], *np.loadtxt(data_path(noise.file)).T)
        ours = mf.event_snrs(event, "pole", settings | {"networks.pole.pole": name})["displacement_pole"]
        row(name, np.sqrt(4 * frequency[0] * np.sum(power[band] / asd**2)), ours)


def high_redshift(bench: Bench) -> None:
    """How much lies past z = 1."""
    result, _ = bench.run("high-redshift", "out")
    whole, near = result.stack(), result.stack({"analysis.z_max": 1})
    summary = whole.as_dict()
    row(f"{summary['events']:,} events", summary["waveforms"])
    for name in whole.scenarios:
        for memory in ("displacement", "spin"):
            part = summary["scenarios"][name][memory]
            share = 1 - (near.snr(name, memory)[:, -1] / whole.snr(name, memory)[:, -1]) ** 2
            row(
                name,
                memory,
                np.median(near.snr(name, memory)[:, -1]),
                band(part["snr_final"]),
                band(np.percentile(100 * share, [16, 50, 84]).tolist()),
                f"error {part['amplitude_error'][1]:.1%}",
                f"all signs {part['all_signs']['snr_final'][1]:.3g}",
                f"z {band(part['evidence']['redshift'])}",
            )
    always = result.stack({"analysis.duty_cycle": 1}).as_dict()["scenarios"]["ET-triangle"]
    row("ET-triangle, always up", *(band(always[memory]["amplitude_error"]) for memory in ("displacement", "spin")))


if __name__ == "__main__":
    main(__doc__, methods, sharing, finite_count, cosmic_explorer, overhead_binary, high_redshift, forecasts)
