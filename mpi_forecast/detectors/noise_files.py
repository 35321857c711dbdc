"""From a file's spectrum to a noise curve. A curve is judged only inside its band."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.load import data_path
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.errors import InputError
from mpi_forecast.readers.spectra import Choice, Spectrum, read_spectrum
from mpi_forecast.readers.text import DATA_FOLDER

from .noise import RANGE_BAND, NoiseCurve

# Where the least value of any ground-based curve lies. The two ranges do not overlap.
_PLAUSIBLE = {"asd": (1e-27, 1e-18), "psd": (1e-54, 1e-36)}
_DEAF = 1.0  # stands for infinite noise inside the band, as in the notches of LALInference
_NOTABLE_GAIN = 1.05  # in the SNR of a step, which is what a displacement memory is up to about this frequency:
_MEMORY_END_HZ = 50.0
_LEAST_PADDING = 4  # rows
_FALL = 5  # by which a filter, and no detector, lowers the ASD towards the end of a curve
_SMOOTHING = 400, 15  # frequencies; and the neighbours of which a median is taken, so that no line is left


def load_noise(name: str, config: NoiseConfig, first_of_several: bool = False) -> NoiseCurve:
    """``first_of_several`` takes that curve of a file if the config names none, as runs of format 1 did."""
    if data_path(config.file).is_relative_to(DATA_FOLDER):
        return _shipped(name, config, frozenset(config.model_fields_set), first_of_several)
    return _read(name, config, first_of_several)


@lru_cache(maxsize=64)
def _shipped(name: str, config: NoiseConfig, _stated: frozenset[str], first_of_several: bool) -> NoiseCurve:
    """These files do not change, and a script may ask for them for each event. Warnings depend on the keys stated."""
    return _read(name, config, first_of_several)


def _read(name: str, config: NoiseConfig, first_of_several: bool) -> NoiseCurve:
    choice = Choice(f"noise.{name}.column", config.column, config.kind, first_of_several)
    spectrum = read_spectrum(data_path(config.file), choice)
    curve = curve_of(spectrum, config, f"noise.{name}")
    if config.range_mpc is None:
        return curve
    if curve.range_mpc == 0:
        path = spectrum.table.path
        raise InputError(f"noise.{name}.range_mpc: {path} starts above {RANGE_BAND[1]:.0f} Hz, and so has no range")
    return replace(curve, asd=curve.asd * (curve.range_mpc / config.range_mpc))


def curve_of(spectrum: Spectrum, config: NoiseConfig, key: str) -> NoiseCurve:
    """Messages advise on the config keys under ``key``."""
    path = spectrum.table.path
    frequency, noise = _sound_rows(spectrum, config)
    padding = _padding(frequency, noise)
    frequency, noise = frequency[padding:], noise[padding:]
    band = max(config.f_min, frequency[0]), min(config.f_max, frequency[-1])
    is_narrow = (band[1] / band[0]) ** 2 < config.f_max / config.f_min
    extent = f"{path}: the curve runs from {frequency[0]:g} to {frequency[-1]:g} Hz"
    if is_narrow and not band[0] < _MEMORY_END_HZ < band[1]:
        raise InputError(
            f"{extent}, and so misses most of the band {config.f_min:g} to {config.f_max:g} Hz; "
            f"check its unit, or set {key}.f_min and f_max"
        )
    # A median, since a measured curve may fall away by many decades at its very ends.
    inside = np.exp(np.interp(np.log(np.geomspace(*band, _SMOOTHING[0])), np.log(frequency), np.log(noise)))
    kind, warnings = _kind(spectrum, config, key, _smoothed(inside).min())
    curve = NoiseCurve(frequency, config.scale * (noise if kind == "asd" else np.sqrt(noise)), band)
    if is_narrow:
        warnings.append(f"{extent}, so only that band is used; {key}.f_min and f_max can confirm it")
    if padding and frequency[0] > config.f_min:
        warnings.append(f"{path}: it is constant below {frequency[0]:g} Hz, which is taken as padding and not used")
    warnings += [f"{path}: {doubt}" for doubt in _doubts(curve, config, key)]
    return replace(curve, warnings=tuple(warnings))


def _sound_rows(spectrum: Spectrum, config: NoiseConfig) -> tuple[Array, Array]:
    """In order of frequency. Noise of 0 or infinity at either end means no sensitivity there, and ends the curve."""
    table, frequency = spectrum.table, spectrum.table.values(spectrum.frequency, "Hz")
    if frequency.min() < 0:
        raise table.error(int(frequency.argmin()), f"the frequency is {frequency.min():g}; it cannot be negative")
    if frequency.max() < 1e-10:
        raise InputError(f"{table.path}: column {spectrum.frequency + 1} must hold the frequency in Hz")
    order = np.argsort(frequency, kind="stable")
    order = order[frequency[order] > 0]
    table, frequency = table.take(order), frequency[order]
    noise = table.numbers(spectrum.noise, False)
    rows, sound = np.arange(len(noise)), np.isfinite(noise) & (noise > 0)
    between = np.logical_or.accumulate(sound) & np.logical_or.accumulate(sound[::-1])[::-1]
    in_band = (frequency >= config.f_min) & (frequency <= config.f_max)
    needed = (np.append(frequency[1:], np.inf) > config.f_min) & (np.append(0, frequency[:-1]) < config.f_max)
    table.numbers(spectrum.noise, needed & np.isnan(noise))  # also the neighbours, which the band's ends lie between
    if (bad := in_band & ((noise < 0) | ((noise == 0) & between))).any():
        raise table.error(int(bad.argmax()), f"the noise is {noise[bad.argmax()]:g}; it must be positive")

    notches = between & (noise == np.inf)
    noise, faults = np.where(notches, _DEAF, noise), ~(sound | notches)
    first = rows[faults & (frequency < config.f_min)].max(initial=-1)
    last = rows[faults & (frequency > config.f_max)].min(initial=len(rows))
    kept = rows[~faults & (rows > first) & (rows < last)]
    frequency, noise = frequency[kept], noise[kept]
    if len(kept) < 2:
        raise InputError(f"{table.path}: a noise curve needs at least two frequencies with positive noise")
    if len(conflicts := np.flatnonzero((np.diff(frequency) == 0) & (noise[1:] != noise[:-1]))):
        one, other = kept[conflicts[0] : conflicts[0] + 2]
        earlier = table.place(one).rpartition(", ")[2]
        raise table.error(other, f"another value for {frequency[conflicts[0]]:g} Hz, after {earlier}")
    return frequency, noise


def _padding(frequency: Array, noise: Array) -> int:
    """The rows from 0 Hz to a cut-off that only repeat its value, as in the XML that pycbc writes."""
    repeats = int((noise != noise[0]).argmax()) - 1
    starts_at_0 = np.isclose(2 * frequency[0], frequency[1])
    return repeats if starts_at_0 and repeats >= _LEAST_PADDING and noise[repeats + 1] < noise[0] else 0


def _smoothed(values: Array) -> Array:
    width = _SMOOTHING[1]
    return np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, width // 2, "edge"), width), axis=1)


def _kind(spectrum: Spectrum, config: NoiseConfig, key: str, least: float) -> tuple[str, list[str]]:
    """The config's, unless the file says that it holds a PSD and the size of its values agrees. With any warning."""
    table = spectrum.table
    kind = next((kind for kind, (low, high) in _PLAUSIBLE.items() if low <= least <= high), None)
    start, remedy = f"{table.path}: its least value is {least:.2g}", f'set {key}.kind = "{kind}"'
    if kind is None:
        raise InputError(f"{start}, which is neither a strain ASD (about 1e-24) nor a PSD (about 1e-48)")
    if kind == config.kind or (kind == "psd" and spectrum.is_psd):
        return kind, []
    called = f"{table.path.name} {table.header[spectrum.noise]}".casefold()
    if kind == "psd" and "psd" in called and "kind" not in config.model_fields_set:
        return kind, [f"{table.path}: read as a PSD, as its name and its values suggest; {remedy} to say so"]
    raise InputError(f"{start}, so it holds the {kind.upper()}, not the {config.kind.upper()}; {remedy}")


