#!/usr/bin/env bash
# Install into .venv, with the peer packages that the tests compare against, and run the tests.
# Usage: jobs/test.sh [--all] [PYTEST OPTION]...
# By default this is the quick set, which needs no root. --all adds the tests that are marked slow, and
# the optional waveform models that some of them need.
set -euo pipefail
source "$(dirname "$0")/venv.sh"

options=(--numprocesses 2 -m "not slow")
all=false
if [ "${1:-}" = --all ]; then
    options=(--numprocesses 3) # which keep two cores busy while one waits for SLURM
    all=true
    shift
fi

extras=mpich,test,lint
if command -v gfortran >/dev/null && command -v c++ >/dev/null; then
    extras+=,paper
else
    echo 'No gfortran or no C++ compiler: the tests that need the extra "paper" will be skipped.' >&2
fi
install_checkout "$root/.venv" "$extras"
if $all; then
    if ! { command -v gsl-config && command -v swig && command -v c++; } >/dev/null; then
        echo 'No GSL, swig or C++ compiler: the tests of NRSur7dq2 and SEOBNRv5PHM will be skipped.' >&2
    elif ! install_models "$root/.venv"; then
        echo 'An optional waveform model did not build: its tests will be skipped. See docs/install.md.' >&2
    fi
fi
cd "$root"
# tests/conftest.py orders the files.
PATH="$root/.venv/bin:$PATH" exec pytest "${options[@]}" --dist loadfile --no-loadscope-reorder "$@"
