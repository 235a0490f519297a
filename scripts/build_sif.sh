#!/bin/bash
# Build the Dockerfile's image with buildah, and a SIF from it. Needs root, and no Docker daemon.
#
#   scripts/build_sif.sh isobrain.sif [options of `buildah build`]
#
# Without a registry, make a base with debootstrap and `buildah from scratch`, and name it with
# --build-arg BASE=NAME.
set -euo pipefail
sif=$(realpath -m "$1")
cd "$(dirname "$0")/.."
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

version=$(sed -n 's/^__version__ = "\(.*\)"/\1/p' isobrain/__init__.py)
buildah build --build-arg "VERSION=$version" --tag isobrain "${@:2}" \
    --build-arg "COMMIT=$(git describe --always --dirty --abbrev=40 --exclude '*')" .

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
buildah push isobrain "docker-archive:$work/image.tar"
apptainer build --force "$sif" "docker-archive:$work/image.tar"

image_bytes=$(stat --format %s "$work/image.tar")
echo "The image holds $((image_bytes / 10 ** 6)) MB, and the SIF $(du --block-size MB "$sif" | cut -f1)."
((image_bytes < 10 ** 9)) || { echo "The image must stay under 1 GB." >&2 && exit 1; }
