"""The checks that turn a file's spectrum into a noise curve. A curve is judged only inside its band."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.load import data_path
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.errors import InputError
from mpi_forecast.readers.spectra import CurveChoice, Spectrum, read_spectrum
from mpi_forecast.readers.table import Table
from mpi_forecast.readers.text import DATA_FOLDER

from .noise import RANGE_BAND, NoiseCurve
from .platforms import GROUND, PLATFORMS, Platform

# Where the least value of any detector's curve lies. The two ranges do not overlap.
_PLAUSIBLE = {"asd": (1e-27, 1e-18), "psd": (1e-54, 1e-36)}
_NOTCH_NOISE = 1.0  # stands for infinite noise inside the band, as in the notches of LALInference
_NOTABLE_GAIN = 1.05  # the factor in a step's SNR for which a lower f_min is suggested
_LEAST_PADDING = 4  # rows
_FILTER_FALL = 5  # the factor by which a filter, and no detector, lowers the ASD towards an end of a curve
_SMOOTH_POINTS = 400  # the frequencies at which a curve's shape is judged
_MEDIAN_WIDTH = 15  # of those frequencies: enough that no spectral line is left


def load_noise(
    name: str, config: NoiseConfig, platform: Platform = GROUND, first_of_several: bool = False
) -> NoiseCurve:
    """Read the curve of the config's table noise.NAME, for a detector on this platform.

    If the file has several curves and the config names none, ``first_of_several`` takes the first.
    """
    if data_path(config.file).is_relative_to(DATA_FOLDER):
        return _read_shipped(name, config, frozenset(config.model_fields_set), platform, first_of_several)
    return _read(name, config, platform, first_of_several)


@lru_cache(maxsize=64)
def _read_shipped(
    name: str, config: NoiseConfig, _stated: frozenset[str], platform: Platform, first_of_several: bool
) -> NoiseCurve:
    """Cache a shipped curve, which a script may ask for once an event. Its warnings depend on the keys ``_stated``."""
    return _read(name, config, platform, first_of_several)


def _read(name: str, config: NoiseConfig, platform: Platform, first_of_several: bool) -> NoiseCurve:
    choice = CurveChoice(f"noise.{name}.column", config.column, config.kind, first_of_several)
    spectrum = read_spectrum(data_path(config.file), choice)
    curve = curve_of(spectrum, config, f"noise.{name}", platform)
    if config.range_mpc is None:
        return curve
    if not curve.has_range:
        raise InputError(f"noise.{name}.range_mpc: a curve in this band has no neutron-star range; use scale")
    if curve.range_mpc == 0:
        path = spectrum.table.path
        raise InputError(f"noise.{name}.range_mpc: {path} starts above {RANGE_BAND[1]:.0f} Hz, and so has no range")
    return replace(curve, asd=curve.asd * (curve.range_mpc / config.range_mpc))


def curve_of(spectrum: Spectrum, config: NoiseConfig, key: str, platform: Platform) -> NoiseCurve:
    """Check a spectrum, and return it as a noise curve. Errors and warnings advise on the config keys under ``key``."""
    _check_band(config, key, platform)
    path = spectrum.table.path
    frequency, noise = _usable_rows(spectrum, config)
    padding = _padding_rows(frequency, noise)
    frequency, noise = frequency[padding:], noise[padding:]
    band = max(config.f_min, frequency[0]), min(config.f_max, frequency[-1])
    is_narrow = (band[1] / band[0]) ** 2 < config.f_max / config.f_min  # under half of the octaves asked for
    extent = f"{path}: the curve runs from {frequency[0]:g} to {frequency[-1]:g} Hz"
    if is_narrow and not band[0] < platform.memory_end < band[1]:
        raise InputError(
            f"{extent}, and so misses most of the band {config.f_min:g} to {config.f_max:g} Hz; "
            f"check its unit, or set {key}.f_min and f_max"
        )
    # Smoothed, since a measured curve may fall away by many decades at its very ends.
    _, smoothed = _smoothed(frequency, noise, band)
    kind, warnings = _asd_or_psd(spectrum, config, key, smoothed.min())
    factor, doubts = _to_one_interferometer(config, key, platform)
    warnings += doubts
    curve = NoiseCurve(frequency, factor * config.scale * (noise if kind == "asd" else np.sqrt(noise)), band)
    if is_narrow:
        warnings.append(f"{extent}, so only that band is used; {key}.f_min and f_max can confirm it")
    if padding and frequency[0] > config.f_min:
        warnings.append(f"{path}: it is constant below {frequency[0]:g} Hz, which is taken as padding and not used")
    for name, top, end in _filtered_ends(curve):
        warnings.append(
            f"{path}: the noise falls away from {top:.4g} to {end:.4g} Hz, like a filter's; {key}.{name} can cut it"
        )
    if "f_min" not in config.model_fields_set and _is_sensitive_below_band(curve, platform):
        warnings.append(
            f"{path}: only {band[0]:g} to {band[1]:g} Hz is used, but it has useful noise below that, "
            f"where memory is loud; {key}.f_min sets the start"
        )
    return replace(curve, warnings=tuple(warnings))


def _check_band(config: NoiseConfig, key: str, platform: Platform) -> None:
    """Refuse a band that the platform is not for, and name those that are."""

    def fits(each: Platform) -> bool:
        return each.band[0] <= config.f_min and config.f_max <= each.band[1]

    if fits(platform):
        return
    remedy = "set both"
    if config.model_fields_set >= {"f_min"} and (config.f_min < platform.band[0] or "f_max" in config.model_fields_set):
        others = " or ".join(f'"{name}"' for name, each in PLATFORMS.items() if fits(each))
        remedy = f"check their unit{f', or set detectors.NAME.platform = {others}' if others else ''}"
    raise InputError(
        f"{key}.f_min and f_max are {config.f_min:g} and {config.f_max:g} Hz, "
        f"but its detector is for {platform.band[0]:g} to {platform.band[1]:g} Hz; {remedy}"
    )


def _to_one_interferometer(config: NoiseConfig, key: str, platform: Platform) -> tuple[float, list[str]]:
    """Return the factor from a file's ASD to that of each of a detector's interferometers, and any warning.

    A sky-averaged sensitivity is S / `Platform.mean_response`, where S is the PSD of one interferometer.
    """
    if platform.mean_response is None:
        if config.sky_averaged:
            raise InputError(f"{key}.sky_averaged: {platform.where}, a curve has to be the noise of one interferometer")
        return 1.0, []
    factor = platform.mean_response**0.5
    if config.sky_averaged is not None:
        return factor if config.sky_averaged else 1.0, []
    return 1.0, [
        f"{key} is taken as the noise of each of the triangle's two interferometers. If it is the sensitivity of the "
        f"whole detector, averaged over the sky, SNRs come out {1 / factor:.2f} times too low; set {key}.sky_averaged "
        "to true or false"
    ]


def by_frequency(table: Table, column: int) -> tuple[Table, Array]:
    """Return a table's rows of positive frequency in ascending order, and their frequencies in Hz."""
    frequency = table.values(column, "Hz")
    table.refuse(frequency < 0, lambda row: f"the frequency is {frequency[row]:g}; it cannot be negative")
    if frequency.max() < 1e-10:
        raise InputError(f"{table.path}: column {column + 1} must hold the frequency in Hz")
    order = np.argsort(frequency, kind="stable")
    order = order[frequency[order] > 0]
    return table.take(order), frequency[order]


