"""The interface of every waveform model, built in or a user's own."""

from dataclasses import KW_ONLY, dataclass

from .domain import Domain
from .modes import Generate


@dataclass(frozen=True)
class Model:
    """A named source of modes.

    Parameters
    ----------
    name
        What results and messages call it.
    generate
        ``generate(binary, length)`` returns increasing times in units of the total mass M, and a mapping from (l, m)
        to r h_lm / M in the source frame of `Binary`. The times reach from at least ``length`` M before the peak
        until the ringdown is over. Total and odd SNRs take the earlier inspiral of these modes from IMRPhenomXPHM.
    domain
        The binaries that it may be asked for.
    holds_memory
        Whether the modes hold the displacement and spin memories already. These are then taken out, so that they are
        not counted twice. The modes may have either overall sign.
    has_32_mode
        If not, there is a warning that the memory is underestimated.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> def quadrupole(binary, length):
    ...     modes = mf.binary_modes(binary, {"waveforms.length": length})["oscillatory"]
    ...     return modes.times, {(2, 2): modes[2, 2], (2, -2): modes[2, -2]}
    >>> modes = mf.binary_modes(mf.Binary(0.5), model=mf.Model("quadrupole", quadrupole))["oscillatory"]
    >>> print(modes[2, 2].any(), modes[3, 3].any())
    True False
    """

    name: str
    generate: Generate
    _: KW_ONLY
    domain: Domain = Domain()  # noqa: RUF009 (it is frozen)
    holds_memory: bool = False
    has_32_mode: bool = True
