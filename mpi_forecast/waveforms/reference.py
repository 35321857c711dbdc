"""The reference frequencies at which each model can take a binary's spins and phase."""

from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from . import lal_units, surrogates, time_domain

_HIGHEST = 0.2  # M f: past every ringdown
_LOWEST = 2e-5  # M f: 2 Hz at two solar masses
# The longest time series, in M, of each model that has to make one from the reference frequency on.
_LONGEST = {"NRSur7dq4": surrogates.NRSUR7DQ4_LENGTH, "IMRPhenomTPHM": 3e6, "SEOBNRv4PHM": 3e6}


def objection(name: str | None, binary: Binary, length: int) -> str | None:
    """Return why a model cannot take this binary's reference frequency, or None. A user's own model has no ``name``."""
    frequency = binary.reference_frequency
    if frequency == REFERENCE_FREQUENCY:
        return None
    if name is None:
        return f"it takes spins and phase only at M f = {REFERENCE_FREQUENCY}"
    if not _LOWEST <= frequency <= _HIGHEST:
        return f"it takes reference frequencies from M f = {_LOWEST} to {_HIGHEST}"
    if name == "SEOBNRv4PHM" and frequency > (start := time_domain.seobnr_start(binary, length)):
        return f"it takes spins and phase where it starts, which has to be below M f = {start:.3g}"
    if name in _LONGEST and lal_units.time_to_merger(binary, min(frequency, REFERENCE_FREQUENCY)) > _LONGEST[name]:
        return f"the reference frequency is more than {_LONGEST[name]:,.0f} M before the merger"
    return None
