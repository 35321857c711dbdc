"""The version that result files and checkpoints carry."""

FORMAT = "mpi-forecast result"
FORMAT_VERSION = 1
