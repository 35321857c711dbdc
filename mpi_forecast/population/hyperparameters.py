"""The hyperparameters of each population model, under gwpopulation's names, and the values they can take."""

from collections.abc import Mapping

from mpi_forecast.config.schema import PopulationConfig

Hyper = Mapping[str, float]  # the hyperparameters of one realization, by name

PEAK_CUTOFF = 100.0  # solar masses: where Power Law + Peak truncates its Gaussian
_SLOPE = (-30.0, 30.0)
_MASS = (0.5, 2000.0)
_TAPER = (0.0, 200.0)
_WIDTH = (0.05, 500.0)
_ZERO_TO_ONE = (0.0, 1.0)
_TILT_WIDTH = (0.01, 100.0)

_RANGES_BY_MODEL = {
    "power-law-peak": {
        "alpha": _SLOPE,
        "beta": _SLOPE,
        "mmin": (0.5, 99.0),
        "mmax": _MASS,
        "delta_m": _TAPER,
        "lam": _ZERO_TO_ONE,
        "mpp": (0.5, PEAK_CUTOFF),
        "sigpp": _WIDTH,
        "mu_chi": _ZERO_TO_ONE,
        "sigma_chi": (1e-5, 0.25),
        "xi_spin": _ZERO_TO_ONE,
        "sigma_spin": _TILT_WIDTH,
    },
    "gwtc4": {
        "alpha_1": _SLOPE,
        "alpha_2": _SLOPE,
        "break_mass": _MASS,
        "mlow_1": _MASS,
        "delta_m_1": _TAPER,
        "mlow_2": _MASS,
        "delta_m_2": _TAPER,
        "mmax": _MASS,
        "lam_0": _ZERO_TO_ONE,
        "lam_1": _ZERO_TO_ONE,
        "mpp_1": _MASS,
        "sigpp_1": (1e-6, 500.0),
        "mpp_2": _MASS,
        "sigpp_2": (1e-6, 500.0),
        "beta": _SLOPE,
        "mu_chi": _ZERO_TO_ONE,
        "sigma_chi": (0.001, 100.0),
        "mu_spin": (-1.0, 1.0),
        "sigma_spin": _TILT_WIDTH,
        "xi_spin": _ZERO_TO_ONE,
    },
    "power-law": {"lamb": _SLOPE},
    "madau-dickinson": {"lamb": _SLOPE, "kappa": _SLOPE, "z_peak": (0.0, 100.0)},
}


def ranges(config: PopulationConfig) -> dict[str, tuple[float, float]]:
    """Return the hyperparameters that a population needs, each with its least and greatest value."""
    return _RANGES_BY_MODEL[config.model] | _RANGES_BY_MODEL[config.redshift_model] | {"rate": (1e-6, 1e6)}


def beta_shapes(mean: float, variance: float) -> tuple[float, float]:
    """Return the shapes a = mean n and b = (1 - mean) n of a beta distribution, n = mean (1 - mean) / variance - 1.

    This is Grant & Nichols, Eq. (3.6), which as printed lacks a factor mean^2 in a.
    """
    total = mean * (1 - mean) / variance - 1
    return mean * total, (1 - mean) * total


def why_invalid(config: PopulationConfig, hyper: Hyper) -> str | None:
    """Return why these hyperparameters describe no population, or None if they describe one."""
    for name, (low, high) in ranges(config).items():
        if not low <= hyper[name] <= high:
            return f"{name} is {hyper[name]:g}, outside {low:g} to {high:g}"
    lower_limits = ("mmin",) if config.model == "power-law-peak" else ("mlow_1", "mlow_2")
    for name in lower_limits:
        if hyper["mmax"] < 1.05 * hyper[name]:
            return f"mmax ({hyper['mmax']:g}) must be at least 5% above {name} ({hyper[name]:g})"
    if config.model == "gwtc4":
        return "lam_0 + lam_1 is above 1" if hyper["lam_0"] + hyper["lam_1"] > 1 + 1e-9 else None
    if min(beta_shapes(hyper["mu_chi"], hyper["sigma_chi"])) <= 0:
        return f"sigma_chi ({hyper['sigma_chi']:g}) is a variance, and must be below mu_chi (1 - mu_chi)"
    return None
