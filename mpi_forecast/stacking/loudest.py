"""The SNR of the loudest event, from sums alone, since ranks and checkpoints can only add up what they have.

An SNR squared is written as m 2^e, with 1/2 <= m < 1, and adds m^24 to the cell of its exponent e. In the highest cell
that is not empty, the 24th root of the sum is then the loudest event's m, or a little more: two events that are equally
loud give an SNR that is 1.5% too high, and one that is 10% fainter adds 0.01%.
"""

import numpy as np

from mpi_forecast.arrays import Array

_LEAST_EXPONENT = -32  # the cells span the SNRs from 1e-5 to 1e7
LOUDEST_CELLS = 80
_POWER = 24  # m^24 is still far above the rounding of the sums, 2^-32
_MOST_SQUARED = np.nextafter(np.float32(2.0 ** (_LEAST_EXPONENT + LOUDEST_CELLS - 1)), np.float32(0))


def loudest_terms(snr_squared: Array) -> tuple[Array, Array]:
    """Return each event's cell, and what it adds there. One below the first cell adds nothing."""
    mantissa, exponent = np.frexp(np.minimum(snr_squared, _MOST_SQUARED))
    cell = exponent - _LEAST_EXPONENT
    term = mantissa * mantissa * mantissa
    for _ in range(3):  # from the power 3 to the power 24, by products, which every processor rounds alike
        term *= term
    return np.maximum(cell, 0), term * (cell >= 0)


def loudest_snr(sums: Array) -> Array:
    """Return the loudest event's SNR from the sums of `loudest_terms`, as [..., cell]; or 0 without any event."""
    cell = LOUDEST_CELLS - 1 - (sums[..., ::-1] > 0).argmax(axis=-1)
    mantissa = np.take_along_axis(sums, cell[..., None], -1)[..., 0] ** (1 / _POWER)
    return np.sqrt(np.ldexp(np.minimum(mantissa, 1), cell + _LEAST_EXPONENT))
