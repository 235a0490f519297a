#!/bin/bash
# Start a one-node SLURM on loopback, run the job array and Nipype's plugin on it, and stop it.
# Needs root, Debian's slurmctld, slurmd and slurm-client, and isobrain's environment on the PATH.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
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
trap 'scancel --me; kill $(jobs -p); wait; rm -rf "$work"' EXIT
timeout 60 sh -c 'until sinfo --noheader 2> /dev/null | grep -q idle; do sleep 1; done'

python -c "import sys, pathlib, tests.datasets as d; d.preprocessed_dataset(pathlib.Path(sys.argv[1]), 6)" "$work/my data"
CPUS=1 MEMORY=2G scripts/slurm_array.sh "$work/my data" "$work/array" --skip-bids-validation --contrast a=a
timeout 600 sh -c 'while squeue --noheader | grep -q .; do sleep 2; done'
test "$(find "$work/array" -name 'sub-*desc-activation_dseg.nii.gz' | wc -l)" = 6
ls "$work"/array/group/*stat-lower_statmap.nii.gz

echo "{plugin: SLURM, plugin_args: {sbatch_args: --mem=2G}}" > "$work/plugin.yml"
isobrain "$work/my data" "$work/plugin" participant --participant-label 01 --skip-bids-validation \
    --contrast a=a --use-plugin "$work/plugin.yml"
cmp "$work"/{array,plugin}/sub-01/func/*stat-z_statmap.nii.gz
echo "Both ways work, and give the same map."
