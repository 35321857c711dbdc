"""What all models of a population have in common: named hyperparameters, and the values that these can take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

Hyper = Mapping[str, float]  # the hyperparameters of one realization, by name
Ranges = dict[str, tuple[float, float]]  # the least and the greatest value of each hyperparameter

SLOPE = (-30.0, 30.0)
MASS = (0.0, math.inf)  # solar masses; it stands for those of the detectors in use, which `PopulationModel` puts in
FRACTION = (0.0, 1.0)


@dataclass(frozen=True)
class Parametric:
    """A model with the hyperparameters of one realization."""

    hyper: Hyper

    # The model's own hyperparameters. Their order is that of the KDE's axes, so to change it is to change the draws.
    ranges: ClassVar[Ranges]

    def why_invalid(self) -> str | None:
        """Return why hyperparameters that are each within their ranges describe no population together, or None."""
        return None
