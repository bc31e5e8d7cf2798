#!/usr/bin/env bash
# Usage: require.sh COMMAND PACKAGES [COMMAND PACKAGES]...
# Installs the Debian packages of each command that is missing. The command - is always missing.
set -euo pipefail
missing=()
while (($#)); do
  command -v -- "$1" >/dev/null || missing+=($2)
  shift 2
done
((${#missing[@]})) || exit 0
if ! command -v apt-get >/dev/null; then
  echo "Please install your system's equivalent of: ${missing[*]}" >&2
  exit 1
fi
echo "Installing ${missing[*]}" >&2
as_root=()
((EUID == 0)) || as_root=(sudo)
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o Acquire::Retries=3)
# One source that is down fails the update, though the packages may come from another.
"$(dirname "$0")/quietly.sh" "${apt[@]}" update || true
"$(dirname "$0")/quietly.sh" "${apt[@]}" install -y "${missing[@]}"
