"""The versions of the packages that a result depends on."""

import platform
from importlib import metadata

from mpi_forecast import __version__
from mpi_forecast.waveforms.registry import PACKAGES

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "astropy",
    "lalsuite",
    "lalsimulation",
    "h5py",
    "mpi4py",
    "kombine",
    "emcee",
    *(package.name for package in PACKAGES),
    "py3nj",
    "gwpopulation",
)


def package_version(name: str) -> str | None:
    """Return the version of a package, or None if it is not installed."""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def versions() -> dict[str, str]:
    """Return the versions of this package, of Python, and of the installed packages that results depend on."""
    installed = {name: version for name in _PACKAGES if (version := package_version(name))}
    return {"mpi-forecast": __version__, "python": platform.python_version(), **installed}
