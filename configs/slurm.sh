#!/bin/bash
# Usage, from the checkout: sbatch configs/slurm.sh recipes/sslapp.py --preset paper --data STORE --out RUN
# STORE and RUN must be on a disk that all nodes share. Submit the same command again to resume.
# Make STORE first, on a node with the internet: ssl-sleep prepare sleep-edf-78 --out STORE
#SBATCH --job-name=ssl-sleep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=16
#SBATCH --time=12:00:00
#SBATCH --signal=TERM@120
#SBATCH --requeue
set -euo pipefail

FIRST_NODE=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)
export FIRST_NODE

srun bash -c 'exec accelerate launch --config_file configs/multi_machine.yaml \
    --num_machines "$SLURM_NNODES" --num_processes $((SLURM_NNODES * SLURM_GPUS_ON_NODE)) \
    --machine_rank "$SLURM_NODEID" --main_process_ip "$FIRST_NODE" "$@"' launch "$@"
