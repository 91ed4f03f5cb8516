#!/bin/bash
# A lasting scheduler in a small allocation. It submits workers as jobs arrive and returns them when idle.
# Other users share the network, so it takes mutual TLS: TLS names a folder with ca.pem, cert.pem and key.pem.
#
#   sbatch service.sbatch TLS [more options of `scanner cluster`]
#   scanner submit JOB.toml --out STORE --scheduler-file scheduler.json \
#       --tls-ca-file TLS/ca.pem --tls-cert TLS/cert.pem --tls-key TLS/key.pem
#SBATCH --job-name=scanner-scheduler
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=2-00:00:00
set -euo pipefail
tls=$1
shift

# Or the workers' jobs would inherit this allocation's shape.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK

exec scanner cluster --cluster slurm --max-workers 256 --job-cores 8 --worker-memory 2GiB --walltime 02:00:00 \
    --host "$(hostname)" --port 0 --scheduler-file scheduler.json \
    --tls-ca-file "$tls/ca.pem" --tls-cert "$tls/cert.pem" --tls-key "$tls/key.pem" "$@"
