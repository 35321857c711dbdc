"""The coefficients of the two memory sums of Grant & Nichols, from integrals of three harmonics."""

from functools import cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import harmonics, mode_numbers
from mpi_forecast.waveforms.modes import ELL_MAX

MEMORY_ELL_MAX = 6


def _overlap(first: int, second: int) -> Array:
    """C[lm, l'm', l''m''] in the expansion of a product: Y_l'm' Y_l''m'' = sum of C Y_lm, for the given spins."""
    cosines, weights = np.polynomial.legendre.leggauss(MEMORY_ELL_MAX + ELL_MAX)
    theta = np.arccos(cosines)
    product = harmonics(first + second, MEMORY_ELL_MAX, theta).real
    one, two = harmonics(first, ELL_MAX, theta).real, harmonics(second, ELL_MAX, theta).real
    m_out, m_in = (np.array(mode_numbers(ell_max))[:, 1] for ell_max in (MEMORY_ELL_MAX, ELL_MAX))
    selected = m_out[:, None, None] == m_in[:, None] + m_in
    return 2 * np.pi * np.einsum("t,tx,ta,tb->xab", weights, product, one, two) * selected


@cache
def couplings() -> tuple[Array, Array]:
    """D and S, indexed [lm, a, b] with a and b running over the oscillatory modes, such that

    d/dt h^disp_lm = sum of D dh_a/dt conj(dh_b/dt),
    h^spin_lm = sum of S (h_a conj(dh_b/dt) - dh_a/dt conj(h_b)).
    """
    numbers = mode_numbers(ELL_MAX)
    ell = np.array(mode_numbers(MEMORY_ELL_MAX))[:, 0, None, None]
    ell_b, m_b = np.array(numbers).T
    ell_a = ell_b[:, None]

    displacement = _overlap(-2, 2) / np.sqrt((ell + 2) * (ell + 1) * ell * (ell - 1))
    xi = (
        np.sqrt((ell_a - 2) * (ell_a + 3)) * _overlap(-3, 2) + 3 * np.sqrt((ell_b + 2) * (ell_b - 1)) * _overlap(-2, 1)
    ) / 4
    spin = (xi + (-1.0) ** (ell + ell_a + ell_b) * xi.transpose(0, 2, 1)) / (
        ell * (ell + 1) * np.sqrt((ell + 2) * (ell - 1))
    )
    # The paper's m'' labels the conjugate of the mode -m''.
    mirrored = [numbers.index((ell_, -m)) for ell_, m in numbers]
    return displacement[..., mirrored] * (-1.0) ** m_b, spin[..., mirrored] * (-1.0) ** m_b
