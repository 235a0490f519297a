#!/bin/bash
# Start a one-node SLURM on loopback, run the job array and Nipype's plugin on it, and stop it.
# Needs root, Debian's slurmctld, slurmd and slurm-client, and isobrain's environment on the PATH.
#
#   scripts/check_slurm.sh [isobrain.sif USER BIDS_DIR LABEL...]
#
# With arguments, that ordinary user also submits these people's real scans to run in Apptainer.
set -euo pipefail
repository=$(realpath "$(dirname "$0")/..")
[[ $# == 0 ]] || set -- "$(realpath "$1")" "$2" "$(realpath "$3")" "${@:4}"

work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
export SLURM_CONF=$work/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
MaxArraySize=5
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/controller.pid
SlurmdPidFile=$work/node.pid
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF
mkdir "$work/state" "$work/spool"
slurmctld -D > "$work/controller.log" 2>&1 &
slurmd -D > "$work/node.log" 2>&1 &
trap 'scancel --partition all; kill $(jobs -p); wait; rm -rf "$work"' EXIT
timeout 60 sh -c 'until sinfo --noheader 2> /dev/null | grep -q idle; do sleep 1; done'

finished() { timeout 1200 sh -c 'while squeue --noheader | grep -q .; do sleep 2; done'; }

# Six people need two arrays here. The paths are relative, and one holds a space.
PYTHONPATH=$repository python -c "import pathlib, tests.datasets as d; d.preprocessed_dataset(pathlib.Path('my data'), 6)"
options=(--skip-bids-validation --contrast 'a=a')
CPUS=1 MEMORY=2000 "$repository/scripts/slurm_array.sh" "my data" array "${options[@]}" --work-dir scratch
finished
test "$(find array -name 'sub-*desc-activation_dseg.nii.gz' | wc -l)" = 6
ls -d array/group/*stat-lower_statmap.nii.gz scratch/isobrain

echo "{plugin: SLURM, plugin_args: {sbatch_args: --mem=2G}}" > plugin.yml
isobrain "my data" plugin participant --participant-label 01 "${options[@]}" --use-plugin plugin.yml
cmp {array,plugin}/sub-01/func/*stat-z_statmap.nii.gz
echo "The array and the plugin work, and give the same map."
(($#)) || exit 0

# The work folder lies outside all that Apptainer shows by itself, under a name that a shell would expand.
home=$(mktemp -d --tmpdir=/srv)
trap 'scancel --partition all; kill $(jobs -p); wait; rm -rf "$work" "$home"' EXIT
install "$repository/scripts/slurm_array.sh" "$home"
chown "$2" "$home"
cd "$home"
scratch="scratch, \$HOME \`id\`"
IMAGE=$1 CPUS=1 MEMORY=3000 runuser -u "$2" -- env "PATH=$PATH" ./slurm_array.sh "$3" out \
    --participant-label "${@:4}" --work-dir "$scratch"
finished
tail -n 3 out/logs/slurm-*.out
for label in "${@:4}"; do test -s "out/sub-$label.html"; done
ls -d "$scratch/isobrain" out/group.html out/group/*stat-lower_statmap.nii.gz
echo "The array works in Apptainer."
