"""Noise curves: reading, checking, and integrating 1/S."""

from dataclasses import dataclass, replace
from functools import cached_property

import lal
import numpy as np

from ..arrays import Array, midpoints, running_sum
from ..config.load import data_path
from ..config.schema import NoiseConfig
from ..errors import InputError
from ..inputs.tables import Table, column_key, numeric_table
from ..inputs.text import read_text

# Where the least value of any ground-based curve lies. The two ranges do not overlap.
_PLAUSIBLE = {"asd": (1e-27, 1e-18), "psd": (1e-54, 1e-36)}
_INTEGRATION_POINTS = 20_000

# The range's convention: two neutron stars of 1.4 solar masses at SNR 8, from 10 Hz to their last stable orbit.
_RANGE_SNR = 8
_TOTAL_MASS_SECONDS = 2 * 1.4 * lal.MTSUN_SI
_RANGE_BAND = (10.0, 1 / (6**1.5 * np.pi * _TOTAL_MASS_SECONDS))
_HORIZON_OVER_RANGE = 2.26478  # from the average over directions and orientations


@dataclass(frozen=True)
class NoiseCurve:
    """An ASD in 1/sqrt(Hz), interpolated log-log. No signal counts outside ``band``."""

    frequency: Array
    asd: Array
    band: tuple[float, float]

    def inverse_psd(self, frequency: Array) -> Array:
        inside = (frequency >= self.band[0]) & (frequency <= self.band[1])
        log_frequency = np.log(np.clip(frequency, *self.band))
        return inside * np.exp(-2 * np.interp(log_frequency, np.log(self.frequency), np.log(self.asd)))

    def integrals(self, edges: Array) -> Array:
        """The integrals of 1/S and of 1/(f^2 S), on a new first axis, between neighbouring frequencies."""
        grid, cumulative = self._cumulative
        return np.array([np.diff(np.interp(edges, grid, values)) for values in cumulative])

    @property
    def range_in_band_mpc(self) -> float:
        """The Euclidean neutron-star range, from the band alone.

        At the distance D, overhead and face-on, SNR^2 = (5/6) pi^(-4/3) Mc^(5/3) / D^2 times the integral of
        f^(-7/3) / S, with G = c = 1 (Finn & Chernoff, gr-qc/9301003).
        """
        grid, (cumulative, _) = self._cumulative
        centres = midpoints(grid)
        integral = np.diff(cumulative) @ (centres ** (-7 / 3) * (centres < _RANGE_BAND[1]))
        chirp_mass = _TOTAL_MASS_SECONDS * 0.25 ** (3 / 5)
        horizon_seconds = np.sqrt(5 / 6 * np.pi ** (-4 / 3) * chirp_mass ** (5 / 3) * integral) / _RANGE_SNR
        return float(horizon_seconds / _HORIZON_OVER_RANGE * lal.C_SI / (1e6 * lal.PC_SI))

    @property
    def range_mpc(self) -> float:
        """The same as it is published: a band that starts above 10 Hz or ends early does not shorten it."""
        band = np.clip([min(self.band[0], _RANGE_BAND[0]), _RANGE_BAND[1]], self.frequency[0], self.frequency[-1])
        return replace(self, band=tuple(band)).range_in_band_mpc if band[0] < band[1] else 0.0

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        grid = np.union1d(np.geomspace(*self.band, _INTEGRATION_POINTS), np.clip(self.frequency, *self.band))
        centres = midpoints(grid)
        cells = np.diff(grid) * self.inverse_psd(centres)
        return grid, running_sum(np.array([cells, cells / centres**2]))


def load_noise(name: str, config: NoiseConfig) -> NoiseCurve:
    path = data_path(config.file)
    table = numeric_table(read_text(path), path)
    frequency_column, noise_column = _columns(name, config, table)
    table = _without_zero_frequency(table, frequency_column)
    frequency, noise = table.numbers(frequency_column), table.numbers(noise_column)
    for title, values in (("frequency", frequency), ("noise", noise)):
        if (values <= 0).any():
            row = int(np.argmax(values <= 0))
            raise table.error(row, f"the {title} is {values[row]:g}; it must be positive")
    if frequency.max() < 1e-10:
        raise InputError(f"{path}: column {frequency_column + 1} must hold the frequency in Hz")

    order = np.argsort(frequency, kind="stable")
    frequency, noise = frequency[order], noise[order]
    conflicts = np.flatnonzero((np.diff(frequency) == 0) & (noise[1:] != noise[:-1]))
    if len(conflicts):
        first, second = order[conflicts[0] : conflicts[0] + 2]
        raise table.error(second, f"another value for {frequency[conflicts[0]]:g} Hz, after line {table.lines[first]}")
    _check_kind(name, config, noise.min())
    band = max(config.f_min, frequency[0]), min(config.f_max, frequency[-1])
    if (band[1] / band[0]) ** 2 < config.f_max / config.f_min:
        raise InputError(
            f"{path}: the curve runs from {frequency[0]:g} to {frequency[-1]:g} Hz, and so misses most of the band "
            f"{config.f_min:g} to {config.f_max:g} Hz; check its unit, or set noise.{name}.f_min and f_max"
        )
    curve = NoiseCurve(frequency, config.scale * (noise if config.kind == "asd" else np.sqrt(noise)), band)
    if config.range_mpc is None:
        return curve
    if curve.range_mpc == 0:
        raise InputError(f"noise.{name}.range_mpc: {path} starts above {_RANGE_BAND[1]:.0f} Hz, and so has no range")
    return replace(curve, asd=curve.asd * (curve.range_mpc / config.range_mpc))


def _columns(name: str, config: NoiseConfig, table: Table) -> tuple[int, int]:
    """The first two columns, unless the header or the config names others."""
    titles = [column_key(title) for title in table.header]

    def titled(*words: str) -> int | None:
        return next((i for word in words for i, title in enumerate(titles) if title.startswith(word)), None)

    frequency = titled("freq", "f_", "f(", "f[") or (titles.index("f") if "f" in titles else 0)
    noise = titled(config.kind, "total", "strain", "asd", "psd") if config.column is None else config.column - 1
    if noise is None:
        noise = frequency + 1 if frequency + 1 < len(titles) else frequency - 1
    if noise >= len(titles) or noise == frequency:
        raise InputError(f"noise.{name}.column: {table.path} has no noise in column {noise + 1}")
    return frequency, noise


def _without_zero_frequency(table: Table, column: int) -> Table:
    """Spectral estimates often have a row for 0 Hz, whose noise means nothing."""
    kept = np.flatnonzero(table.numbers(column) != 0)
    if len(kept) < 2:
        raise InputError(f"{table.path}: a noise curve needs at least two frequencies")
    return Table(table.path, table.header, [table.rows[i] for i in kept], [table.lines[i] for i in kept])


def _check_kind(name: str, config: NoiseConfig, least: float) -> None:
    kind = next((kind for kind, (low, high) in _PLAUSIBLE.items() if low <= least <= high), None)
    start = f"{data_path(config.file)}: its least value is {least:.2g}"
    if kind is None:
        raise InputError(f"{start}, which is neither a strain ASD (about 1e-24) nor a PSD (about 1e-48)")
    if kind != config.kind:
        raise InputError(
            f'{start}, so it holds the {kind.upper()}, not the {config.kind.upper()}; set noise.{name}.kind = "{kind}"'
        )
