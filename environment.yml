# MPI and parallel HDF5 for a laptop or one node, with no compiler. In a clone:
#     conda env create -f environment.yml && conda activate mpi-forecast
# On a cluster, use jobs/build_env.sh, which builds against the site's own MPI.
name: mpi-forecast
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14  # the versions that have been run
  - h5py=*=mpi_mpich_*
  - mpi4py>=4.1
  - numba>=0.61  # so that conda chooses a NumPy that numba takes, and pip keeps it
  - pip
  # LAL comes from pip too, as lalsuite 8. conda's own lalsimulation would have to be 7 or later.
  - pip:
      - .
