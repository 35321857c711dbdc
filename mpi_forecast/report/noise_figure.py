"""The figure of the networks' noise curves."""

from matplotlib.figure import Figure

from mpi_forecast.detectors.listing import NoiseGroup, range_text

from .layout import panels
from .lines import as_typed, keep_visible, legend, line_style, plain_log_ticks

# A panel reaches at least these factors above the minimum ASD of its best curve, and above that of its worst.
_ABOVE_BEST = 300
_ABOVE_WORST = 30


def noise_curves(networks: dict[str, list[NoiseGroup]]) -> Figure:
    """Draw a panel for each network, with the amplitude spectral density of each noise curve over its band."""
    with panels(len(networks)) as (figure, all_axes):
        for axes, (name, members) in zip(all_axes, networks.items(), strict=True):
            lines = {}
            minima = []
            for index, (detectors, _, curve) in enumerate(members):
                frequency, asd = curve.in_band
                label = ", ".join(detectors) + (f": {range_text(curve.range_mpc)}" if curve.has_range else "")
                lines[label] = axes.loglog(frequency, asd, **line_style(index), linewidth=1)[0]
                minima.append(asd.min())
            axes.set(xlabel="Frequency (Hz)", ylabel=r"Strain noise (Hz$^{-1/2}$)")
            axes.set_ylim(min(minima) / 2, max(_ABOVE_BEST * min(minima), _ABOVE_WORST * max(minima)))
            axes.set_title(as_typed(name))
            plain_log_ticks(axes.xaxis)
            legend(axes, lines, loc="upper center", fontsize=8, frameon=True, edgecolor="none", framealpha=0.9)
            keep_visible(axes, list(lines.values()))
    return figure
