"""A source model for bilby, which is imported only when that is called."""

import warnings
from functools import lru_cache
from typing import Any

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.errors import InputError, WaveformError, listed
from mpi_forecast.memory.signals import DISPLACEMENT, SPIN, SPIN_SECULAR
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.lal_units import Units
from mpi_forecast.waveforms.phenom_x import Approximant

from .basis import MEGAPARSEC
from .fourier import Samples
from .merger import Merger

_APPROXIMANTS = ("IMRPhenomXO4a", "IMRPhenomXPHM", "IMRPhenomXPNR")
# Those of bilby's waveform arguments that hold for the memories too, with its defaults but for the approximant.
_ARGUMENTS: dict[str, Any] = {
    "waveform_approximant": WaveformsConfig().model,
    "reference_frequency": 50.0,
    "minimum_frequency": 20.0,
    "maximum_frequency": np.inf,
    "catch_waveform_errors": False,
}


def binary_black_hole_with_memory(
    frequency_array: Array,
    mass_1: float,
    mass_2: float,
    luminosity_distance: float,
    a_1: float,
    tilt_1: float,
    phi_12: float,
    a_2: float,
    tilt_2: float,
    phi_jl: float,
    theta_jn: float,
    phase: float,
    displacement_amplitude: float,
    spin_amplitude: float,
    spin_secular_amplitude: float,
    **kwargs: Any,
) -> dict[str, Array] | None:
    """Return bilby's ``lal_binary_black_hole`` with the memories added. It is a ``frequency_domain_source_model``.

    Parameters
    ----------
    frequency_array, mass_1, mass_2, luminosity_distance, a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn, phase
        As in bilby: Hz, redshifted solar masses with mass_2 <= mass_1, Mpc and radians.
    displacement_amplitude, spin_amplitude, spin_secular_amplitude
        The factor on each memory. General relativity has 1, 1 and 0: the secular part is in the spin memory already.
    kwargs
        bilby's ``waveform_arguments``. The ``waveform_approximant`` is IMRPhenomXO4a, unless it names IMRPhenomXPHM
        or IMRPhenomXPNR.

    Returns
    -------
    The polarizations "plus" and "cross", in 1/Hz. With ``catch_waveform_errors``, None if there is no waveform.

    Examples
    --------
    >>> import numpy as np, mpi_forecast as mf
    >>> binary = 39, 32, 410, 0.1, 0, 0, 0, 0, 0, 1.0, 0.3
    >>> hertz = np.arange(0, 512, 0.25)
    >>> whole, bare = (mf.binary_black_hole_with_memory(hertz, *binary, size, size, 0)["plus"] for size in (1, 0))
    >>> print(f"{abs(whole[80] / bare[80] - 1):.1%} at {hertz[80]:g} Hz")
    1.5% at 20 Hz
    """
    from bilby.gw.conversion import bilby_to_lalsimulation_spins
    from bilby.gw.source import lal_binary_black_hole

    arguments = _ARGUMENTS | kwargs
    name = arguments["waveform_approximant"]
    if name not in _APPROXIMANTS:
        raise InputError(f"waveform_approximant is {name!r}; the memories go with {listed(_APPROXIMANTS)}")
    if mass_2 > mass_1:
        raise InputError(f"mass_2 is {mass_2:g}, above mass_1; give the prior a constraint on mass_ratio")
    if others := [key for key in kwargs if key not in _ARGUMENTS]:
        warnings.warn(f"the memories are those of {name} with its defaults, and ignore {listed(others)}", stacklevel=2)
    spins = a_1, tilt_1, phi_12, a_2, tilt_2, phi_jl, theta_jn
    if arguments["maximum_frequency"] == np.inf:
        arguments["maximum_frequency"] = frequency_array[-1]
    found = lal_binary_black_hole(frequency_array, mass_1, mass_2, luminosity_distance, *spins, phase, **arguments)
    amplitudes = {DISPLACEMENT: displacement_amplitude, SPIN: spin_amplitude, SPIN_SECULAR: spin_secular_amplitude}
    if found is None or not any(amplitudes.values()):
        return found

    hertz = arguments["reference_frequency"]
    kilograms = mass_1 * lal.MSUN_SI, mass_2 * lal.MSUN_SI
    iota, *components = bilby_to_lalsimulation_spins(
        theta_jn, phi_jl, tilt_1, tilt_2, phi_12, a_1, a_2, *kilograms, hertz, phase
    )
    units = Units(mass_1 + mass_2)
    try:
        binary = Binary(mass_2 / mass_1, components[:3], components[3:], reference_frequency=hertz * units.seconds)
        merger = _merger(name, binary)
    except (InputError, WaveformError):
        if arguments["catch_waveform_errors"]:
            return None
        raise
    parts = [(amplitude, merger.signal(signal, iota, phase)) for signal, amplitude in amplitudes.items() if amplitude]
    memory = Samples(parts[0][1].start, 1, np.sum([amplitude * part.values for amplitude, part in parts], axis=0))
    band = (frequency_array >= arguments["minimum_frequency"]) & (frequency_array <= arguments["maximum_frequency"])
    scale = units.seconds * units.metres / (MEGAPARSEC * luminosity_distance)
    plus, cross = scale * memory.transforms_of_steps(frequency_array[band] * units.seconds)
    found["plus"][band] += plus
    found["cross"][band] += cross
    return found


@lru_cache(maxsize=4)  # so that a change of only the amplitudes or the distance is quick
def _merger(name: str, binary: Binary) -> Merger:
    keys = WaveformsConfig(model=name, fallback="none")
    (model,) = (models := Models.from_config(keys)).chosen
    models.check_domain(binary)
    assert isinstance(model.generate, Approximant)
    return Merger.by_lal(model.generate, binary, keys.length)
