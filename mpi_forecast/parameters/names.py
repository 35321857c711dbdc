"""The quantities that a table of mergers may hold: their names in each tool, their ranges, and when two values agree.

Each goes by bilby's name. The others are those of pycbc, PESummary, gwfast and GWFish, as `column_key` spells them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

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


def _within(absolute: float, relative: float = 0.0) -> Callable[[Array, Array], Array]:
    return lambda one, other: abs(one - other) <= absolute + relative * abs(other)


MASS = Kind(0.5, 1e5, " solar masses", _within(0.05, 0.01))
_MASS_SCALE = Kind(0.4, 2e5, " solar masses", MASS.agree)
_RATIO = Kind(1e-6, 1e6, "", _within(0.006, 0.01))
_ETA = Kind(1e-6, 0.25, "", _within(0.001, 0.02), 1e-6)
DISTANCE = Kind(1e-6, 1e7, " Mpc", _within(0.5, 0.01))
_REDSHIFT = Kind(0, 1000, "", _within(0.005, 0.01))
_SPIN = Kind(-math.inf, math.inf, "", _within(0.02))  # the magnitude is checked
_POLAR = Kind(0, math.pi, _RADIANS, lambda one, other: abs(np.cos(one) - np.cos(other)) <= 0.02, _ROUNDING)
_LATITUDE = Kind(-math.pi / 2, math.pi / 2, _RADIANS, _within(0.02), _ROUNDING)
_TURN = Kind(-2 * math.pi, 2 * math.pi, _RADIANS, lambda one, other: np.cos(one - other) >= math.cos(0.05), _ROUNDING)
_TIME = Kind(-1e7, 2e10, " GPS seconds", _within(1))
_DAYS = Kind(-1e3, 1e3, " days", lambda one, other: _TURN.agree(2 * np.pi * one, 2 * np.pi * other))
_FREQUENCY = Kind(0, 16384, " Hz", _within(0, 1e-3))
_ANY = Kind(-math.inf, math.inf, "", _within(math.inf))

# With # for the number of the body. The first name is the quantity's own, and of several columns the first is used.
_LISTED = (
    (MASS, "mass_# mass# m# m_# mass_#_detector mass#_det m#_det m#_detector_frame_msun"),
    (MASS, "mass_#_source mass#_source srcmass# m#_source m#_src"),
    (_MASS_SCALE, "chirp_mass mchirp mc chirp_mass_detector mc_det"),
    (_MASS_SCALE, "chirp_mass_source srcmchirp mchirp_source mc_source mc_src"),
    (_MASS_SCALE, "total_mass mtotal mtot total_mass_detector"),
    (_MASS_SCALE, "total_mass_source srcmtotal srcmtot mtot_source"),
    (_RATIO, "mass_ratio inverted_mass_ratio"),
    (_RATIO, "q"),
    (_ETA, "symmetric_mass_ratio eta"),
    (DISTANCE, "luminosity_distance distance luminosity_distance_mpc d_luminosity luminosity_distance_gpc"),
    (_ANY, "dl d_l"),
    (_REDSHIFT, "redshift z"),
    *((_SPIN, f"spin_#{axis} spin#{axis} chi#{axis} chi_#{axis} s#{axis}") for axis in "xy"),
    (_SPIN, "spin_#z spin#z chi#z chi_#z s#z chi_#"),
    (_SPIN, "a_# a# spin#_a chi#"),
    (_SPIN, "chi_#_in_plane"),
    (_SPIN, "chi_eff chieff"),
    (_SPIN, "chi_p chip"),
    (_SPIN, "chis"),
    (_SPIN, "chia"),
    (_POLAR, "tilt_# tilt# spin#_polar cos_tilt_# costilt#"),
    (_TURN, "phi_# spin#_azimuthal"),
    (_TURN, "phi_12 phi12"),
    (_TURN, "phi_jl phijl"),
    (_POLAR, "iota inclination cos_iota"),
    (_POLAR, "theta_jn thetajn cos_theta_jn costheta_jn"),
    (_TURN, "phase coa_phase"),
    (_TURN, "phicoal"),
    (_TURN, "ra right_ascension phi"),
    (_LATITUDE, "dec declination theta"),
    (_TURN, "psi polarization polarisation"),
    (_TIME, "geocent_time tc tgps gps h1_time l1_time v1_time"),
    (_TIME, "trigger_time"),
    (_DAYS, "tcoal"),
    (_FREQUENCY, "reference_frequency f_ref fref"),
    (_FREQUENCY, "f_lower"),
    (_ANY, "waveform_approximant approximant"),
    (_ANY, "lambda_# lambda#"),
    (_ANY, "lambda_tilde lambdatilde"),
    (_ANY, "eccentricity ecc"),
)
_EXPANDED = [(kind, names.replace("#", body).split()) for kind, names in _LISTED for body in "12"]
SPELLINGS = {names[0]: names for _, names in _EXPANDED}
KINDS = {names[0]: kind for kind, names in _EXPANDED}
EXAMPLES = "mass_1, chirp_mass, luminosity_distance or ra"
ALL_NAMES = frozenset(name for names in SPELLINGS.values() for name in names)


def _angle(cosine: Array) -> Array:
    """NaN if it is outside -1 to 1 by more than rounding."""
    return np.arccos(np.where(abs(cosine) < 1 + 1e-6, cosine.clip(-1, 1), np.nan))


# From what a column holds to its quantity.
CONVERSIONS: dict[str, Callable[[Array], Array]] = {name: _angle for name in ALL_NAMES if name.startswith("cos")} | {
    "inverted_mass_ratio": np.reciprocal,
    "luminosity_distance_gpc": lambda gpc: 1000 * gpc,
    "theta": lambda theta: np.pi / 2 - theta,
}
GWFAST_MARKS = frozenset(("tcoal", "tgps", "phicoal"))
ONLY_GWFAST = frozenset(("theta", "phi"))  # elsewhere these mean many things
