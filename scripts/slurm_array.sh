#!/bin/bash
# Submit one array task for each participant, and a group job that waits for them all.
#
#   scripts/slurm_array.sh BIDS_DIR OUTPUT_DIR [options of isobrain]
#
# IMAGE=isobrain.sif runs them in Apptainer. CPUS, MEMORY and TIME are each job's.
# sbatch's own variables, such as SBATCH_PARTITION and SBATCH_ACCOUNT, apply too.
set -euo pipefail

refuse() {
    echo "$0: $1" >&2
    exit 2
}
(($# >= 2)) || refuse "Give BIDS_DIR and OUTPUT_DIR, and then any options of isobrain."
[[ -d $1 ]] || refuse "$1 is not a folder. Give the BIDS dataset first."
[[ -z ${IMAGE:-} || -f $IMAGE ]] || refuse "$IMAGE is not a file. Set IMAGE to the SIF."
bids=$(realpath "$1")
output=$(realpath -m "$2")
shift 2

: "${CPUS:=2}" "${MEMORY:=8G}" "${TIME:=1:00:00}"
[[ $MEMORY == *[0-9] ]] && MEMORY+=M # As sbatch reads a bare number.

# A clean environment hides SLURM's variables, so the job's means are passed as flags.
options=()
[[ " $* " =~ \ --(nprocs|n[-_]cpus)[\ =] ]] || options+=(--nprocs "$CPUS")
[[ " $* " =~ \ --mem([-_]mb)?[\ =] ]] || options+=(--mem "$MEMORY")
people=() inputs=() written=("$output")

# Jobs start in another folder, so paths are made absolute. A container must also be shown them.
take() {
    local path
    case $flag in
    --participant[-_]label) people+=("sub-${1#sub-}") ;;
    --work-dir | -w)
        path=$(realpath -m -- "$1")
        written+=("$path") options+=("$path")
        ;;
    --atlas | --bids-filter-file | --derivatives | --edits | --lesion-model | --mask | --meshes | --model | --tissue-model | --use-plugin)
        path=$(realpath -e -- "$1") || refuse "$flag names $1, which does not exist."
        options+=("$path")
        [[ $flag == --atlas || $flag == --mask ]] && path=$(dirname "$path") # Its table, or its other hemisphere, lies beside it.
        inputs+=("$path")
        ;;
    *) options+=("$1") ;;
    esac
}
flag=
for word in "$@"; do
    case $word in
    --participant[-_]label) flag=$word ;;
    --participant[-_]label=*) flag=${word%%=*} && take "${word#*=}" ;;
    --*=*)
        flag=${word%%=*}
        take "${word#*=}"
        options[-1]=$flag=${options[-1]}
        ;;
    --* | -[a-z] | -vv) flag=$word options+=("$word") ;;
    *) take "$word" ;;
    esac
done

group_options=("${options[@]}")
if ((${#people[@]})); then
    group_options+=(--participant-label "${people[@]}")
else
    mapfile -t people < <(find "$bids/" -maxdepth 1 -name 'sub-*' -xtype d -printf '%f\n' | sort)
fi
((${#people[@]})) || refuse "$bids holds no sub-* folder. Give the dataset's top folder."
mkdir -p "$output/logs" "${written[@]}"

command=(isobrain)
if [[ -n ${IMAGE:-} ]]; then
    engine=$(command -v apptainer || command -v singularity) ||
        refuse "Apptainer is not on the PATH. Load its module first."
    # Without --no-eval, a shell in the container would expand $ and backticks in the options.
    command=("$engine" run --cleanenv --no-eval)
    if [[ -n ${TEMPLATEFLOW_HOME:-} ]]; then
        written+=("$(realpath -e "$TEMPLATEFLOW_HOME")")
        command+=(--env "TEMPLATEFLOW_HOME=${written[-1]}")
    fi
    show() { # In CSV's quotes, since a name may hold a comma or a colon.
        local quoted=${1//\"/\"\"}
        command+=(--mount "type=bind,\"src=$quoted\",\"dst=$quoted\"${2:-}")
    }
    for path in "$bids" "${inputs[@]}"; do
        [[ $path == "$output" ]] || show "$path" ,ro
    done
    for path in "${written[@]}"; do show "$path"; done
    command+=("$(realpath "$IMAGE")")
fi

submit() {
    local job
    job=$(sbatch --parsable --cpus-per-task "$CPUS" --mem "$MEMORY" --time "$TIME" \
        --chdir "$output/logs" "$@") || return
    echo "${job%%;*}"
}

# An array has at most 1,000 tasks unless the cluster says otherwise, so a cohort may need several.
limit=$(scontrol show config | sed -n 's/^MaxArraySize *= *//p')
size=$((${limit:-1001} - 1))
((size > 0)) || refuse "This cluster allows no job arrays. Submit isobrain itself with sbatch."
arrays=
for ((first = 0; first < ${#people[@]}; first += size)); do
    labels=$(mktemp "$output/logs/participants.XXXXXX")
    printf '%s\n' "${people[@]:first:size}" > "$labels"
    # Names reach the jobs as arguments, and are never part of a script's text.
    arrays+=:$(submit --job-name isobrain --array "1-$(wc -l < "$labels")" /dev/stdin "$labels" \
        "${command[@]}" "$bids" "$output" participant "${options[@]}" <<'SCRIPT'
#!/bin/bash
exec "${@:2}" --participant-label "$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$1")"
SCRIPT
    )
done
# After any ending, so that one person's failure does not hold back the rest.
group=$(submit --job-name isobrain-group --dependency "afterany$arrays" /dev/stdin \
    "${command[@]}" "$bids" "$output" group "${group_options[@]}" <<'SCRIPT'
#!/bin/bash
exec "$@"
SCRIPT
)
echo "Submitted ${#people[@]} people (job ${arrays#:}) and the group (job $group). Logs go to $output/logs."
