"""The figure of one event in each interferometer: against time, and over the noise curve."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.snr.kinds import TOTAL
from mpi_forecast.strain.recording import Recording

from .layout import panels
from .lines import as_typed, ink, legend, line_style, plain_log_ticks

_BEFORE, _AFTER = 400, 150  # the time shown around the merger, in M
_POINTS = 1500
_BELOW_THE_WEAKEST = 30  # how far a panel reaches below the faintest signal, where that is the loudest
_MOST_BELOW_THE_NOISE = 1e5
_OSCILLATORY_STYLE = {"color": "0.65", "linewidth": 0.9}


def event_in_noise(recording: Recording) -> Figure:
    """Draw a row for each interferometer."""
    styles: dict[str, dict[str, Any]] = {TOTAL.name: _OSCILLATORY_STYLE}
    styles |= {name: line_style(index) for index, name in enumerate(recording.signals)}
    bands = np.array([curve.band for curve in recording.curves.values()])
    frequencies = np.geomspace(bands.min(), bands.max(), _POINTS)
    spectra = recording.spectra(frequencies)
    # [interferometer, time]
    times = np.add.outer(list(recording.delays.values()), np.linspace(-_BEFORE, _AFTER, _POINTS) * recording.seconds)
    strain = recording.strain(times.ravel())
    with panels(2 * len(recording.curves)) as (figure, all_axes):
        for row, (name, curve) in enumerate(recording.curves.items()):
            left, right = all_axes[2 * row : 2 * row + 2]
            in_time = {kind: strain[f"{kind}_{name}"].reshape(times.shape)[row] for kind in styles}
            _draw_strain(left, times[row], in_time, styles)
            in_frequency = {kind: spectra[f"{kind}_{name}"] for kind in styles}
            lines = _draw_spectra(right, frequencies, in_frequency, styles, curve)
            left.set_title(as_typed(name))
            right.set_title(as_typed(name))
        legend(figure, lines, loc="outside upper center", ncols=min(len(lines), 5), columnspacing=1.2)
    return figure


def _draw_strain(axes: Axes, times: Array, strain: Mapping[str, Array], styles: Mapping[str, Any]) -> None:
    exponent = math.floor(math.log10(max(abs(values).max() for values in strain.values()) or 1))
    for kind, values in strain.items():
        axes.plot(times, values / 10.0**exponent, **styles[kind])
    axes.set(xlabel=as_typed("Time from geocent_time (s)"), ylabel=f"Strain ($10^{{{exponent}}}$)", xlim=times[[0, -1]])


def _draw_spectra(
    axes: Axes, frequencies: Array, spectra: Mapping[str, Array], styles: Mapping[str, Any], curve: NoiseCurve
) -> dict[str, Line2D]:
    """Draw the ASD and 2 |h(f)| sqrt(f). The square of their ratio, integrated over ln f, is the SNR squared."""
    lines = {}
    in_band = np.unique(np.clip(frequencies, *curve.band))
    asd = curve.inverse_psd(in_band) ** -0.5
    levels = [10 * asd.min()]  # that the panel has to show
    for kind, values in spectra.items():
        heights = 2 * abs(values) * np.sqrt(frequencies)
        label = "oscillatory signal" if kind == TOTAL.name else signal_title(kind)
        lines[label] = axes.plot(frequencies, np.where(heights > 0, heights, np.nan), **styles[kind])[0]
        levels.append(heights.max())
    lines["noise"] = axes.plot(in_band, asd, color=ink(), linewidth=1)[0]
    bottom = max(min(levels) / _BELOW_THE_WEAKEST, asd.min() / _MOST_BELOW_THE_NOISE)
    axes.set(xscale="log", xlim=curve.band, xlabel="Frequency (Hz)")
    axes.set(yscale="log", ylim=(bottom, 3 * max(levels)), ylabel=r"$2\sqrt{f}\,|h|$ and noise (Hz$^{-1/2}$)")
    plain_log_ticks(axes.xaxis)
    return lines
