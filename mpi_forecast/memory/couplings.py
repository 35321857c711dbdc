"""The coefficients of the two memory sums of Grant & Nichols, from integrals of three harmonics."""

from functools import cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import harmonics, mode_numbers
from mpi_forecast.waveforms.modes import ELL_MAX

MEMORY_ELL_MAX = 6


def _overlap(spin_a: int, spin_b: int) -> Array:
    """Return the coefficients C(s, s') of Grant & Nichols, Eq. (2.21), as [lm, l'm', l''m''], for these spin weights.

        sY_l'm' s'Y_l''m'' = sum over l of C(s, s') (s + s')Y_lm,   with m = m' + m''

    The paper's Eq. (2.22) gives C by 3-j symbols. Here it is the integral over the sphere, by a Gauss-Legendre rule
    that is exact for these degrees.
    """
    cosines, weights = np.polynomial.legendre.leggauss(MEMORY_ELL_MAX + ELL_MAX)
    theta = np.arccos(cosines)
    y_out = harmonics(spin_a + spin_b, MEMORY_ELL_MAX, theta).real
    y_a = harmonics(spin_a, ELL_MAX, theta).real
    y_b = harmonics(spin_b, ELL_MAX, theta).real
    m_out = np.array(mode_numbers(MEMORY_ELL_MAX))[:, 1]
    m_in = np.array(mode_numbers(ELL_MAX))[:, 1]
    allowed = m_out[:, None, None] == m_in[:, None] + m_in
    return 2 * np.pi * np.einsum("t,tx,ta,tb->xab", weights, y_out, y_a, y_b) * allowed


@cache
def couplings() -> tuple[Array, Array]:
    """Return the real coefficients D and S of the sums in `Memory`, each as [lm, a, b].

    The index a is the oscillatory mode (l', m'), and b the mode (l'', -m''). With C from `_overlap`, Grant & Nichols,
    Eqs. (2.19) and (2.23) to (2.25), give

        D = (-1)^m'' C(-2, 2) / sqrt((l + 2)(l + 1) l (l - 1))
        S = (-1)^m'' [xi + (-1)^(l + l' + l'') xi'] / (l (l + 1) sqrt((l + 2)(l - 1)))
        xi = [sqrt((l' - 2)(l' + 3)) C(-3, 2) + 3 sqrt((l'' + 2)(l'' - 1)) C(-2, 1)] / 4,

    where xi' is xi with (l', m') and (l'', m'') exchanged.
    """
    numbers = mode_numbers(ELL_MAX)
    ell = np.array(mode_numbers(MEMORY_ELL_MAX))[:, 0, None, None]
    ell_b, m_b = np.array(numbers).T
    ell_a = ell_b[:, None]

    displacement = _overlap(-2, 2) / np.sqrt((ell + 2) * (ell + 1) * ell * (ell - 1))
    xi = (
        np.sqrt((ell_a - 2) * (ell_a + 3)) * _overlap(-3, 2) + 3 * np.sqrt((ell_b + 2) * (ell_b - 1)) * _overlap(-2, 1)
    ) / 4
    symmetrized = xi + (-1.0) ** (ell + ell_a + ell_b) * xi.transpose(0, 2, 1)
    spin = symmetrized / (ell * (ell + 1) * np.sqrt((ell + 2) * (ell - 1)))
    # So far the last axis is (l'', m''), but the mode that it multiplies is (l'', -m'').
    mirrored = [numbers.index((ell_, -m)) for ell_, m in numbers]
    return displacement[..., mirrored] * (-1.0) ** m_b, spin[..., mirrored] * (-1.0) ** m_b
