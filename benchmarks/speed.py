"""Time the product beside its baselines, in one run, and print the ratios.

It needs a clone with its history, two idle cores and 14 GB of disk. To shorten it, the variable PAIRS sets how often a
comparison with the last release is repeated (3).
"""

import compileall
import os
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

from common import Bench, Cost, band, main, row, seconds

# isort: split
import lal
import lalsimulation
import numpy as np

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import UserEvent, user_event
from mpi_forecast.detectors.channels import Instruments, networks_in_use
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import draw_plan
from mpi_forecast.results.forecast import percentiles
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.paper import pad_and_window
from mpi_forecast.waveforms.lal_units import STELLAR, linked_modes

PER_EVENT = ("waveforms.count=per-event", "realizations=30", "population.z_max=0.07")
QUICKSTART = ("realizations=32", "waveforms.count=192")  # what jobs/quickstart.sh sets in today
LAST_RELEASE = "6817f6c"  # version 1.2
_PAIRS = int(os.environ.get("PAIRS", "3"))

# The command, with a clock on every function of lalsimulation. Each rank leaves its seconds beside this script.
_CLOCKED = """
import atexit, os, pathlib, time
import mpi_forecast.parallel.launcher
mpi_forecast.parallel.launcher.default_to_one_thread()
import lalsimulation

inside = [0.0]

def clocked(function):
    def call(*args):
        start = time.perf_counter()
        try:
            return function(*args)
        finally:
            inside[0] += time.perf_counter() - start
    return call

for name, function in vars(lalsimulation).items():
    if name.startswith("Sim") and type(function) is type(len):
        setattr(lalsimulation, name, clocked(function))
atexit.register(lambda: pathlib.Path(__file__).with_name(f"{os.getpid()}.lal").write_text(str(inside[0])))
import mpi_forecast.cli
mpi_forecast.cli.entry_point()
"""


def _scripts(bench: Bench) -> list[Path]:
    """For the release and for this checkout. A script imports the package that lies beside it, if one does."""
    folders = [bench.folder / name for name in ("release", "checkout")]
    for folder in folders:
        folder.mkdir(exist_ok=True)
        (folder / "clocked.py").write_text(_CLOCKED)
    archive = ["git", "-C", Path(__file__).parents[1], "archive", LAST_RELEASE, "mpi_forecast", "configs"]
    subprocess.run(["tar", "-x", "-C", folders[0]], input=subprocess.check_output(archive), check=True)
    for package in (folders[0], Path(mf.__file__).parent):
        compileall.compile_dir(package, quiet=1)
    return [folder / "clocked.py" for folder in folders]


def _clocked_run(bench: Bench, script: Path, config: str, *settings: str) -> tuple[Cost, float]:
    """The cost of a run on 2 ranks, and the share of its time that they spend inside LAL. It leaves out.h5."""
    output, flags = script.with_name("out.h5"), [part for setting in settings for part in ("--set", setting)]
    output.unlink(missing_ok=True)
    os.sync()
    cost = bench.python(script, "run", config, "-o", output, *flags, ranks=2)
    clocks = list(script.parent.glob("*.lal"))
    inside = np.mean([float(path.read_text()) for path in clocks])
    for path in clocks:
        path.unlink()
    return cost, inside / cost.seconds


def _against_the_release(bench: Bench, config: str, *settings: str, only_ours: tuple[str, ...] = ()) -> list[Path]:
    """They take turns to go first, since a machine's speed drifts. Returns the release's last result, and ours."""
    scripts, ratios = _scripts(bench), []
    all_settings = dict(zip(scripts, (settings, settings + only_ours), strict=True))
    for script in scripts:
        _clocked_run(bench, script, "gwtc3", "realizations=2", "waveforms.count=4")  # so that nothing is compiled later
    row("pair", f"{LAST_RELEASE} (s)", "inside LAL", "this checkout (s)", "inside LAL", "MB a rank", "times as fast")
    for pair in range(_PAIRS):
        runs = {
            script: _clocked_run(bench, script, config, *all_settings[script]) for script in scripts[:: (-1) ** pair]
        }
        (old, old_share), (new, new_share) = (runs[script] for script in scripts)
        ratios.append(old.seconds / new.seconds)
        row(
            pair + 1, old.seconds, f"{old_share:.0%}", new.seconds, f"{new_share:.0%}", round(new.megabytes), ratios[-1]
        )
    row("median", float(np.median(ratios)))
    return [script.with_name("out.h5") for script in scripts]


