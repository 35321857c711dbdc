#!/usr/bin/env bash
# Remake a shipped fitted curve: run and analyse each of its studies in jobs/fitted_curve, and fit the chains.
# It takes about five core-hours for the ground and two for space, and goes on where it stopped if it is started again.
# Usage: jobs/fit_curve.sh [FOLDER [ground|space]]    (default: curve-studies ground)
set -euo pipefail
source "$(dirname "$0")/venv.sh"
folder=${1:-curve-studies}
platform=${2:-ground}

install_checkout "$root/.venv" mpich
export PATH="$root/.venv/bin:$PATH"

# study NAME EVENTS: its run, and so many chains for each of its networks.
study() {
    local result=$folder/${1#*/}.h5
    mpiexec -n "$(cores)" mpi-forecast run "$root/jobs/fitted_curve/$platform/$1.toml" -o "$result" --resume
    mpiexec -n "$(cores)" mpi-forecast analyse "$result" --events "$2" --steps "$steps" --resume
}

mkdir -p "$folder"
case $platform in
ground)
    steps=500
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
    ;;
space)
    steps=4000
    study fit/q3nod 75
    study fit/massive 75
    study fit/light-seeds 75
    study fit/heavy-seeds 75
    study fit/unequal 75
    study held-out/mixed 75
    ;;
esac
python "$root/jobs/fitted_curve/make.py" "$platform" "$folder"
