# A Slurm cluster with fits on GPU nodes. Fill in the names; left empty, they are the site's defaults.
default-resources:
  slurm_account: "''"
  slurm_partition: "''"

set-resources:
  fit: &on_a_gpu
    gpu: 1
    nodes: 1  # a fit's GPUs must share a machine
    # slurm_partition: NAME  # if the GPUs have a partition of their own
  fit_gpdh: *on_a_gpu
  fit_static: *on_a_gpu
  fit_demand: *on_a_gpu
  chain: *on_a_gpu
  trial: *on_a_gpu

executor: slurm
jobs: 50
retries: 3  # each resumes from the checkpoint, with twice the memory and time
slurm-requeue: true  # Slurm restarts a pre-empted job
slurm-status-command: squeue  # through sacct, the plugin misses a cancelled job and waits for ever
latency-wait: 60  # a shared disk may show a new file late
local-cores: 1
scheduler: greedy
keep-going: true
rerun-incomplete: true
show-failed-logs: true
