#!/usr/bin/env bash
# Remake the calibration in mpi_forecast/data: run and analyse each study in jobs/calibration, and fit the chains.
# It takes about four core-hours, and goes on where it stopped if it is started again.
# Usage: jobs/calibrate.sh [FOLDER]    (default: calibration)
set -euo pipefail
source "$(dirname "$0")/venv.sh"
folder=${1:-calibration}

install_checkout "$root/.venv" mpich
export PATH="$root/.venv/bin:$PATH"

# study CONFIG EVENTS: its run, and so many chains for each of its networks.
study() {
    local result
    result=$folder/$(basename "$1" .toml).h5
    mpiexec -n "$(cores)" mpi-forecast run "$1" -o "$result" --resume
    mpiexec -n "$(cores)" mpi-forecast analyse "$result" --events "$2" --steps 500 --resume
}

mkdir -p "$folder"
for config in "$root"/jobs/calibration/fit/*.toml; do
    study "$config" 225
done
for config in "$root"/jobs/calibration/held-out/*.toml; do
    study "$config" 300
done
python "$root/jobs/calibration/make.py" "$folder"
