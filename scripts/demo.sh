#!/usr/bin/env bash
# Packs and restores a copy of a photo, by default one that PyWavelets ships.
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
if [[ -n ${1-} ]]; then
  cp -- "$1" "$work/photo.jpg"
else
  python -c 'import sys, PIL.Image, pywt.data
PIL.Image.fromarray(pywt.data.camera()).save(sys.argv[1])' "$work/photo.jpg"
fi
cd "$work"
jsr pack photo.jpg
jsr unpack photo.jsr -o restored.jpg
cmp photo.jpg restored.jpg
echo "restored.jpg is identical to photo.jpg"
