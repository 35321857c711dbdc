#!/usr/bin/env bash
# Install into .venv, with the peer packages that the tests compare against, and run the tests.
# Usage: jobs/test.sh [PYTEST OPTION]...
set -euo pipefail
source "$(dirname "$0")/venv.sh"

extras=mpich,test,lint
if command -v gfortran >/dev/null && command -v c++ >/dev/null; then
    extras+=,paper
else
    echo 'No gfortran or no C++ compiler: the tests that need the extra "paper" will be skipped.' >&2
fi
install_checkout "$root/.venv" "$extras"
cd "$root"
# Three workers keep two cores busy while one waits for SLURM. tests/conftest.py orders the files.
PATH="$root/.venv/bin:$PATH" exec pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder "$@"