def _doubts(curve: NoiseCurve, config: NoiseConfig, key: str) -> Iterator[str]:
    """Where the band may hold less than the detector hears, or more."""
    low, high = curve.band
    grid = np.geomspace(low, high, _SMOOTHING[0])
    asd = _smoothed(np.exp(np.interp(np.log(grid), np.log(curve.frequency), np.log(curve.asd))))
    for end, name, outwards, near in ((low, "f_min", 0, grid < 8 * low), (high, "f_max", -1, grid > high / 1.5)):
        if _FALL * asd[outwards] < asd[near].max() and (name == "f_min" or asd[-1] < asd[~near].min()):
            top = grid[near][asd[near].argmax()]
            if name == "f_max" or top < grid[asd.argmin()] or asd.argmin() == 0:
                yield f"the noise falls away from {top:.4g} to {end:.4g} Hz, like a filter's; {key}.{name} can cut it"

    below = curve.frequency < low
    if below.any() and "f_min" not in config.model_fields_set:
        wall = curve.frequency[below][curve.asd[below].argmax()]  # under its top, a measured curve falls away
        edges = np.array([wall, _MEMORY_END_HZ])
        if replace(curve, band=(wall, high)).integrals(edges)[1] > _NOTABLE_GAIN**2 * curve.integrals(edges)[1]:
            yield (
                f"only {low:g} to {high:g} Hz is used, but it has useful noise below that, where memory is loud; "
                f"{key}.f_min sets the start"
            )
