"""The reference frequencies at which a model can take a binary's spins and phase."""

from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from . import lal_units
from .registry import Entry


def objection(entry: Entry | None, binary: Binary, length: int) -> str | None:
    """Return why a model cannot take this binary's reference frequency, or None. A user's model has no ``entry``."""
    frequency = binary.reference_frequency
    if frequency == REFERENCE_FREQUENCY:
        return None
    if entry is None:
        return f"it takes spins and phase only at M f = {REFERENCE_FREQUENCY}"
    if not entry.lowest_reference <= frequency <= entry.highest_reference:
        return f"it takes reference frequencies from M f = {entry.lowest_reference} to {entry.highest_reference}"
    if entry.start_frequency and frequency > (start := entry.start_frequency(binary, length)):
        return f"it takes spins and phase where it starts, which has to be below M f = {start:.3g}"
    if lal_units.time_to_merger(binary, min(frequency, REFERENCE_FREQUENCY)) > entry.earliest_reference:
        return f"the reference frequency is more than {entry.earliest_reference:,.0f} M before the merger"
    return None
