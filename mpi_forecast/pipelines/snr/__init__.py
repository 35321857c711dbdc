"""``mpi-forecast snr`` and ``strain``: what a network sees of the events or posterior samples in users' own files."""
