# This machine's GPUs, with one fit on each.
resources:
  gpu: 1  # how many there are

set-resources:
  fit: &on_a_gpu {gpu: 1}
  fit_gpdh: *on_a_gpu
  fit_static: *on_a_gpu
  fit_demand: *on_a_gpu
  chain: *on_a_gpu
  trial: *on_a_gpu

cores: all
scheduler: greedy
rerun-incomplete: true
show-failed-logs: true
