"""The Bayesian estimate: the stacked SNR that is left once each event's parameters have to be estimated.

Parameter estimation leaves only a share of an event's optimal memory SNR squared. What is left is the information: the
Fisher information on the memory's amplitude. The estimate is sqrt(sum over detected events of share x SNR^2).

    inference/      runs a Markov chain through one event's posterior, which measures that event's share
    chains/         averages the shares of a sample of a run's events, in bins of total SNR
    fitted_curve/   holds a curve that was fitted to many such chains, and gives the share without new ones
    estimate.py     gives each scenario its estimate and error, from chains if it has them, else from the curve

precision.py says how many chains are needed. See docs/analysis.md.
"""
