"""The fitted curve: a fit to many chains, which gives the mean share of a detected event without a chain of its own.

curve.py evaluates the fit, fitting.py makes it, and fitted_sums.py applies it to a run's events.
See docs/fitted-curve.md.
"""
