#!/usr/bin/env bash
# Remake the fitted curve in mpi_forecast/data: run and analyse each study in jobs/fitted_curve, and fit the chains.
# It takes about five core-hours, and goes on where it stopped if it is started again.
# Usage: jobs/fit_curve.sh [FOLDER]    (default: curve-studies)
set -euo pipefail
source "$(dirname "$0")/venv.sh"
folder=${1:-curve-studies}

install_checkout "$root/.venv" mpich
export PATH="$root/.venv/bin:$PATH"

# study NAME EVENTS: its run, and so many chains for each of its networks.
study() {
    local result=$folder/${1#*/}.h5
    mpiexec -n "$(cores)" mpi-forecast run "$root/jobs/fitted_curve/$1.toml" -o "$result" --resume
    mpiexec -n "$(cores)" mpi-forecast analyse "$result" --events "$2" --steps 500 --resume
}

mkdir -p "$folder"
study fit/runs 225
study fit/distant 225
study fit/single 225
study fit/heavy 200
study fit/light 200
study fit/bands 200
study fit/aligned 200
study fit/nearby 200
study fit/deep 325
study held-out/gwtc2 300
study held-out/unlike 300
study held-out/polar 300
python "$root/jobs/fitted_curve/make.py" "$folder"
