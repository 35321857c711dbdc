"""The two spins of a merger, as far as a table gives them without the binary's orientation.

A spin is the dimensionless vector S / m^2 in LAL's source frame, whose z axis is the orbital angular momentum.
With its magnitude a, its tilt from z, its azimuth phi from x, and q = m2 / m1:

    (x, y, z) = a (sin(tilt) cos(phi), sin(tilt) sin(phi), cos(tilt))
    chi_eff = (z1 + q z2) / (1 + q)
    z1 = chiS + chiA,  z2 = chiS - chiA    (gwfast's aligned spins)

A column chi_p does not fix the spins, and is not used. `Binaries.chi_p` has its formula.
"""

from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import MAX_SPIN_MAGNITUDE

from .quantity_reader import QuantityReader

_ALIGNED_TOLERANCE = 1e-3  # the in-plane part that rounding may leave of an aligned spin, as with a tilt of 3.142
_LEAST_FOR_ANGLES = 0.2  # the length above which a vector's rounded components still fix its direction


@dataclass(frozen=True)
class Spin:
    """The spin of one body in each row of a table, whose azimuth may not be known yet. All arrays are [row]."""

    z: Array
    in_plane: Array  # sqrt(x^2 + y^2)
    xy: tuple[Array, Array] | None = None  # the components x and y, if the table has them

    @property
    def magnitude(self) -> Array:
        return np.hypot(self.z, self.in_plane)

    @property
    def tilt(self) -> Array:
        """The angle from the orbital angular momentum, in radians."""
        return np.arctan2(self.in_plane, self.z)

    @property
    def precesses(self) -> bool:
        """Whether the spin has a part in the orbital plane in any row."""
        return bool((self.in_plane > _ALIGNED_TOLERANCE).any())

    @property
    def has_clear_azimuth(self) -> Array:
        """For each row, whether the in-plane part is so large that rounding hardly changes its azimuth."""
        return self.in_plane > _LEAST_FOR_ANGLES

    def vector(self, azimuth: Array | float) -> Array:
        """Return (x, y, z) as [axis, row]. The ``azimuth``, in radians, is used only if the table has no x and y."""
        x, y = self.xy or (self.in_plane * np.cos(azimuth), self.in_plane * np.sin(azimuth))
        return np.array([x, y, self.z]) + 0.0  # adding 0.0 turns -0.0 into 0.0


def read_spins(reader: QuantityReader, mass_ratio: Array) -> tuple[Spin, Spin]:
    """Return the spins of bodies 1 and 2. Both they and the ``mass_ratio`` m2 / m1 have the table's own labels.

    A table with only chi_eff gives both bodies that aligned spin. Otherwise a missing spin is 0.
    """
    if "chis" in reader and "chia" in reader:
        _read_chi_s_and_chi_a(reader)
    spins = [_read_spin(reader, body) for body in (1, 2)]
    zeros = np.zeros(len(reader))
    if not any(spins) and "chi_eff" in reader:
        reader.warn("both spins are taken to be chi_eff, along the orbital angular momentum" + reader.unused_hint())
        spins = [Spin(reader["chi_eff"], zeros)] * 2
    elif not all(spins):
        bodies = " or ".join(str(body) for body, spin in enumerate(spins, 1) if not spin)
        reader.warn(f"no known column gives the spin of body {bodies}, so it is 0{reader.unused_hint()}")
    spin_1, spin_2 = (spin or Spin(zeros, zeros) for spin in spins)
    _check_magnitude(reader, 1, spin_1.magnitude)
    _check_magnitude(reader, 2, spin_2.magnitude)
    _allow_empty_azimuths(reader, spin_1, spin_2)
    reader.cross_check("chi_eff", (spin_1.z + mass_ratio * spin_2.z) / (1 + mass_ratio), "the spins")
    if not (spin_1.precesses or spin_2.precesses) and (reader.or_nan("chi_p") > _ALIGNED_TOLERANCE).any():
        reader.warn("chi_p is not used, since it does not fix the spins; they do not precess")
    return spin_1, spin_2


def has_azimuth(reader: QuantityReader, body: int, spin: Spin) -> bool:
    """Return whether the table states a spin's azimuth, in a column phi_1 or phi_2 or by its components."""
    return f"phi_{body}" in reader or (spin.xy is not None and spin.precesses)


