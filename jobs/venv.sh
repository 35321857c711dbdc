# Sourced by the other scripts here.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export PIP_DISABLE_PIP_VERSION_CHECK=1
# Compiling just the modules that are used, on first use, makes for the quickest set-up. That needs them cached.
unset PYTHONDONTWRITEBYTECODE

# make_venv FOLDER: a virtual environment, unless there is one already. PYTHON chooses the interpreter.
make_venv() {
    local python=${PYTHON:-python3}
    [ -x "$1/bin/pip" ] && return
    if ! "$python" -c 'import ensurepip' 2>/dev/null && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
        echo "Installing Debian's python3-venv" >&2
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq -y python3-venv ca-certificates >/dev/null
    fi
    if ! "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "This needs Python 3.11 or later with venv (Debian: apt install python3-venv); PYTHON can name one." >&2
        exit 2
    fi
    "$python" -m venv "$1"
}

# install_checkout FOLDER EXTRAS: this checkout, editable. Done again only when the extras or pyproject.toml change.
install_checkout() {
    local stamp="$1/installed-${2:-core}"
    make_venv "$1"
    cmp -s "$root/pyproject.toml" "$stamp" && return
    echo "Installing mpi-forecast${2:+[$2]} into $1" >&2
    "$1/bin/pip" install --quiet --no-compile --editable "$root${2:+[$2]}"
    cp "$root/pyproject.toml" "$stamp"
}

# install_models FOLDER: the optional waveform models that it lacks, by the commands that the program gives its users.
# It passes over the packages in MPI_FORECAST_LEAVE_OUT, and compiles without optimization, which will do for tests.
install_models() (
    export PATH="$1/bin:$PATH" PIP_QUIET=1 PIP_COMPILE=0 PIP_NO_CACHE_DIR=1
    commands=$(python -c '
import os
from mpi_forecast.software import package_version
from mpi_forecast.waveforms.registry import PACKAGES
wanted = [each for each in PACKAGES if each.name not in os.environ.get("MPI_FORECAST_LEAVE_OUT", "").split()]
print(" && ".join(each.command for each in wanted if each.command and not package_version(each.name)))')
    [ -n "$commands" ] || exit 0
    echo "Installing the optional waveform models into $1" >&2
    # The packages put -O3 after CFLAGS, so only the compiler's own last option overrides it.
    for compiler in cc c++; do
        printf '#!/bin/sh\nexec %s "$@" -O0 -g0\n' "$compiler" >"$1/bin/quick-$compiler"
        chmod +x "$1/bin/quick-$compiler"
    done
    CC=quick-cc CXX=quick-c++ bash -c "$commands"
)

# cores: how many this process may use. It needs the environment's python on the PATH.
cores() {
    python -c 'import os; print(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())'
}
