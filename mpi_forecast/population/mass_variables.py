"""Whether a user's density is p(m1, q) or p(m1, m2), where the config does not say. They differ by a factor m1."""

import logging
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.detectors.platforms import Limits
from mpi_forecast.distributions.hyperparameters import Hyper
from mpi_forecast.distributions.own_masses import KEY, OwnMassModel

from .mass_table import mass_lattice

log = logging.getLogger(__name__)

_FORMULAS = {"mass_ratio": "p(m1, q)", "mass_2": "p(m1, m2)"}
_NORM_TOLERANCE = 0.03  # the lattice is coarser than a table
_NUDGE = 0.99  # the factor in one variable that shows whether the density depends on it
_UNCHANGED = 1e-4  # the relative change in the density that counts as none
_THROUGHOUT = 0.95  # a cut or a taper in m2 acts on less than this fraction of the masses that have mergers


class Guess(NamedTuple):
    """The variable beside m1 in which a function seems to be a density."""

    per: str  # "mass_ratio" or "mass_2"
    is_normalized: bool  # whether it integrates to 1 in that variable and not in the other, which leaves little doubt

    @classmethod
    def of(cls, model: OwnMassModel, hyper: Hyper, permitted: Limits) -> Self:
        """Go by the integral if possible. Else take m2 if the function does not use q, or m2 shapes it throughout."""
        mass_1, mass_ratio, areas = mass_lattice(permitted)
        values = model.density(hyper, mass_1, mass_ratio, "mass_ratio")
        integrals = {"mass_ratio": values @ areas, "mass_2": (values * mass_1) @ areas}
        normalized = [per for per, integral in integrals.items() if abs(integral - 1) < _NORM_TOLERANCE]
        if len(normalized) == 1:
            return cls(normalized[0], True)

        mass_2 = mass_1 * mass_ratio
        by_mass_2, by_ratio = (
            ~np.isclose(model.call(hyper, mass_1, *nudged), values, rtol=_UNCHANGED, atol=0)
            for nudged in ((mass_ratio, _NUDGE * mass_2), (_NUDGE * mass_ratio, mass_2))
        )
        is_shaped = by_mass_2[values > 0].sum() > _THROUGHOUT * np.count_nonzero(values)
        lacks_ratio = by_mass_2.any() and not by_ratio.any()
        return cls("mass_2" if is_shaped or lacks_ratio else "mass_ratio", False)

    def announce(self, name: str) -> None:
        """Log the guess for the model of this name, as a warning if it is in doubt."""
        if self.is_normalized:
            log.info("%s is taken for %s, as which it integrates to 1", name, _FORMULAS[self.per])
            return
        (other,) = set(_FORMULAS) - {self.per}
        log.warning(
            '%s: %s is guessed to be %s, from the variables that it uses. Set population.mass_density_per = "%s" to '
            'confirm that, or "%s" if it is %s',
            *(KEY, name, _FORMULAS[self.per], self.per, other, _FORMULAS[other]),
        )
