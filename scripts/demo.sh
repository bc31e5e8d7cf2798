#!/usr/bin/env bash
# Packs and restores a copy of a photo, by default the one that matplotlib ships.
set -euo pipefail
photo=${1:-$(python -c 'import matplotlib; print(matplotlib.get_data_path())')/sample_data/grace_hopper.jpg}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -- "$photo" "$work/photo.jpg"
cd "$work"
jsr pack photo.jpg
jsr unpack photo.jsr -o restored.jpg
cmp photo.jpg restored.jpg
echo "restored.jpg is identical to $(basename -- "$photo")"
