"""The Bayesian estimate."""
