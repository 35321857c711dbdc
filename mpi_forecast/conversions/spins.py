"""The two spins, as far as a table gives them without its orientation."""

from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array

from .reading import Reading

_ALIGNED = 1e-3  # the part of a spin in the plane that rounding leaves, as of a tilt of 3.142
_TILTED = 0.2  # the magnitude above which rounded components still show a tilt or an azimuth


@dataclass(frozen=True)
class Spin:
    """Of one body, in LAL's source frame."""

    z: Array
    across: Array  # the size of its part in the orbital plane
    plane: tuple[Array, Array] | None = None  # that part's x and y, if the table has them

    @property
    def magnitude(self) -> Array:
        return np.hypot(self.z, self.across)

    @property
    def tilt(self) -> Array:
        return np.arctan2(self.across, self.z)

    @property
    def precesses(self) -> bool:
        return bool((self.across > _ALIGNED).any())

    @property
    def shows_azimuth(self) -> Array:
        return self.across > _TILTED

    def at(self, azimuth: Array | float) -> Array:
        """[axis, row]. The ``azimuth`` counts only if the table has no components."""
        x, y = self.plane or (self.across * np.cos(azimuth), self.across * np.sin(azimuth))
        return np.array([x, y, self.z]) + 0.0  # which turns -0.0 into 0.0


def read_spins(reading: Reading, mass_ratio: Array) -> tuple[Spin, Spin]:
    """``mass_ratio`` is m2 / m1, in the table's own labels."""
    if "chis" in reading and "chia" in reading:
        for body, sign in ((1, 1), (2, -1)):
            values = reading["chis"] + sign * reading["chia"]
            reading.check(f"spin_{body}z", values, "chiS and chiA")
            if f"spin_{body}z" not in reading:
                reading[f"spin_{body}z"] = values
    found, zeros = [_spin(reading, body) for body in (1, 2)], np.zeros(len(reading))
    if not any(found) and "chi_eff" in reading:
        reading.warn("both spins are taken to be chi_eff, along the orbital angular momentum" + reading.offer())
        found = [Spin(reading["chi_eff"], zeros)] * 2
    elif not all(found):
        bodies = " or ".join(str(body) for body, spin in enumerate(found, 1) if not spin)
        reading.warn(f"no known column gives the spin of body {bodies}, so it is 0{reading.offer()}")
    one, two = (spin or Spin(zeros, zeros) for spin in found)
    _check_magnitude(reading, 1, one.magnitude)
    _check_magnitude(reading, 2, two.magnitude)
    _allow_empty_azimuths(reading, one, two)
    reading.check("chi_eff", (one.z + mass_ratio * two.z) / (1 + mass_ratio), "the spins")
    if not (one.precesses or two.precesses) and (reading.loosely("chi_p") > _ALIGNED).any():
        reading.warn("chi_p is not used, since it does not fix the spins; they do not precess")
    return one, two


def _check_magnitude(reading: Reading, body: int, size: Array) -> None:
    reading.refuse(size > 1 + 1e-12, lambda row: f"spin_{body} has magnitude {size[row]:.6g}, above 1")


def _allow_empty_azimuths(reading: Reading, one: Spin, two: Spin) -> None:
    """A spin with no part in the plane has no azimuth, and tools write NaN for it."""
    first, second = one.across > _ALIGNED, two.across > _ALIGNED
    for name, needed in {"phi_1": first, "phi_2": second, "phi_12": second, "phi_jl": first | second}.items():
        empty = np.isnan(reading.loosely(name))
        if name in reading and (empty & ~needed).any() and not (empty & needed).any():
            reading.where_needed(name, needed)


def _spin(reading: Reading, body: int) -> Spin | None:
    x, y, z = (f"spin_{body}{axis}" for axis in "xyz")
    size, tilt, in_plane = f"a_{body}", f"tilt_{body}", f"chi_{body}_in_plane"
    zeros = np.zeros(len(reading))
    if x in reading or y in reading:
        used = [name for name in (x, y, z) if name in reading]
        if absent := [name for name in (x, y, z) if name not in reading]:
            reading.warn(f"no column {' or '.join(absent)}, so that is 0{reading.offer()}")
        first, second, third = (reading.get(name, zeros) for name in (x, y, z))
        spin = Spin(third, np.hypot(first, second), (first, second))
    elif size in reading and tilt in reading:
        used, across = [size, tilt], reading[size] * np.sin(reading.where_needed(tilt, reading[size] != 0))
        reading.refuse(reading[size] < 0, lambda _: f"{reading.title(size)} is a magnitude, but is negative")
        spin = Spin(reading[size] * np.cos(reading[tilt]), across * (across.max() > _ALIGNED))
    elif z in reading and in_plane in reading:
        used, spin = [z, in_plane], Spin(reading[z], abs(reading[in_plane]))
    elif z in reading and size in reading:
        squared = reading[size] ** 2 - reading[z] ** 2
        used, spin = [z, size], Spin(reading[z], np.sqrt(squared * (squared > _ALIGNED**2)))
    elif z in reading or size in reading:
        used = [z if z in reading else size]
        spin = Spin(reading[used[0]], zeros)
        if size in reading:
            taken = "so it is taken along the orbital angular momentum"
            reading.warn(f"{reading.title(size)} has no tilt, {taken}{reading.offer()}")
    else:
        return None
    source = " and ".join(map(reading.title, used))
    reading.check(size, spin.magnitude * np.where(reading.loosely(size) < 0, np.sign(spin.z), 1), source)
    reading.check(z, spin.z, source)
    reading.check(in_plane, spin.across, source)
    reading.check(tilt, spin.tilt, source, spin.magnitude > _TILTED)
    return spin
