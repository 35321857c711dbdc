#!/usr/bin/env bash
# A forecast, its analysis, systematics or spectrum, or the SNRs of your own events, with all cores and memory of up to four nodes.
# Five minutes before its time limit, it checkpoints and requeues itself.
# Usage: sbatch --account ACCOUNT --partition PARTITION jobs/forecast.sbatch CONFIG OUT.h5 [RUN OPTION]...
#    or: sbatch --account ACCOUNT --partition PARTITION jobs/forecast.sbatch --analyse OUT.h5 [ANALYSE OPTION]...
#    or: sbatch --account ACCOUNT --partition PARTITION jobs/forecast.sbatch --systematics OUT.h5 --truth MODEL [OPTION]...
#    or: sbatch --account ACCOUNT --partition PARTITION jobs/forecast.sbatch --spectrum OUT.h5 --scenario NAME [OPTION]...
#    or: sbatch --account ACCOUNT --partition PARTITION jobs/forecast.sbatch --snr OUT.csv EVENTS... [SNR OPTION]...
# jobs/submit.sh does the first two, and queues the post-processing too.
#SBATCH --job-name=mpi-forecast
#SBATCH --nodes=1-4
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --threads-per-core=1
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail
output=${2:?usage: forecast.sbatch CONFIG OUT.h5, --analyse OUT.h5, --systematics OUT.h5, --spectrum OUT.h5, or --snr OUT.csv EVENTS}
case $1 in
    --analyse) job=(analyse "$output") ;;
    --systematics) job=(systematics "$output") ;;
    --spectrum) job=(spectrum "$output") ;;
    --snr) job=(snr -o "$output") ;;
    *) job=(run "$1" -o "$output") ;;
esac
shift 2
export PATH="${MPI_FORECAST_ENV:-$SLURM_SUBMIT_DIR/.venv-cluster}/bin:$PATH"

# A job that was submitted from within another has that one's variables, wherever it has none of its own.
# Its own request is in its record.
record=$(scontrol show job "$SLURM_JOB_ID")
requested() { sed -n "s|.* $1=\([0-9]*\).*|\1|p" <<<"$record" | head -n 1; }
# The sum of a list like 32(x3),16, with each node's number divided by $2.
total() { echo $(($(sed -E "s|([0-9]+)(\(x([0-9]+)\))?|\1/${2:-1}*\3|g; s/\*(,|$)/\1/g; s/,/+/g" <<<"$1"))); }
cpus=$(requested CPUs/Task)
cpus=${cpus:-1}
tasks=$(total "$SLURM_TASKS_PER_NODE")
# From 23.02 on, SLURM takes that from an inherited SLURM_NTASKS_PER_NODE, unless the job asks for a number of tasks.
# If it does not, its record has no more than one task a node.
if [ "$(requested NtasksPerN:B:S:C)" = 0 ] && ((tasks == ${SLURM_NTASKS_PER_NODE:-0} * SLURM_JOB_NUM_NODES)); then
    asked=$(requested NumTasks)
    ((${asked:-0} > SLURM_JOB_NUM_NODES)) || tasks=$(total "$SLURM_JOB_CPUS_PER_NODE" "$cpus")
fi
unset "${!SLURM_NTASKS@}" SLURM_NPROCS SLURM_CPUS_PER_TASK SRUN_CPUS_PER_TASK SLURM_HINT "${!SLURM_TRES@}"
unset SLURM_DISTRIBUTION SLURM_ARBITRARY_NODELIST "${!SLURM_CPU_BIND@}" "${!SLURM_MEM_@}" "${!SLURM_STEP@}" "${!SLURM_PTY@}"
unset SLURM_GRES SLURM_CPUS_PER_GPU "${!SLURM_GPUS@}"
unset PMI_FD PMI_JOBID PMI_RANK PMI_SIZE PMIX_RANK PMIX_NAMESPACE "${!PMIX_SERVER@}"

# With the wrong plugin, srun starts copies of rank 0. SLURM_MPI_TYPE overrides this choice.
if [ -z "${SLURM_MPI_TYPE:-}" ]; then
    case $(python -m mpi4py --mpi-lib-version | tr -d '\0') in
        "Open MPI"*) export SLURM_MPI_TYPE=pmix ;;
        *CRAY*) ;;
        *) export SLURM_MPI_TYPE=pmi2 ;;
    esac
fi

# Without --kill-on-bad-exit, the others might wait for ever for a rank that was killed.
srun --ntasks="$tasks" --cpus-per-task="$cpus" --kill-on-bad-exit=1 mpi-forecast "${job[@]}" --resume "$@"
status=$?

# 75: stopped after a checkpoint. 138: SIGUSR1 came before Python had started.
if [ "$status" = 75 ] || [ "$status" = 138 ]; then
    if [ "${SLURM_RESTART_COUNT:-0}" -ge "${MPI_FORECAST_MAX_REQUEUES:-50}" ]; then
        echo "Not requeued: MPI_FORECAST_MAX_REQUEUES is reached. Submit the same job again to go on." >&2
    elif echo "Requeueing job $SLURM_JOB_ID" >&2 && scontrol requeue "$SLURM_JOB_ID"; then
        sleep 60 # SLURM ends this script; exiting first could fail the jobs that depend on it
    fi
fi
exit "$status"
