"""Two of gwpopulation's mass models, reaching as far as the one of GWTC-5, for choices.py to name in its runs."""

from gwpopulation.models.mass import BrokenPowerLawSmoothedMassDistribution, SinglePeakSmoothedMassDistribution

one_peak = SinglePeakSmoothedMassDistribution(mmax=300, normalization_shape=(3000, 200))
no_peak = BrokenPowerLawSmoothedMassDistribution(mmax=300, normalization_shape=(3000, 200))
