#!/bin/bash
# Build the image with buildah, and run it under Apptainer's conditions. Needs root, no daemon.
#
#   scripts/check_container.sh BASE_IMAGE [options of `buildah build`]
#
# Without a registry, make a base with debootstrap and `buildah from scratch`.
set -euo pipefail
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

buildah build --pull-never --build-arg "BASE=$1" "${@:2}" --tag isobrain .
container=$(buildah from --pull-never isobrain)
work=$(mktemp -d)
trap 'buildah rm "$container" > /dev/null; rm -rf "$work"' EXIT
root=$(buildah mount "$container")
echo "The image holds $(du -sm "$root" | cut -f1) MB."
test ! -e "$root/usr/bin/cc"
mkdir -p "$root/data" "$root/out" "$work/out" "$work/tmp"
chmod 777 "$work/out" "$work/tmp"

# An unknown user without a home, a read-only root, input and working folder, and no network.
confined() {
    unshare --mount --net bash -euc '
        root=$1 work=$2
        mount --bind "$root" "$root"
        mount --rbind /dev "$root/dev"
        mount -t proc proc "$root/proc"
        mount --bind "$work/tmp" "$root/tmp"
        mount --bind "$work/out" "$root/out"
        if [[ -d $work/out/demo/bids ]]; then mount --bind -o ro "$work/out/demo/bids" "$root/data"; fi
        mount -o remount,bind,ro "$root"
        exec chroot --userspec 4321:4321 "$root" env -i PATH=/opt/isobrain/bin:/usr/bin "${@:3}"
    ' confined "$root" "$work" "$@"
}
confined isobrain-demo /out/demo --people 6
confined isobrain /data /out/again participant --participant-label 01 --analyses fascicles
test -s "$work/out/again/sub-01.html"
echo "The image works under Apptainer's conditions."