def jobs(bench: Bench) -> None:
    """The jobs of docs/speed.md, at full size on 2 ranks."""
    small, _ = bench.run("gwtc3", "small", "realizations=2", "waveforms.count=4")  # so that nothing is compiled later
    bench.command("analyse", small.path, "--network", "O5", "--events", 2, "--dry-run")
    row("job", "seconds", "MB a rank")
    for config, *settings in (("gwtc3",), ("today", 'signals=["displacement"]'), ("today",)):
        result, cost = bench.run(config, config, *settings)
        row(" ".join(["run", config, *settings]), round(cost.seconds), round(cost.megabytes))
    cost = bench.command("analyse", result.path, "--scenario", "plan", "--precision", 0.03, ranks=2)
    row("analyse", round(cost.seconds), round(cost.megabytes))


def gwtc3(bench: Bench) -> None:
    """gwtc3 at full size on 2 ranks, all events written, against the last release."""
    _against_the_release(bench, "gwtc3")


def quickstart(bench: Bench) -> None:
    """The quickstart's run on 2 ranks, against the last release; and how far their final SNRs differ."""
    old, new = (mf.open_result(path).stack() for path in _against_the_release(bench, "today", *QUICKSTART))
    row(
        "scenario",
        "memory",
        "estimate",
        "the release",
        "this checkout",
        "change of the median",
        "most in a realization",
    )
    for name, memory, estimate in product(new.scenarios, old.memories, new.estimates):
        before, now = (answers.snr(name, memory, estimate)[:, -1] for answers in (old, new))
        changes = f"{np.median(now) / np.median(before) - 1:+.2%}", f"{abs(now / before - 1).max():.2%}"
        row(name, memory, estimate, band(percentiles(before)), band(percentiles(now)), *changes)


def one_signal(bench: Bench) -> None:
    """The quickstart's run for the displacement memory alone, against the last release, which computes all three."""
    _against_the_release(bench, "today", *QUICKSTART, only_ours=('signals=["displacement"]',))


_OWN_SIGNALS = """
import numpy as np
import mpi_forecast as mf

def late_modes_33(modes, binary):
    whole = modes["oscillatory"]
    rise = np.sin(np.pi / 2 * np.clip((whole.times + 1000) / 500, 0, 1)) ** 2
    return {(3, m): rise * whole[3, m] for m in (3, -3)}

harmonic = mf.Signal("harmonic", late_modes_33)
copy = mf.Signal("copy", lambda modes, _: modes["displacement"])
"""


def own_signal(bench: Bench) -> None:
    """today on 2 ranks for one signal of a user's, against that for the displacement memory."""
    (bench.folder / "mine.py").write_text(_OWN_SIGNALS)
    signals = ["displacement", *(f"{bench.folder}/mine:{name}" for name in ("harmonic", "copy"))]
    bench.run("gwtc3", "small", "realizations=2", "waveforms.count=4")  # so that nothing is compiled later
    row("round", "displacement (s)", "one harmonic, over that", "a copy of that memory, over that")
    ratios = []
    for number in range(_PAIRS):
        order = signals[:: (-1) ** number]
        costs = {signal: bench.run("today", "out", f'signals=["{signal}"]')[1] for signal in order}
        built_in, *own = (costs[signal].seconds for signal in signals)
        ratios.append(np.divide(own, built_in))
        row(number + 1, built_in, *ratios[-1])
    row("median", "", *np.median(ratios, axis=0))


def forecast(bench: Bench) -> None:
    """gwtc3 at full size on 2 ranks, all events written, and stack on its file."""
    result, cost = bench.run("gwtc3", "gwtc3")
    summary = result.stack().as_dict()
    row("events; effective waveforms", summary["events"], round(summary["waveforms"]["effective_count"][1]))
    steps = {step: round(time, 1) for step, time in result.provenance["seconds"].items()}
    row("wall time (s), of which", cost.seconds, steps)
    row("peak memory of a rank (MB)", round(cost.megabytes))
    report_rank_0(result)
    for title, flags in (("stack", ()), ("stack, rereading the events", ("--duty-cycle", 0.6))):
        stack = bench.command("stack", result.path, *flags)
        row(f"{title} (s, MB)", stack.seconds, round(stack.megabytes))


