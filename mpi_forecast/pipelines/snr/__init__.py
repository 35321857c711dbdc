"""``mpi-forecast snr``: the SNRs of the events or posterior samples in users' own files."""
