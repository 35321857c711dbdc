"""Where and when a merger is, and which way it faces. What a table lacks is refused, or drawn if the user asks."""

from collections.abc import Callable
from dataclasses import dataclass, field

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.geometry import sidereal_time
from mpi_forecast.errors import listed
from mpi_forecast.population.events import START_GPS
from mpi_forecast.population.streams import stream

from .names import KINDS
from .reading import Reading
from .spins import Spin
from .suspects import may_hold

EARLIEST_REAL_GPS = 1e8
_MINUTE = 60.0


@dataclass(frozen=True)
class Draws:
    """``seed`` is None unless the user has asked for draws, with ``option``. ``index`` sets tables apart."""

    seed: int | None = None
    index: int = 0
    option: str = ""
    made: dict[str, Array] = field(default_factory=dict)

    def supply(self, reading: Reading, names: list[str]) -> None:
        """Those that the table lacks: isotropic, or at any time of a sidereal day."""
        missing = [name for name in names if name not in reading]
        if missing and self.seed is None:
            remedy = f"; {self.option} draws such angles and times at random" if self.option else ""
            raise reading.refusal(f"no column {', '.join(missing)}{reading.offer()}{remedy}")
        if suspects := {name: titles for name in missing if (titles := may_hold(reading, name))}:
            titles = list(dict.fromkeys(title for each in suspects.values() for title in each))
            raise reading.refusal(
                f"no column {', '.join(suspects)}, but {listed(titles)} may hold that, so nothing is drawn; say which "
                f"holds what with {reading.table.column_option}, or rule each out with {reading.ignore_option}"
            )
        for name in missing:
            assert self.seed is not None
            unit = stream(self.seed, f"missing {name}", self.index).random(len(reading))
            polar = np.arccos(2 * unit - 1)
            others = {"dec": np.pi / 2 - polar, "psi": np.pi * unit, "geocent_time": START_GPS + lal.DAYSID_SI * unit}
            values = polar if name in ("iota", "theta_jn") else others.get(name, 2 * np.pi * unit)
            reading[name] = self.made[name] = values


def complete_angles(reading: Reading, draws: Draws) -> None:
    """Afterwards it has phase, ra, dec, psi, geocent_time, and iota or theta_jn."""
    if "phase" not in reading and "phicoal" in reading:
        reading.rename("phicoal", "phase")
        reading.warn("Phicoal is taken as the orbital phase; in gwfast it is a common factor, which changes no SNR")
    if reading.is_gwbench:
        _read_gwbench(reading)
    if "geocent_time" not in reading and "trigger_time" in reading:  # pycbc's, which is good to a second
        reading.rename("trigger_time", "geocent_time")
    if "geocent_time" in reading and not reading.is_plain and abs(reading["geocent_time"]).min() < EARLIEST_REAL_GPS:
        reading.warn(f"{reading.title('geocent_time')} is taken as GPS seconds, though it is near 0, in 1980")
    if "tcoal" in reading and not reading.is_plain:  # gwfast's sidereal time, in days
        if "geocent_time" in reading:
            reading.check("tcoal", sidereal_time(reading["geocent_time"]) / (2 * np.pi), reading.title("geocent_time"))
        else:
            reading["geocent_time"] = _time_at(reading["tcoal"])
    inclination = "theta_jn" if "theta_jn" in reading or ("phi_jl" in reading and "iota" not in reading) else "iota"
    draws.supply(reading, [inclination, "phase", "ra", "dec", "psi", "geocent_time"])


def _time_at(sidereal_days: Array) -> Array:
    """A GPS time at which the Earth has turned so far, as Greenwich mean sidereal time over 2 pi."""
    days = sidereal_days - sidereal_time(np.array([START_GPS])) / (2 * np.pi)
    return START_GPS + lal.DAYSID_SI * (days % 1)


def _read_gwbench(reading: Reading) -> None:
    """Its phic is a common factor, beside LAL's phase 0. Before version 0.8, gmst0 turns the Earth; since, tc does."""
    if "phase" not in reading and "phic" in reading:
        reading["phase"] = np.zeros(len(reading))
        if (abs(reading.loosely("phic")) > 0).any():
            remedy = f"; {reading.table.column_option} can name it as phase" if reading.table.column_option else ""
            reading.warn(f"phic is taken as gwbench's, which changes no SNR and goes with the orbital phase 0{remedy}")
    if "gmst0" not in reading:
        return
    angle, time = reading["gmst0"], np.nan_to_num(reading.loosely("geocent_time"))
    is_real = abs(time) > _MINUTE
    if is_real.any() and not KINDS["gmst0"].agree(sidereal_time(time), angle)[is_real].all():
        reading.warn(f"gmst0 turns the Earth, and {reading.title('geocent_time')} is not used")
    reading["geocent_time"] = _time_at(angle / (2 * np.pi))


