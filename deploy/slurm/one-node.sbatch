#!/bin/bash
# A whole job inside one allocation; every port stays on loopback.
#
#   sbatch one-node.sbatch JOB.toml STORE
#
# Submit it again after a time limit and it continues where it stopped.
#SBATCH --job-name=scanner
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --requeue
set -euo pipefail
job=$1 store=$2

if [[ -e $store/zarr.json ]]; then
    exec scanner resume "$store" --workers "$SLURM_CPUS_PER_TASK"
fi
exec scanner run "$job" --out "$store" --workers "$SLURM_CPUS_PER_TASK"
