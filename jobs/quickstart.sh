#!/usr/bin/env bash
# Install into .venv, run a smaller copy of today's forecast under MPI on all cores, print the answers, write the report.
# Usage: jobs/quickstart.sh [FOLDER]    (default: quickstart)
set -euo pipefail
source "$(dirname "$0")/venv.sh"
folder=${1:-quickstart}

install_checkout "$root/.venv" mpich
export PATH="$root/.venv/bin:$PATH"

mkdir -p "$folder"
mpiexec -n "$(cores)" mpi-forecast run today -o "$folder/today.h5" --resume --set realizations=32 --set waveforms.count=192
mpi-forecast report "$folder/today.h5" --overwrite &
report=$!
mpi-forecast stack "$folder/today.h5"
wait "$report"
echo "Open $folder/today.html. To go on: source $root/.venv/bin/activate"
