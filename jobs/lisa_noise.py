#!/usr/bin/env python
"""Compute LISA's noise curve from its science requirements, and write it as a table.

    jobs/lisa_noise.py --foreground-years 4 -o mpi_forecast/data/noise/LISA.txt
    jobs/lisa_noise.py --foreground-years 0 -o mpi_forecast/data/noise/LISA_instrument.txt

The program treats LISA as two interferometers of 60 degrees that see long waves. Together they have a mean F+^2 of
3/10 over the sky and the polarization angle. Their noise S is the one that gives the same mean SNR as the three
channels c = A, E and T of a rigid triangle do, with their exact responses R_c and their noise S_c:

    3/10 / S(f) = sum over c of mean(|R_c(f)|^2) / S_c(f)

Below, x = 2 pi f L / c for the arm length L. The factor 1 - exp(-2 i x), which signal and noise share, is left out.
"""

import argparse
from pathlib import Path

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.platforms import SPACE

ARM_SECONDS = 2.5e9 / lal.C_SI
# Even in ln f, until the response begins to oscillate.
FREQUENCIES = np.concatenate([np.geomspace(1e-5, 0.1, 400, endpoint=False), np.linspace(0.1, 1, 301)])
_FOREGROUND_YEARS = (0.25, 10)  # for which its fit holds
_LATITUDES = 48  # in one hemisphere, which mirrors the other
_LONGITUDES = 96  # in a third of the circle, which the other two repeat


def foreground(frequency: Array, years: float) -> Array:
    """Return the PSD in 1/Hz of the Galactic binaries that are unresolved after so many years, in one interferometer.

    The fit and its normalization are those of lisabeta 1.2.0, which has them from the LISA Data Challenges.
    """
    fall = 10**-2.70408439 * years**-0.223499956
    knee = 10**-2.37822436 * years**-0.360976122
    cut_off = np.exp(-((frequency / fall) ** 1.629667)) * (1 + np.tanh((knee - frequency) / 4.81078093e-4)) / 2
    return 1.28265531e-44 / 4 * frequency ** (-7 / 3) * cut_off


def channel_noise(frequency: Array, foreground_years: float) -> tuple[Array, Array]:
    """Return the PSD of the relative shift in the light's frequency, in 1/Hz: that of A or E, and that of T."""
    angular = 2 * np.pi * frequency
    position = 15e-12**2 * (1 + (2e-3 / frequency) ** 4)  # m^2 / Hz
    acceleration = 3e-15**2 * (1 + (0.4e-3 / frequency) ** 2) * (1 + (frequency / 8e-3) ** 4)  # m^2 / s^4 / Hz
    metrology = position * (angular / lal.C_SI) ** 2
    test_mass = acceleration / (angular * lal.C_SI) ** 2
    x = angular * ARM_SECONDS
    cos = np.cos(x)
    of_a = 2 * (2 + cos) * metrology + 8 * (1 + cos + cos**2) * test_mass
    of_t = 4 * (1 - cos) * metrology + 8 * (1 - cos) ** 2 * test_mass
    if foreground_years:
        of_a = of_a + 6 * x**2 * foreground(frequency, foreground_years)  # for long waves, |R_A|^2 = 6 x^2 F^2
    return of_a, of_t


def mean_responses(frequency: float) -> tuple[float, float]:
    """Return the means of |R_A|^2 + |R_E|^2 and of |R_T|^2, over the sky and both polarizations."""
    x = 2 * np.pi * frequency * ARM_SECONDS
    heights, weights = (each[_LATITUDES:] for each in np.polynomial.legendre.leggauss(2 * _LATITUDES))
    height, longitude = np.meshgrid(heights, 2 * np.pi / 3 * np.arange(_LONGITUDES) / _LONGITUDES)
    # Directions in the triangle's plane are complex numbers, and lengths are in arms.
    corners = np.exp(2j * np.pi * np.arange(3) / 3) / np.sqrt(3)
    from_source = np.exp(-1j * longitude)

    def one_way(receiver: int, sender: int) -> Array:
        """Return the Doppler shift along one arm, for h+ and for hx."""
        arm = (corners[receiver] - corners[sender]) * from_source
        middle = (corners[receiver] + corners[sender]) / 2 * from_source
        along_wave, middle_along_wave = -np.sqrt(1 - height**2) * np.array([arm.real, middle.real])
        west, north = -arm.imag, -height * arm.real
        stretch = np.array([west**2 - north**2, 2 * west * north])
        transfer = np.sinc(x * (1 - along_wave) / (2 * np.pi)) * np.exp(-1j * x * (0.5 + middle_along_wave))
        return x / 2 * stretch * transfer

    def round_trip(home: int, far: int) -> Array:
        return one_way(home, far) + np.exp(-1j * x) * one_way(far, home)

    michelsons = np.array([round_trip(home, (home + 1) % 3) - round_trip(home, (home + 2) % 3) for home in range(3)])
    common = michelsons.mean(axis=0)  # T is sqrt(3) times this, and A and E span the rest
    powers = (abs(michelsons - common) ** 2).sum(axis=0), 3 * abs(common) ** 2
    of_a_and_e, of_t = (float(power.mean(axis=(0, 1)) @ weights) for power in powers)
    return of_a_and_e, of_t


def amplitude_spectral_density(frequencies: Array, foreground_years: float) -> Array:
    """Return sqrt(S) in 1/sqrt(Hz)."""
    responses = np.transpose([mean_responses(frequency) for frequency in frequencies])
    return np.sqrt(SPACE.mean_response / (responses / channel_noise(frequencies, foreground_years)).sum(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--foreground-years", type=float, required=True, help="0.25 to 10, or 0 for no foreground")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a new text file")
    options = parser.parse_args()
    years = options.foreground_years
    if years and not _FOREGROUND_YEARS[0] <= years <= _FOREGROUND_YEARS[1]:
        parser.error(f"--foreground-years is {years:g}; the foreground's fit holds from 0.25 to 10")
    if options.output.exists():
        parser.error(f"{options.output} exists")
    header = f"jobs/lisa_noise.py --foreground-years {years:g}\nfrequency asd"
    table = np.column_stack([FREQUENCIES, amplitude_spectral_density(FREQUENCIES, years)])
    np.savetxt(options.output, table, "%.5e", header=header)


if __name__ == "__main__":
    main()
