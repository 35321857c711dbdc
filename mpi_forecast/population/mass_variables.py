"""Whether a user's density is p(m1, q) or p(m1, m2), where the config does not say. They differ by a factor m1."""

import logging
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.distributions.own_masses import KEY

from .mass_table import Scan

log = logging.getLogger(__name__)

_FORMULAS = {"mass_ratio": "p(m1, q)", "mass_2": "p(m1, m2)"}
_NORM_TOLERANCE = 0.03  # a scan is coarser than a table
_NUDGE = 0.99  # the factor in one variable that shows whether the density depends on it
_UNCHANGED = 1e-4  # the relative change in the density that counts as none
_THROUGHOUT = 0.95  # a cut or a taper in m2 acts on less than this fraction of the masses that have mergers


class Guess(NamedTuple):
    """The variable beside m1 in which a function seems to be a density."""

    per: str  # "mass_ratio" or "mass_2"
    is_normalized: bool  # whether it integrates to 1 in that variable and not in the other, which leaves little doubt

    @classmethod
    def of(cls, scan: Scan) -> Self:
        """Go by the integral if possible. Else take m2 if the function does not use q, or m2 shapes it throughout."""
        normalized = [per for per in _FORMULAS if abs(scan.density(per) @ scan.areas - 1) < _NORM_TOLERANCE]
        if len(normalized) == 1:
            return cls(normalized[0], True)

        by_mass_2, by_ratio = (
            ~np.isclose(scan.model.call(scan.hyper, scan.mass_1, *nudged), scan.values, rtol=_UNCHANGED, atol=0)
            for nudged in ((scan.mass_ratio, _NUDGE * scan.mass_2), (_NUDGE * scan.mass_ratio, scan.mass_2))
        )
        is_shaped = by_mass_2[scan.values > 0].sum() > _THROUGHOUT * np.count_nonzero(scan.values)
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