def orientation(
    reading: Reading, spins: tuple[Spin, Spin], masses: tuple[Array, Array], hertz: Array | None, draws: Draws
) -> tuple[Array, Array, Array]:
    """iota, and each spin as [axis, row], in LAL's source frame at the reference frequency ``hertz``."""
    one, two = spins
    if not (one.precesses or two.precesses):
        name = "iota" if "iota" in reading else "theta_jn"
        reading.check("theta_jn", reading[name], f"{reading.title(name)}, for spins that do not precess")
        return reading[name], one.at(0), two.at(0)

    between = _azimuth_between(reading, one, two, draws)
    has_azimuths = all(spin.plane or not spin.precesses for spin in spins)
    if "iota" not in reading or (not has_azimuths and "theta_jn" in reading and "phi_jl" in reading):
        assert hertz is not None
        draws.supply(reading, ["phi_jl"])
        return _from_frame_of_j(reading, spins, between, masses, hertz)

    azimuth: Array | float = 0.0
    if not has_azimuths and not one.precesses and "phi_2" in reading:
        azimuth = reading["phi_2"] - between
    elif not has_azimuths:
        draws.supply(reading, ["phi_1"])
        azimuth = reading["phi_1"]
    first, second = one.at(azimuth), two.at(azimuth + between)
    if reading.spelling("phase") == "phicoal":
        # gwfast's components go with LAL's phase 0. Turning them keeps their angles to the line of sight.
        first, second = (_turned(spin, -reading["phase"]) for spin in (first, second))
    if "phi_1" in draws.made and "theta_jn" in reading:
        reading.warn(f"{reading.title('theta_jn')} is not used, since it has iota and no phi_jl")
    elif hertz is not None and "theta_jn" in reading and "phase" not in draws.made:
        arguments = reading["iota"], *first, *second, *masses, hertz, reading["phase"]
        theta_jn, *_ = _each_row(lalsimulation.SimInspiralTransformPrecessingWvf2PE, *arguments)
        reading.check("theta_jn", theta_jn, f"{reading.title('iota')} and the spins, at the reference frequency")
    return reading["iota"], first, second


def _azimuth_between(reading: Reading, one: Spin, two: Spin, draws: Draws) -> Array:
    """phi_12, which does not matter unless both spins precess."""
    if one.plane and two.plane:
        between, source = np.arctan2(*two.plane[::-1]) - np.arctan2(*one.plane[::-1]), "the spins' components"
    elif "phi_1" in reading and "phi_2" in reading:
        between, source = reading["phi_2"] - reading["phi_1"], "the spins' azimuths"
    else:
        if one.precesses and two.precesses:
            draws.supply(reading, ["phi_12"] if "iota" in reading else ["phi_12", "phi_jl"])
        return reading.get("phi_12", np.zeros(len(reading)))
    reading.check("phi_12", between, source, one.shows_azimuth & two.shows_azimuth)
    return between


def _from_frame_of_j(
    reading: Reading, spins: tuple[Spin, Spin], between: Array, masses: tuple[Array, Array], hertz: Array
) -> tuple[Array, Array, Array]:
    angles = reading["theta_jn"], reading["phi_jl"], *(spin.tilt for spin in spins), between
    sizes = *(spin.magnitude.clip(0, 1) for spin in spins), *(mass * lal.MSUN_SI for mass in masses)
    transform = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions
    iota, *components = _each_row(transform, *angles, *sizes, hertz, reading["phase"])
    reading.check("iota", iota, f"{reading.title('theta_jn')} and the spins, at the reference frequency")
    return iota, np.array(components[:3]), np.array(components[3:])


def _each_row(function: Callable[..., list[float]], *columns: Array) -> Array:
    return np.transpose([function(*row) for row in np.transpose(columns).tolist()])


def _turned(spin: Array, angle: Array) -> Array:
    plane = (spin[0] + 1j * spin[1]) * np.exp(1j * angle)
    return np.array([plane.real, plane.imag, spin[2]])
