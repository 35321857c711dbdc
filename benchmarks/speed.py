"""Time the product beside its baselines, in one run, and print the ratios. Needs two idle cores and 14 GB of disk."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

from common import Bench, bare_call, main, row, seconds, unit

# isort: split
import lal
import numpy as np

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments, networks_in_use
from mpi_forecast.detectors.geometry import antenna_patterns
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.plan import draw_plan
from mpi_forecast.population.redshift import Cosmology
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.paper import pad_and_window
from mpi_forecast.user_events.table import UserEvent, user_event
from mpi_forecast.waveforms.lal_units import STELLAR, linked_modes

PER_EVENT = ("waveforms.count=per-event", "realizations=30", "population.z_max=0.07")


def forecast(bench: Bench) -> None:
    """gwtc3 at full size on 2 ranks, all events written, and stack on its file."""
    before = unit(2)
    result, cost = bench.run("gwtc3", "gwtc3")
    bare, summary = (before + unit(2)) / 2, result.stack().as_dict()
    row("bare call, both cores busy (ms)", 1e3 * bare)
    row("events; effective waveforms", summary["events"], round(summary["waveforms"]["effective_count"][1]))
    row(
        "wall time (s), of which",
        cost.seconds,
        {step: round(time, 1) for step, time in result.provenance["seconds"].items()},
    )
    row("events a core in one bare call", round(summary["events"] / (2 * cost.seconds) * bare))
    row("peak memory of a rank (MB)", round(cost.megabytes))
    report_rank_0(result)
    for title, flags in (("stack", ()), ("stack, rereading the events", ("--duty-cycle", 0.6))):
        stack = bench.command("stack", result.path, *flags)
        row(f"{title} (s, MB)", stack.seconds, round(stack.megabytes))


def bands(bench: Bench) -> None:
    """gwtc3 over the whole band against the paper's, keeping only the curves."""
    whole, paper = (bench.run("gwtc3", "out", "output.keep=none", f"snr.band={band}")[1] for band in ("whole", "paper"))
    row("wall time (s), and ratio", whole.seconds, paper.seconds, whole.seconds / paper.seconds)


def efficiency(bench: Bench) -> None:
    """gwtc3 on 2 ranks, against two independent single-rank runs at once."""
    result, cost = bench.run("gwtc3", "gwtc3")
    result.path.unlink()
    os.sync()
    with ThreadPoolExecutor(2) as pool:
        alone = np.mean([run[1].seconds for run in pool.map(lambda name: bench.run("gwtc3", name, ranks=1), "ab")])
    row("two single-rank runs at once (s); parallel efficiency", alone, f"{alone / (2 * cost.seconds):.0%}")


def report_rank_0(result: mf.Result) -> None:
    """What docs/scaling.md projects from."""
    ranks = result.provenance["ranks"]
    first, batches = ranks[0], sum(rank["batches"] for rank in ranks)
    row("batches; compute a batch (ms)", batches, 1e3 * sum(rank["compute_seconds"] for rank in ranks) / batches)
    row(
        "rank 0 serving (s); for each batch sent (ms)",
        first["serve_seconds"],
        1e3 * first["serve_seconds"] / first["sent_batches"],
    )
    row(
        "bytes a batch, out and back",
        round(first["sent_bytes"] / first["sent_batches"]),
        round(ranks[1]["sent_bytes"] / ranks[1]["batches"]),
    )
    row(
        "share of the time that each rank computes",
        *(f"{r['compute_seconds'] / r['elapsed_seconds']:.1%}" for r in ranks),
    )


def tenfold(bench: Bench) -> None:
    """gwtc3 with 100 realizations against ten times as many, keeping only the curves."""
    costs = [bench.run("gwtc3", "out", "output.keep=none", f"realizations={count}")[1] for count in (100, 1000)]
    row("wall time (s), and ratio", *(cost.seconds for cost in costs), costs[1].seconds / costs[0].seconds)
    row("peak memory of a rank (MB)", *(round(cost.megabytes) for cost in costs))
    row("file at ten times the events (MB)", round((bench.folder / "out.h5").stat().st_size / 1e6))


