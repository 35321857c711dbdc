"""The sky position, time and orientation of a merger. What a table lacks is refused, or drawn if the user asks.

Angles are in radians. The orientation holds at the reference frequency, and a table may give it in two frames:

- LAL's source frame, which is ours, has z along the orbital angular momentum L, and x from body 2 to body 1.
  iota is the angle from L to the line of sight, and phi_1 and phi_2 are the spins' azimuths from x.
- In the frame of the total angular momentum J = L + S1 + S2, theta_jn is the angle from J to the line of sight,
  phi_jl is the azimuth of L about J, and phi_12 = phi_2 - phi_1.

LAL converts between the two. If no spin precesses, J is along L, and theta_jn is taken as iota.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.geometry import sidereal_time
from mpi_forecast.detectors.orbits import ORBIT_START_GPS, equatorial_angles
from mpi_forecast.detectors.platforms import Platform
from mpi_forecast.population.events import START_GPS
from mpi_forecast.population.streams import stream

from .candidate_columns import check_unused_columns
from .names import QUANTITY_TYPES
from .quantity_reader import QuantityReader
from .spin_columns import Spin, azimuth, has_azimuth

EARLIEST_REAL_GPS = 1e8  # seconds; an earlier time is likely an offset or a placeholder
_ECLIPTIC = ("ecliptic_longitude", "ecliptic_latitude")
_LARGEST_TIME_OFFSET = 60.0  # seconds; beside gwbench's gmst0, a time within this of 0 is no GPS time


@dataclass(frozen=True)
class MissingDraws:
    """The random draws of the angles and times that one table lacks."""

    seed: int | None = None  # None unless the user has asked for draws
    index: int = 0  # the table's place among several, so that each has its own random streams
    option: str = ""  # the flag that asks for draws, for messages
    made: dict[str, Array] = field(default_factory=dict)  # the values drawn so far, by quantity

    def supply(self, reader: QuantityReader, names: list[str]) -> None:
        """Draw each of the named quantities that the table lacks, and give it to the reader.

        The table is refused if the user has not asked for draws, or if an unused column seems to hold one of them.
        """
        missing = [name for name in names if name not in reader]
        if not missing:
            return
        if self.seed is None:
            remedy = f"; {self.option} draws such angles and times at random" if self.option else ""
            raise reader.error(f"no column {', '.join(missing)}{reader.unused_hint()}{remedy}")
        check_unused_columns(reader, missing)
        for name in missing:
            uniform = stream(self.seed, f"missing {name}", self.index).random(len(reader))
            reader[name] = self.made[name] = _isotropic(name, uniform, reader.platform)


def _isotropic(name: str, uniform: Array, platform: Platform) -> Array:
    """Map numbers that are uniform from 0 to 1 to an isotropic angle, or to a GPS time in one turn of the platform."""
    if name in ("iota", "theta_jn"):
        return np.arccos(2 * uniform - 1)
    if name == "dec":
        return np.pi / 2 - np.arccos(2 * uniform - 1)
    if name == "psi":
        return np.pi * uniform
    if name == "geocent_time":
        return START_GPS + platform.turn_seconds * uniform
    return 2 * np.pi * uniform


def complete_angles(reader: QuantityReader, draws: MissingDraws) -> None:
    """Make sure that the reader has phase, ra, dec, psi, geocent_time, and iota or theta_jn."""
    if "phase" not in reader and "phicoal" in reader:
        reader.rename("phicoal", "phase")
        reader.warn("Phicoal is taken as the orbital phase; in gwfast it is a common factor, which changes no SNR")
    if reader.is_gwbench:
        _read_gwbench_phase(reader)
        _read_gwbench_time(reader)
    _read_time(reader)
    uses_frame_of_j = "theta_jn" in reader or ("phi_jl" in reader and "iota" not in reader)
    inclination = "theta_jn" if uses_frame_of_j else "iota"
    is_ecliptic = _has_ecliptic_sky(reader)
    draws.supply(reader, [inclination, "phase", *([] if is_ecliptic else ["ra", "dec"]), "psi", "geocent_time"])
    if is_ecliptic:
        longitude, latitude = (reader[name] for name in _ECLIPTIC)
        reader["ra"], reader["dec"], psi = equatorial_angles(longitude, latitude, reader["psi"])
        if "psi" not in draws.made:  # a drawn one is as random in any axes
            reader["psi"] = psi


def _has_ecliptic_sky(reader: QuantityReader) -> bool:
    """Return whether the sky, and so psi, is given in ecliptic axes alone."""
    given = [name for name in _ECLIPTIC if name in reader]
    if given and "ra" in reader and "dec" in reader:
        reader.warn(f"beside ra and dec, {reader.title(given[0])} is not used, and psi is taken in equatorial axes")
        return False
    if given and (len(given) == 1 or "ra" in reader or "dec" in reader):
        raise reader.error(
            f"beside {reader.title(given[0])}, the sky needs both ecliptic_longitude and ecliptic_latitude, or both ra "
            f"and dec{reader.unused_hint()}"
        )
    return bool(given)


def _read_time(reader: QuantityReader) -> None:
    """Take a missing geocent_time from a time in LISA's mission, pycbc's trigger_time, or gwfast's tcoal."""
    if "geocent_time" not in reader and "mission_time" in reader:
        reader["geocent_time"] = ORBIT_START_GPS + reader["mission_time"]
        reader.warn(
            f"{reader.title('mission_time')} is taken as seconds from GPS {ORBIT_START_GPS:.0f}, when the triangle is "
            "at the ecliptic longitude 0; another code's orbit may start elsewhere, which changes single events' SNRs"
        )
    if "geocent_time" not in reader and "trigger_time" in reader:
        reader.rename("trigger_time", "geocent_time")
    if reader.has_own_columns:
        return
    if "geocent_time" in reader and abs(reader["geocent_time"]).min() < EARLIEST_REAL_GPS:
        reader.warn(f"{reader.title('geocent_time')} is taken as GPS seconds, though it is near 0, in 1980")
    if "tcoal" in reader:  # tcoal = GMST / (2 pi)
        if "geocent_time" in reader:
            sidereal_days = sidereal_time(reader["geocent_time"]) / (2 * np.pi)
            reader.cross_check("tcoal", sidereal_days, reader.title("geocent_time"))
        else:
            reader["geocent_time"] = _gps_time_at(reader["tcoal"])


