"""``mpi-forecast run``: drawing the events of many realizations, and computing and summing their SNRs."""
