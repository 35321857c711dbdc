"""The quantities that a table of mergers may hold: their names in each tool, their ranges, and when two values agree.

A quantity goes by bilby's name where bilby has one. Its other names are those of the tools in docs/events.md, as
`column_key` spells them. mass_columns.py, spin_columns.py and angles.py define the quantities.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.platforms import Limits, Platform
from mpi_forecast.readers.table_files import WEIGHT_NAMES
from mpi_forecast.readers.vocabulary import Vocabulary

_ROUNDING = 1e-3  # so that 3.142 is still pi
_RADIANS = ": angles are in radians, not degrees"


@dataclass(frozen=True)
class QuantityType:
    """The unit, the range and the tolerance of one type of quantity, such as a mass or a polar angle."""

    limits: Limits | Callable[[Platform], Limits]  # those of masses and frequencies follow the detectors
    hint: str  # the text after the range, in a message about a value outside it
    agree: Callable[[Array, Array], Array]  # whether two values could be the same one, printed with few digits
    slack: float = 0.0  # how far a value may lie past either limit
    unit: str = ""  # the unit of the limits and of the values that are read, as astropy spells it

    def limits_on(self, platform: Platform) -> Limits:
        """Return the least and the greatest value, for detectors on this platform."""
        return self.limits(platform) if callable(self.limits) else self.limits


def _within(absolute: float, relative: float = 0.0) -> Callable[[Array, Array], Array]:
    return lambda one, other: abs(one - other) <= absolute + relative * abs(other)


def _cosines_agree(one: Array, other: Array) -> Array:
    return abs(np.cos(one) - np.cos(other)) <= 0.02


def _azimuths_agree(one: Array, other: Array) -> Array:
    """Return whether two angles are within 0.05 radians of each other, modulo 2 pi."""
    return np.cos(one - other) >= math.cos(0.05)


def _chirp_and_total_masses(platform: Platform) -> Limits:
    """Return limits that hold both for any two bodies: a chirp mass is at least 0.87 times the lighter mass."""
    least, greatest = platform.masses
    return 0.8 * least, 2 * greatest


MASS = QuantityType(lambda platform: platform.masses, " solar masses", _within(0.05, 0.01), unit="solMass")
_BINARY_MASS = QuantityType(_chirp_and_total_masses, " solar masses", MASS.agree, unit="solMass")
_RATIO = QuantityType((1e-6, 1e6), "", _within(0.006, 0.01))
_ETA = QuantityType((1e-6, 0.25), "", _within(0.001, 0.02), slack=1e-6)
DISTANCE = QuantityType(
    (1e-6, 1e7), " Mpc; a title such as distance[pc] states another unit", _within(0.5, 0.01), unit="Mpc"
)
_REDSHIFT = QuantityType((0, 1000), "", _within(0.005, 0.01))
_SPIN = QuantityType((-math.inf, math.inf), "", _within(0.02))  # spin_columns.py checks the magnitude
_POLAR = QuantityType((0, math.pi), _RADIANS, _cosines_agree, slack=_ROUNDING, unit="rad")
_LATITUDE = QuantityType((-math.pi / 2, math.pi / 2), _RADIANS, _within(0.02), slack=_ROUNDING, unit="rad")
_AZIMUTH = QuantityType((-2 * math.pi, 2 * math.pi), _RADIANS, _azimuths_agree, slack=_ROUNDING, unit="rad")
_TIME = QuantityType((-1e7, 2e10), " GPS seconds", _within(1), unit="s")
_MISSION_TIME = QuantityType((-1e8, 1e9), " seconds from the mission's start", _within(1), unit="s")
_DAYS = QuantityType((-1e3, 1e3), " days", lambda a, b: _azimuths_agree(2 * np.pi * a, 2 * np.pi * b), unit="d")
_FREQUENCY = QuantityType(lambda platform: (0, platform.band[1]), " Hz", _within(0, 1e-3), unit="Hz")
_ANY = QuantityType((-math.inf, math.inf), "", _within(math.inf))

# Each quantity's type and names, with # for the number of the body. The first name is the quantity's own.
# Of several columns for one quantity, the one whose name comes first here is used, and the others are checked.
# The names after a bar are fallbacks: one of them is read only if the table has no name from before the bar.
_LISTED = (
    (
        MASS,
        "mass_# mass# m# m_# mass_#_detector mass#_det m#_det m#_detector_frame_msun | mass#_detector redshiftedmass#",
    ),
    (MASS, "mass_#_source mass#_source srcmass# m#_source m#_src"),
    (_BINARY_MASS, "chirp_mass mchirp mc chirp_mass_detector mc_det | chirpmass"),
    (_BINARY_MASS, "chirp_mass_source srcmchirp mchirp_source mc_source mc_src | chirpmass_source"),
    (_BINARY_MASS, "total_mass mtotal mtot total_mass_detector"),
    (_BINARY_MASS, "total_mass_source srcmtotal srcmtot mtot_source | mtotal_source"),
    (_RATIO, "mass_ratio inverted_mass_ratio"),
    (_RATIO, "q"),
    (_ETA, "symmetric_mass_ratio eta"),
    (
        DISTANCE,
        "luminosity_distance distance luminosity_distance_mpc d_luminosity luminosity_distance_gpc"
        " | dist d_lum logdistance luminositydistance",
    ),
    (replace(_ANY, unit="Mpc"), "dl d_l"),
    (_REDSHIFT, "redshift z z_merger"),
    *((_SPIN, f"spin_#{axis} spin#{axis} chi#{axis} chi_#{axis} s#{axis} | a#{axis}") for axis in "xy"),
    (_SPIN, "spin_#z spin#z chi#z chi_#z s#z chi_# | a#z"),
    (_SPIN, "a_# a# spin#_a chi# | spin#_magnitude a_spin# spin# dimensionlessspin#"),
    (_SPIN, "chi_#_in_plane"),
    (_SPIN, "chi_eff chieff"),
    (_SPIN, "chi_p chip"),
    (_SPIN, "chis"),
    (_SPIN, "chia"),
    (_POLAR, "tilt_# tilt# spin#_polar cos_tilt_# costilt# | spin#_polar_angle tilt_spin# polarangleofspin#"),
    (_AZIMUTH, "phi_# spin#_azimuthal | spin#_azimuthal_angle"),
    (_AZIMUTH, "phi_12 phi12"),
    (_AZIMUTH, "phi_jl phijl"),
    (_POLAR, "iota inclination cos_iota | incl cosiota cosinclination"),
    (_POLAR, "theta_jn thetajn cos_theta_jn costheta_jn"),
    (_AZIMUTH, "phase coa_phase | phiorb phi_orb initialorbitalphase"),
    (_AZIMUTH, "phicoal"),
    (_AZIMUTH, "phic"),
    (_AZIMUTH, "ra right_ascension phi | rightascension longitude"),
    (_LATITUDE, "dec declination theta | latitude"),
    (_AZIMUTH, "ecliptic_longitude | eclipticlongitude"),
    (_LATITUDE, "ecliptic_latitude | eclipticlatitude sineclipticlatitude"),
    (_AZIMUTH, "psi polarization polarisation"),
    (
        _TIME,
        "geocent_time tc tgps gps h1_time l1_time v1_time | time_geocenter time_geocent geocent_end_time gps_time time"
        " time_mean time_maxl h1_end_time l1_end_time v1_end_time",
    ),
    (_TIME, "trigger_time"),
    (_MISSION_TIME, "mission_time | coalescencetime mergertimeorinitialorbitalfrequency"),
    (_DAYS, "tcoal"),
    (replace(_AZIMUTH, limits=(-math.inf, math.inf)), "gmst0"),
    (_FREQUENCY, "reference_frequency f_ref fref | f22_ref_spin"),
    (_FREQUENCY, "f_lower"),
    (_ANY, "waveform_approximant approximant | cbc_model waveform"),
    (_ANY, "lambda_# lambda#"),
    (_ANY, "lambda_tilde lambdatilde | lambdat lam_tilde"),
    (_ANY, "eccentricity ecc"),
)
_EXPANDED = [(quantity_type, names.replace("#", body)) for quantity_type, names in _LISTED for body in "12"]
SPELLINGS = {names.split()[0]: names.replace("|", "").split() for _, names in _EXPANDED}
QUANTITY_TYPES = {names.split()[0]: quantity_type for quantity_type, names in _EXPANDED}
FALLBACK_NAMES = frozenset(name for _, names in _EXPANDED for name in names.partition("|")[2].split())
ALL_NAMES = frozenset(name for names in SPELLINGS.values() for name in names)
VOCABULARY = Vocabulary(
    [*SPELLINGS.values(), WEIGHT_NAMES],
    examples="mass_1, chirp_mass, luminosity_distance or ra",
    loose=FALLBACK_NAMES | set(WEIGHT_NAMES),
)


def _arccos(cosine: Array) -> Array:
    """Return the angle in radians, or NaN where the cosine is outside -1 to 1 by more than rounding."""
    return np.arccos(np.where(abs(cosine) < 1 + 1e-6, cosine.clip(-1, 1), np.nan))


# For the spellings that hold a function of their quantity: the function that gives the quantity back.
CONVERSIONS: dict[str, Callable[[Array], Array]] = {
    **{key: _arccos for key in ALL_NAMES if key.startswith("cos")},
    "sineclipticlatitude": lambda sine: np.pi / 2 - _arccos(sine),
    "inverted_mass_ratio": np.reciprocal,
    "logdistance": np.exp,  # LALInference's ln(distance / Mpc)
    "theta": lambda theta: np.pi / 2 - theta,  # gwfast's polar angle on the sky gives the declination
}
# The unit in which a column is read, by spelling. Cosines, ratios and logarithms have none.
UNITS = {key: QUANTITY_TYPES[name].unit for name, keys in SPELLINGS.items() for key in keys}
UNITS |= {key: "" for key in CONVERSIONS if key != "theta"}

GWFAST_NAMES = frozenset(("tcoal", "tgps", "phicoal"))  # any of these shows that a table is gwfast's
GWBENCH_NAMES = frozenset(("gmst0", "phic"))  # any of these shows that a table is gwbench's
GWFAST_SKY_NAMES = frozenset(("theta", "phi"))  # outside gwfast's tables these mean many things, and are not read
