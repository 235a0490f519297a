#!/bin/bash
# Submit one array task for each participant, and a group job that waits for them all.
#
#   scripts/slurm_array.sh BIDS_DIR OUTPUT_DIR [options of isobrain]
#
# IMAGE=isobrain.sif runs them in Apptainer. CPUS, MEMORY and TIME are each job's.
# sbatch's own variables, such as SBATCH_PARTITION and SBATCH_ACCOUNT, apply too.
set -euo pipefail

bids=$(realpath "$1")
mkdir -p "$2/logs"
output=$(realpath "$2")
shift 2

command=(isobrain)
if [[ -n ${IMAGE:-} ]]; then
    command=(apptainer run --cleanenv --bind "$bids:$bids:ro" --bind "$output" "$(realpath "$IMAGE")")
fi
# A clean environment hides SLURM's variables, so the job's means are passed as flags.
options=(--nprocs "${CPUS:=2}" --mem "${MEMORY:=8G}" "$@")
submit=(sbatch --parsable --cpus-per-task "$CPUS" --mem "$MEMORY" --time "${TIME:-1:00:00}" --chdir "$output/logs")

labels=$(mktemp "$output/logs/participants.XXXXXX")
find "$bids/" -maxdepth 1 -name 'sub-*' -xtype d -printf '%f\n' | sort > "$labels"

# Names reach the jobs as arguments, and are never part of a script's text.
array=$("${submit[@]}" --job-name isobrain --array "1-$(wc -l < "$labels")" /dev/stdin "$labels" \
    "${command[@]}" "$bids" "$output" participant "${options[@]}" <<'SCRIPT'
#!/bin/bash
exec "${@:2}" --participant-label "$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$1")"
SCRIPT
)
# After any ending, so that one person's failure does not hold back the rest.
group=$("${submit[@]}" --job-name isobrain-group --dependency "afterany:${array%%;*}" /dev/stdin \
    "${command[@]}" "$bids" "$output" group "${options[@]}" <<'SCRIPT'
#!/bin/bash
exec "$@"
SCRIPT
)
echo "Submitted the array $array, and the group job $group. Logs go to $output/logs."
