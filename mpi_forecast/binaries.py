"""A binary is a mass ratio and two spins, which fix a waveform in units of the total mass M (G = c = 1)."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

# The spins of every population, and by default of any binary, hold at this M f of the (2,2) mode, in cycles.
REFERENCE_FREQUENCY = 0.03
MAX_SPIN_MAGNITUDE = 1 + 1e-12  # with room for rounding
BINARY_COLUMNS = ("mass_ratio", "spin_1x", "spin_1y", "spin_1z", "spin_2x", "spin_2y", "spin_2z")


@dataclass(frozen=True)
class Binary:
    """The mass ratio and spins of a binary, which are all that its waveform depends on in units of the total mass M.

    Parameters
    ----------
    mass_ratio
        m2 / m1, above 0 and at most 1.
    spin_1, spin_2
        (x, y, z) of S / m^2 for the heavier and the lighter body, in LAL's source frame at the reference
        frequency: z along the orbital angular momentum, x from the lighter body to the heavier.
    reference_frequency
        The frequency f of the (2,2) mode at which the spins hold, as M f = f G M / c^3, in cycles. A model of your
        own is asked only for 0.03.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> print(mf.Binary(0.5, spin_1=(0.3, 0, 0.4)))
    mass ratio 0.5, spin_1 (0.3, 0, 0.4), spin_2 (0, 0, 0)
    """

    mass_ratio: float
    spin_1: tuple[float, float, float] = (0.0, 0.0, 0.0)
    spin_2: tuple[float, float, float] = (0.0, 0.0, 0.0)
    _: KW_ONLY
    reference_frequency: float = REFERENCE_FREQUENCY

    def __post_init__(self) -> None:
        if not 0 < self.mass_ratio <= 1:
            raise InputError(f"mass_ratio is {self.mass_ratio}; it is m2 / m1, above 0 and at most 1")
        if not 0 < self.reference_frequency < math.inf:
            raise InputError(f"reference_frequency is {self.reference_frequency}; it is M f, and above 0")
        for name in ("spin_1", "spin_2"):
            spin = tuple(map(float, getattr(self, name)))
            if len(spin) != 3 or not math.hypot(*spin) <= MAX_SPIN_MAGNITUDE:
                raise InputError(f"{name} is {spin}; it needs three components and a magnitude of at most 1")
            object.__setattr__(self, name, spin)

    @classmethod
    def from_row(cls, row: Array) -> Self:
        """Return the binary of seven numbers: the mass ratio, then (x, y, z) of spin 1 and of spin 2."""
        return cls(float(row[0]), (row[1], row[2], row[3]), (row[4], row[5], row[6]))

    def as_row(self) -> Array:
        """Return seven numbers: the mass ratio, then (x, y, z) of spin 1 and of spin 2."""
        return np.array([self.mass_ratio, *self.spin_1, *self.spin_2])

    def __str__(self) -> str:
        one, two = (", ".join(f"{x:.6g}" for x in spin) for spin in (self.spin_1, self.spin_2))
        at = "" if self.reference_frequency == REFERENCE_FREQUENCY else f" at M f = {self.reference_frequency:.3g}"
        return f"mass ratio {self.mass_ratio:.6g}, spin_1 ({one}), spin_2 ({two}){at}"


@dataclass(frozen=True)
class Binaries:
    """A table of binaries, all at the default reference frequency.

    Iterating gives each as a `Binary`. Indexing with a slice, a mask or indices gives a smaller table.
    """

    rows: Array  # [binary, BINARY_COLUMNS], as checkpoints hold them

    @classmethod
    def of(cls, mass_ratio: Array, spin_1: Array, spin_2: Array) -> Self:
        """Return the table of mass ratios [binary] and spins [axis, binary]."""
        return cls(np.vstack([mass_ratio, spin_1, spin_2]).T)

    @classmethod
    def none(cls) -> Self:
        """Return a table with no rows."""
        return cls(np.empty((0, len(BINARY_COLUMNS))))

    @property
    def columns(self) -> dict[str, Array]:
        """Each of `BINARY_COLUMNS` as [binary], by name."""
        return dict(zip(BINARY_COLUMNS, self.rows.T, strict=True))

    @property
    def mass_ratio(self) -> Array:
        return self.columns["mass_ratio"]

    @property
    def chi_p(self) -> Array:
        """The effective precessing spin of Schmidt, Ohme and Hannam (arXiv:1408.1810), as [binary].

        chi_p = max(p1, q (4q + 3) / (4 + 3q) p2), with q = m2 / m1, and p = sqrt(x^2 + y^2) for each spin.
        """
        q, x_1, y_1, _, x_2, y_2, _ = self.rows.T
        return np.maximum(np.hypot(x_1, y_1), q * (4 * q + 3) / (4 + 3 * q) * np.hypot(x_2, y_2))

    def at(self, index: int) -> Binary:
        """Return one row as a `Binary`."""
        return Binary.from_row(self.rows[index])

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Binary]:
        return map(Binary.from_row, self.rows)

    def __getitem__(self, which: slice | Array) -> Self:
        return type(self)(self.rows[which])
