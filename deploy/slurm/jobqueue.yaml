# Your site's defaults for `--cluster slurm`. Copy to ~/.config/dask/jobqueue.yaml; options override it.
jobqueue:
  slurm:
    cores: 8            # workers in each batch job
    memory: 16GiB       # of each batch job
    walltime: "02:00:00"
    queue: normal
    interface: ib0      # the network on which scheduler and workers listen, in place of loopback
    log-directory: dask-logs
    job-extra-directives: ["--hint=nomultithread"]
    job-script-prologue: ["module load python"]
