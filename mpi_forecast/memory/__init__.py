"""The displacement and the spin memory that a waveform's oscillatory modes source.

Equation numbers are those of Grant & Nichols (arXiv:2210.16266).
"""