def gwmemory_snrs(instruments: Instruments, event: UserEvent) -> list[float]:
    """The script that one would write: LAL's modes, gwmemory, a window, and an FFT for each detector."""
    from gwmemory import time_domain_memory

    place = event.extrinsic
    spectra = linked_modes(bare_call(event.binary))
    padded = {lm: np.fft.ifftshift(np.pad(h[:-1], 2048)) / STELLAR.seconds for lm, h in spectra.items()}
    times = np.arange(-4300, 101)
    modes = {lm: np.fft.ifft(h)[times] for lm, h in padded.items()}
    memory, _ = time_domain_memory(h_lm=modes, times=times, inc=place.iota[0], phase=place.phase[0])
    mass = place.mass_1[0] * (1 + event.binary.mass_ratio)
    step, amplitude = mass * lal.MTSUN_SI, mass * lal.MRSUN_SI / (place.luminosity_distance[0] * 1e6 * lal.PC_SI)
    patterns = antenna_patterns(instruments.tensors, place.ra, place.dec, place.psi, place.geocent_time)
    snrs = []
    for channel, plus, cross in zip(instruments.channels, *patterns, strict=True):
        signal = pad_and_window(amplitude * (plus * memory["plus"] + cross * memory["cross"]))
        frequency = np.fft.rfftfreq(1 << 15, step)
        power = abs(np.fft.rfft(signal, 1 << 15) * step) ** 2 * instruments.curves[channel.noise].inverse_psd(frequency)
        snrs.append(np.sqrt(4 * power.sum() * frequency[1]))
    return snrs


def per_event(bench: Bench) -> None:
    """One waveform an event, with all four SNRs in twelve channels."""
    before = unit(2)
    result, _ = bench.run("gwtc3", "own", *PER_EVENT)
    bare, (columns,) = (before + unit(2)) / 2, result.events()
    each = sum(rank["compute_seconds"] for rank in result.provenance["ranks"]) / len(columns["ra"])
    row(
        "in a run on 2 ranks: events, ms an event, ms a bare call, ratio",
        len(columns["ra"]),
        1e3 * each,
        1e3 * bare,
        each / bare,
    )
    report_rank_0(result)

    config = load_config("gwtc3")
    calculator = Calculator(config, Instruments.load(config, networks_in_use(config)))

    def ours(event: UserEvent) -> None:
        calculator.one(calculator.waveform(event.binary), event.extrinsic)

    events = [user_event({name: values[..., index] for name, values in columns.items()}) for index in range(41)]
    contenders = (
        ours,
        lambda _: bare_call(),
        lambda e: bare_call(e.binary),
        lambda e: gwmemory_snrs(calculator.instruments, e),
    )
    mine, *others = np.mean([[seconds(each, event) for each in contenders] for event in events][1:], axis=0)
    row("side by side: ms an event", 1e3 * mine)
    for title, other in zip(
        ("the unit", "a bare call for the same binaries", "gwmemory and an FFT"), others, strict=True
    ):
        row(f"{title}: ms, ours over it, it over ours", 1e3 * other, mine / other, other / mine)


def drawing(bench: Bench) -> None:
    """What rank 0 spends to draw and pack a per-event batch, when realizations have their full size."""
    config = load_config("gwtc3", {"waveforms.count": "per-event", "realizations": 2})
    cosmology = Cosmology.up_to(config.population.z_max)
    plan = draw_plan(config, cosmology)
    done = np.zeros(len(batch_sizes(config, plan)), bool)
    population = ModelPopulation.of(config.population, plan.hypers, cosmology)
    batches = EventSource(config, list("abcdefgh"), population).batches(plan, done)
    row("ms a batch", 1e3 * seconds(lambda: [len(pickle.dumps(batch, -1)) for batch in batches]) / len(done))


def uneven(bench: Bench) -> None:
    """Whether ranks idle when a few waveforms cost far more than the rest."""
    script = bench.folder / "uneven.py"
    script.write_text(_UNEVEN)
    bench.python(script, bench.folder / "uneven.h5", ranks=2)
    result = mf.open_result(bench.folder / "uneven.h5")
    row("waveforms", result.stack().as_dict()["waveforms"]["by_model"])
    report_rank_0(result)


_UNEVEN = """
import sys
from functools import partial
import mpi_forecast as mf
from mpi_forecast.waveforms import phenom_x

model = mf.Model("IMRPhenomXO4a", partial(phenom_x.generate, "IMRPhenomXO4a"), domain=mf.Domain(min_mass_ratio=0.3))
settings = {"realizations": 10, "waveforms.count": 384, "waveforms.fallback": "SEOBNRv4PHM"}
mf.run_forecast("paper", sys.argv[1], settings, model=model)
"""


def start_up(bench: Bench) -> None:
    """mpi-forecast --help."""
    row("median of 9 (s)", np.median([bench.command("--help").seconds for _ in range(9)]))


if __name__ == "__main__":
    # A child's peak memory counts this process's own, which per_event and drawing raise.
    main(__doc__, start_up, forecast, bands, efficiency, tenfold, uneven, per_event, drawing)
