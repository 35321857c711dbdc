#!/usr/bin/env bash
# Install the lowest versions that pyproject.toml allows into .venv-oldest, and run a small forecast with them.
# Usage: jobs/oldest.sh
set -euo pipefail
source "$(dirname "$0")/venv.sh"

make_venv "$root/.venv-oldest"
export PATH="$root/.venv-oldest/bin:$PATH"
pip install --quiet uv mpich
# Of these, the lowest that has a wheel for this Python.
wheels=(--only-binary={astropy,h5py,llvmlite,matplotlib,mpi4py,numba,numpy,pydantic-core,scipy})
uv pip install --python "$root/.venv-oldest" --resolution lowest-direct "${wheels[@]}" --editable "$root"

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
export NUMBA_CACHE_DIR=$folder/numba
small=(--set realizations=4 --set waveforms.count=8 --set population.z_max=0.3)
mpiexec -n 2 mpi-forecast run gwtc3 -o "$folder/out.h5" "${small[@]}"
mpi-forecast analyse "$folder/out.h5" --network 3CE --events 2 --steps 16
mpi-forecast stack "$folder/out.h5" --duty-cycle 0.6 --table "$folder/answers.csv"
for suffix in md tex; do
    mpi-forecast stack "$folder/out.h5" --table "$folder/yearly.$suffix" --kind yearly >/dev/null
done
mpi-forecast plot "$folder/out.h5" -o "$folder/snr.pdf" --size column --style ggplot
mpi-forecast report "$folder/out.h5"
mpi-forecast snr "$root/tests/data/cases/units_gpc.ecsv" --network O5 --reference-frequency 20
