"""The quantities that a table of mergers may hold: their names in each tool, their ranges, and when two values agree.

Each goes by bilby's name. The others are those of the tools in docs/events.md, as `column_key` spells them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.readers.samples import WEIGHT_NAMES
from mpi_forecast.readers.vocabulary import Vocabulary

_ROUNDING = 1e-3  # so that 3.142 is still pi
_RADIANS = ": angles are in radians, not degrees"


@dataclass(frozen=True)
class Kind:
    """Two values agree if they could be the same one, printed with few digits."""

    low: float
    high: float
    advice: str
    agree: Callable[[Array, Array], Array]
    slack: float = 0.0  # past either limit
    unit: str = ""  # as astropy spells it


def _within(absolute: float, relative: float = 0.0) -> Callable[[Array, Array], Array]:
    return lambda one, other: abs(one - other) <= absolute + relative * abs(other)


MASS = Kind(0.5, 1e5, " solar masses", _within(0.05, 0.01), unit="solMass")
_MASS_SCALE = Kind(0.4, 2e5, " solar masses", MASS.agree, unit="solMass")
_RATIO = Kind(1e-6, 1e6, "", _within(0.006, 0.01))
_ETA = Kind(1e-6, 0.25, "", _within(0.001, 0.02), 1e-6)
DISTANCE = Kind(1e-6, 1e7, " Mpc", _within(0.5, 0.01), unit="Mpc")
_REDSHIFT = Kind(0, 1000, "", _within(0.005, 0.01))
_SPIN = Kind(-math.inf, math.inf, "", _within(0.02))  # the magnitude is checked
_POLAR = Kind(0, math.pi, _RADIANS, lambda one, other: abs(np.cos(one) - np.cos(other)) <= 0.02, _ROUNDING, "rad")
_LATITUDE = Kind(-math.pi / 2, math.pi / 2, _RADIANS, _within(0.02), _ROUNDING, "rad")
_TURN = Kind(
    -2 * math.pi, 2 * math.pi, _RADIANS, lambda one, other: np.cos(one - other) >= math.cos(0.05), _ROUNDING, "rad"
)
_TIME = Kind(-1e7, 2e10, " GPS seconds", _within(1), unit="s")
_DAYS = Kind(-1e3, 1e3, " days", lambda one, other: _TURN.agree(2 * np.pi * one, 2 * np.pi * other), unit="d")
_FREQUENCY = Kind(0, 16384, " Hz", _within(0, 1e-3), unit="Hz")
_ANY = Kind(-math.inf, math.inf, "", _within(math.inf))

# With # for the number of the body. The first name is the quantity's own, and of several columns the first is used.
# Those after the bar are stand-ins: one of them is read only if the table has none from before the bar.
_LISTED = (
    (MASS, "mass_# mass# m# m_# mass_#_detector mass#_det m#_det m#_detector_frame_msun | mass#_detector"),
    (MASS, "mass_#_source mass#_source srcmass# m#_source m#_src"),
    (_MASS_SCALE, "chirp_mass mchirp mc chirp_mass_detector mc_det | chirpmass"),
    (_MASS_SCALE, "chirp_mass_source srcmchirp mchirp_source mc_source mc_src | chirpmass_source"),
    (_MASS_SCALE, "total_mass mtotal mtot total_mass_detector"),
    (_MASS_SCALE, "total_mass_source srcmtotal srcmtot mtot_source | mtotal_source"),
    (_RATIO, "mass_ratio inverted_mass_ratio"),
    (_RATIO, "q"),
    (_ETA, "symmetric_mass_ratio eta"),
    (
        DISTANCE,
        "luminosity_distance distance luminosity_distance_mpc d_luminosity luminosity_distance_gpc"
        " | dist d_lum logdistance",
    ),
    (replace(_ANY, unit="Mpc"), "dl d_l"),
    (_REDSHIFT, "redshift z z_merger"),
    *((_SPIN, f"spin_#{axis} spin#{axis} chi#{axis} chi_#{axis} s#{axis} | a#{axis}") for axis in "xy"),
    (_SPIN, "spin_#z spin#z chi#z chi_#z s#z chi_# | a#z"),
    (_SPIN, "a_# a# spin#_a chi# | spin#_magnitude a_spin# spin#"),
    (_SPIN, "chi_#_in_plane"),
    (_SPIN, "chi_eff chieff"),
    (_SPIN, "chi_p chip"),
    (_SPIN, "chis"),
    (_SPIN, "chia"),
    (_POLAR, "tilt_# tilt# spin#_polar cos_tilt_# costilt# | spin#_polar_angle tilt_spin#"),
    (_TURN, "phi_# spin#_azimuthal | spin#_azimuthal_angle"),
    (_TURN, "phi_12 phi12"),
    (_TURN, "phi_jl phijl"),
    (_POLAR, "iota inclination cos_iota | incl cosiota"),
    (_POLAR, "theta_jn thetajn cos_theta_jn costheta_jn"),
    (_TURN, "phase coa_phase | phiorb phi_orb"),
    (_TURN, "phicoal"),
    (_TURN, "phic"),
    (_TURN, "ra right_ascension phi | rightascension longitude"),
    (_LATITUDE, "dec declination theta | latitude"),
    (_TURN, "psi polarization polarisation"),
    (
        _TIME,
        "geocent_time tc tgps gps h1_time l1_time v1_time | time_geocenter time_geocent geocent_end_time gps_time time"
        " time_mean time_maxl h1_end_time l1_end_time v1_end_time",
    ),
    (_TIME, "trigger_time"),
    (_DAYS, "tcoal"),
    (replace(_TURN, low=-math.inf, high=math.inf), "gmst0"),
    (_FREQUENCY, "reference_frequency f_ref fref | f22_ref_spin"),
    (_FREQUENCY, "f_lower"),
    (_ANY, "waveform_approximant approximant | cbc_model waveform"),
    (_ANY, "lambda_# lambda#"),
    (_ANY, "lambda_tilde lambdatilde | lambdat lam_tilde"),
    (_ANY, "eccentricity ecc"),
)
_EXPANDED = [(kind, names.replace("#", body)) for kind, names in _LISTED for body in "12"]
SPELLINGS = {names.split()[0]: names.replace("|", "").split() for _, names in _EXPANDED}
KINDS = {names.split()[0]: kind for kind, names in _EXPANDED}
STAND_INS = frozenset(name for _, names in _EXPANDED for name in names.partition("|")[2].split())
ALL_NAMES = frozenset(name for names in SPELLINGS.values() for name in names)
VOCABULARY = Vocabulary(
    [*SPELLINGS.values(), WEIGHT_NAMES],
    "mass_1, chirp_mass, luminosity_distance or ra",
    loose=STAND_INS | set(WEIGHT_NAMES),
)


def _angle(cosine: Array) -> Array:
    """NaN if it is outside -1 to 1 by more than rounding."""
    return np.arccos(np.where(abs(cosine) < 1 + 1e-6, cosine.clip(-1, 1), np.nan))


# From what a column holds to its quantity. All but theta hold plain numbers.
CONVERSIONS: dict[str, Callable[[Array], Array]] = {name: _angle for name in ALL_NAMES if name.startswith("cos")} | {
    "inverted_mass_ratio": np.reciprocal,
    "logdistance": np.exp,  # LALInference's, of Mpc
    "theta": lambda theta: np.pi / 2 - theta,
}
UNITS = {key: KINDS[name].unit for name, keys in SPELLINGS.items() for key in keys}  # of what each column holds
UNITS |= {key: "" for key in CONVERSIONS if key != "theta"}
GWFAST_MARKS = frozenset(("tcoal", "tgps", "phicoal"))
GWBENCH_MARKS = frozenset(("gmst0", "phic"))
ONLY_GWFAST = frozenset(("theta", "phi"))  # elsewhere these mean many things
