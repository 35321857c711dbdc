#!/usr/bin/env bash
# Submit a forecast, and post-processing that waits for it. With --analyse, an analysis comes between them.
# Usage: SBATCH_ACCOUNT=... SBATCH_PARTITION=... jobs/submit.sh [--analyse] CONFIG OUT.h5 [SBATCH OPTION]...
# The options, such as --nodes=16 or --time=4:00:00, are for the forecast and the analysis.
# MPI_FORECAST_ENV names the environment.
set -euo pipefail
analyse=false usage="usage: submit.sh [--analyse] CONFIG OUT.h5"
if [ "${1:-}" = --analyse ]; then
    analyse=true
    shift
fi
config=${1:?$usage} output=${2:?$usage}
shift 2
jobs=$(cd "$(dirname "$0")" && pwd)
export MPI_FORECAST_ENV=${MPI_FORECAST_ENV:-$(dirname "$jobs")/.venv-cluster}
if [ ! -x "$MPI_FORECAST_ENV/bin/mpi-forecast" ]; then
    echo "submit.sh: no environment in $MPI_FORECAST_ENV: run jobs/build_env.sh, or set MPI_FORECAST_ENV" >&2
    exit 2
fi

value_of() {
    "$MPI_FORECAST_ENV/bin/python" -c '
import operator, sys
from mpi_forecast.config.load import load_config
from mpi_forecast.config.signals import naming_setting
value = operator.attrgetter(sys.argv[2])(load_config(sys.argv[1])) or ""
print(naming_setting(value.values()) if isinstance(value, dict) else value)' "$config" "$1" | tail -n 1
}

# Find mistakes now, and not after hours in the queue.
"$MPI_FORECAST_ENV/bin/mpi-forecast" run "$config" -o "$output" --resume --dry-run
if $analyse; then
    keep=$(value_of output.keep)
    if [ "$keep" != all ] && [ "$keep" != detectable ]; then
        echo "submit.sh: $config has output.keep = \"$keep\"; --analyse needs \"all\" or \"detectable\"" >&2
        exit 2
    fi
    # analyse runs no code that only the result names, so the config's mass model and signals are named again.
    mass_model=$(value_of population.mass_model)
    signals=$(value_of own_signals)
fi

unset SLURM_NTASKS_PER_NODE # of a job that this shell is in; SLURM would count the new job's tasks by it
submit() { sbatch --parsable "$@" | cut -d ';' -f 1; }
last=$(submit "$@" "$jobs/forecast.sbatch" "$config" "$output")
submitted="the forecast as job $last"
if $analyse; then
    last=$(submit "$@" --dependency="afterok:$last" --kill-on-invalid-dep=yes "$jobs/forecast.sbatch" --analyse "$output" \
        ${mass_model:+--set "population.mass_model=$mass_model"} ${signals:+--set "$signals"})
    submitted+=", its analysis as job $last"
fi
post=$(submit --dependency="afterok:$last" "$jobs/postprocess.sbatch" "$output")
echo "Submitted $submitted, and its post-processing as job $post"
