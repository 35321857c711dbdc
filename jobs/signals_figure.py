#!/usr/bin/env python3
"""Draw the oscillatory strain and both memories of one binary against time, for docs/method.md."""

import argparse
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

import mpi_forecast as mf
from mpi_forecast.report.layout import panels
from mpi_forecast.report.lines import line_style
from mpi_forecast.report.style import save

BINARY = mf.Binary(mass_ratio=1.0)
IOTA = np.pi / 3  # both memories vanish face-on, and the spin memory's lasting part edge-on too
PHASE = 0.0
SHOWN_TIMES = (-500, 100)  # in units of the total mass, from the peak


def draw(output: Path) -> None:
    """Save a figure with each signal in the polarization that holds its lasting part."""
    modes = mf.binary_modes(BINARY)
    times = modes["oscillatory"].times
    strains = {name: signal.strain(IOTA, PHASE) for name, signal in modes.items()}  # h+ - i hx
    spin_cross = -strains["spin"].imag
    spin_integral = cumulative_trapezoid(spin_cross, times, initial=0)
    curves = [
        ("Oscillatory strain", r"$r\,h_+ / M$", strains["oscillatory"].real),
        ("Displacement memory", r"$r\,h_+ / M$", strains["displacement"].real),
        ("Spin memory", r"$r\,h_\times / M$", spin_cross),
        ("Time integral of the spin memory", r"$r \int h_\times \, dt / M^2$", spin_integral),
    ]

    shown = times >= SHOWN_TIMES[0]
    with panels(len(curves)) as (figure, all_axes):
        for index, (title, label, values) in enumerate(curves):
            axes = all_axes[index]
            axes.plot(times[shown], values[shown], **line_style(index))
            axes.set(title=title, xlabel="Time from the peak ($M$)", ylabel=label, xlim=SHOWN_TIMES)
    save(figure, output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("signals.png"), help="a .png or .pdf file")
    draw(parser.parse_args().output)
