"""The mergers of binary black holes that are drawn from a population's distributions, or from a catalogue.

`model` puts the config's distributions together, `realizations` draws their hyperparameters, `plan` the shared
waveforms and the numbers of events, and `batches` the events.
Equation numbers are those of Grant & Nichols (arXiv:2210.16266). Hyperparameters have gwpopulation's names.
"""
