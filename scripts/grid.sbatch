#!/usr/bin/env bash
# Grids a fitted folder as a Slurm job array. The folder must be on a file system that all nodes share.
#
#     sssc fit BULLETIN --out DIR
#     sbatch --array=0-7 scripts/grid.sbatch DIR [options of 'sssc grid']
#
# The array must run from 0 without gaps. If tasks fail, submit it whole again: finished stations are kept.
#SBATCH --job-name=sssc-grid
#SBATCH --array=0-3
#SBATCH --cpus-per-task=2
#SBATCH --mem=2G
set -euo pipefail

exec "${SSSC:-sssc}" grid "$@" --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --threads "${SLURM_CPUS_PER_TASK:-1}"
