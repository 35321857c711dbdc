"""The models that a config chooses for the masses, the spins and the redshifts, put together."""

import logging
from functools import cached_property

import numpy as np

from mpi_forecast import user_code
from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import PopulationConfig
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.hyperparameters import MASS, Hyper, Ranges
from mpi_forecast.distributions.mass_models import MASS_MODELS, MassModel
from mpi_forecast.distributions.massive import (
    ASSUMED_SPINS,
    CHIRP_MASSES,
    MASSIVE_POPULATIONS,
    USUAL_Q_SLOPE,
    ChirpMassFunction,
)
from mpi_forecast.distributions.own_masses import KEY, OwnMassModel
from mpi_forecast.distributions.redshift_models import REDSHIFT_MODELS
from mpi_forecast.distributions.spin_models import SPIN_MODELS
from mpi_forecast.errors import InputError, listed

from .chirp_masses import ChirpMasses
from .mass_table import X_CELLS, MassTable, Scan
from .mass_variables import Guess
from .masses import MassDistribution, TaperedMasses

log = logging.getLogger(__name__)

MAX_TABLES = 2000  # of a user's density; each takes 0.13 MB on every rank
_MANY_TABLES = 50
_NORM_TOLERANCE = 0.02
_MOMENT_TOLERANCE = 1e-3


