"""``mpi-forecast analyse``: Markov chains for a sample of the events of a finished run."""
