# The README's tests, the checks of style and types, and the manual's site. .ci/run adds the slow tests, which need root.
name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  quick:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      # In CI a test fails if it lacks a package, unless that is named here. Only `jobs/test.sh --all` builds these two.
      MPI_FORECAST_LEAVE_OUT: NRSur7dq2 pyseobnr
      # Some runners have a network card on which MPICH aborts as it starts. The ranks need only shared memory.
      UCX_TLS: self,sm
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install the compilers for the extra "paper"
        run: sudo apt-get update && sudo apt-get install -y --no-install-recommends g++ gfortran
      - run: jobs/test.sh
      - run: .venv/bin/ruff check .
      - run: .venv/bin/ruff format --check .
      - run: .venv/bin/mypy
      - run: jobs/site.sh
