#!/usr/bin/env python3
"""Remake the eight figures of Grant & Nichols (arXiv:2210.16266), as PNG and PDF.

The paper's figures use surrogates. These use waveforms.model, by default IMRPhenomXO4a, and name it in each panel.
The forecasts are kept in the output folder, so a second call only redraws.
"""

import argparse
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import lal
import numpy as np
from matplotlib.figure import Figure

import mpi_forecast as mf
from mpi_forecast.arrays import Array, planck_taper
from mpi_forecast.config.load import load_config
from mpi_forecast.config.settings import parse_settings
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.report.layout import panels
from mpi_forecast.report.lines import legend, line_style, plain_log_ticks
from mpi_forecast.report.style import Look, save
from mpi_forecast.snr import paper
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.kinds import kinds_of
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.lal_units import time_to_merger

# The binary of the paper's first four figures. Its other parameters are zero.
BINARY = mf.Binary(0.8)
IOTA = 7 * np.pi / 9
DISTANCE_MPC = 410.0
KINDS = kinds_of(DEFAULT_SIGNALS)
EXAMPLE_MASS = 65.0  # the total mass in the example of a window, in solar masses

MASS_LABEL = r"Total mass ($M_\odot$)"
ERROR_LABEL = "Relative error in SNR"


class PaperFigures:
    """Draws the figures into the output folder. Masses are total, in solar masses in the detector frame."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.config = config = load_config("paper", parse_settings(options.set))
        self.instruments = Instruments.load(config, ["O5+India"])
        self.calculator = Calculator(config, self.instruments)
        waveform = self.calculator.waveform(BINARY)
        self.modes = waveform.modes
        self.model = waveform.model.name
        self.masses = np.array([60.0, 100.0]) if options.quick else np.geomspace(10, 10**2.5, 4)

    def save(self, figure: Figure, name: str, source: str) -> None:
        """Save a figure as PNG and PDF, with the ``source`` of its numbers written above it."""
        figure.suptitle(source, x=0.99, ha="right", fontsize=8, color="0.35", family="STIXGeneral")
        save(figure, *(self.options.output / f"{name}.{kind}" for kind in ("png", "pdf")))
        print(f"wrote {name}", file=sys.stderr)

    @staticmethod
    def event(total_mass: float) -> Extrinsic:
        mass_1 = total_mass / (1 + BINARY.mass_ratio)
        return Extrinsic(*np.array([[mass_1, DISTANCE_MPC, IOTA, 0, 0, 0, 0, 0]]).T)

    def network_snr(self, signal: Array, total_mass: float) -> float:
        return float(np.linalg.norm(paper.channel_snrs(signal, self.instruments, self.event(total_mass))))

    def signals(self, total_mass: float) -> dict[str, Array]:
        return paper.strains(self.modes, {}, total_mass, DISTANCE_MPC, IOTA, 0.0)

    def length(self) -> None:
        """Draw the error in the SNRs from the usual 4300 M of waveform, against one that starts at 10 Hz."""
        masses = np.geomspace(self.masses[0], 100, 3 if self.options.quick else 12)
        lengths = [int(time_to_merger(BINARY, 10 * mass * lal.MTSUN_SI)) for mass in masses]
        # NRSur7dq4 is too short for this figure.
        model = "NRHybSur3dq8" if "NRHybSur3dq8" in self.config.waveforms.files else "IMRPhenomXO4a"
        models = Models.from_config(self.config.waveforms.model_copy(update={"model": model, "length": lengths[0]}))
        longest = models.waveform(BINARY)

        def snrs(length: int, mass: float) -> Array:
            modes = mf.Modes(-length, longest.modes.data[:, -length - longest.modes.start :])
            by_channel = self.calculator.event_snrs(longest._replace(modes=modes), self.event(mass))
            return np.array([np.linalg.norm(by_channel[kind]) for kind in KINDS])

        usual = np.array([snrs(-self.modes.start, mass) for mass in masses])
        from_10_hz = np.array([snrs(length, mass) for length, mass in zip(lengths, masses, strict=True)])
        errors = abs(usual / from_10_hz - 1)  # [mass, kind]
        with panels(look=Look.of(size="column")) as (figure, (axes,)):
            lines = {}
            for index, kind in enumerate(KINDS[:3]):
                lines[kind] = axes.loglog(masses, errors[:, index], **line_style(index))[0]
            axes.set(xlabel=MASS_LABEL, ylabel=ERROR_LABEL)
            plain_log_ticks(axes.xaxis)
            legend(axes, lines)
        self.save(figure, "length", longest.model.name)
        print("largest errors of odd, displacement, spin:", errors.max(axis=0)[:3], file=sys.stderr)

    def memory_window(self) -> None:
        """Draw the error in the memories' SNRs against the window's length, relative to a window of 10 s."""
        signals = {mass: self.signals(mass) for mass in self.masses}
        seconds = np.array([0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])
        with panels(2) as (figure, both):
            for axes, kind in zip(both, ("displacement", "spin"), strict=True):
                lines = {}
                for index, mass in enumerate(self.masses):
                    label = f"{mass:.0f} solar masses"
                    windowed = (paper.pad_and_window(signals[mass][kind], length) for length in seconds)
                    snrs = np.array([self.network_snr(signal, mass) for signal in windowed])
                    errors = abs(snrs[:-1] / snrs[-1] - 1)
                    lines[label] = axes.semilogy(seconds[:-1], errors, marker=".", **line_style(index))[0]
                    print(f"{kind}, {label}: {errors[0]:.1e} with no window, {errors[5]:.1e} with 1 s", file=sys.stderr)
                axes.set_xscale("symlog", linthresh=0.01, linscale=0.5)
                axes.set(xlabel="Window length (s)", ylabel=f"{ERROR_LABEL}, {kind} memory")
            legend(both[0], lines, loc="lower left")
        self.save(figure, "memory_window", self.model)

    def waveform_window(self) -> None:
        """Draw the change in the odd part's SNR against the fraction of the waveform that is tapered."""
        fractions = np.linspace(0, 0.25, 11)
        with panels(look=Look.of(size="column")) as (figure, (axes,)):
            lines = {}
            for index, mass in enumerate(self.masses):
                label = f"{mass:.0f} solar masses"
                odd = self.signals(mass)["odd"]
                snrs = np.array([self.network_snr(window_start(odd, fraction), mass) for fraction in fractions])
                lines[label] = axes.semilogy(fractions[1:], abs(snrs[1:] / snrs[0] - 1), **line_style(index))[0]
                print(f"odd, {label}: {snrs[4] / snrs[0] - 1:+.1e} with a tenth windowed", file=sys.stderr)
            axes.set(xlabel="Window length (fraction of the waveform)", ylabel=f"{ERROR_LABEL}, odd part")
            axes.set_ylim(top=8 * axes.get_ylim()[1])
            legend(axes, lines, loc="upper left", ncols=2, columnspacing=1)
        self.save(figure, "waveform_window", self.model)

    def window_example(self) -> None:
        """Draw one displacement memory signal as it is, padded, and windowed."""
        signal = 1e23 * self.signals(EXAMPLE_MASS)["displacement"].real
        pad = round(paper.PAD_SECONDS * paper.SAMPLE_RATE)
        start_seconds = self.modes.start * EXAMPLE_MASS * lal.MTSUN_SI
        times = (np.arange(len(signal) + 2 * pad) - pad) / paper.SAMPLE_RATE + start_seconds
        with panels(look=Look.of(size="column")) as (figure, (axes,)):
            lines = {
                "padded": axes.plot(times, np.pad(signal, pad, "edge"), **line_style(1) | {"linestyle": "--"})[0],
                "padded and windowed": axes.plot(times, paper.pad_and_window(signal), **line_style(2))[0],
                "signal": axes.plot(times[pad:-pad], signal, **line_style(0))[0],
            }
            axes.set(xlabel="Time (s)", ylabel=r"Displacement memory $h_+ \times 10^{23}$")
            legend(axes, lines, loc="upper left")
        self.save(figure, "window_example", self.model)

    def forecast(self, name: str, *settings: str) -> mf.Result:
        """Run the paper's config with these settings, unless the output folder has that run already, and open it."""
        path = self.options.output / f"{name}.h5"
        small = ["realizations=4", "waveforms.count=4"] if self.options.quick else []
        flags = [part for setting in (*settings, *small, *self.options.set) for part in ("--set", setting)]
        command = [*shlex.split(self.options.launcher), sys.executable, "-m", "mpi_forecast", "run", "paper"]
        if status := subprocess.call([*command, "-o", path, "--resume", *flags]):
            sys.exit(status)
        return mf.open_result(path)

    def forecasts(self) -> None:
        """Draw the four figures of populations: the two stacked SNRs, the loud events and the redshift cut."""
        result = self.forecast("paper")
        answers = result.stack()
        source = f"{' and '.join(answers.as_dict()['waveforms']['by_model'])}, GWTC-2 point values"
        second_generation = ["O4", "O4+O5", "O4+O5+India"]
        as_the_paper = partial(answers.plot, "snr", estimate="sign_cut", size="column", note=False)
        self.save(as_the_paper(scenarios=second_generation), "2g_displacement", source)
        self.save(as_the_paper(scenarios=["2CE", "3CE"], signal="spin"), "ce_spin", source)
        nearby = result.stack({"analysis.z_max": 0.3})
        loud = nearby.plot("loud_events", scenarios=["2CE", "3CE"], size="column", note=False)
        self.save(loud, "ce_loud_events", rf"{source}, $z \leq 0.3$")
        self.redshift_cut(source)

    def redshift_cut(self, source: str) -> None:
        """Draw the median stacked SNR after 0.1 years against the redshift cut."""
        curves = {"O4": "displacement", "O5": "displacement", "3CE": "spin"}
        scenarios = ",".join(f'{name}={{timeline=[{{network="{name}",years=0.1}}]}}' for name in curves)
        result = self.forecast("redshift", "population.z_max=2.3", "waveforms.count=256", f"scenarios={{{scenarios}}}")
        cuts = np.concatenate([np.arange(0.05, 0.4, 0.05), np.linspace(0.4, 2.3, 20)])
        if self.options.quick:
            cuts = cuts[::13]
        by_cut = [result.stack({"analysis.z_max": cut}) for cut in cuts]
        with panels(look=Look.of(size="column")) as (figure, (axes,)):
            lines = {}
            for index, (name, memory) in enumerate(curves.items()):
                snrs = np.array([np.median(answers.snr(name, memory)[:, -1]) for answers in by_cut])
                lines[f"{name}, {memory}"] = axes.plot(cuts, snrs / snrs[-1], **line_style(index))[0]
                print(f"{name} at z = 0.8 and 1:", np.interp([0.8, 1], cuts, snrs / snrs[-1]), file=sys.stderr)
            axes.set(xlim=(0, 2.3), ylim=(0, 1.04), xlabel=r"Redshift cut-off $z_\mathrm{max}$")
            axes.set_ylabel(r"SNR after 0.1 years, over that for $z_\mathrm{max} = 2.3$")
            legend(axes, lines, loc="lower right")
        self.save(figure, "redshift", source)


def window_start(signal: Array, fraction: float) -> Array:
    """Taper the first part of the signal, and a pad of the same length after its end."""
    count = round(fraction * len(signal))
    rise = planck_taper(np.arange(count), 0, count)
    return np.concatenate([signal[:count] * rise, signal[count:], signal[-1] * rise[::-1]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("figures"), metavar="DIR")
    parser.add_argument("--launcher", default="", metavar="COMMAND", help='for the forecasts, such as "mpiexec -n 2"')
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a key of the paper config"
    )
    parser.add_argument("--quick", action="store_true", help="a rough sketch, to see that it all runs")
    options = parser.parse_args()
    try:
        paper.require_py3nj()
        remake = PaperFigures(options)
        options.output.mkdir(parents=True, exist_ok=True)
        remake.length()
        remake.memory_window()
        remake.waveform_window()
        remake.window_example()
        remake.forecasts()
    except (mf.InputError, mf.WaveformError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")


if __name__ == "__main__":
    main()
