"""Random streams, keyed by what they are for and never by rank or by the order of work."""

import zlib

import numpy as np


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """Return the generator for this seed, purpose and indices. To reword a purpose is to change all its draws."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *indices)))


def legacy_seed(rng: np.random.Generator) -> int:
    """Draw a seed for libraries that use NumPy's older generator."""
    return int(rng.integers(1 << 32))
