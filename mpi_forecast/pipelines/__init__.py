"""The MPI jobs, one folder each."""
