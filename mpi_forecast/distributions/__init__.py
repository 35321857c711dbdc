"""The models of the masses, the spins and the merger rate, which a config chooses apart.

Each model is one class, with one entry in the table at the end of its file. An instance holds the hyperparameters of
one realization, under gwpopulation's names. Equation numbers are those of Grant & Nichols (arXiv:2210.16266).
"""
