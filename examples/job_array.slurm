#!/bin/bash
#SBATCH --array=0-99
#SBATCH --cpus-per-task=8
#SBATCH --mem=2G
#SBATCH --time=00:30:00
#SBATCH --requeue
# A hundred shards of the run in settings.toml. If tasks are killed, submit it again, whole or
# in part (sbatch --array=3,17). SHARDS is written out, since Slurm counts only the tasks submitted.
# When all have finished:  sashimi-like merge shard-*.h5 -o run.h5
SHARDS=100
sashimi-like run settings.toml --resume \
    --shard "$SLURM_ARRAY_TASK_ID/$SHARDS" -o "shard-$SLURM_ARRAY_TASK_ID.h5"
