# One SLURM array task for each job of a sweep. Set your partition and limits by override.
defaults:
  - submitit_slurm

cpus_per_task: 4
mem_gb: 6
timeout_min: 240
array_parallelism: 64
# A job that runs out of time goes back into the queue, and carries on from its checkpoints.
max_num_timeout: 10
signal_delay_s: 15
