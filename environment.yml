# MPI and parallel HDF5 for a laptop or one node, with no compiler. In a clone:
#     conda env create -f environment.yml && conda activate mpi-forecast
# On a cluster, use jobs/build_env.sh, which builds against the site's own MPI.
name: mpi-forecast
channels:
  - conda-forge
# conda adds your own channels to that one, so each package names it too. "nodefaults" would not do: conda 26 takes it
# for one more channel.
dependencies:
  - conda-forge::python>=3.11,<3.14  # the versions that have been run
  - conda-forge::h5py=*=mpi_mpich_*
  - conda-forge::mpi4py>=4.1
  - conda-forge::numba>=0.61  # so that conda chooses a NumPy that numba takes, and pip keeps it
  - conda-forge::pip
  # LAL comes from pip too, as lalsuite 8. conda's own lalsimulation would have to be 7 or later.
  - pip:
      - .
