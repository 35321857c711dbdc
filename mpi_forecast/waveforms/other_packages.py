"""Models from packages of their own, which need no data file: NRSur7dq2, and SEOBNRv5PHM from pyseobnr.

Both packages put the heavier body on the x axis and L on the z axis at the reference frequency, as `Binary` does.
NRSur7dq2's modes have the sign of LAL's, and pyseobnr's have the opposite one.
"""

import io
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import numpy as np

from mpi_forecast.binaries import Binary

from .harmonics import mode_numbers
from .lal_units import STELLAR
from .modes import ELL_MAX, TIME_AFTER_PEAK, Generate, Samples
from .time_domain import long_enough, start_frequency

_NRSUR7DQ2_START = -4500.0  # M from its peak
_SEOBNR_HIGHEST_START = 0.009  # M f: pyseobnr starts no closer than 10.5 M, at M f = 0.00936


@contextmanager
def silenced() -> Iterator[None]:
    """Keep a package from printing, from warning, and from setting up Python's logging.

    A call such as ``logging.info`` gives the root logger a handler, unless it has one. Failures are raised as well as
    logged, so nothing is lost.
    """
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    try:
        with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.root.removeHandler(handler)


def nrsur7dq2() -> Generate:
    """Load the surrogate NRSur7dq2, whose package holds its data."""
    with silenced():
        from NRSur7dq2 import NRSurrogate7dq2

        surrogate = NRSurrogate7dq2()
    times = np.arange(_NRSUR7DQ2_START, TIME_AFTER_PEAK + 1)

    def generate(binary: Binary, length: int) -> Samples:
        spins = np.array(binary.spin_1), np.array(binary.spin_2)
        return times, surrogate(1 / binary.mass_ratio, *spins, f_ref=binary.reference_frequency, t=times)

    return generate


def seobnr_v5phm() -> Generate:
    """Load SEOBNRv5PHM, with the settings that pyseobnr's ``GenerateWaveform`` has by default."""
    with silenced():
        from pyseobnr.generate_waveform import generate_modes_opt

    def from_start(binary: Binary, start: float) -> Samples:
        settings = {"M": STELLAR.solar_masses, "dt": STELLAR.seconds, "beta_approx": None, "postadiabatic": True}
        with silenced():
            times, modes = generate_modes_opt(
                1 / binary.mass_ratio,
                np.array(binary.spin_1),
                np.array(binary.spin_2),
                omega_start=math.pi * start,
                omega_ref=math.pi * binary.reference_frequency,
                approximant="SEOBNRv5PHM",
                settings=settings,
            )
        return times, {(ell, m): -modes[f"{ell},{m}"] for ell, m in mode_numbers(ELL_MAX)}

    def generate(binary: Binary, length: int) -> Samples:
        start = min(start_frequency(binary, length), _SEOBNR_HIGHEST_START, binary.reference_frequency)
        return long_enough(lambda lowered: from_start(binary, lowered), start, length)

    return generate
