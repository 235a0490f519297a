#!/bin/bash
# Run a SIF under Apptainer: the demo, and then one real participant with and without --cleanenv.
# Run it as an ordinary user. scripts/build_sif.sh makes the SIF.
#
#   scripts/check_container.sh isobrain.sif BIDS_DIR LABEL
set -euo pipefail
sif=$(realpath "$1") bids=$(realpath "$2") label=$3
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir demo clean mixed host
export APPTAINERENV_NUMBA_DEBUG_CACHE=1 # Numba then says what it loads, and what it compiles.

logged() { "$@" 2>&1 | tee -a log | { grep --line-buffered -v '^\[cache\]' || true; }; }

echo "The demo, without a home or a network:"
logged apptainer exec --cleanenv --no-eval --no-home --net --network none --bind demo:/out "$sif" \
    isobrain-demo /out --people 6
test -s demo/results/group.html

echo "A real participant, with a clean environment:"
participant=(/data /out participant --participant-label "$label")
logged apptainer run --cleanenv --no-eval --bind "$bids:/data:ro" --bind clean:/out "$sif" "${participant[@]}"

echo "The same, among a cluster's own Python and Nipype settings:"
echo 'raise SystemExit("The NumPy of the host was imported.")' > host/numpy.py
printf '[execution]\nhash_method = nonsense\n' > host/nipype.cfg
PYTHONPATH=$work/host PYTHONHOME=$work/host NIPYPE_CONFIG_DIR=$work/host MPLBACKEND=QtAgg \
    logged apptainer run --no-eval --bind "$bids:/data:ro" --bind mixed:/out "$sif" "${participant[@]}"
mapfile -t images < <(cd clean && find . -name '*.nii.gz')
((${#images[@]}))
for image in "${images[@]}"; do cmp {clean,mixed}/"$image"; done

commit=$(apptainer inspect "$sif" | sed -n 's/^org.opencontainers.image.revision: //p')
grep -q "commit ${commit:?The image names no commit}" clean/dataset_description.json

grep -q 'data loaded' log
if grep 'data saved' log; then
    echo "The image lacks these kernels: add them to bids_app/commands/caches.py." >&2
    exit 1
fi
echo "All three ran, nothing was compiled, and the ${#images[@]} images agree to the byte."
