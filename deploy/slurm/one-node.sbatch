#!/bin/bash
# A whole job inside one allocation; every port stays on loopback.
#
#   sbatch one-node.sbatch JOB.toml STORE
#
# Submit it again after a time limit and it continues where it stopped.
#SBATCH --job-name=scanner
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail
job=$1 store=$2

# Each worker gets its core's memory, and a job that needs more is refused before any work.
size=(--workers "$SLURM_CPUS_PER_TASK")
[[ -z ${SLURM_MEM_PER_CPU:-} ]] || size+=(--worker-memory "${SLURM_MEM_PER_CPU}MiB")

if [[ -e $store/zarr.json ]]; then
    exec scanner resume "$store" "${size[@]}"
fi
exec scanner run "$job" --out "$store" "${size[@]}"
