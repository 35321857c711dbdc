"""The figure of a spectrum: the information in each octave, over the noise curves."""

from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, PercentFormatter

from mpi_forecast.arrays import running_sum
from mpi_forecast.memory.signals import signal_heading
from mpi_forecast.results.spectrum import InformationSpectrum

from .layout import Drawing, Drawn
from .lines import Entries, as_typed, ink, line_style, plain_log_ticks

_CAPTION = "The fraction of the stacked information in an octave, by detector, with the best network's noise."
_FAINT_TAIL = 0.002  # the axis ends where only this fraction lies above
_NOISE_RANGE = 300  # the axis of the noise reaches this factor above the best curve's minimum
_NOISE_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)), (0, (8, 1, 1, 1, 1, 1)))


def spectrum_drawing(spectrum: InformationSpectrum, signals: list[str]) -> Drawing:
    """Return a panel for each of these signals, all on one axis of frequency."""
    edges = spectrum.cells.edges
    above = [1 - running_sum(spectrum.fractions(signal, edges, by_detector=False).values) for signal in signals]
    highest = edges[np.argmax(np.max(above, axis=0) < _FAINT_TAIL)]
    lowest = min(start for start, _ in spectrum.bands.values())
    return Drawing([partial(_panel, spectrum, signal, (lowest, highest)) for signal in signals], _CAPTION)


def _panel(spectrum: InformationSpectrum, signal: str, limits: tuple[float, float], axes: Axes) -> Drawn:
    edges = np.maximum(spectrum.cells.edges, limits[0])
    octaves = np.diff(np.log2(edges))
    fractions = spectrum.fractions(signal, spectrum.cells.edges).values
    tops = running_sum(np.divide(fractions, octaves, out=np.zeros_like(fractions), where=octaves > 0).T).T
    areas = {}
    for index, detector in enumerate(spectrum.bands):
        colour = line_style(index)["color"]
        areas[detector] = axes.stairs(
            tops[index + 1], edges, baseline=tops[index], fill=True, color=colour, alpha=0.6, lw=0
        )
    axes.set(xscale="log", xlim=limits, ylim=(0, 1.15 * tops.max()), xlabel="Frequency (Hz)")
    axes.set(ylabel="Information in an octave", title=as_typed(f"{signal_heading(signal)} in {spectrum.makeup.name}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    noises = _noise_curves(spectrum, axes.twinx())
    plain_log_ticks(axes.xaxis)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    return Drawn(areas, noises)


def _noise_curves(spectrum: InformationSpectrum, axes: Axes) -> Entries:
    """Draw the noise of the network that adds the most of the spectrum's first signal."""
    first = spectrum.makeup.sums.signals.index(spectrum.signals[0])
    fractions = spectrum.makeup.fractions
    setup = max(fractions, key=lambda setup: fractions[setup][first])
    names = dict.fromkeys(noise for _, noise, _ in setup.members)
    lines = {}
    minima = []
    for name, dashes in zip(names, cycle(_NOISE_DASHES)):
        frequency, asd = spectrum.curves[name].in_band
        (lines[f"noise: {name}"],) = axes.plot(frequency, asd, color=ink(), linestyle=dashes, linewidth=0.9)
        minima.append(asd.min())
    axes.set(yscale="log", ylim=(min(minima) / 1.5, _NOISE_RANGE * min(minima)), ylabel=r"Strain noise (Hz$^{-1/2}$)")
    return lines