def azimuth(reader: QuantityReader, body: int, spin: Spin) -> Array:
    """Return the azimuth in radians of a spin for which `has_azimuth` holds."""
    if spin.xy is None or f"phi_{body}" in reader:
        return reader[f"phi_{body}"]
    x, y = spin.xy
    return np.arctan2(y, x)


def _read_chi_s_and_chi_a(reader: QuantityReader) -> None:
    for name, sign in (("spin_1z", 1), ("spin_2z", -1)):
        values = reader["chis"] + sign * reader["chia"]
        reader.cross_check(name, values, "chiS and chiA")
        if name not in reader:
            reader[name] = values


def _check_magnitude(reader: QuantityReader, body: int, size: Array) -> None:
    reader.refuse(size > MAX_SPIN_MAGNITUDE, lambda row: f"spin_{body} has magnitude {size[row]:.6g}, above 1")


def _allow_empty_azimuths(reader: QuantityReader, spin_1: Spin, spin_2: Spin) -> None:
    """Read an empty azimuth as 0 where its spin has no part in the orbital plane. Tools write NaN there."""
    tilted_1 = spin_1.in_plane > _ALIGNED_TOLERANCE
    tilted_2 = spin_2.in_plane > _ALIGNED_TOLERANCE
    needed_rows = {"phi_1": tilted_1, "phi_2": tilted_2, "phi_12": tilted_2, "phi_jl": tilted_1 | tilted_2}
    for name, needed in needed_rows.items():
        empty = np.isnan(reader.or_nan(name))
        if name in reader and (empty & ~needed).any() and not (empty & needed).any():
            reader.where_needed(name, needed)  # the reader keeps the result


def _read_spin(reader: QuantityReader, body: int) -> Spin | None:
    """Return one body's spin from the first parametrization that the table has, or None. The others are checked."""
    x, y, z = (f"spin_{body}{axis}" for axis in "xyz")
    a = f"a_{body}"
    tilt = f"tilt_{body}"
    in_plane = f"chi_{body}_in_plane"
    zeros = np.zeros(len(reader))
    if x in reader or y in reader:
        used = [name for name in (x, y, z) if name in reader]
        if absent := [name for name in (x, y, z) if name not in reader]:
            reader.warn(f"no column {' or '.join(absent)}, so that is 0{reader.unused_hint()}")
        xy = reader.get(x, zeros), reader.get(y, zeros)
        spin = Spin(reader.get(z, zeros), np.hypot(*xy), xy)
    elif a in reader and tilt in reader:
        used = [a, tilt]
        a_sin_tilt = reader[a] * np.sin(reader.where_needed(tilt, reader[a] != 0))
        reader.refuse(reader[a] < 0, lambda _: f"{reader.title(a)} is a magnitude, but is negative")
        spin = Spin(reader[a] * np.cos(reader[tilt]), a_sin_tilt * (a_sin_tilt.max() > _ALIGNED_TOLERANCE))
    elif z in reader and in_plane in reader:
        used = [z, in_plane]
        spin = Spin(reader[z], abs(reader[in_plane]))
    elif z in reader and a in reader:
        used = [z, a]
        squared = reader[a] ** 2 - reader[z] ** 2
        spin = Spin(reader[z], np.sqrt(squared * (squared > _ALIGNED_TOLERANCE**2)))
    elif z in reader:
        used = [z]
        spin = Spin(reader[z], zeros)
    elif a in reader:
        used = [a]
        spin = Spin(reader[a], zeros)
        taken = "so it is taken along the orbital angular momentum"
        reader.warn(f"{reader.title(a)} has no tilt, {taken}{reader.unused_hint()}")
    else:
        return None
    source = " and ".join(map(reader.title, used))
    # The magnitude of an aligned spin may be given with the sign of z.
    reader.cross_check(a, spin.magnitude * np.where(reader.or_nan(a) < 0, np.sign(spin.z), 1), source)
    reader.cross_check(z, spin.z, source)
    reader.cross_check(in_plane, spin.in_plane, source)
    reader.cross_check(tilt, spin.tilt, source, where=spin.magnitude > _LEAST_FOR_ANGLES)
    return spin
