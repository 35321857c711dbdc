"""The built-in models of the source-frame masses, in solar masses.

Each gives the density p1(m1) of the heavier mass, and the taper S of the lighter one. The mass ratio q = m2 / m1 then
goes as q^beta S(q m1). S is the taper of Grant & Nichols, Eq. (3.4); see `planck_taper`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from mpi_forecast.arrays import Array, planck_taper

from .densities import broken_power_law, power_law, truncated_normal
from .hyperparameters import FRACTION, MASS, SLOPE, Parametric, Ranges

_TAPER = (0.0, 200.0)
_PEAK_CUTOFF = 100.0  # solar masses: where Power Law + Peak truncates its Gaussian
# As a fraction of a peak's mean. A narrower peak would fall between the bins, and would give the same SNRs anyway.
_LEAST_PEAK_WIDTH = 0.016


class MassModel(Parametric, ABC):
    """A model of the masses. Its `ranges` include beta."""

    @abstractmethod
    def primary(self, mass: Array) -> Array:
        """Return p1(m1), which need not be normalized."""

    @property
    @abstractmethod
    def secondary_taper(self) -> tuple[float, float]:
        """The start and the width of the taper S of the lighter mass."""

    @abstractmethod
    def edges(self, bins: int) -> Array:
        """Return the edges of this many bins in m1, which span the distribution."""

    def _why_too_narrow(self, *lower_limits: str) -> str | None:
        mmax = self.hyper["mmax"]
        for name in lower_limits:
            if mmax < 1.05 * self.hyper[name]:
                return f"mmax ({mmax:g}) must be at least 5% above {name} ({self.hyper[name]:g})"
        return None


class PowerLawPeak(MassModel):
    """Power Law + Peak: Grant & Nichols, Eq. (3.1).

        p1 = [(1 - lam) P(m1; -alpha, mmin, mmax) + lam G(m1; mpp, sigpp, mmin, 100)] S(m1; mmin, delta_m)

    P is a `power_law`, and G a `truncated_normal` that holds the fraction lam. The paper calls lam, mpp and sigpp
    lambda_peak, mu_m and sigma_m. The secondary has the same taper, which rises from mmin over delta_m.
    """

    ranges: ClassVar[Ranges] = {
        "alpha": SLOPE,
        "beta": SLOPE,
        "mmin": (0.5, 99.0),
        "mmax": MASS,
        "delta_m": _TAPER,
        "lam": FRACTION,
        "mpp": (0.5, _PEAK_CUTOFF),
        "sigpp": (0.05, 500.0),
    }

    def primary(self, mass: Array) -> Array:
        hyper = self.hyper
        low = hyper["mmin"]
        power = power_law(mass, -hyper["alpha"], low, hyper["mmax"])
        peak = _peak(mass, hyper["mpp"], hyper["sigpp"], low, _PEAK_CUTOFF)
        return ((1 - hyper["lam"]) * power + hyper["lam"] * peak) * planck_taper(mass, low, hyper["delta_m"])

    @property
    def secondary_taper(self) -> tuple[float, float]:
        return self.hyper["mmin"], self.hyper["delta_m"]

    def edges(self, bins: int) -> Array:
        mmax = self.hyper["mmax"]
        edges = np.geomspace(self.hyper["mmin"], max(mmax, _PEAK_CUTOFF), bins + 1)
        # The density steps where the power law or the peak ends, so the nearest inner edge is moved there.
        step = min(mmax, _PEAK_CUTOFF)
        edges[1 + abs(edges[1:-1] - step).argmin()] = min(step, edges[-1] * (1 - 1e-9))
        return edges

    def why_invalid(self) -> str | None:
        return self._why_too_narrow("mmin")


class BrokenPowerLawTwoPeaks(MassModel):
    """The model of GWTC-4.

        p1 = [lam_0 B(m1) + lam_1 G(m1; mpp_1, sigpp_1) + (1 - lam_0 - lam_1) G(m1; mpp_2, sigpp_2)]
             x S(m1; mlow_1, delta_m_1)

    B goes as m1^-alpha_1 below break_mass and as m1^-alpha_2 above, and G is a Gaussian of that mean and width. All
    three are normalized from mlow_1 to mmax. The secondary's taper rises from mlow_2 over delta_m_2.
    """

    ranges: ClassVar[Ranges] = {
        "alpha_1": SLOPE,
        "alpha_2": SLOPE,
        "break_mass": MASS,
        "mlow_1": MASS,
        "delta_m_1": _TAPER,
        "mlow_2": MASS,
        "delta_m_2": _TAPER,
        "mmax": MASS,
        "lam_0": FRACTION,
        "lam_1": FRACTION,
        "mpp_1": MASS,
        "sigpp_1": (1e-6, 500.0),
        "mpp_2": MASS,
        "sigpp_2": (1e-6, 500.0),
        "beta": SLOPE,
    }

    def primary(self, mass: Array) -> Array:
        hyper = self.hyper
        low, high = hyper["mlow_1"], hyper["mmax"]
        power = broken_power_law(mass, -hyper["alpha_1"], -hyper["alpha_2"], hyper["break_mass"], low, high)
        mixture = (
            hyper["lam_0"] * power
            + hyper["lam_1"] * _peak(mass, hyper["mpp_1"], hyper["sigpp_1"], low, high)
            + max(1 - hyper["lam_0"] - hyper["lam_1"], 0) * _peak(mass, hyper["mpp_2"], hyper["sigpp_2"], low, high)
        )
        return mixture * planck_taper(mass, low, hyper["delta_m_1"])

    @property
    def secondary_taper(self) -> tuple[float, float]:
        return self.hyper["mlow_2"], self.hyper["delta_m_2"]

    def edges(self, bins: int) -> Array:
        return np.geomspace(max(self.hyper["mlow_1"], self.hyper["mlow_2"]), self.hyper["mmax"], bins + 1)

    def why_invalid(self) -> str | None:
        if cause := self._why_too_narrow("mlow_1", "mlow_2"):
            return cause
        return "lam_0 + lam_1 is above 1" if self.hyper["lam_0"] + self.hyper["lam_1"] > 1 + 1e-9 else None


def _peak(mass: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    return truncated_normal(mass, mean, max(sigma, _LEAST_PEAK_WIDTH * mean), low, high)


# The built-in values of population.mass_model.
MASS_MODELS: dict[str, type[MassModel]] = {"power-law-peak": PowerLawPeak, "gwtc4": BrokenPowerLawTwoPeaks}
