"""One invented p(m1, m2) = p(m1) p(m2) q^k, written in three ways that give the same numbers."""

import numpy as np


def _one(m):
    return np.where((m >= 5) & (m <= 60), m**-2.0, 0)


def by_masses(dataset, k):
    m1, m2 = dataset["mass_1"], dataset["mass_2"]
    return _one(m1) * _one(m2) * (m2 / m1) ** k


def by_ratio(dataset, k):
    return _one(dataset["mass_1"]) * _one(dataset["mass_2"]) * dataset["mass_ratio"] ** k


def after_copy(dataset, k):
    return by_masses(dict(dataset), k)
