"""Noise curves, the integrals of 1/S that SNRs need, and the neutron-star range.

S(f) = ASD^2 is the one-sided power spectral density, so that SNR^2 = 4 x the integral of |h(f)|^2 / S(f) over the
band: Grant & Nichols (arXiv:2210.16266), Eq. (3.11).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import lal
import numpy as np

from mpi_forecast.arrays import Array, midpoints, running_sum

from .platforms import GROUND, Platform

_INTEGRATION_POINTS = 20_000

# The range's convention: two neutron stars of 1.4 solar masses at SNR 8, from 10 Hz to their last stable orbit.
_RANGE_SNR = 8
_TOTAL_MASS_SECONDS = 2 * 1.4 * lal.MTSUN_SI
RANGE_BAND = (10.0, 1 / (6**1.5 * np.pi * _TOTAL_MASS_SECONDS))
_HORIZON_OVER_RANGE = 2.26478  # from the average over directions and orientations


@dataclass(frozen=True)
class NoiseCurve:
    """An ASD in 1/sqrt(Hz), interpolated log-log. No signal counts outside ``band``."""

    frequency: Array  # Hz, in ascending order
    asd: Array
    band: tuple[float, float]  # Hz
    warnings: tuple[str, ...] = ()  # about how the curve's file was read

    def inverse_psd(self, frequency: Array) -> Array:
        """Return 1/S in Hz, at frequencies in Hz. It is 0 outside the band."""
        inside = (frequency >= self.band[0]) & (frequency <= self.band[1])
        log_frequency = np.log(np.clip(frequency, *self.band))
        return inside * np.exp(-2 * np.interp(log_frequency, np.log(self.frequency), np.log(self.asd)))

    @property
    def in_band(self) -> tuple[Array, Array]:
        """Return the frequencies and the ASD from one end of the band to the other, as a figure shows them."""
        frequency = np.unique(np.clip(self.frequency, *self.band))
        return frequency, self.inverse_psd(frequency) ** -0.5

    def integrals(self, edges: Array) -> Array:
        """Return the integrals of df / S and of df / (f^2 S) between neighbouring ``edges`` in Hz, as [2, ..., bin].

        The first weighs a signal's power. The second weighs that of its time derivative, whose transform is
        2 pi i f h(f).
        """
        grid, cumulative = self._cumulative
        return np.array([np.diff(np.interp(edges, grid, values)) for values in cumulative])

    @property
    def has_range(self) -> bool:
        """Whether its band is one for the ground. Only there are detectors compared by their neutron-star ranges."""
        return self.band[0] >= GROUND.band[0] and self.band[1] > RANGE_BAND[0]

    @property
    def range_in_band_mpc(self) -> float:
        """Return the Euclidean range for two neutron stars of 1.4 solar masses, in Mpc, from the band alone.

        At the distance D, overhead and face-on, with the chirp mass Mc and G = c = 1 (Finn & Chernoff, gr-qc/9301003),

            SNR^2 = (5/6) pi^(-4/3) Mc^(5/3) / D^2 x the integral of f^(-7/3) / S, up to the last stable orbit.

        The horizon is the D at which the SNR is 8, and the range is the horizon over 2.26478.
        """
        grid, (cumulative, _) = self._cumulative
        centres = midpoints(grid)
        integral = np.diff(cumulative) @ (centres ** (-7 / 3) * (centres < RANGE_BAND[1]))
        chirp_mass = _TOTAL_MASS_SECONDS * 0.25 ** (3 / 5)
        horizon_seconds = np.sqrt(5 / 6 * np.pi ** (-4 / 3) * chirp_mass ** (5 / 3) * integral) / _RANGE_SNR
        return float(horizon_seconds / _HORIZON_OVER_RANGE * lal.C_SI / (1e6 * lal.PC_SI))

    @property
    def range_mpc(self) -> float:
        """Return the range in Mpc as it is published: a band that starts above 10 Hz or ends early does not cut it."""
        band = np.clip([min(self.band[0], RANGE_BAND[0]), RANGE_BAND[1]], self.frequency[0], self.frequency[-1])
        return replace(self, band=tuple(band)).range_in_band_mpc if band[0] < band[1] else 0.0

    def same_as(self, other: "NoiseCurve") -> bool:
        """Return whether two curves have the same values and the same band."""
        tables = np.array_equal(self.frequency, other.frequency) and np.array_equal(self.asd, other.asd)
        return tables and self.band == other.band

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """Return a fine grid over the band, and both `integrals` from the band's start to each frequency of it."""
        grid = np.union1d(np.geomspace(*self.band, _INTEGRATION_POINTS), np.clip(self.frequency, *self.band))
        centres = midpoints(grid)
        bins = np.diff(grid) * self.inverse_psd(centres)
        return grid, running_sum(np.array([bins, bins / centres**2]))


def band_ends(curves: Sequence[NoiseCurve], weights: Sequence[float], platform: Platform = GROUND) -> Array:
    """Return the frequencies in Hz below which an inspiral has 10% and 90% of its SNR^2 in a network.

    That SNR^2 is the integral of f^(-7/3) / S, summed over the curves with their weights. So neither frequency moves
    with a band's edge in a range where the noise is overwhelming. Both are NaN if all weights are 0.
    """
    edges = np.geomspace(*platform.band, _INTEGRATION_POINTS)
    inverse = sum(weight * curve.integrals(edges)[0] for curve, weight in zip(curves, weights, strict=True))
    snr_squared = running_sum(inverse * midpoints(edges) ** (-7 / 3))
    total = snr_squared[-1]
    return np.interp(np.array([0.1, 0.9]) * total, snr_squared, edges) if total > 0 else np.full(2, np.nan)
