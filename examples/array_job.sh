#!/bin/bash
#SBATCH --job-name=hlbl
#SBATCH --array=0-1
#SBATCH --time=00:10:00
#
# Each task sums two configurations into a file of its own. A task that is run again adds only
# what is missing. When all have ended:
#
#     hlbl lattice analyse job*.jsonl --unit fm
set -euo pipefail

first=$((2 * SLURM_ARRAY_TASK_ID + 1))
last=$((first + 1))
lattice=(--extents 4 4 4 4 --spacing-fm 0.1 --wrap-weight zero)

# Stands in for your correlators: free quarks, with another mass on each configuration.
for conf in $(seq $first $last); do
    [ -e "cfg$conf.h5" ] && continue
    hlbl lattice unit-gauge "cfg$conf.h5" "${lattice[@]}" --y 1 1 1 1 --bare-mass "0.3$conf"
done

hlbl lattice sum "job$SLURM_ARRAY_TASK_ID.jsonl" "${lattice[@]}" \
    --moment 'cfg{conf}.h5:moment' --plain 'cfg{conf}.h5:plain' --configs "$first-$last" \
    --y 1 1 1 1 --variant Lambda=0.4 --flavours light --name toy --no-mpi