class PopulationModel:
    """A population's models, which give its distributions for any hyperparameters, within a platform's masses.

    To make one is to import any mass model that ``config`` names. So the config of a result file is no input for it,
    until the user has named that model again.
    """

    def __init__(self, config: PopulationConfig, platform: Platform = GROUND) -> None:
        self.config = config
        self._mass_limits = platform.model_masses
        self.spins = SPIN_MODELS[config.chosen_spin_model]
        self.redshifts = REDSHIFT_MODELS[config.redshift_model]
        masses = config.chosen_mass_model
        self.own_masses = OwnMassModel.load(masses) if user_code.names_code(masses) else None
        self._tables: dict[tuple[float, ...], MassTable] = {}
        self._density_per: str | None = config.mass_density_per  # or else guessed, with the first table
        self._integrals_warned_of = ""
        self._platform = platform

        others = self.spins.ranges | self.redshifts.ranges
        if self.own_masses is None:
            _check_suits(config, platform)
            ranges = self._built_in_masses.ranges
            of_masses = {name: self._mass_limits if limits == MASS else limits for name, limits in ranges.items()}
        else:
            of_masses = dict.fromkeys(self.own_masses.spellings, (-np.inf, np.inf))
            if both := [name for name in of_masses if name in others]:
                log.warning(
                    "%s: its %s also sets the spins or the rate; rename it if that is not meant", KEY, listed(both)
                )
        self.ranges: Ranges = of_masses | others

    @property
    def defaults(self) -> dict[str, float]:
        """The values of the hyperparameters that need be neither fixed nor in the posterior."""
        if self.config.is_massive:
            spins = ASSUMED_SPINS if self.config.chosen_spin_model == "gaussian" else {}
            return MASSIVE_POPULATIONS[self.config.model] | {"q_slope": USUAL_Q_SLOPE} | spins
        defaults = self.own_masses.defaults if self.own_masses else {}
        return {name: value for name, value in defaults.items() if np.isinf(self.ranges[name][1])}

    @property
    def uses_posterior(self) -> bool:
        """Whether any hyperparameter is drawn from ``population.posterior``."""
        known = {name.casefold() for name in self.config.fixed}
        if self.config.posterior == "gwtc3":  # it is there by default, and so is not read for optional ones alone
            known |= set(self.defaults)
        return self.config.hyperparameters != "fixed" and any(name not in known for name in self.ranges)

    @property
    def _built_in_masses(self) -> type[MassModel | ChirpMassFunction]:
        return ChirpMassFunction if self.config.is_massive else MASS_MODELS[self.config.chosen_mass_model]

    @cached_property
    def cosmology(self) -> Cosmology:
        return Cosmology.up_to(self.config.z_max, self.config.cosmology)

    def why_invalid(self, hyper: Hyper) -> str | None:
        """Return why these hyperparameters describe no population, or None if they describe one."""
        for name, (low, high) in self.ranges.items():
            if not low <= hyper[name] <= high:
                return f"{name} is {hyper[name]:g}, outside {low:g} to {high:g}"
        of_masses = None if self.own_masses else self._built_in_masses(hyper).why_invalid()
        return of_masses or self.spins(hyper).why_invalid() or self.redshifts(hyper).why_invalid()

    def masses(self, hyper: Hyper) -> MassDistribution:
        """Return the distribution of the masses. A user's density is tabulated once for each set of its values."""
        if self.own_masses:
            return self._table(self.own_masses, hyper)
        model = self._built_in_masses(hyper)
        if isinstance(model, ChirpMassFunction):
            return ChirpMasses(model)
        return TaperedMasses(model, self.config.mass_normalization)

    def begin_tables(self, hypers: list[dict[str, float]]) -> None:
        """Refuse realizations that would need too many tables of a user's density, or say that they take a while."""
        if self.own_masses is None:
            return
        count = len({_values(self.own_masses, hyper) for hyper in hypers})
        if count > MAX_TABLES:
            raise InputError(
                f"{KEY}: {count:,} realizations differ in its hyperparameters, and each needs a table on every rank; "
                f"the limit is {MAX_TABLES:,}, so lower realizations"
            )
        self.masses(hypers[0])  # so that most faults show at once
        if count >= _MANY_TABLES:
            log.info("tabulating %s for %d sets of hyperparameters", self.own_masses.name, count)

    def warn_of_norm(self, hypers: list[dict[str, float]]) -> None:
        """Say how the number of mergers differs from gwpopulation's, if a user's density does not integrate to 1."""
        own = self.own_masses
        if own is None:
            return
        tables = [self._table(own, hyper) for hyper in hypers]
        integrals = np.array([table.integral for table in tables])
        if abs(integrals - 1).max() > _NORM_TOLERANCE and _extent(integrals) != self._integrals_warned_of:
            self._integrals_warned_of = _extent(integrals)
            log.warning(
                "%s: %s integrates to %s, and is scaled to 1, so that rate counts all mergers. This run has %s times "
                "the mergers of gwpopulation, whose rate multiplies the density as it is; multiply a rate from there "
                "by the integral. If the density is meant to be normalized, see whether it has features narrower than "
                "the table's cells, %.1f%% in mass",
                *(KEY, own.name, _extent(integrals), _extent(1 / integrals), 100 * tables[0].span / X_CELLS),
            )

    def mass_moments(self, hypers: list[dict[str, float]]) -> Array:
        """Return `MassTable.moments` as [realization, moment] for a user's density, and else an empty array."""
        own = self.own_masses
        return np.array([self._table(own, hyper).moments for hyper in hypers] if own else [])

    def has_mass_moments(self, hypers: list[dict[str, float]], moments: Array) -> bool:
        """Return whether the masses are distributed as they were when `mass_moments` gave these."""
        now = self.mass_moments(hypers)
        return now.shape == moments.shape and np.allclose(now, moments, rtol=0, atol=_MOMENT_TOLERANCE)

    def _table(self, own: OwnMassModel, hyper: Hyper) -> MassTable:
        values = _values(own, hyper)
        if values not in self._tables:
            scan = Scan(own, hyper, self._mass_limits)
            if self._density_per:
                self._tables[values] = MassTable.of(scan, self._density_per)
            else:
                guess = Guess.of(scan)
                self._tables[values] = MassTable.of(scan, guess.per)  # which may refuse it
                self._density_per = guess.per
                guess.announce(own.name)
            if 2 * (heaviest := self._tables[values].high) < self._platform.least_total_mass:
                raise InputError(
                    f"{KEY}: {own.name} ends at {heaviest:.3g} solar masses, and such binaries do not merge in the "
                    f"band of a detector {self._platform.where}"
                )
        return self._tables[values]


def _check_suits(config: PopulationConfig, platform: Platform) -> None:
    """Refuse a built-in model of massive black holes, or of stellar ones, for detectors that are for the others."""
    if config.is_massive and platform.model_masses[1] < CHIRP_MASSES[1]:
        raise InputError(
            f"population.model: {config.model} has massive black holes, which a detector {platform.where} does not "
            "hear; they need a network such as LISA"
        )
    if not config.is_massive and platform.least_total_mass:
        raise InputError(
            f"population.model: {config.chosen_mass_model} has stellar black holes, which do not merge in the band of "
            f"a detector {platform.where}; the config lisa has massive ones"
        )


def _extent(values: Array) -> str:
    """Return "0.3 to 0.4" for the least and the greatest value, or one number if they print the same."""
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (values.min(), values.max())))


def _values(own: OwnMassModel, hyper: Hyper) -> tuple[float, ...]:
    return tuple(hyper[name] for name in own.spellings)
