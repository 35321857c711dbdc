# MPI and parallel HDF5 for a laptop or one node, with no compiler. In a clone:
#     conda env create -f environment.yml && conda activate mpi-forecast
# On a cluster, use jobs/build_env.sh, which builds against the site's own MPI.
name: mpi-forecast
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.14
  - h5py=*=mpi_mpich_*
  - mpi4py>=4.1
  - numba>=0.61  # from conda, so that pip keeps conda's NumPy
  # To take LAL from conda too, add python-lalsimulation>=7 here. Without it, pip brings lalsuite 8, which has that version.
  - pip
  - pip:
      - .
