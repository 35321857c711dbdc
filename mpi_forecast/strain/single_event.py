"""The public functions for one event's signals in the interferometers, against time and against frequency."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.config.load import ConfigSource
from mpi_forecast.config.settings import Settings
from mpi_forecast.errors import InputError
from mpi_forecast.snr.single_event import EventInNetwork
from mpi_forecast.waveforms.model import Model

from .recording import Recording

_LIKE_GPS = 1e8  # seconds


def event_spectra(
    event: Mapping[str, float],
    network: str,
    frequencies: ArrayLike,
    settings: Settings | None = None,
    *,
    config: ConfigSource | None = None,
    model: Model | None = None,
) -> dict[str, Array]:
    """Return the Fourier transforms of one event's signals, as each interferometer records them.

    Parameters
    ----------
    event, network, settings, config, model
        As for `event_snrs`.
    frequencies
        In Hz, from 0 up, in any order.

    Returns
    -------
    Under the keys of `event_snrs`, h(f) = integral of h(t) exp(-2 pi i f t) dt in 1/Hz, with t in seconds from
    ``geocent_time``. So SNR^2 = 4 x the integral of abs(h(f))^2 / S(f) over the band. "total" is the oscillatory
    signal, and each memory has the sign with which it adds to that. All are 0 at f = 0.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> event = {"mass_1": 39, "mass_2": 32, "luminosity_distance": 410, "iota": 1.0, "phase": 0.3}
    >>> event |= {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
    >>> event |= {"spin_1x": 0, "spin_1y": 0, "spin_1z": 0.1, "spin_2x": 0, "spin_2y": 0, "spin_2z": 0}
    >>> spectra = mf.event_spectra(event, "O5", [20, 40])
    >>> print(*(f"{abs(value):.0e}" for value in spectra["displacement_H1"]))
    4e-25 1e-25
    """
    hertz = _numbers(frequencies, "frequencies", "Hz")
    if hertz.min() < 0:
        raise InputError("frequencies: one is below 0; a real strain has h(-f) = conj(h(f))")
    seen = EventInNetwork.from_script(event, network, settings, config, model)
    recording = Recording.of(seen)
    for warning in recording.band_warnings(hertz):
        warnings.warn(warning, stacklevel=2)
    return {title: values.reshape(hertz.shape) for title, values in recording.spectra(hertz.ravel()).items()}


def event_strain(
    event: Mapping[str, float],
    network: str,
    times: ArrayLike,
    settings: Settings | None = None,
    *,
    config: ConfigSource | None = None,
    model: Model | None = None,
) -> dict[str, Array]:
    """Return one event's signals against time, as each interferometer records them.

    Parameters
    ----------
    event, network, settings, config, model
        As for `event_snrs`.
    times
        In seconds from ``geocent_time``, in any order. The strain is sampled there, with no filter and no window.

    Returns
    -------
    The strain, under the keys of `event_snrs`. "total" is the oscillatory signal, and each memory has the sign with
    which it adds to that. A memory is constant before the last ``waveforms.length``, and after the ringdown.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> event = {"mass_1": 39, "mass_2": 32, "luminosity_distance": 410, "iota": 1.0, "phase": 0.3}
    >>> event |= {"ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
    >>> event |= {"spin_1x": 0, "spin_1y": 0, "spin_1z": 0.1, "spin_2x": 0, "spin_2y": 0, "spin_2z": 0}
    >>> before, after = mf.event_strain(event, "O5", [-2, 1])["displacement_H1"]
    >>> print(f"{after - before:.0e}")
    -8e-23
    """
    seconds = _numbers(times, "times", "s")
    if seconds.min() > _LIKE_GPS:
        raise InputError("times: these look like GPS times; give them in seconds from geocent_time")
    recording = Recording.of(EventInNetwork.from_script(event, network, settings, config, model))
    return {title: values.reshape(seconds.shape) for title, values in recording.strain(seconds.ravel()).items()}


def _numbers(values: ArrayLike, name: str, unit: str) -> Array:
    """Return a user's real, finite numbers as an array. One of astropy's quantities is converted to the ``unit``."""
    try:
        given = values.to_value(unit) if hasattr(values, "to_value") else values
        numbers = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected real numbers, in {unit}") from None
    if not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"{name}: {'one is not finite' if numbers.size else 'there are none'}")
    return numbers
