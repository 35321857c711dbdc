"""Users' models whose digests are on record. The digests cover this text, so none of its code may be edited."""

from functools import partial

import numpy as np

import mpi_forecast as mf

STRETCH = 1.5


def decaying(binary, length, rate=0.25):
    return np.exp(-rate * STRETCH * length)


def closure(weights):
    return lambda binary, length: weights * decaying(binary, length)


class Counting:
    def __init__(self):
        self.calls = 0.0

    def __call__(self, binary, length):
        self.calls += 1.5
        return decaying(binary, length)


def models(folder):
    """Return one model of each kind, by name. The file of one of them goes into the folder."""
    np.savez(folder / "modes.npz", t=[0.0, 1.0], lm=[(2, 2)], h=[[0.5j], [0.25]])
    return {
        "function": mf.Model("mine", decaying, domain=mf.Domain(max_spin=0.8), holds_memory=True),
        "partial": mf.Model("mine", partial(decaying, rate=0.5)),
        "closure": mf.Model("mine", closure(np.ones(3))),
        "object with state": mf.Model("mine", Counting()),
        "file": mf.model_from_file(folder / "modes.npz", mf.Binary(0.5)),
    }