def _gps_time_at(sidereal_days: Array) -> Array:
    """Return the first GPS time from `START_GPS` on at which Greenwich mean sidereal time is 2 pi ``sidereal_days``."""
    days = sidereal_days - sidereal_time(np.array([START_GPS])) / (2 * np.pi)
    return START_GPS + lal.DAYSID_SI * (days % 1)


def _read_gwbench_phase(reader: QuantityReader) -> None:
    """Set a missing phase to 0. gwbench gives LAL that phase, and its own phic is a common factor of all modes."""
    if "phase" not in reader and "phic" in reader:
        reader["phase"] = np.zeros(len(reader))
        if (abs(reader.or_nan("phic")) > 0).any():
            remedy = f"; {reader.table.column_option} can name it as phase" if reader.table.column_option else ""
            reader.warn(f"phic is taken as gwbench's, which changes no SNR and goes with the orbital phase 0{remedy}")


def _read_gwbench_time(reader: QuantityReader) -> None:
    """Take the time from gmst0, the sidereal time in radians that gwbench used in place of tc before version 0.8."""
    if "gmst0" not in reader:
        return
    gmst = reader["gmst0"]
    time = np.nan_to_num(reader.or_nan("geocent_time"))
    is_gps = abs(time) > _LARGEST_TIME_OFFSET
    if is_gps.any() and not QUANTITY_TYPES["gmst0"].agree(sidereal_time(time), gmst)[is_gps].all():
        reader.warn(f"gmst0 turns the Earth, and {reader.title('geocent_time')} is not used")
    reader["geocent_time"] = _gps_time_at(gmst / (2 * np.pi))


def orientation(
    reader: QuantityReader,
    spins: tuple[Spin, Spin],
    masses: tuple[Array, Array],
    reference_hz: Array | None,
    draws: MissingDraws,
) -> tuple[Array, Array, Array]:
    """Return iota as [row] and both spins as [axis, row], in LAL's source frame at the reference frequency.

    ``masses`` are redshifted, in solar masses. ``reference_hz`` is None if no reference frequency is stated.
    """
    spin_1, spin_2 = spins
    if not (spin_1.precesses or spin_2.precesses):
        name = "iota" if "iota" in reader else "theta_jn"
        reader.cross_check("theta_jn", reader[name], f"{reader.title(name)}, for spins that do not precess")
        return reader[name], spin_1.vector(0), spin_2.vector(0)

    phi_12 = _phi_12(reader, spin_1, spin_2, draws)
    has_components = all(spin.xy or not spin.precesses for spin in spins)
    if "iota" not in reader or (not has_components and "theta_jn" in reader and "phi_jl" in reader):
        assert reference_hz is not None
        draws.supply(reader, ["phi_jl"])
        return _from_frame_of_j(reader, spins, phi_12, masses, reference_hz)

    phi_1 = 0.0 if has_components else _phi_1(reader, spin_1, spin_2, phi_12, draws)
    vector_1 = spin_1.vector(phi_1)
    vector_2 = spin_2.vector(phi_1 + phi_12)
    if reader.spelling("phase") == "phicoal":
        # gwfast's components go with LAL's phase 0. Rotating them keeps their angles to the line of sight.
        vector_1 = _rotated_about_z(vector_1, -reader["phase"])
        vector_2 = _rotated_about_z(vector_2, -reader["phase"])
    if "phi_1" in draws.made and "theta_jn" in reader:
        reader.warn(f"{reader.title('theta_jn')} is not used, since it has iota and no phi_jl")
    elif reference_hz is not None and "theta_jn" in reader and "phase" not in draws.made:
        transform = lalsimulation.SimInspiralTransformPrecessingWvf2PE
        theta_jn, *_ = _by_row(transform, reader["iota"], *vector_1, *vector_2, *masses, reference_hz, reader["phase"])
        reader.cross_check("theta_jn", theta_jn, f"{reader.title('iota')} and the spins, at the reference frequency")
    return reader["iota"], vector_1, vector_2