def _usable_rows(spectrum: Spectrum, config: NoiseConfig) -> tuple[Array, Array]:
    """Return ascending frequencies and their noise. Noise of 0 or infinity at either end only ends the curve there."""
    table, frequency = by_frequency(spectrum.table, spectrum.frequency)
    noise = table.numbers(spectrum.noise, False)
    valid = np.isfinite(noise) & (noise > 0)
    between_valid = np.logical_or.accumulate(valid) & np.logical_or.accumulate(valid[::-1])[::-1]
    in_band = (frequency >= config.f_min) & (frequency <= config.f_max)
    # The band's ends are interpolated, so the row just outside each is needed too.
    needed = (np.append(frequency[1:], np.inf) > config.f_min) & (np.append(0, frequency[:-1]) < config.f_max)
    table.numbers(spectrum.noise, needed & np.isnan(noise))  # refuses those rows
    bad = in_band & ((noise < 0) | ((noise == 0) & between_valid))
    table.refuse(bad, lambda row: f"the noise is {noise[row]:g}; it must be positive")

    notches = between_valid & (noise == np.inf)
    noise = np.where(notches, _NOTCH_NOISE, noise)
    faults = ~(valid | notches)
    rows = np.arange(len(noise))
    fault_below = rows[faults & (frequency < config.f_min)].max(initial=-1)
    fault_above = rows[faults & (frequency > config.f_max)].min(initial=len(rows))
    kept = rows[~faults & (rows > fault_below) & (rows < fault_above)]
    frequency, noise = frequency[kept], noise[kept]
    if len(kept) < 2:
        raise InputError(f"{table.path}: a noise curve needs at least two frequencies with positive noise")
    conflicts = np.flatnonzero((np.diff(frequency) == 0) & (noise[1:] != noise[:-1]))
    if len(conflicts):
        first, second = kept[conflicts[0] : conflicts[0] + 2]
        earlier = table.place(first).rpartition(", ")[2]
        raise table.error(second, f"another value for {frequency[conflicts[0]]:g} Hz, after {earlier}")
    return frequency, noise