def writers(bench: Bench) -> None:
    """gwtc3 with its rows written in place, against copying them from the checkpoints."""
    for writer in ("auto", "serial"):
        result, cost = bench.run("gwtc3", "gwtc3", f"output.writer={writer}")
        row(
            result.provenance["writer"],
            "seconds in all, and to write",
            cost.seconds,
            result.provenance["seconds"]["write"],
        )
        result.path.unlink()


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
    """What docs/cluster.md projects from."""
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
    """gwtc3 against ten times its realizations, keeping only the curves."""
    costs = [bench.run("gwtc3", "out", "output.keep=none", f"realizations={count}")[1] for count in (300, 3000)]
    row("wall time (s), and ratio", *(cost.seconds for cost in costs), costs[1].seconds / costs[0].seconds)
    row("peak memory of a rank (MB)", *(round(cost.megabytes) for cost in costs))
    row("events at ten times", mf.open_result(bench.folder / "out.h5").stack().as_dict()["events"])
    row("file at ten times the events (MB)", round((bench.folder / "out.h5").stat().st_size / 1e6))


def gwmemory_snrs(instruments: Instruments, event: UserEvent) -> list[float]:
    """The script that one would write: LAL's modes, gwmemory, a window, and an FFT for each detector."""
    from gwmemory import time_domain_memory

    place, hertz = event.extrinsic, np.array([1 / 8192, 0.0045, 0.25, 0.03]) / STELLAR.seconds
    seen_from = 0.0, STELLAR.metres, 0.0, lal.CreateDict(), lalsimulation.IMRPhenomXO4a
    spectra = linked_modes(lalsimulation.SimInspiralChooseFDModes(*STELLAR.bodies(event.binary), *hertz, *seen_from))
    padded = {lm: np.fft.ifftshift(np.pad(h[:-1], 2048)) / STELLAR.seconds for lm, h in spectra.items()}
    times = np.arange(-4300, 101)
    modes = {lm: np.fft.ifft(h)[times] for lm, h in padded.items()}
    memory, _ = time_domain_memory(h_lm=modes, times=times, inc=place.iota[0], phase=place.phase[0])
    mass = place.mass_1[0] * (1 + event.binary.mass_ratio)
    step, amplitude = mass * lal.MTSUN_SI, mass * lal.MRSUN_SI / (place.luminosity_distance[0] * 1e6 * lal.PC_SI)
    patterns = instruments.antenna_patterns(place.ra, place.dec, place.psi, place.geocent_time)
    snrs = []
    for channel, plus, cross in zip(instruments.channels, *patterns, strict=True):
        signal = pad_and_window(amplitude * (plus * memory["plus"] + cross * memory["cross"]))
        frequency = np.fft.rfftfreq(1 << 15, step)
        power = abs(np.fft.rfft(signal, 1 << 15) * step) ** 2 * instruments.curves[channel.noise].inverse_psd(frequency)
        snrs.append(np.sqrt(4 * power.sum() * frequency[1]))
    return snrs


def per_event(bench: Bench) -> None:
    """One waveform an event, with all four SNRs in twelve channels."""
    result, _ = bench.run("gwtc3", "own", *PER_EVENT)
    (columns,) = result.events()
    report_rank_0(result)

    config = load_config("gwtc3")
    calculator = Calculator(config, Instruments.load(config, networks_in_use(config)))

    def ours(event: UserEvent) -> None:
        calculator.event_snrs(calculator.waveform(event.binary), event.extrinsic)

    events = [user_event({name: values[..., index] for name, values in columns.items()}) for index in range(41)]
    contenders = ours, lambda event: gwmemory_snrs(calculator.instruments, event)
    mine, other = np.mean([[seconds(each, event) for each in contenders] for event in events][1:], axis=0)
    row("ms an event; with gwmemory and an FFT; ratio", 1e3 * mine, 1e3 * other, other / mine)


def drawing(bench: Bench) -> None:
    """What rank 0 spends to draw and pack a per-event batch, when realizations have their full size."""
    config = load_config("gwtc3", {"waveforms.count": "per-event", "realizations": 2})
    model = PopulationModel(config.population)
    plan = draw_plan(config, model)
    done = np.zeros(len(batch_sizes(config, plan)), bool)
    population = ModelPopulation.of(model, plan.hypers)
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
    main(
        __doc__,
        start_up,
        jobs,
        gwtc3,
        quickstart,
        one_signal,
        own_signal,
        forecast,
        writers,
        bands,
        efficiency,
        tenfold,
        uneven,
        per_event,
        drawing,
    )