def _phi_1(reader: QuantityReader, spin_1: Spin, spin_2: Spin, phi_12: Array, draws: MissingDraws) -> Array:
    """Return the azimuth of spin 1: as the table states it, or as phi_2 - phi_12, or else drawn."""
    if not spin_1.precesses and "phi_2" in reader:
        return reader["phi_2"] - phi_12
    if has_azimuth(reader, 1, spin_1):
        return azimuth(reader, 1, spin_1)
    is_free = spin_2.xy and "phi_12" in draws.made  # spin 2 is then fixed, and nothing ties spin 1 to it
    if has_azimuth(reader, 2, spin_2) and not is_free:
        return azimuth(reader, 2, spin_2) - phi_12
    draws.supply(reader, ["phi_1"])
    return reader["phi_1"]


def _phi_12(reader: QuantityReader, spin_1: Spin, spin_2: Spin, draws: MissingDraws) -> Array:
    """Return the azimuth of spin 2 less that of spin 1. Unless both precess, a table may lack it, and it is then 0."""
    if spin_1.xy and spin_2.xy:
        (x_1, y_1), (x_2, y_2) = spin_1.xy, spin_2.xy
        phi_12 = np.arctan2(y_2, x_2) - np.arctan2(y_1, x_1)
        source = "the spins' components"
    elif has_azimuth(reader, 1, spin_1) and has_azimuth(reader, 2, spin_2):
        phi_12 = azimuth(reader, 2, spin_2) - azimuth(reader, 1, spin_1)
        source = "the spins' azimuths"
    else:
        if spin_1.precesses and spin_2.precesses:
            draws.supply(reader, ["phi_12"] if "iota" in reader else ["phi_12", "phi_jl"])
        return reader.get("phi_12", np.zeros(len(reader)))
    reader.cross_check("phi_12", phi_12, source, where=spin_1.has_clear_azimuth & spin_2.has_clear_azimuth)
    return phi_12


def _from_frame_of_j(
    reader: QuantityReader, spins: tuple[Spin, Spin], phi_12: Array, masses: tuple[Array, Array], reference_hz: Array
) -> tuple[Array, Array, Array]:
    """Return iota and both spins in LAL's source frame, from theta_jn, phi_jl, the tilts and phi_12."""
    iota, *components = _by_row(
        lalsimulation.SimInspiralTransformPrecessingNewInitialConditions,
        reader["theta_jn"],
        reader["phi_jl"],
        *(spin.tilt for spin in spins),
        phi_12,
        *(spin.magnitude.clip(0, 1) for spin in spins),
        *(mass * lal.MSUN_SI for mass in masses),  # in kg, though the inverse transform takes solar masses
        reference_hz,
        reader["phase"],
    )
    reader.cross_check("iota", iota, f"{reader.title('theta_jn')} and the spins, at the reference frequency")
    return iota, np.array(components[:3]), np.array(components[3:])


def _by_row(function: Callable[..., list[float]], *columns: Array) -> Array:
    """Call a function of single numbers on each row of the columns, and return its results as [result, row]."""
    return np.transpose([function(*row) for row in np.transpose(columns).tolist()])


def _rotated_about_z(vector: Array, angle: Array) -> Array:
    """Return vectors [axis, row] with x + i y multiplied by exp(i angle)."""
    in_plane = (vector[0] + 1j * vector[1]) * np.exp(1j * angle)
    return np.array([in_plane.real, in_plane.imag, vector[2]])