def _padding_rows(frequency: Array, noise: Array) -> int:
    """Count the rows from 0 Hz to a cut-off that only repeat the value at the cut-off, as in pycbc's XML files."""
    repeats = int((noise != noise[0]).argmax()) - 1
    starts_at_0 = np.isclose(2 * frequency[0], frequency[1])
    return repeats if starts_at_0 and repeats >= _LEAST_PADDING and noise[repeats + 1] < noise[0] else 0


def _smoothed(frequency: Array, noise: Array, band: tuple[float, float]) -> tuple[Array, Array]:
    """Return a geometric grid over the band, and the running median of the noise on it."""
    grid = np.geomspace(*band, _SMOOTH_POINTS)
    values = np.exp(np.interp(np.log(grid), np.log(frequency), np.log(noise)))
    padded = np.pad(values, _MEDIAN_WIDTH // 2, "edge")
    return grid, np.median(np.lib.stride_tricks.sliding_window_view(padded, _MEDIAN_WIDTH), axis=1)


def _asd_or_psd(spectrum: Spectrum, config: NoiseConfig, key: str, least: float) -> tuple[str, list[str]]:
    """Return "asd" or "psd", as the ``least`` value shows, and any warning. The config or the file must agree."""
    table = spectrum.table
    kind = next((kind for kind, (low, high) in _PLAUSIBLE.items() if low <= least <= high), None)
    start = f"{table.path}: its least value is {least:.2g}"
    remedy = f'set {key}.kind = "{kind}"'
    if kind is None:
        raise InputError(f"{start}, which is neither a strain ASD (about 1e-24) nor a PSD (about 1e-48)")
    if kind == config.kind or (kind == "psd" and spectrum.is_psd):
        return kind, []
    titles = f"{table.path.name} {table.header[spectrum.noise]}".casefold()
    if kind == "psd" and "psd" in titles and "kind" not in config.model_fields_set:
        return kind, [f"{table.path}: read as a PSD, as its name and its values suggest; {remedy} to say so"]
    raise InputError(f"{start}, so it holds the {kind.upper()}, not the {config.kind.upper()}; {remedy}")


def _filtered_ends(curve: NoiseCurve) -> Iterator[tuple[str, float, float]]:
    """Yield each end of the band towards which the noise falls like a filter's: its key, and from and to which Hz."""
    low, high = curve.band
    grid, asd = _smoothed(curve.frequency, curve.asd, curve.band)
    near = grid < 8 * low
    if _FILTER_FALL * asd[0] < asd[near].max():
        top = grid[near][asd[near].argmax()]
        if top < grid[asd.argmin()] or asd.argmin() == 0:
            yield "f_min", top, low
    near = grid > high / 1.5
    if _FILTER_FALL * asd[-1] < asd[near].max() and asd[-1] < asd[~near].min(initial=np.inf):
        yield "f_max", grid[near][asd[near].argmax()], high


def _is_sensitive_below_band(curve: NoiseCurve, platform: Platform) -> bool:
    """Return whether the curve's frequencies below its band would add notably to a displacement memory's SNR."""
    low, high = curve.band
    below = curve.frequency < low
    if not below.any():
        return False
    start = curve.frequency[below][curve.asd[below].argmax()]  # below its highest noise, a measured curve falls away
    edges = np.array([start, platform.memory_end])
    widened = replace(curve, band=(start, high))
    return bool(widened.integrals(edges)[1, 0] > _NOTABLE_GAIN**2 * curve.integrals(edges)[1, 0])
