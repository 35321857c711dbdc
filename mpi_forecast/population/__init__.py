"""Populations of binary black holes: their densities, their hyperparameters, and the events drawn from them.

`realizations` draws hyperparameters, `plan` the shared waveforms and the numbers of events, and `batches` the events.
Equation numbers are those of Grant & Nichols (arXiv:2210.16266). Hyperparameters have gwpopulation's names.
"""
