"""Distances and volumes in a named cosmology: astropy's or LAL's. Astropy is slow to load, so it is imported late."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array, interpolate_evenly, midpoints
from mpi_forecast.errors import InputError, short_repr, spelled_as, suggestion

DEFAULT_COSMOLOGY = "Planck15"
_LALS = "Planck15_LAL"  # as bilby and the GWTC-4 releases name it
_BINS = 2048


def cosmology_named(name: str) -> str:
    """Return the usual spelling of a cosmology's name, or refuse the name."""
    from astropy.cosmology import available

    names = [*available, _LALS]
    if (known := spelled_as(name, names)) in names:
        return known
    raise InputError(f"population.cosmology: {short_repr(name)} is not one of astropy's; {suggestion(name, names)}")


def _universe(name: str) -> Any:
    """Return astropy's object for a cosmology's name.

    LAL's is flat and has no radiation, with H0 = 67.90 km/s/Mpc and Omega_m = 0.3065: its H0_SI and OMEGA_M.
    """
    from astropy import cosmology

    name = cosmology_named(name)
    return cosmology.FlatLambdaCDM(H0=67.90, Om0=0.3065) if name == _LALS else getattr(cosmology, name)


@dataclass(frozen=True)
class Cosmology:
    """Distances and volumes, on a grid that is even in sqrt(z). Its users need not load astropy."""

    redshifts: Array  # the edges of the bins
    distance_over_z: Array  # [edge]: the luminosity distance in Mpc, over z
    volumes: Array  # [bin]: the comoving volume in Gpc^3

    @classmethod
    def up_to(cls, z_max: float, name: str) -> Self:
        """Tabulate Dc = the integral of c dz / H(z), DL = (1 + z) Dc and Vc = 4 pi Dc^3 / 3, with astropy's H(z).

        The last two hold in flat space, which all of the named cosmologies have.
        """
        universe = _universe(name)
        if not universe.is_flat:
            raise InputError(f"population.cosmology: {name} is not flat")
        redshifts = z_max * np.linspace(0, 1, _BINS + 1) ** 2
        steps = np.diff(redshifts) / universe.efunc(midpoints(redshifts))
        hubble_mpc = universe.hubble_distance.to_value("Mpc")
        comoving_mpc = hubble_mpc * np.concatenate([[0], np.cumsum(steps)])
        over_z = np.concatenate([[hubble_mpc], (comoving_mpc * (1 + redshifts))[1:] / redshifts[1:]])
        return cls(redshifts, over_z, 4 * np.pi / 3 * np.diff((comoving_mpc / 1000) ** 3))

    def luminosity_distance(self, redshift: Array) -> Array:
        """Return the luminosity distance in Mpc, for redshifts within the grid."""
        return redshift * interpolate_evenly(self.distance_over_z, np.sqrt(redshift / self.redshifts[-1]))
