# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100
# What a rule gets unless it asks for more, beside Snakemake's own default of one thread.
# Add your site's account and partition here, as slurm_account and slurm_partition.
default-resources:
  mem_mb: 1000
  runtime: 10
# sacct, the default, hangs on a cluster without accounting.
slurm-status-command: squeue
latency-wait: 60
rerun-incomplete: true
show-failed-logs: true
